"""Settles what holds for a whole interface: protocol type, kind of partner, directions and repeat keys."""

import re
from collections import Counter

from ...tables.errors import InputError
from ...tables.model import Partner, Tables, snake_case
from . import conventions as known
from .draft import Draft, DraftTelegram
from .telegrams import Reading

_PDI_VERSION = known.pattern(r"PDI[- ]{0,2}version (?:of|for) .{0,100}?\bis:? 0x([0-9a-f]{1,2})\b")
_OTHER_PARTNER = known.pattern(r"communication between .{0,80}?\band (.{1,80}?)[(.]")
_IDENTIFIER = re.compile(r"\b(?:ID|[Ii]dentifier)\b")


def finish_interface(draft: Draft, readings: list[Reading], prose: str, file: str, tables: Tables) -> None:
    protocol_type = draft.protocol_type = _protocol_type(draft, readings, file, tables)
    _check_name(draft, protocol_type, tables)
    if version := _PDI_VERSION.search(prose):
        draft.pdi_version = int(version[1], 16)
    else:
        draft.notes.append("no PDI version was found, so the table serves every version that has no other")
    listed = tables.protocols.get(protocol_type)
    draft.partner = listed.partner if listed else _guess_partner(draft, readings, prose)
    _leave_out_generic(draft, tables)
    _set_directions(draft, readings)
    kinds: set[tuple[str, str]] = {(telegram.sender, telegram.receiver) for telegram in draft.telegrams}
    for telegram in draft.telegrams:
        _settle_identifiers(telegram, {pair for pair in kinds if "unknown" not in pair})
    _set_repeat_keys(draft)
    _note_unknown_codes(draft)
    elsewhere = Counter(field.coded_in for telegram in draft.telegrams for field in telegram.fields)
    draft.notes += [
        f"the values of {count} field(s) are left to {document}, so any value is permitted"
        for document, count in elsewhere.items()
        if document
    ]


def _protocol_type(draft: Draft, readings: list[Reading], file: str, tables: Tables) -> int:
    stated = Counter(reading.protocol_type for reading in readings if reading.protocol_type is not None)
    if not stated:
        for protocol in tables.protocols.values():
            if protocol.name == draft.name:
                draft.notes.append(f"no telegram gives the protocol type; that of {draft.name} was taken")
                return protocol.type
        raise InputError(f'{file}: no telegram table gives the protocol type ("Protocol Type: 0x..")')
    chosen = stated.most_common(1)[0][0]
    for reading in readings:
        if reading.protocol_type not in (None, chosen):
            note = f"its protocol type is 0x{reading.protocol_type:02X}; the others' 0x{chosen:02X} was taken"
            reading.telegram.notes.append(note)
    return chosen


def _check_name(draft: Draft, protocol_type: int, tables: Tables) -> None:
    """Filter names are made of the name, so it must not be that of another protocol type."""
    key = snake_case(draft.name).removeprefix("sci_")
    taken = {table.key for table in tables.interfaces if table.protocol_type != protocol_type}
    if key in {"", "expert", *taken}:
        cause = f"{draft.name} names something else" if draft.name else "the interface's name was not found"
        draft.name = f"{draft.name or 'SCI'}-{protocol_type:02X}"
        draft.notes.append(f"{cause}, so this one is called {draft.name}")


def _guess_partner(draft: Draft, readings: list[Reading], prose: str) -> Partner:
    """EULYNX calls field elements "Subsystem", and adjacent systems anything else."""
    other = _OTHER_PARTNER.search(prose)
    if other and re.search(r"subsystem|adjacent|external", other[1], re.IGNORECASE):
        is_element = not re.search(r"adjacent|external", other[1], re.IGNORECASE)
    else:
        has_elements = any("operational" in (one.telegram.sender, one.telegram.receiver) for one in readings)
        is_element = has_elements or any(one.from_interlocking is not None for one in readings)
    partner: Partner = "field element" if is_element else "adjacent system"
    draft.notes.append(
        f'partner = "{partner}" is inferred; it decides how a PDI connection must be established'
    )
    return partner


