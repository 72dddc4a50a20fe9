"""Reads the site's elements out of a list as engineers keep it."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from ...tables.errors import InputError
from ..core.text import printable, quoted
from .headings import Heading, Role, read_heading
from .sheets import Row, Sheet, read_sheets

IDENTIFIER_LENGTH = 20
_HEADER_WITHIN = 30  # rows
_BLANKS = frozenset(("", "-", "\N{EN DASH}", "\N{EM DASH}", "n/a"))
_MONTH = "(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"\d\d?[-./] ?{_MONTH}(?:[-./ ]\d+)?|{_MONTH}[- ]\d\d"
    r"|(?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./](?:19|20)\d\d)(?:[ T].*)?",
    re.IGNORECASE,
)
# Comments, rules and totals.
_NO_ELEMENT = re.compile(r"#(\s|$)|//|```|[-=]{3,}|(total|sum|summe|gesamt|anzahl)(:|\s|$)", re.IGNORECASE)
_AS_TEXT = "format the column as text and type the name again"


class ListedElement(NamedTuple):
    name: str
    owner: str | None  # the technical identifier of its TDS or neighbour


class _Table(NamedTuple):
    sheet: Sheet
    header: Row | None
    headings: dict[int, Heading]  # by column
    body: list[Row]

    def column(self, index: int) -> list[str]:
        return [_text(row.cells[index]) for row in self.body if index in row.cells]


def read_identifiers(path: Path) -> list[ListedElement]:
    tables = [max(map(_find_table, readings), key=_fit) for readings in read_sheets(path)]
    tables = [table for table in tables if table.body]
    # A cover sheet or a list of revisions may stand beside the lists.
    tables = (
        [table for table in tables if _is_surely_list(table)] or [t for t in tables if t.header] or tables
    )
    elements = [element for table in tables for element in _elements(table)]
    if not elements:
        raise InputError(f"{path}: lists no elements")
    return list(dict.fromkeys(elements))


def _find_table(sheet: Sheet) -> _Table:
    """The header is the row with the most known headings; of equals, the first that is not a title."""
    best, best_score = _Table(sheet, None, {}, _without_comments(sheet.rows)), (0, False)
    for index, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
        headings = {column: heading for column, cell in row.cells.items() if (heading := read_heading(cell))}
        roles = {heading.role for heading in headings.values()}
        others = [_text(cell) for column, cell in row.cells.items() if column not in headings]
        # "TVPS" also stands in a column of types, beside a name.
        is_data = (
            roles == {Role.KIND} and any(map(_looks_like_name, others)) and _recurs(row, headings, sheet)
        )
        score = (len(headings), len(row.cells) > 1)
        if max(roles, default=Role.OTHER) >= Role.NAME and not is_data and score > best_score:
            best, best_score = _Table(sheet, row, headings, _without_comments(sheet.rows[index + 1 :])), score
    return best


def _recurs(row: Row, headings: dict[int, Heading], sheet: Sheet) -> bool:
    others = [other for other in sheet.rows[:_HEADER_WITHIN] if other is not row]
    return any(read_heading(other.cells.get(column)) for other in others for column in headings)


def _without_comments(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _NO_ELEMENT.match(str(row.cells[min(row.cells)]))]


def _fit(table: _Table) -> tuple[int, int]:
    """How well a reading of the text fits. Without a header, the separator is one that most rows hold."""
    if table.header:
        return len(table.headings), len(table.header.cells)
    split = sum(len(row.cells) > 1 for row in table.body)
    unsplit = sum(
        bool(re.search(r"^[;,|]|[;,|]$", str(cell))) for row in table.body for cell in row.cells.values()
    )
    return 0, (split if split * 2 > len(table.body) else 0) - unsplit


def _looks_like_name(text: str) -> bool:
    return len(text) <= IDENTIFIER_LENGTH and " " not in text and any(map(str.isdigit, text))


def _is_surely_list(table: _Table) -> bool:
    if not table.header:
        return all(len(row.cells) == 1 and _looks_like_name(_text(*row.cells.values())) for row in table.body)
    return any(
        heading.role > Role.NAME or any(map(_looks_like_name, table.column(column)))
        for column, heading in table.headings.items()
        if heading.role >= Role.NAME
    )


def _elements(table: _Table) -> list[ListedElement]:
    if not table.header:
        table = table._replace(body=_without_title(table))
    columns = _name_columns(table) if table.header else _only_column(table)
    owners = [column for column, heading in table.headings.items() if heading.role == Role.OWNER]
    elements = []
    for row in table.body:
        place = f"{table.sheet.place} {row.number}"
        # A long list repeats its header, or has a subheading for each kind.
        cells = [row.cells[column] for column in columns if column in row.cells]
        if names := [name for cell in cells if not read_heading(cell) and (name := _name(cell, place))]:
            named = (_name(row.cells.get(column, ""), place) for column in owners)
            owner = next((name for name in named if name and not _is_type(name)), None)
            elements += [ListedElement(name, owner) for name in names]
    return elements


def _is_type(text: str) -> bool:
    return bool(
        re.fullmatch("(sci.?)?(tds|ils)|yes|no|ja|nein|x|true|false", text.lower()) or read_heading(text)
    )


def _name_columns(table: _Table) -> list[int]:
    """One column of elements, or one for each kind of element."""
    assert table.header
    columns = [column for column, heading in table.headings.items() if heading.role >= Role.NAME]
    for is_unfit in (_holds_types, _holds_row_numbers, _holds_descriptions):
        columns = [column for column in columns if not is_unfit(table.column(column))] or columns
    surest = max(table.headings[column].role for column in columns)
    if surest > Role.KIND:
        by_kind = all(table.headings[c].kind for c in columns if table.headings[c].role == surest)
        taken = {table.headings[c].kind for c in columns if table.headings[c].role == surest} | {""}
        columns = [
            c
            for c in columns
            if table.headings[c].role == surest or (by_kind and table.headings[c].kind not in taken)
        ]
    kinds = [table.headings[column].kind for column in columns]
    if len(columns) > 1 and not (all(kinds) and len(set(kinds)) == len(kinds)):
        one, other = (quoted(_text(table.header.cells[column])) for column in columns[:2])
        raise InputError(
            f"{table.sheet.place} {table.header.number}: both {one} and {other} may hold the elements; "
            'head the right column, and only that, "Operational identifier"'
        )
    return columns


def _holds_types(values: list[str]) -> bool:
    return all(map(_is_type, values))


def _holds_row_numbers(values: list[str]) -> bool:
    return values == [str(number) for number in range(1, len(values) + 1)]


def _holds_descriptions(values: list[str]) -> bool:
    return sum(" " in value or len(value) > IDENTIFIER_LENGTH for value in values) * 2 > len(values)


def _without_title(table: _Table) -> list[Row]:
    """The rows of a list that has no header, from its first name on."""
    rows = table.body
    texts = [" ".join(map(_text, row.cells.values())) for row in rows]
    first = next((index for index, text in enumerate(texts) if " " not in text), 0)
    if first <= len(rows) - first and not any(" " in text for text in texts[first:]):
        rows, texts = rows[first:], texts[first:]
    if len(texts) > 2 and texts[0].isalpha() and all(map(_looks_like_name, texts[1:])):
        raise InputError(
            f"{table.sheet.place} {rows[0].number}: {quoted(texts[0])} may be a heading or an element; "
            'head the column "Element"'
        )
    return rows


def _only_column(table: _Table) -> list[int]:
    columns: set[int] = set()
    for row in table.body:
        columns.update(row.cells)
        if len(columns) > 1:
            shown = ", ".join(quoted(_text(cell)[:40]) for cell in list(row.cells.values())[:4])
            raise InputError(
                f"{table.sheet.place} {row.number}: no heading names the column of elements ({shown}); "
                'head that column "Element"'
            )
    return list(columns)


def _text(cell: object) -> str:
    """A cell's text, without what a spreadsheet adds to it."""
    text = unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ").strip(" \t\n\u200b\ufeff")
    if dressed := re.fullmatch(r'="(.*)"|\'(\d.*)|(\d+)[.,]0+', text):
        return dressed[dressed.lastindex or 0].strip()
    return text


