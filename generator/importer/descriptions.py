"""Reads what a definition says about each field: a title, a sentence, and often a list of values."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from ...tables.model import snake_case
from . import conventions as known
from .alignment import is_title
from .pages import Line

_SENTENCE_START = re.compile(r"(?:The|This|If|In|For|All|Note|When)\b")
_VALUE_LIKE = known.pattern(r"\(?(?:0 ?x|[0-9a-f]{2}h\b|\d+\b)|[.\u2026 ]+$|(?:all )?other|else\b|any\b")
_WRAPPED_LENGTH = 35  # a shorter line was not broken for want of room


@dataclass
class Entry:
    """A line of a value list."""

    low: int
    high: int
    label: str
    line: Line


@dataclass
class Description:
    title: str
    line: Line
    first: int | None = None  # the bytes that its sentence names
    last: int | None = None
    is_indexed: bool = False  # "byte 43+k" is an item of the list, and not byte 43
    text: str = ""
    entries: list[Entry] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # lines of the value list
    strays: list[str] = field(default_factory=list)  # values further down that may be its own
    labels_apart: bool = False  # the labels came after all the values, and were paired by their order


def read_descriptions(lines: list[Line], names: list[str]) -> list[Description]:
    """One for each field that is described, and one with an empty title for the table of partners."""
    keys = {snake_case(name) for name in names} - {""}
    readers: list[_Reader] = []
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        current = readers[-1] if readers else None
        if known.PERMITTED.match(line.text):
            continue
        if known.PARTNERS.match(line.text):
            readers.append(_Reader(Description("", line)))
        elif is_title(line, following) or _is_named_title(line, keys, current):
            readers.append(_Reader(Description(line.text.rstrip(":"), line)))
        else:
            sentence = known.BYTE_SENTENCE.match(line.text)
            if current is None or (sentence and not current.may_describe(sentence)):
                readers.append(current := _Reader(Description("", line)))
            current.read(line, sentence)
    return [reader.description for reader in readers]


def blame_strays(descriptions: list[Description], strays: list[str]) -> None:
    """A value that an extractor moved further down may be missing from any list before it."""
    for description in reversed(descriptions):
        entries = description.entries
        description.strays = strays if entries else []
        strays = (
            strays
            + [
                first.line.text
                for first, second in pairwise(entries)
                if first.line.unplaced and second.low <= first.low
            ][:1]
        )


def _is_named_title(line: Line, keys: set[str], current: "_Reader | None") -> bool:
    is_free = current is None or current.is_at_rest or line.id
    return bool(is_free) and not line.text.endswith(".") and snake_case(line.text) in keys


class _Reader:
    def __init__(self, description: Description) -> None:
        self.description = description
        self._in_list = False
        self._previous = description.line
        self._open: Entry | None = None  # whose label the next line may continue

    @property
    def is_at_rest(self) -> bool:
        """Whether the next line is not needed to finish a sentence or a value."""
        if self.description.entries:
            return bool(self.description.entries[-1].label)
        return self.description.first is None or self.description.text.endswith((".", ":"))

    def may_describe(self, sentence: re.Match[str]) -> bool:
        if self.description.first is None:
            return bool(self.description.title)
        # "If byte 43 is set to 0x01," may go on in a line that opens with another byte.
        is_same = (int(sentence[1]), _is_indexed(sentence)) == (
            self.description.first,
            self.description.is_indexed,
        )
        return is_same or not (self.is_at_rest or self._previous.text.endswith("."))

    def read(self, line: Line, sentence: re.Match[str] | None) -> None:
        description = self.description
        value = known.VALUE.match(line.text)
        if sentence and description.first is None:
            description.first, description.last = int(sentence[1]), int(sentence[2] or sentence[1])
            description.is_indexed = _is_indexed(sentence)
        if known.VALUE_TABLE.match(line.text) and (self.is_at_rest or " " in line.text or self._in_list):
            self._in_list = True
        elif value and (self._in_list or line.id or self.is_at_rest):
            low, high = sorted((int(value[1], 16), int(value[2] or value[1], 16)))
            self._in_list, self._open = True, Entry(low, high, value[3] or "", line)
            description.entries.append(self._open)
        elif self._in_list:
            self._read_in_list(line)
        elif description.text.endswith(".") and (line.spaced or line.id) and not _announces_list(line.text):
            description.remarks.append(line.text)
        elif self._in_remark:
            description.remarks[-1] = known.joined(description.remarks[-1], line.text)[:1000]
        else:
            description.text = known.joined(description.text, line.text)[:4000]
        self._previous = line

    def _read_in_list(self, line: Line) -> None:
        description = self.description
        waiting = [entry for entry in description.entries[-300:] if not entry.label]
        if waiting:
            description.labels_apart |= len(waiting) > 1
            self._open = waiting[0]
            self._open.label = line.text
        elif self._open and self._continues(line):
            self._open.label = known.joined(self._open.label, line.text)[:1000]
        elif self._in_remark:
            description.remarks[-1] = known.joined(description.remarks[-1], line.text)[:1000]
        else:
            self._open = None
            is_remark = _SENTENCE_START.match(line.text) or (line.id and not _VALUE_LIKE.match(line.text))
            is_remark = is_remark or (line.text[0].isupper() and len(line.text) > 2 * _WRAPPED_LENGTH)
            # Anything else may be a value in another notation, or the label of one that was lost.
            (description.remarks if is_remark else description.unread).append(line.text)

    @property
    def _in_remark(self) -> bool:
        remarks = self.description.remarks
        return bool(remarks) and remarks[-1].endswith(self._previous.text) and not remarks[-1].endswith(".")

    def _continues(self, line: Line) -> bool:
        previous = self._previous
        if line.id or _SENTENCE_START.match(line.text) or re.match(r"\(?0 ?[xX]|[.\u2026]", line.text):
            return False
        was_full = len(previous.text) >= _WRAPPED_LENGTH
        if line.spaced:
            return (was_full or previous.wrapped) and (line.text[0].islower() or previous.text.endswith("-"))
        if _VALUE_LIKE.match(line.text):
            return was_full
        return was_full or not self.description.labels_apart


def _is_indexed(sentence: re.Match[str]) -> bool:
    return sentence.string[sentence.end(1) :].lstrip().startswith("+")


def _announces_list(text: str) -> bool:
    return text.endswith(":") and "values" in text.lower()
