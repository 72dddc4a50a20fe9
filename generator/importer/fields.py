"""Decides each field's type and permitted values. In doubt it is opaque, which permits any value."""

import re

from ...tables.model import MAX_NUMBER_LENGTH, ImCodes, Value
from . import conventions as known
from .descriptions import Description, Entry
from .draft import DraftField, excerpt
from .layout import Layout, Slot

_TEXT = known.pattern(r"8859|ASCII|Latin")
_PLAIN_NUMBER = known.pattern(r"(?:binary|boolean|(?:un)?signed|integer|little[- ]endian|each|[ ,-])*")
_SIGNED = known.pattern(r"\bsigned|two.s complement")
_STEPS = known.pattern(
    r"in (\d{1,6}) ?(\S{1,12}) (?:increments|steps)|in (?:increments|steps) of (\d{1,6}) ?([^\s,;)]{1,12})"
)
_RANGE_IN_PROSE = known.pattern(
    rf"values (?:from |between |are:? )?({known.HEX})(?:{known.THROUGH}| and )({known.HEX})"
    r"(?: are (?:valid|permitted|allowed))?\."
    rf"|permitted values: ({known.HEX}){known.THROUGH}({known.HEX})\.?$"
)
_COUNTING = known.pattern(r"\b(?:number|count|amount|length|quantity)\b")
_INCOMPLETE = known.pattern(
    r"\be\.g\.|for example|examples?:|(?:other|further|additional) values (?!.*\bnot\b)"
)
_RESERVED = known.pattern(r"\W*(?:reserved|spare|not used|unused|invalid|not (?:permitted|allowed))\b")
_ANY_VALUE = "any value is permitted"


def type_fields(layout: Layout, telegram_codes: ImCodes) -> None:
    counter = _counter(layout)
    if any(not entry.label for slot in layout.slots for part in slot.descriptions for entry in part.entries):
        # Such a value may have slipped from another field's list, when the text was extracted.
        layout.doubts.append("a value has no label, which suggests that its lines are out of order")
    for slot in layout.slots:
        field = slot.field
        field.requirement = slot.descriptions[0].line.id if len(slot.descriptions) == 1 else ""
        if _TEXT.search(slot.row.encoding) and not slot.variable:
            field.type = "identifier"
        else:
            _type_number(slot, telegram_codes, is_counter=slot is counter)
        for text in (remark for description in slot.descriptions for remark in description.remarks):
            if not known.OUTLOOK.match(text):
                field.notes.append(f"this text is not part of the table: {excerpt(text)}")


def _counter(layout: Layout) -> Slot | None:
    """The field that says how many items the list at the telegram's end has."""
    if not layout.slots or not layout.slots[-1].variable:
        return None
    *earlier, items = layout.slots
    counting = [slot for slot in earlier if not _unusable(slot) and _COUNTING.search(_wording(slot))]
    named = [slot for slot in counting if re.search(rf"(?<![\w'-]){items.variable}\b", _wording(slot))]
    if len(named or counting) != 1 or not (named or counting[0] is earlier[-1]):
        layout.doubts.append(f'no field clearly says how many items "{items.field.name}" has')
        return None
    counter = (named or counting)[0]
    items.field.count = counter.field.name
    if not named:
        items.field.notes.append(f'that "{counter.field.name}" counts its items is a guess')
    return counter


def _wording(slot: Slot) -> str:
    return " ".join([slot.row.name, *(description.text for description in slot.descriptions)])


def _prose(slot: Slot) -> str:
    return " ".join([_wording(slot), *(text for part in slot.descriptions for text in part.remarks)])


def _type_number(slot: Slot, telegram_codes: ImCodes, *, is_counter: bool) -> None:
    field = slot.field
    entries = [entry for description in slot.descriptions for entry in description.entries]
    is_run = _is_run(slot)
    if not entries and not is_counter and (document := _coded_in(slot)):
        field.coded_in = document
        return
    if fault := _unusable(slot):
        lost = f"; the values from {excerpt(entries[0].line.text)} on were left out" if entries else ""
        field.notes.append(f"{fault}, so {_ANY_VALUE}{lost}")
        doubts = [fault]
    else:
        length = 1 if is_run else field.length
        field.values, doubts = _values(entries or _range_in_prose(slot), length, telegram_codes)
        doubts += _doubts(slot)
        field.notes += [f"{doubt}, so {_ANY_VALUE}" for doubt in doubts]
        field.notes += _remarks_on_list(slot.descriptions)
        if _fills_the_byte(slot):
            field.notes.append("its text speaks of a half-byte, but its values are taken as the whole byte's")
    if is_run and not is_counter:
        field.type, field.values = ("opaque", []) if doubts else ("bytes", field.values)
        return
    if doubts and is_counter:
        field.values = [Value(0, (1 << 8 * field.length) - 1, field.name)]
    if is_counter or not doubts:
        field.type = "number"
        _read_encoding(slot)
    elif slot.variable and field.values:
        # A list of opaque items has no labels, so the gaps between the values are filled instead.
        field.type, field.values = "number", _with_gaps_filled(field)


def _coded_in(slot: Slot) -> str | None:
    matches = (known.ELSEWHERE.search(description.title) for description in slot.descriptions)
    return next((match[1] for match in matches if match), None)


def _is_run(slot: Slot) -> bool:
    return slot.field.length > 1 and not slot.variable and bool(known.EACH_BYTE.search(_prose(slot)))


def _fills_the_byte(slot: Slot) -> bool:
    """Whether the text names a half-byte, but lists values that none can hold."""
    packed = {match[0].lower()[:4] for match in known.PACKED.finditer(_prose(slot))}
    entries = [entry for description in slot.descriptions for entry in description.entries]
    return packed == {"half"} and any(entry.high >> 4 and entry.high & 0xF for entry in entries)


