"""CSV that Excel opens correctly, and in which no cell is a formula."""

import csv
import io
from collections.abc import Iterable

from ..text import printable

# Without it Excel reads the file in the local code page.
BYTE_ORDER_MARK = "\ufeff"
_FORMULA_STARTS = ("=", "+", "-", "@")

Cell = str | int | None


def rows(table: Iterable[Iterable[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in table)
    return text.getvalue()


def _cell(value: Cell) -> Cell:
    if not isinstance(value, str):
        return value
    # Where Excel's separator is the semicolon, a cell also starts after each of those.
    return ";".join(map(_defused, printable(value).split(";")))


def _defused(text: str) -> str:
    return f"'{text}" if text.lstrip(' "\xa0').startswith(_FORMULA_STARTS) else text
