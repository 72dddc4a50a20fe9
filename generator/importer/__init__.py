"""Drafts a table from an SCI interface specification.

The file becomes positioned words (words, pdf), then pages sorted by column (columns, pages), then
requirement text with IDs and IM codes (alignment). That is cut into sections, each of which is read as a
telegram (telegrams). What they share is settled last (document), and the draft is written as TOML (writer).
"""

from pathlib import Path
from typing import NamedTuple

import tomli

from ...tables.errors import InputError
from ...tables.loader import build_tables, table_file, table_layers
from ...tables.textfile import decode_text, read_bytes
from .alignment import aligned_lines
from .document import draft_table
from .draft import Draft
from .pages import sort_pages
from .words import PrintedPage, phrases, text_pages
from .writer import table_text

MAX_SPECIFICATION_BYTES = 64 << 20
MAX_TEXT_BYTES = 16 << 20
_DRAFT = "the draft"


class Imported(NamedTuple):
    draft: Draft
    text: str  # the table, which is known to load


def import_specification(path: Path, table_folders: list[Path] | None = None) -> Imported:
    layers = table_layers(table_folders or ())[1:]
    tables = build_tables(layers)
    printed, is_pdf = _read(path)
    lines = aligned_lines(sort_pages(printed, fixed_columns=is_pdf))
    whole_text = "\n".join(phrase.text for page in printed for line in page for phrase in phrases(line.words))
    draft = draft_table(lines, whole_text, str(path), tables)
    text = table_text(draft, tables.generic.header)
    try:
        loaded = build_tables([*layers, [table_file(Path(_DRAFT), tomli.loads(text))]])
    except InputError as error:
        raise InputError(f"{path}: makes no usable table: {error}") from None
    for table in loaded.interfaces:
        if table.path == _DRAFT:
            lender = table.behaviour.borrowed_from
            rows = f"those of the built-in {lender} hold" if lender else "add rows to have commands timed"
            draft.notes.append(f"the text does not pair commands and answers; {rows}")
            text = table_text(draft, tables.generic.header)
    return Imported(draft, text)


def _read(path: Path) -> tuple[list[PrintedPage], bool]:
    data = read_bytes(path, MAX_SPECIFICATION_BYTES)
    if b"%PDF-" in data[:1024]:
        from .pdf import pdf_pages

        return pdf_pages(data, str(path)), True
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise InputError(f"{path}: is an office document or an archive; save it as PDF or as text")
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text")
    if data.count(0) < len(data) // 100:  # extractors write NUL for a glyph that they cannot name
        data = data.replace(b"\0", b"")
    text = decode_text(data, str(path))
    if not text.strip():
        raise InputError(f"{path}: holds no text; a scan needs text recognition (OCR) first")
    return text_pages(text, str(path)), False