def _unusable(slot: Slot) -> str | None:
    """Why the listed values, if any, cannot be those of the whole field."""
    if slot.row.packed or (known.PACKED.search(_prose(slot)) and not _fills_the_byte(slot)):
        return "it is coded in bits, nibbles or decimal digits, which must be entered by hand"
    if not _PLAIN_NUMBER.fullmatch(slot.row.encoding):
        return f"the encoding {excerpt(slot.row.encoding)} is unusual"
    if slot.field.length > MAX_NUMBER_LENGTH and not _is_run(slot):
        return "it is too long for a number"
    if len(slot.descriptions) > 1 and not slot.variable:
        return "its parts are described one by one"
    return None


def _range_in_prose(slot: Slot) -> list[Entry]:
    for description in slot.descriptions:
        if match := _RANGE_IN_PROSE.search(description.text):
            low, high = sorted(int(number, 16) for number in match.groups() if number)
            return [Entry(low, high, slot.field.name, description.line)]
    return []


def _values(entries: list[Entry], length: int, telegram_codes: ImCodes) -> tuple[list[Value], list[str]]:
    values: list[Value] = []
    doubts = [] if entries else ["the text lists no values"]
    for entry in sorted(entries, key=lambda entry: entry.low):
        label = entry.label.removesuffix(".") or f"0x{entry.low:02X}"
        if entry.high >> (8 * length):
            doubts.append(f"{excerpt(entry.line.text)} is too wide for {length} byte(s)")
        elif values and entry.low <= values[-1].high:
            if (entry.low, entry.high, label) != (values[-1].low, values[-1].high, values[-1].label):
                doubts.append(f"{excerpt(entry.line.text)} repeats a value")
        else:
            deleted = bool(re.fullmatch(r"\W*(?:intentionally )?deleted\W*", label.lower()))
            codes = _own_codes(entry.line.im_codes, telegram_codes)
            values.append(Value(entry.low, entry.high, label, deleted, codes))
    return values, doubts


def _own_codes(codes: ImCodes, telegram_codes: ImCodes) -> ImCodes:
    """A value's IM codes, unless it applies wherever its telegram does."""
    both_lists = isinstance(codes, frozenset) and isinstance(telegram_codes, frozenset)
    return (
        None
        if codes == telegram_codes or (both_lists and set(telegram_codes or ()) <= set(codes or ()))
        else codes
    )


def _doubts(slot: Slot) -> list[str]:
    """Signs that more values are permitted than were read."""
    values = slot.field.values
    doubts = [
        f"{excerpt(text)} was not understood as a value"
        for description in slot.descriptions
        for text in description.unread
    ]
    for stray in [text for description in slot.descriptions for text in description.strays][:1]:
        doubts.append(f"the value {excerpt(stray)} further down is out of place and may belong here")
    if not values:
        return doubts
    prose = _prose(slot)
    labels = " ".join(value.label for value in values)
    # In a label, only what stands at its start can be a further value: "0x01, 0x02 on" or "0x01 or 0x02 on".
    further = [match[1] for value in values if (match := re.match(r"\W*(?:or |and )?(0x\w+)", value.label))]
    for number in re.findall(known.HEX, " ".join([prose, *further]), re.IGNORECASE):
        if not any(value.low <= int(number, 16) <= value.high for value in values):
            return [*doubts, f"the text also speaks of the value {number}"]
    meant = [value for value in values if not value.not_applicable]
    if "national" in labels.lower() and all("national" in value.label.lower() for value in meant):
        doubts.append("its values are national")
    elif _INCOMPLETE.search(prose) or not meant:
        doubts.append("its list of values may be incomplete")
    return doubts


def _remarks_on_list(descriptions: list[Description]) -> list[str]:
    entries = [entry for description in descriptions for entry in description.entries]
    notes = []
    if any(description.labels_apart for description in descriptions):
        notes.append("its labels stood apart from their values and were paired by their order")
    for entry in [entry for entry in entries if _RESERVED.match(entry.label)][:1]:
        notes.append(f"{excerpt(entry.line.text)} is listed, and so permitted; remove it if it is never sent")
    if any(entry.line.text_lost for entry in entries):
        notes.append("its page has more IDs than requirements: see that no value is missing")
    return notes


def _with_gaps_filled(field: DraftField) -> list[Value]:
    starts = [0, *(value.high + 1 for value in field.values)]
    ends = [*(value.low - 1 for value in field.values), (1 << 8 * field.length) - 1]
    gaps = [Value(low, high, "not listed") for low, high in zip(starts, ends, strict=True) if low <= high]
    return sorted([*field.values, *gaps], key=lambda value: value.low)


def _read_encoding(slot: Slot) -> None:
    field = slot.field
    ranges = [value for value in field.values if value.low < value.high]
    steps = [match for value in ranges if (match := _STEPS.search(value.label))]
    if len(ranges) == len(steps) == 1 and ranges[0].low <= 1:
        scale, unit = (group for group in steps[0].groups() if group)
        field.scale, field.unit = max(int(scale), 1), unit
    if _SIGNED.search(f"{slot.row.encoding} {_wording(slot)}"):
        # In two's complement, -1 has every bit set.
        ones = [value.high for value in ranges if re.search(r"(?<![\w.])-1(?![.,]?\d)", value.label)]
        bits = (
            ones[0].bit_length() if ones and ones[0] > 1 and not ones[0] & (ones[0] + 1) else 8 * field.length
        )
        field.signed_bits = bits
        field.notes.append(f"it is taken as a {bits}-bit number in two's complement")
