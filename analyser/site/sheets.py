"""Reads the cells of a CSV file or an xlsx workbook."""

import csv
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from ...tables.errors import InputError
from ...tables.textfile import decode_text, read_bytes

MAX_LIST_BYTES = 8 << 20
MAX_UNPACKED_BYTES = 32 << 20
MAX_ROWS = 100_000  # that are not empty
MAX_CELLS = 4_000_000  # of all sheets, from A1 to the last filled cell

_MAX_TEXT_BYTES = 512 << 20  # a workbook stores a text once, however many cells show it
_SEPARATORS = ";\t,|"
_SAVE_AS = "save it as xlsx or CSV"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    number: int
    cells: dict[int, object]  # those that are not blank, by column


class Sheet(NamedTuple):
    place: str  # followed by a row's number, it names that row
    rows: list[Row]  # those that are not empty


def read_sheets(path: Path) -> list[list[Sheet]]:
    """Each sheet in all its possible readings: text has one for each separator."""
    data = read_bytes(path, MAX_LIST_BYTES)
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{path}: is an old or a password-protected workbook; {_SAVE_AS}, with no password")
    if data.startswith(b"PK\x03\x04"):
        return [[sheet] for sheet in _read_workbook(data, path)]
    return [_read_text(decode_text(data, str(path)), path)]


def _read_text(text: str, path: Path) -> list[Sheet]:
    separators = [separator for separator in _SEPARATORS if separator in text] or [";"]
    if declared := re.match(r'(\s*)"?sep=([^"\n])[^\n]*', text, re.IGNORECASE):
        separators, text = [declared[2]], declared[1] + text[declared.end() :]
    readings, problems = [], []
    for separator in separators:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows: list[Row] = []
        line = 1
        try:
            for cells in reader:
                _add_row(rows, line, list(cells), path)
                line = reader.line_num + 1
            readings.append(Sheet(f"{path}: line", rows))
        except csv.Error:
            problems.append(f"{path}: line {line}: a cell is too long; is a quotation mark not closed?")
    if not readings:
        raise InputError(problems[0])
    return readings


def _add_row(rows: list[Row], number: int, cells: list[object], path: Path) -> None:
    filled = {column: cell for column, cell in enumerate(cells) if cell != "" and str(cell).strip()}
    if filled:
        rows.append(Row(number, filled))
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: has more rows than the limit of {MAX_ROWS:,}")


def _read_workbook(data: bytes, path: Path) -> list[Sheet]:
    import python_calamine as calamine

    _check_workbook(data, path)
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {}
        for about in workbook.sheets_metadata:
            if (
                about.typ == calamine.SheetTypeEnum.WorkSheet
                and about.visible == calamine.SheetVisibleEnum.Visible
            ):
                sheet = workbook.get_sheet_by_name(about.name)
                grids[about.name] = (sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or [])
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic of the library's Rust code is no Exception
        raise InputError(f"{path}: is a damaged workbook; open it and {_SAVE_AS}") from None
    sheets = []
    for name, (grid, merged) in grids.items():
        filled = set()
        for (top, column), (bottom, _) in merged:  # a cell that is merged downwards holds for each row
            for row in range(
                top + 1, min(bottom + 1, len(grid)) if column < len(grid[0] if grid else ()) else 0
            ):
                if (row, column) in filled:
                    break
                filled.add((row, column))
                grid[row][column] = grid[top][column]
        rows: list[Row] = []
        for number, cells in enumerate(grid, 1):
            _add_row(rows, number, list(cells), path)
        sheets.append(Sheet(f'{path}: sheet "{name}", row', rows))
    return sheets


def _check_workbook(data: bytes, path: Path) -> None:
    """Refuses a small file that would unfold into more than memory holds."""
    extent = _Extent()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path}: is no xlsx workbook; {_SAVE_AS}")
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
            for member in archive.infolist():
                with archive.open(member) as file:
                    content = file.read(member.file_size)
                if b"sheetData" in content or member.filename.lower().endswith("sharedstrings.xml"):
                    extent.measure(content)
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        LookupError,
    ):
        raise InputError(f"{path}: is a damaged workbook; open it and {_SAVE_AS}") from None
    if extent.cells > MAX_CELLS or extent.values * extent.longest_text > _MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_CELLS:,} cells; copy the list into a new workbook"
        )


class _Extent:
    """How much room the parts of a workbook take once they are read."""

    def __init__(self) -> None:
        self.cells = self.values = self.longest_text = 0
        self._row = self._column = self._height = self._width = self._text_start = 0
        self._parser = expat.ParserCreate()

    def measure(self, xml: bytes) -> None:
        self._row = self._column = self._height = self._width = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = _refuse_doctype
        self._parser.Parse(xml, True)
        self.cells += self._height * self._width

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "c" if reference := re.fullmatch(r"([A-Z]{1,9})([0-9]+)", attributes.get("r", "").upper()):
                self._row, self._column = int(reference[2]), 0
                for letter in reference[1]:
                    self._column = self._column * 26 + ord(letter) - ord("A") + 1
            case "c":
                self._column += 1
            case "v" | "is":
                self.values += 1
                self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            case "si":
                self._text_start = self._parser.CurrentByteIndex
            case "sst":
                self.cells += abs(int(attributes.get("uniqueCount", 0)))

    def _end(self, tag: str) -> None:
        if tag.rpartition(":")[2] == "si":
            self.longest_text = max(self.longest_text, self._parser.CurrentByteIndex - self._text_start)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a workbook has no document type")
