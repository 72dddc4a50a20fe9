"""Reads a PDF's words with their places, whatever the order in which they were drawn."""

import ctypes
import math
from collections import Counter
from dataclasses import dataclass
from statistics import median
from typing import Any

import pypdfium2  # type: ignore[import-untyped]
import pypdfium2.raw as pdfium  # type: ignore[import-untyped]

from ...tables.errors import InputError
from .words import PrintedLine, PrintedPage, Word, check_size, plain

MAX_CHARACTERS = 2_000_000
# In heights of the type.
_WORD_GAP = 0.2
_COLUMN_GAP = 0.35
_WIDEST_SPACE = 0.7  # that of a typewriter face
_SAME_LINE = 0.4
_EMPTY_LINE = 1.7
# What PDFium puts in place of a hyphen that ends a line.
_LINE_END_HYPHENS = (0x02, 0xFFFE)


@dataclass(slots=True)
class _Run:
    """Letters in a row, in a frame that is turned so that they read from left to right."""

    text: str
    left: float
    right: float
    baseline: float
    height: float
    angle: int
    after_space: bool = False  # one that the PDF holds, not one that PDFium inferred


def pdf_pages(data: bytes, name: str) -> list[PrintedPage]:
    try:
        pages = _read(data, name)
    except pypdfium2.PdfiumError as error:
        cause = "is protected by a password" if "password" in str(error) else "is damaged"
        raise InputError(f"{name}: the PDF {cause}") from None
    heights = [run.height for page in pages for run in page]
    if not heights:
        raise InputError(f"{name}: the PDF holds no text; a scan needs text recognition (OCR) first")
    return [_lines(page, median(heights) / 2 or 1) for page in pages]


def _read(data: bytes, name: str) -> list[list[_Run]]:
    document = pypdfium2.PdfDocument(data)
    try:
        check_size(name, len(document), 0)
        pages = []
        characters = 0
        for page in document:
            text = page.get_textpage()
            characters += text.count_chars()
            if characters > MAX_CHARACTERS:
                raise InputError(f"{name}: has more than the limit of {MAX_CHARACTERS:,} characters")
            pages.append(_runs(text))
            page.close()
        return pages
    finally:
        document.close()


def _runs(text: Any) -> list[_Run]:
    runs: list[_Run] = []
    spaced = True
    for index in range(text.count_chars()):
        letter = _letter(text, index)
        if letter and not spaced and _continues(runs[-1], letter):
            runs[-1].text += letter.text
            runs[-1].right = letter.right
        elif letter:
            letter.after_space = spaced and index > 0 and pdfium.FPDFText_IsGenerated(text, index - 1) == 0
            runs.append(letter)
        spaced = letter is None
    # A watermark or a note in the margin runs another way than the text.
    angles = Counter(run.angle for run in runs)
    return [run for run in runs if angles[run.angle] == max(angles.values())]


def _continues(run: _Run, letter: _Run) -> bool:
    level = abs(letter.baseline - run.baseline) < _SAME_LINE * run.height
    return level and run.left <= letter.left < run.right + _WORD_GAP * run.height


def _letter(text: Any, index: int) -> _Run | None:
    code = pdfium.FPDFText_GetUnicode(text, index)
    letter = "-" if code in _LINE_END_HYPHENS else chr(code) if 0 < code < 0x110000 else "\ufffd"
    if letter.isspace():
        return None
    x, y, matrix = ctypes.c_double(), ctypes.c_double(), pdfium.FS_MATRIX()
    pdfium.FPDFText_GetCharOrigin(text, index, x, y)
    pdfium.FPDFText_GetMatrix(text, index, matrix)
    left, bottom, right, top = text.get_charbox(index, loose=True)
    angle = math.atan2(matrix.b, matrix.a)
    cos, sin = math.cos(angle), math.sin(angle)
    start, end = sorted((left * cos + bottom * sin, right * cos + top * sin))
    height = abs((top - bottom) * cos) + abs((right - left) * sin)
    if not math.isfinite(start + end + height + x.value + y.value):
        return None
    return _Run(letter, start, end, y.value * cos - x.value * sin, height, round(math.degrees(angle)) % 360)


def _lines(runs: list[_Run], unit: float) -> PrintedPage:
    levels: list[list[_Run]] = [[]]
    for run in sorted(runs, key=lambda run: -run.baseline):
        drop = levels[-1][0].baseline - run.baseline if levels[-1] else 0
        if drop > _EMPTY_LINE * run.height:
            levels.append([])
        if drop > _SAME_LINE * run.height:
            levels.append([])
        levels[-1].append(run)
    return [_line(sorted(level, key=lambda run: run.left), unit) for level in levels]


def _line(runs: list[_Run], unit: float) -> PrintedLine:
    words = []
    end = -math.inf
    for run in runs:
        # PDFium gives a letter beyond the basic plane as two halves.
        text = plain(run.text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
        if text:
            glued = run.left - end < (_WIDEST_SPACE if run.after_space else _COLUMN_GAP) * run.height
            words.append(Word(text, run.left / unit, run.right / unit, glued))
            end = run.right
    return PrintedLine(words)
