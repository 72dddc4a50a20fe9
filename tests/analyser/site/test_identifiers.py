"""Identifier lists as engineers keep them."""

import datetime
import zipfile

import openpyxl
import pytest

from railshark.analyser.site import sheets
from railshark.analyser.site.identifiers import read_identifiers
from railshark.tables.errors import InputError


@pytest.fixture
def text(tmp_path):
    def read(content, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(content.encode(encoding))
        return read_identifiers(tmp_path / "list.csv")

    return read


def workbook(path, change=None, **rows_by_sheet):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in rows_by_sheet.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_encodings_and_separators(text, encoding, separator):
    content = 'Station Süd, rev. 2\r\n\r\nKM;ELEMENT;tds;Note\r\n1;Gü1;TDS01;"a, b"\r\n;;;\r\n2; G2__ ;;\r\n'
    assert text(content.replace(";", separator), encoding) == [("Gü1", "TDS01"), ("G2", None)]


@pytest.mark.parametrize(
    "content",
    [
        "G1\nG2",
        "G1;\nG2;\n",
        "Elements of Nordheim station\n\nG1\nG2\nG1\n",
        "sep=:\nkm:name\n1,5:G1\n2,5:G2",
        "TVPS\nName;km\nG1;1\nG2;2",
        "Elements\nName\nG1\nG2\nTotal: 2",
        "Name:;Nordheim\nNo;Name;Type\n1;G1;TVPS\n2;G2;TDP",
        "ID;Name\n1;G1\n2;G2",
        "Element;Name\nTVPS;G1\nTDP;G2",
        "Element;Name\nG1;Main track\nG2;Siding north",
        "Section;Operational identifier (20 chars)\nnorth;G1\nsouth;G2",
        "TVPS name;TDP\nG1;G2\n;-",
        "Lfd. Nr.;Gleisfreimeldeabschnitt;Bemerkung\n1;G1;\n2;G2;neu",
        "Boundary_ID,Subsystem\nG1,ILS\n# spare\nBoundary_ID,Subsystem\nG2,ILS",
    ],
)
def test_layouts(text, content):
    assert text(content) == [("G1", None), ("G2", None)]


def test_numbers_in_text(text):
    content = 'Name;km\n101.0;1\n102,0;1\n0103;1\n="0104";1\n\'0105;1\n10.6;1\n1E3;1'
    assert [name for name, _ in text(content)] == ["101", "102", "0103", "0104", "0105", "10.6", "1E3"]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "lists no elements"),
        ("Element;TDS\n", "lists no elements"),
        ("G1;TVPS\nG2;TVPS", 'line 1: no heading .*"G1", "TVPS".* "Element"'),
        ("Gleis\nG1\nG2", 'line 1: "Gleis" may be a heading'),
        ("\nElement;Name\nA1;B1", 'line 2: both "Element" and "Name"'),
        ("Name\nG1\n01. Feb", 'line 3: "01. Feb" is a date.*format the column as text'),
        ("Name\n01.02.2026", "is a date"),
        ("Name\n1.23457E+17", "rounded"),
        ("Name\n#REF!", "formula"),
        ('Name\n"G1, G2"', "several names"),
        ("Name\n" + "G" * 21, "longer than"),
        ("Name\nŁ1", "ISO 8859-1"),
        ('Name\n"G1\n' + "G2\n" * 50_000, "line 2: .*quotation mark"),
        ("G1\n" * (sheets.MAX_ROWS + 1), "more rows than the limit"),
        ("x" * (sheets.MAX_LIST_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_unclear_is_refused(text, content, complaint):
    with pytest.raises(InputError, match=rf"list\.csv: .*{complaint}"):
        text(content)


def test_a_workbook_under_any_name(tmp_path):
    def change(book):
        book["North"].merge_cells("A4:A5")
        book["Old"].sheet_state = "hidden"

    path = workbook(
        tmp_path / "list.csv",
        change,
        Cover=[["Version", "Date", "Name"], [1, datetime.date(2026, 1, 2), "Planning"]],
        North=[["Nordheim"], [], ["TDS", "Section"], ["TDS01", 101], [None, 102.0], [7, "G3"]],
        South=[["G4"], ["G5"]],
        Old=[["Element"], ["G9"]],
        Empty=[],
    )
    assert read_identifiers(path) == [
        ("101", "TDS01"),
        ("102", "TDS01"),
        ("G3", "7"),
        ("G4", None),
        ("G5", None),
    ]


@pytest.mark.parametrize(
    ("value", "complaint"),
    [(datetime.date(2026, 2, 1), '"2026-02-01" is a date'), (1.2345678901234567e17, "rounded")],
)
def test_a_name_that_the_spreadsheet_changed(value, complaint, tmp_path):
    with pytest.raises(InputError, match=f'sheet "List", row 3: .*{complaint}'):
        read_identifiers(workbook(tmp_path / "a.xlsx", List=[[], ["Element"], [value]]))


def test_workbooks_that_would_fill_the_memory(tmp_path):
    far = workbook(tmp_path / "a.xlsx", lambda book: book["A"].cell(1_000_000, 16_000, "x"), A=[["G1"]])
    with pytest.raises(InputError, match="limit of 4,000,000 cells"):
        read_identifiers(far)
    with zipfile.ZipFile(workbook(tmp_path / "b.xlsx", A=[["G1"]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(sheets.MAX_UNPACKED_BYTES))
    with pytest.raises(InputError, match="unpacks to more than"):
        read_identifiers(tmp_path / "b.xlsx")


def test_other_and_damaged_workbooks(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[["G1"]])
    for data, complaint in ((path.read_bytes()[:-99], "damaged"), (b"\xd0\xcf\x11\xe0\0", "save it as xlsx")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=complaint):
            read_identifiers(path)
