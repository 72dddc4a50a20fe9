"""CSV that Excel opens correctly, and in which no cell is a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from ...core.text import iso_time, printable

if TYPE_CHECKING:
    from .spool import Row

# Without it Excel reads the file in the local code page.
BYTE_ORDER_MARK = "\ufeff"
_FORMULA_STARTS = ("=", "+", "-", "@")

Cell = str | int | None


def render(findings: "Iterator[Row]", statement: Sequence[str]) -> Iterator[str]:
    """The findings, one a row, in pieces. The verdict and its scope head further, empty columns."""
    columns = ("capture", "frame", "time", "severity", "rule", "connection", "who", "message", "requirement")
    yield BYTE_ORDER_MARK + rows([(*columns, "related_frames", "telegram", "cause", "waiver", *statement)])
    empty = [None] * len(statement)
    while some := list(islice(findings, 2000)):
        yield rows((row.capture, row.frame, iso_time(row.time), *row[4:], *empty) for row in some)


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
