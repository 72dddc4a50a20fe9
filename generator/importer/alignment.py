"""Gives each requirement its ID and IM codes, on the pages whose columns align beyond doubt."""

import re
from itertools import pairwise
from typing import NamedTuple

from ...tables.model import ImCodes
from . import conventions as known
from .pages import Line, Page

_OPENINGS = (known.HEADING, known.INTRODUCTION, known.DEFINITION, known.PERMITTED, known.PARTNERS)
_NO_REMARK = known.pattern(r"This telegram refines|.*\bBytes? (?:binary|ISO)|.*communication partner$")


class _Cells(NamedTuple):
    """A page's Appl. column."""

    spilled: list[str]  # the end of the last cell of the page before
    rows: list[list[str]]


def aligned_lines(pages: list[Page]) -> list[Line]:
    """The requirement text of all pages, with what the other columns say about it."""
    lines = [line for page in pages for line in page.lines]
    openings, remarks = _classify(lines)
    anchored = [_is_anchored(page, openings) for page in pages]
    # Cells that are not set at the top of their rows can still look so on a page or two.
    if sum(anchored) < 0.6 * sum(bool(page.ids) for page in pages):
        anchored = [False] * len(pages)
    is_by_columns = sum(page.is_by_columns for page in pages) >= 0.8 * len(pages)
    columns = [_cells(page, by_row) for page, by_row in zip(pages, anchored, strict=True)]
    if any(page.code_groups for page in pages):
        for line in lines:
            line.im_codes = "unknown"
    for page, by_row, cells, following in zip(
        pages, anchored, columns, [*columns[1:], _Cells([], [])], strict=False
    ):
        firsts = [page.lines[at] for at in page.anchors] if by_row else _count_off(page, openings, remarks)
        firsts = firsts if by_row or is_by_columns else []
        for line, name in zip(firsts, page.ids, strict=False):
            line.id = name
        if firsts and cells:
            for line, codes in zip(firsts, _whole_cells(cells, following), strict=True):
                line.im_codes = _im_codes(codes)
    return lines


def is_title(line: Line, following: Line | None) -> bool:
    """Whether `line` names the field that the next line describes."""
    if following is None or not known.BYTE_SENTENCE.match(following.text):
        return False
    is_sentence = line.text.endswith((".", ")")) and not known.ELSEWHERE.search(line.text)
    return not (is_sentence or known.is_structure(line.text))


def _classify(lines: list[Line]) -> tuple[set[int], set[int]]:
    """The lines that open a requirement, and those that may: a remark is one of its own, or is not."""
    openings, remarks = set(), set()
    after_title = False
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        title = is_title(line, following)
        if title or known.VALUE.match(line.text) or any(mark.match(line.text) for mark in _OPENINGS):
            openings.add(id(line))
        elif line.spaced and not after_title and _is_remark(line.text):
            remarks.add(id(line))
        after_title = title
    return openings, remarks


def _is_remark(text: str) -> bool:
    return text[0].isupper() and text.count(" ") >= 5 and not _NO_REMARK.match(text)


def _is_anchored(page: Page, openings: set[int]) -> bool:
    """Whether each ID stands beside the first line of its requirement."""
    anchors = set(page.anchors)
    if not anchors or len(anchors) < len(page.anchors) or len(page.lines) in anchors:
        return False
    return all(at in anchors for at, line in enumerate(page.lines) if id(line) in openings)


def _count_off(page: Page, openings: set[int], remarks: set[int]) -> list[Line]:
    """The first line for each ID, if the page has as many requirements and the headings fit the types."""
    sure = [line for line in page.lines if id(line) in openings]
    possible = [line for line in page.lines if id(line) in openings or id(line) in remarks]
    for firsts in (sure, possible):
        headings = [bool(known.HEADING.match(line.text)) for line in firsts]
        fits = len(firsts) == len(page.ids) and headings == [kind == "Head" for kind in page.types]
        if fits and page.is_by_columns:
            return firsts
    for line in page.lines:
        line.text_lost = len(page.ids) > len(possible)
    return []


def _cells(page: Page, by_row: bool) -> _Cells | None:
    if by_row and all(page.codes_by_id[1:]):
        return _Cells(page.codes_by_id[0], page.codes_by_id[1:])
    groups = page.code_groups
    # With no rows to go by, only empty lines and the codes' order show which of them make one cell.
    if not page.ids or not page.is_by_columns or not all(map(_ascends, groups)):
        return None
    if len(groups) == len(page.ids) + 1:
        return _Cells(groups[0], groups[1:])
    return _Cells([], groups) if len(groups) == len(page.ids) else None


def _whole_cells(cells: _Cells, following: _Cells | None) -> list[list[str]]:
    """The cells, with the last one completed from the next page, or emptied where that cannot be done."""
    *rows, last = cells.rows
    if following is None:
        return [*rows, last if last == ["Default"] else []]
    whole = last + following.spilled
    return [*rows, whole if not following.spilled or _ascends(whole) else []]


def _ascends(codes: list[str]) -> bool:
    return all(first < second for first, second in pairwise(codes))


def _im_codes(codes: list[str]) -> ImCodes:
    if codes == ["Default"]:
        return None
    if codes and len(set(codes)) == len(codes) and all(re.fullmatch(r"[0-9]{6}", code) for code in codes):
        return frozenset(codes)
    return "unknown"
