"""Finds the overview table and the telegram definitions in the requirement text."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from . import conventions as known
from .alignment import is_title
from .draft import MAX_NAME_LENGTH
from .pages import Line

_OVERVIEW = known.pattern(
    r"(?:message|command|telegram).*overview|overview of .*(?:message|command|telegram)"
)
_OVERVIEW_KIND = known.pattern(r"(command|message)(?: (?!type\b)(.*))?")
_MESSAGE_TYPE = known.pattern(r"\b0x([0-9a-f]{4})\b")
_CONTENTS_ENTRY = re.compile(r"(?:\.{4} ?|\. \. \. |[\"\u201c\u201d] )\d{1,4}$")
_FIRST_ROW = known.pattern(r"0?0 .*Protocol ?Type")


@dataclass
class Section:
    """What the document says about one telegram."""

    number: str = ""
    kind: str = ""  # "command" or "message"
    name: str = ""
    heading: Line | None = None
    definition: Line | None = None
    introduction: list[Line] = field(default_factory=list)
    table: list[Line] = field(default_factory=list)
    descriptions: list[Line] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)  # values that turned up in the next section


@dataclass
class Listed:
    """A row of the overview table. Its columns interleave, so only the type is certain."""

    type: int
    kind: str
    name: str
    text: str


@dataclass
class Parts:
    prose: list[Line] = field(default_factory=list)
    overview: list[Line] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def paragraph(lines: list[Line]) -> str:
    return re.sub(r"(?<=\w-)\n", "", "\n".join(line.text for line in lines)).replace("\n", " ")


def split_parts(lines: list[Line]) -> Parts:
    parts = Parts()
    lines = _whole_titles(lines)
    target = parts.prose
    section: Section | None = None
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        heading = known.HEADING.match(line.text)
        if heading and _CONTENTS_ENTRY.search(line.text):
            continue
        if heading or _is_next_chapter(line, section):
            section = _section(heading, line)
            is_overview = heading and not section and _OVERVIEW.search(heading[2])
            target = section.introduction if section else parts.overview if is_overview else parts.prose
            parts.sections += [section] if section else []
        elif definition := known.DEFINITION.match(line.text):
            if section is None or section.definition or section.table:
                section = Section()
                parts.sections.append(section)
            _name(section, definition[1])
            section.definition, target = line, section.table
        else:
            target = _part_of(section, target, line, following) if section else target
            target.append(line)
    # A table of contents repeats the headings.
    filled = {section.number for section in parts.sections if section.table}
    parts.sections = [section for section in parts.sections if section.table or section.number not in filled]
    for before, after in pairwise(parts.sections):
        before.strays = [
            line.text
            for previous, line in pairwise([*after.introduction, *after.table])
            if line.unplaced and known.VALUE.match(line.text) and not previous.text.endswith(":")
        ]
    return parts


def _whole_titles(lines: list[Line]) -> list[Line]:
    """Joins a heading or a table's caption that takes two lines."""
    whole: list[Line] = []
    for line in lines:
        last = whole[-1].text if whole else ""
        is_caption = known.HEADING.match(last) or known.DEFINITION.match(last) or known.PERMITTED.match(last)
        is_cut = known.is_unclosed(last) or last.endswith((" for", " command", " message"))
        is_number = re.fullmatch(r"\d(?:\.\d{1,3}){1,4}", last)
        if (is_number or (is_caption and is_cut and len(last) < 200)) and not known.is_structure(line.text):
            whole[-1].text = known.joined(last, line.text)
        else:
            whole.append(line)
    return whole


def _is_next_chapter(line: Line, section: Section | None) -> bool:
    if section is None or not section.number or not (line.spaced or line.id):
        return False
    chapter = int(section.number.partition(".")[0]) + 1
    return bool(re.fullmatch(rf"{chapter} [A-Z][\w ,-]+", line.text)) and bool(section.descriptions)


def _section(heading: re.Match[str] | None, line: Line) -> Section | None:
    if not heading or not known.KIND_AND_NAME.match(heading[2]):
        return None
    if re.match(r"\w+ (?:and|types?|structure|overview|definitions?)\b", heading[2]):
        return None
    section = Section(number=heading[1], heading=line)
    _name(section, heading[2])
    return section


def _name(section: Section, text: str) -> None:
    if match := known.KIND_AND_NAME.match(text):
        section.kind, text = match[1].lower(), match[2]
    section.name = known.unquoted(text)[:MAX_NAME_LENGTH] or section.name


def _part_of(section: Section, current: list[Line], line: Line, following: Line | None) -> list[Line]:
    if current is section.introduction and (known.BYTE_TABLE.match(line.text) or _FIRST_ROW.match(line.text)):
        return section.table
    marks = (known.PERMITTED, known.PARTNERS, known.BYTE_SENTENCE)
    if is_title(line, following) or any(mark.match(line.text) for mark in marks):
        return section.descriptions
    return current


def read_overview(lines: list[Line]) -> dict[int, Listed]:
    rows: list[list[Line]] = [[]]
    for line in lines:
        has_type = any(_MESSAGE_TYPE.search(earlier.text) for earlier in rows[-1][:20])
        opens = _OVERVIEW_KIND.fullmatch(line.cells[0])
        if (opens and (not opens[2] or _MESSAGE_TYPE.search(line.text))) or (
            has_type and _MESSAGE_TYPE.search(line.text)
        ):
            rows.append([])
        rows[-1].append(line)
    listed: dict[int, Listed] = {}
    for row in rows:
        if match := _MESSAGE_TYPE.search(paragraph(row)):
            listed.setdefault(int(match[1], 16), _listed(row, int(match[1], 16)))
    return listed


def _listed(row: list[Line], message_type: int) -> Listed:
    text = paragraph(row)
    opening = _OVERVIEW_KIND.fullmatch(_MESSAGE_TYPE.split(text)[0].strip())
    if not opening:
        return Listed(message_type, "", "", text)
    # Side by side, the name stands below "command", and so after the type.
    name = opening[2] or (row[1].cells[0] if len(row) > 1 and _MESSAGE_TYPE.search(row[0].text) else "")
    return Listed(message_type, opening[1].lower(), known.unquoted(name)[:MAX_NAME_LENGTH], text)
