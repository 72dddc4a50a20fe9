"""Drafts the whole table: what the document says of itself, and its telegrams held against its overview."""

import re
from collections import Counter

from ...tables.errors import InputError
from ...tables.model import Tables, snake_case
from . import conventions as known
from .draft import Draft, DraftTelegram
from .generic import finish_generic
from .interface import finish_interface
from .pages import Line
from .sections import Listed, Parts, paragraph, read_overview, split_parts
from .telegrams import Reading, read_telegram

MAX_TELEGRAMS = 1000
MAX_TELEGRAM_LINES = 3000

_NAMES = (
    known.pattern(r"(?m)^Interface specification (SCI Generic|SCI-[\w-]{1,24})$"),
    re.compile(r"designated as (SCI-[\w-]{1,24})\.PDI"),
    re.compile(r"\b(SCI-(?!XX)[\w-]{1,24})\.PDI"),
    re.compile(r"\b(SCI-[A-Z0-9]{1,12})\b"),
)
_DOCUMENT = re.compile(r"^\[(\w{1,12}\.Doc\.\w{1,12})\]$|Document number: ?\[?([\w.-]{1,30})", re.MULTILINE)
_VERSION = re.compile(r"(?:^|  )Version: ?(\d{1,3}(?:\.\w{1,3}){0,3})", re.MULTILINE | re.IGNORECASE)


def draft_table(lines: list[Line], whole_text: str, file: str, tables: Tables) -> Draft:
    """`whole_text` also has what stands outside the requirement column, such as the title page."""
    parts = split_parts(lines)
    if not any(section.table for section in parts.sections):
        raise InputError(
            f'{file}: has no telegram tables ("Telegram definition for ...", "Byte-Nr. Content"); '
            "is it an SCI interface specification?"
        )
    overview = read_overview(parts.overview)
    if max(len(parts.sections), len(overview)) > MAX_TELEGRAMS:
        raise InputError(f"{file}: has more than the limit of {MAX_TELEGRAMS:,} telegrams")
    for section in parts.sections:
        if len(section.table) + len(section.descriptions) > MAX_TELEGRAM_LINES:
            raise InputError(
                f'{file}: "{section.name}" has more than the limit of {MAX_TELEGRAM_LINES:,} lines'
            )
    draft = _identify("\n".join([*(line.text for line in parts.prose), whole_text]))
    if any(line.unplaced for line in lines):
        draft.notes.append(
            "the text mixes the columns without showing their places, so lines may be out of order; "
            "the PDF itself, or text from pdftotext -layout, is read more surely"
        )
    readings = _read_telegrams(parts, overview, draft)
    if not readings:
        raise InputError(f"{file}: none of its telegram tables gives a message type")
    draft.telegrams = [reading.telegram for reading in readings]
    _hold_against_overview(draft, overview)
    _make_names_unique(draft.telegrams)
    if _is_generic(readings, tables):
        finish_generic(draft, parts.prose, tables)
    else:
        finish_interface(draft, readings, paragraph(parts.prose + parts.overview), file, tables)
    return draft


def _is_generic(readings: list[Reading], tables: Tables) -> bool:
    """Its telegrams serve every protocol type, and so name none."""
    is_open = all(reading.protocol_type is None for reading in readings)
    return is_open and any(reading.telegram.type in tables.generic.telegrams for reading in readings)


def _identify(text: str) -> Draft:
    name = next((match[1] for pattern in _NAMES if (match := pattern.search(text))), "")
    document, version = _DOCUMENT.search(text), _VERSION.search(text)
    draft = Draft(name, (document[1] or document[2]) if document else "", version[1] if version else "")
    for what, found in (("number", document), ("version", version)):
        if not found:
            draft.notes.append(f"the document's {what} was not found")
    return draft


def _read_telegrams(parts: Parts, overview: dict[int, Listed], draft: Draft) -> list[Reading]:
    readings: dict[int, Reading] = {}
    for section in parts.sections:
        reading = read_telegram(section, overview)
        place = f'{section.number} "{section.name}"'.lstrip()
        if reading is None:
            draft.notes.append(f"{place} was left out: it has no message type")
        elif (twin := readings.setdefault(reading.telegram.type, reading)) is not reading:
            first = twin.telegram
            first.notes.append(f"{place} has the same message type and was left out; neither is judged")
            first.length, first.sender, first.receiver, first.im_codes = None, "unknown", "unknown", None
            first.sent_by, twin.roles_stated = "either", True
    return list(readings.values())


def _hold_against_overview(draft: Draft, overview: dict[int, Listed]) -> None:
    if not overview:
        draft.notes.append(
            "no overview of message types was found, so a missing definition would go unnoticed"
        )
        return
    for telegram in draft.telegrams:
        telegram.notes += _disagreements(telegram, overview.get(telegram.type))
    defined = {telegram.type for telegram in draft.telegrams}
    names = {(snake_case(telegram.name), telegram.kind == "command") for telegram in draft.telegrams}
    for listed in overview.values():
        # Where a definition has its name, their disagreement over the type is noted there.
        if listed.type not in defined and (snake_case(listed.name), listed.kind == "command") not in names:
            name = listed.name or f"Type 0x{listed.type:04X}"
            note = (
                f"the overview lists type 0x{listed.type:04X}, but it has no definition, so it is only named"
            )
            draft.telegrams.append(
                DraftTelegram(
                    name, listed.type, "command" if listed.kind == "command" else "event", notes=[note]
                )
            )


def _disagreements(telegram: DraftTelegram, listed: Listed | None) -> list[str]:
    if listed is None:
        return [f"its type 0x{telegram.type:04X} is not in the overview"]
    notes = []
    if listed.kind and (listed.kind == "command") != (telegram.kind == "command"):
        notes.append(f"the overview calls it a {listed.kind}; the definition is followed")
    if listed.name and not set(snake_case(telegram.name).split("_")) <= set(
        snake_case(listed.text).split("_")
    ):
        notes.append(f'the overview calls it "{listed.name}"')
    return notes


def _make_names_unique(telegrams: list[DraftTelegram]) -> None:
    names = Counter(snake_case(telegram.name) for telegram in telegrams)
    for telegram in telegrams:
        if names[snake_case(telegram.name)] > 1:
            telegram.name = f"{'Command' if telegram.kind == 'command' else 'Message'} {telegram.name}"
    names = Counter(snake_case(telegram.name) for telegram in telegrams)
    for telegram in telegrams:
        if names[snake_case(telegram.name)] > 1:
            telegram.name += f" 0x{telegram.type:04X}"
            telegram.notes.append("another telegram has the same name, so its type was added")
