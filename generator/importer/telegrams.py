"""Drafts one telegram from its section of the document."""

import re
from collections import Counter
from dataclasses import dataclass

from ...tables.model import IdentifierKind, ImCodes, TelegramKind, snake_case
from . import conventions as known
from .byte_table import read_rows
from .descriptions import Description, blame_strays, read_descriptions
from .draft import DraftTelegram, excerpt
from .fields import type_fields
from .layout import place_fields
from .sections import Listed, Section, paragraph

_MESSAGE_TYPE = known.pattern(r"Message[ -]?Type:? ?\(?0x([0-9a-f]{1,4})\b")
_PROTOCOL_TYPE = known.pattern(r"Protocol[ -]?Type:? ?\(?0x([0-9a-f]{1,2})\b")
_SET_TO = known.pattern(r"\b0x([0-9a-f]{1,4})\b")
_INTERLOCKING = known.pattern(r"\b(?:Electronic Interlocking|EIL)\b")
_EVENT = known.pattern(r"\b(?:fail(?:ed|s)|rejected|time-?out|aborted|requests)\b")
_STATUS = known.pattern(r"\b(?:status|state|position|current|indicated)\b")
_SETTING = known.pattern(
    r"\bthe (?:set|selected|configured|actual|present) \w"
)  # "tells ... the set luminosity"
_TYPE_BYTE, _SENDER_BYTE, _RECEIVER_BYTE = 1, 3, 23


@dataclass
class Reading:
    """A telegram, and what only the whole document can settle about it."""

    telegram: DraftTelegram
    protocol_type: int | None
    from_interlocking: bool | None  # None: the text names neither end
    roles_stated: bool


def read_telegram(section: Section, overview: dict[int, Listed]) -> Reading | None:
    """None if neither the section nor the overview gives a message type."""
    rows, strays = read_rows(section.table)
    descriptions = read_descriptions(section.descriptions, [row.name for row in rows])
    blame_strays(descriptions, section.strays)
    about = {description.first: description for description in reversed(descriptions)}
    table = paragraph(section.table)
    message_type, notes = _message_type(section, table, about.get(_TYPE_BYTE), overview)
    if message_type is None:
        return None
    name = section.name or f"Type 0x{message_type:04X}"
    telegram = DraftTelegram(name, message_type, "event", section.number, notes=notes)
    telegram.im_codes = _im_codes(section, about)

    layout = place_fields(rows, descriptions)
    if not rows:
        layout.doubts = ["its byte table could not be read" if section.table else "it has no byte table"]
    for text in strays:
        is_row = re.search(r"^\(?\d|\bbytes?\b", text, re.IGNORECASE)
        (layout.doubts if is_row else layout.notes).append(
            f"{excerpt(text)} in its byte table was not understood"
        )
    type_fields(layout, telegram.im_codes)
    telegram.fields = [slot.field for slot in layout.slots]
    telegram.length = None if layout.doubts else layout.end
    telegram.notes += [f"{doubt}, so its length and fields are not judged" for doubt in layout.doubts]
    telegram.notes += layout.notes

    listed = overview.get(message_type)
    telegram.kind = _kind(section, telegram, listed)
    sender, receiver = (about[byte].text if byte in about else "" for byte in (_SENDER_BYTE, _RECEIVER_BYTE))
    telegram.sender, telegram.receiver = _identifier_kind(sender), _identifier_kind(receiver)
    for key, byte in (("sender", _SENDER_BYTE), ("receiver", _RECEIVER_BYTE)):
        telegram.requirements[key] = about[byte].line.id if byte in about else ""
    protocol_type = _PROTOCOL_TYPE.search(table)
    return Reading(
        telegram,
        int(protocol_type[1], 16) if protocol_type else None,
        _from_interlocking(sender, receiver, paragraph(section.introduction)),
        _read_partners(descriptions, telegram),
    )


def _message_type(
    section: Section, table: str, description: Description | None, overview: dict[int, Listed]
) -> tuple[int | None, list[str]]:
    """What most of the three places that give it say."""
    said: dict[str, int] = {}
    if match := _MESSAGE_TYPE.search(table):
        said["the byte table"] = int(match[1], 16)
    if description and (match := _SET_TO.search(description.text)):
        said["the description"] = int(match[1], 16)
    namesakes = [
        row.type
        for row in overview.values()
        if row.kind == section.kind and snake_case(row.name) == snake_case(section.name)
    ]
    namesakes = namesakes or [value for value in said.values() if value in overview][:1]
    if len(namesakes) == 1:
        said["the overview"] = namesakes[0]
    if not said:
        return None, []
    chosen = Counter(said.values()).most_common(1)[0][0]
    if len(set(said.values())) == 1:
        return chosen, []
    places = ", ".join(f"0x{value:04X} in {place}" for place, value in said.items())
    return chosen, [f"its message type is {places}; 0x{chosen:04X} was taken"]


def _im_codes(section: Section, about: dict[int | None, Description]) -> ImCodes:
    """Of the requirements that every telegram has. Any one of them on a page that aligns will do."""
    lines = [about[byte].line for byte in (_TYPE_BYTE, _SENDER_BYTE, _RECEIVER_BYTE) if byte in about]
    lines += [line for line in (section.heading, section.definition) if line]
    stated = [line.im_codes for line in lines if line.im_codes != "unknown"]
    if None in stated:
        return None
    return frozenset(code for codes in stated for code in codes or ()) or "unknown"


def _kind(section: Section, telegram: DraftTelegram, listed: Listed | None) -> TelegramKind:
    """A message is an event unless it clearly reports a state: an event is the harder to repeat."""
    kind = section.kind or (listed.kind if listed else "")
    if not kind:
        telegram.notes.append("the text calls it neither command nor message; message was taken")
    if kind == "command":
        return "command"
    wording = f"{telegram.name} {paragraph(section.introduction).partition('This telegram refines')[0]}"
    has_state = any(field.type != "identifier" for field in telegram.fields)
    is_status = _STATUS.search(wording) or _SETTING.search(wording)
    return "status" if has_state and is_status and not _EVENT.search(wording) else "event"


def _identifier_kind(text: str) -> IdentifierKind:
    technical, operational = (word in text.lower() for word in ("technical", "operational"))
    return "unknown" if technical == operational else "technical" if technical else "operational"


def _from_interlocking(sender: str, receiver: str, introduction: str) -> bool | None:
    sends, receives = bool(_INTERLOCKING.search(sender)), bool(_INTERLOCKING.search(receiver))
    if sends != receives:
        return sends
    subject = re.match(r"With this \w+,? the Subsystem\W+(\w+ \w+)", introduction, re.IGNORECASE)
    return bool(_INTERLOCKING.match(subject[1])) if subject else None


def _read_partners(descriptions: list[Description], telegram: DraftTelegram) -> bool:
    """Reads the table "Interfacing partners", which has a sender and a receiver in each row."""
    table = next((part for part in descriptions if known.PARTNERS.match(part.line.text)), None)
    text = " ".join([table.text, *table.remarks]).lower() if table else ""
    telegram.requirements["sent_by"] = table.line.id if table else ""
    roles = re.findall(r"primary|secondary", text)
    if len(roles) == 2 and roles[0] != roles[1]:
        telegram.sent_by = "primary" if roles[0] == "primary" else "secondary"
    if ("field element" in text) != ("adjacent system" in text):
        telegram.partner = "field element" if "field element" in text else "adjacent system"
    return len(roles) >= 2