def _leave_out_generic(draft: Draft, tables: Tables) -> None:
    generic = tables.generic.telegrams
    for telegram in draft.telegrams:
        if telegram.type in generic:
            draft.notes.append(
                f'"{telegram.name}" was left out: 0x{telegram.type:04X} is a generic telegram\'s type'
            )
    draft.telegrams = [telegram for telegram in draft.telegrams if telegram.type not in generic]


def _set_directions(draft: Draft, readings: list[Reading]) -> None:
    """Towards a field element the interlocking is primary. Between systems, that is configured."""
    readings = [reading for reading in readings if not reading.roles_stated]
    if draft.partner == "adjacent system":
        if any(reading.from_interlocking is not None for reading in readings):
            draft.notes.append(
                "the text does not say which partner is primary, so either may send any telegram"
            )
        return
    for reading in readings:
        if reading.from_interlocking is None:
            reading.telegram.notes.append("the text does not say who sends it, so either may")
        else:
            reading.telegram.sent_by = "primary" if reading.from_interlocking else "secondary"


def _settle_identifiers(telegram: DraftTelegram, stated: set[tuple[str, str]]) -> None:
    """`stated`: the kinds of sender and receiver in the telegrams that give both."""
    if telegram.sender == telegram.receiver == "operational":
        telegram.sender = telegram.receiver = "unknown"
        telegram.notes.append(
            "both its identifiers are operational, which a table cannot express; neither is judged"
        )
    elif {telegram.sender, telegram.receiver} == {"technical", "unknown"} and stated == {
        ("technical", "technical")
    }:
        telegram.sender = telegram.receiver = "technical"
        telegram.notes.append("one identifier's kind is not stated; technical was taken, as all others are")
    elif "unknown" in (telegram.sender, telegram.receiver):
        telegram.notes.append("an identifier whose kind is not stated is not judged")


def _set_repeat_keys(draft: Draft) -> None:
    laid_out = [telegram for telegram in draft.telegrams if telegram.length is not None]
    firsts = {(_payload_ids(telegram) or [""])[0] for telegram in laid_out}
    in_header = any("operational" in (telegram.sender, telegram.receiver) for telegram in laid_out)
    if len(firsts) == 1 and "" not in firsts and not in_header:
        draft.element = firsts.pop()
        draft.notes.append(f'"{draft.element}" opens every payload, so it is taken to name the element')
    optional = {}
    for telegram in laid_out:
        if telegram.kind == "event":
            telegram.notes.append("it is taken as an event, not a status, when repeats are judged")
        elif telegram.kind == "status":
            telegram.repeat_key = [name for name in _payload_ids(telegram) if name != draft.element]
        if telegram.repeat_key:
            telegram.notes.append(f"the repeat key is a guess: {', '.join(telegram.repeat_key)}")
        for field in telegram.fields:
            if field.type == "identifier" and field.name != draft.element:
                field.may_be_empty = optional[field.name] = True
    if optional:
        draft.notes.append(
            f"the text does not say whether these may be empty, so they may: {', '.join(optional)}"
        )
    if any(telegram.kind == "status" and _payload_ids(telegram) for telegram in laid_out):
        draft.notes.append(
            "the text gives no repeat keys: a status is compared with the last for the same element and IDs"
        )


def _payload_ids(telegram: DraftTelegram) -> list[str]:
    return [
        field.name
        for field in telegram.fields
        if field.type == "identifier" and _IDENTIFIER.search(field.name)
    ]


def _note_unknown_codes(draft: Draft) -> None:
    for telegram in draft.telegrams:
        values = [value for field in telegram.fields for value in field.values]
        if telegram.im_codes == "unknown" or any(value.im_codes == "unknown" for value in values):
            telegram.notes.append('the Appl. column does not align here, so some IM codes are "unknown"')
