"""Sorts each page into requirement text, IDs, types and IM codes, and drops the rest.

Extractors give the columns side by side, one after the other, or cell by cell. Positions decide where
there are any. Elsewhere a cell is known by what it holds.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from ...tables.model import ImCodes
from . import conventions as known
from .columns import Columns, find_columns, guess_columns, is_header, shows_rows
from .words import PrintedLine, PrintedPage, Word, phrases

_PAGE_NUMBER = known.pattern(r".{0,120}\bPage \d+ ?(?:of|/) ?\d+\b.{0,80}|Page \d+")
_RUNNING_TITLE = known.pattern(r"Interface specification SCI[- ][\w -]{1,30}|(?:\u00a9|\(c\)) .{1,60}")
_COLUMN_NAME = re.compile(r"ID|Type|ID Type|Requirements?|Appl\.|Applicability|Pkg\.")
_PACKAGE_HEADER = re.compile(r"(?:Appl\. )?Func\.(?: Pkg\.)?|(?:Pkg\. )?JIRA")
_CHANGE_HEADER = re.compile(r"(?:Func\. )?(?:Pkg\. )?(?:JIRA )?(?:V ?)?\d+\.\d+ ?\(\d+\.\w\) > .{1,30}")


@dataclass
class Line:
    """A line of requirement text."""

    cells: list[str]  # of a table inside the requirement
    text: str
    spaced: bool  # an empty line or a page break lies before it
    wrapped: bool
    # Known only on the first line of a requirement, and only where its page aligns.
    id: str = ""
    im_codes: ImCodes = None
    text_lost: bool = False  # its page has more IDs than requirements
    unplaced: bool = False  # its page came cell by cell, in an order that the extractor guessed


@dataclass
class Page:
    lines: list[Line] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)
    anchors: list[int] = field(default_factory=list)  # the line beside or after each ID
    code_groups: list[list[str]] = field(default_factory=list)  # as empty lines separate them
    codes_by_id: list[list[str]] = field(default_factory=lambda: [[]])  # before the first ID, then after each

    @property
    def is_by_columns(self) -> bool:
        """Whether the ID column came as a whole, and not row by row."""
        return not self.anchors or self.anchors[0] == self.anchors[-1]


def sort_pages(printed: list[PrintedPage], *, fixed_columns: bool) -> list[Page]:
    """`fixed_columns`: a position means the same on every page, as it does in a PDF."""
    printed = _without_running_lines(printed)
    sorter = _Sorter(printed)
    columns, has_header = None, False
    for page in printed:
        if found := find_columns(page):
            columns, has_header = found, True
            page = page[next(index for index, line in enumerate(page) if is_header(line.text)) + 1 :]
        elif not (fixed_columns and has_header) and (columns or shows_rows(page)):
            columns = guess_columns(page)
        sorter.read(page, columns)
    return [page for page in sorter.pages if page.lines or page.ids or page.code_groups]


def _without_running_lines(pages: list[PrintedPage]) -> list[PrintedPage]:
    """Drops headers and footers: what stands, but for its numbers, at the edge of most pages or on all."""
    filled = [[line for line in page if line.words] for page in pages]
    edges = Counter(shape for page in filled for shape in {_shape(line) for line in page[:2] + page[-2:]})
    shapes = [Counter(map(_shape, page)) for page in filled if page]
    once = Counter(shape for page in shapes for shape, times in page.items() if times == 1)
    running = {shape for shape, times in edges.items() if times >= max(3, 0.6 * len(shapes))}
    running |= {shape for shape, times in once.items() if times >= max(4, 0.9 * len(shapes))}
    return [
        [line for line in page if _shape(line) not in running or not _may_be_running(line.text)]
        for page in pages
    ]


def _shape(line: PrintedLine) -> str:
    return re.sub(r"\d+", "0", line.text)


def _may_be_running(text: str) -> bool:
    cell = known.OBJECT_ID.match(text) or known.IM_CODE.search(text) or known.PACKAGE.match(text)
    is_header = _COLUMN_NAME.match(text) or _PACKAGE_HEADER.match(text) or _CHANGE_HEADER.fullmatch(text)
    return " " in text and not (cell or is_header or known.is_structure(text))


def _is_type_cell(words: list[Word]) -> bool:
    """Whether "Head" or "Info" stands for itself, and does not open a name such as "Head Signal"."""
    rest = " ".join(word.text for word in words[1:])
    return not rest or not words[1].glued or words[0].text == "Req" or known.is_structure(rest)


class _Sorter:
    def __init__(self, printed: list[PrintedPage]) -> None:
        texts = [line.text for page in printed for line in page]
        headers = " ".join(text for text in texts if is_header(text) or len(text) < 20)
        self._has_codes = "Appl" in headers or any(re.fullmatch(r"\d{6}", text) for text in texts)
        self._has_packages = "Func." in headers
        self._by_rows = any(is_header(text) for text in texts)
        self.pages: list[Page] = []
        self._new_page()

    def _new_page(self) -> None:
        self.pages.append(Page())
        self._spaced = True
        self._in_codes = False
        # What is passed over: a column of "packages" or "changes", or one "package" or "change" cell.
        self._skipping = ""

    def read(self, printed: PrintedPage, columns: Columns | None) -> None:
        first = len(self.pages)
        self._new_page()
        for line in printed:
            text = line.text
            if _PAGE_NUMBER.fullmatch(text) or _RUNNING_TITLE.fullmatch(text):
                self._spaced = True
            elif not text:
                self._spaced, self._in_codes = True, False
                self._skipping = "" if self._skipping in ("package", "change") else self._skipping
            elif columns and not is_header(text):
                words, codes = columns.split(line)
                rest = self._take_id_and_type(words)
                if rest and phrases(rest)[0].right < columns.type:  # part of an ID that took two lines
                    rest = self._take_id_and_type(rest[len(phrases(rest)[0].text.split(" ")) :])
                self._take(rest, codes, line)
            elif not self._is_column_name(text):
                self._read_unplaced(line)
        for page in self.pages[first:]:
            for text_line in page.lines:
                text_line.unplaced = not (columns or page.is_by_columns)

    def _is_column_name(self, text: str) -> bool:
        after_text = bool(self.pages[-1].lines)
        if text == "ID" or is_header(text):
            if after_text:
                self._new_page()
        elif _CHANGE_HEADER.fullmatch(text):
            self._skipping = ""
        elif _PACKAGE_HEADER.fullmatch(text):
            self._skipping = "packages" if after_text and self.pages[-1].is_by_columns else ""
        else:
            return bool(_COLUMN_NAME.fullmatch(text)) and (text != "Type" or not after_text or self._spaced)
        return True

    def _read_unplaced(self, line: PrintedLine) -> None:
        words = self._take_id_and_type(line.words)
        if len(words) < len(line.words):
            self._skipping = ""
        text = " ".join(word.text for word in words)
        change = known.CHANGE.search(text)
        if self._is_skipped(text) and not (change and change.start() == 0):
            return
        if change:
            # An object's text has empty lines in it, and runs up to the next of the changed attributes.
            is_long = change[0].startswith("Object") and self.pages[-1].is_by_columns
            self._skipping = "changes" if is_long else "change"
            words = words[: text.count(" ", 0, change.start())]
        while words and known.TICKET.fullmatch(words[-1].text):
            words = words[:-1]
        words = self._without_package(words)
        end = len(words)
        while self._has_codes and end and known.IM_CODE.fullmatch(words[end - 1].text):
            end -= 1
        if end and not self._by_rows:
            end = len(words)
        self._take(words[:end], words[end:], line)

    def _is_skipped(self, text: str) -> bool:
        if self._skipping.startswith("package") and (
            known.is_structure(text) or known.IM_CODE.fullmatch(text)
        ):
            self._skipping = ""
        return bool(self._skipping)

    def _without_package(self, words: list[Word]) -> list[Word]:
        text = " ".join(word.text for word in words)
        if not self._has_packages:
            return words
        package = next((m for m in known.PACKAGE.finditer(text) if m.end() == len(text)), None)
        if not package or (package.start() and not self._by_rows):
            return words
        self._skipping = self._skipping or "package"
        return words[: text.count(" ", 0, package.start())]

    def _take_id_and_type(self, words: list[Word]) -> list[Word]:
        page = self.pages[-1]
        has_id = bool(words and known.OBJECT_ID.fullmatch(words[0].text))
        # A requirement's text may also open a line with an ID that it cites.
        has_id = has_id and (len(words) == 1 or not words[1].glued or words[1].text in known.OBJECT_TYPES)
        if has_id:
            page.ids.append(words[0].text)
            page.anchors.append(len(page.lines))
            page.codes_by_id.append([])
            self._in_codes = False
            words = words[1:]
        if words and words[0].text in known.OBJECT_TYPES and (has_id or _is_type_cell(words)):
            page.types.append(words[0].text)
            words = words[1:]
        return words

    def _take(self, words: list[Word], code_words: list[Word], line: PrintedLine) -> None:
        page = self.pages[-1]
        if words:
            cells = [phrase.text for phrase in phrases(words)]
            page.lines.append(Line(cells, " ".join(cells), self._spaced, line.wrapped))
        self._spaced = not words and (self._spaced or not code_words)
        if codes := [word.text.rstrip(",;") for word in code_words]:
            if not self._in_codes:
                page.code_groups.append([])
            page.code_groups[-1] += codes
            page.codes_by_id[-1] += codes
        self._in_codes = bool(codes)