def _name(cell: object, place: str) -> str | None:
    name = _text(cell).rstrip("_ ")
    if name.lower() in _BLANKS:
        return None
    if problem := _problem(cell, name):
        raise InputError(f"{printable(place)}: {quoted(name[:60])} {problem}")
    return name


def _problem(cell: object, name: str) -> str | None:
    if not isinstance(cell, str | int | float) or _DATE.fullmatch(name):
        return f"is a date or a time, which a spreadsheet may have made of a name; {_AS_TEXT}"
    if isinstance(cell, bool) or re.fullmatch(r"#[A-Z/0]+[!?]|#N/?[AV]", name):
        return "is the result of a formula, not a name; type the name"
    if re.fullmatch(r"\d([.,]\d+)?[Ee][+]\d\d", name) or (not isinstance(cell, str) and len(name) > 15):
        return f"is a number that a spreadsheet has rounded; {_AS_TEXT}"
    if re.search(r"[,;] |[\n\t]", name):
        return "seems to be several names; give each a row of its own"
    if len(name) > IDENTIFIER_LENGTH:
        return f"is longer than an identifier's {IDENTIFIER_LENGTH} characters; correct or remove it"
    # The second pattern is UTF-8 that a stray byte has made look like Windows-1252.
    if re.search(r"[^\x20-\x7e\xa0-\xff]|\xc3[\xa0-\xbf]", name):
        return "has a character outside ISO 8859-1, or a garbled one; correct it, or save the list as UTF-8"
    return None
