"""Builds telegram definitions from a table's entries, and refuses a wrong one."""

import re
from itertools import pairwise

from . import schema
from .errors import InputError, did_you_mean
from .model import (
    HEADER_LENGTH,
    MAX_NUMBER_LENGTH,
    MAX_TELEGRAM_LENGTH,
    Field,
    ImCodes,
    TelegramType,
    Value,
    snake_case,
)

_NUMBER = r"\s*(0x[0-9a-f]{1,16}|[0-9]{1,16})\s*"
_VALUE_KEY = re.compile(rf"{_NUMBER}(?:\.\.{_NUMBER})?", re.IGNORECASE)
_FILTER_NAME = re.compile(r"sci(\.[a-z0-9_]+)+")


def build_telegrams(entries: list[schema.TelegramEntry], file: str) -> dict[int, TelegramType]:
    types: dict[str, int] = {}
    for entry in entries:
        if entry.name in types:
            raise InputError(f'{file}: telegram "{entry.name}": the name stands twice')
        types[entry.name] = entry.type
    telegrams: dict[int, TelegramType] = {}
    for entry in entries:
        place = f'{file}: telegram "{entry.name}"'
        if entry.type in telegrams:
            raise InputError(
                f'{place}: type 0x{entry.type:04X} is already that of "{telegrams[entry.type].name}"'
            )
        telegrams[entry.type] = _telegram(entry, types, place)
    return telegrams


def build_fields(entries: list[schema.FieldEntry], start: int, place: str) -> tuple[Field, ...]:
    """Fields that follow each other from byte `start` with no gap or overlap."""
    fields: list[Field] = []
    for entry in sorted(entries, key=lambda entry: entry.offset):
        here = f'{place}: field "{entry.name}"'
        end = fields[-1].offset + fields[-1].length if fields else start
        before = f'"{fields[-1].name}"' if fields else "the header"
        if fields and fields[-1].count:
            raise InputError(f"{here}: follows {before}, but a counted field must be the last")
        if entry.offset < end:
            raise InputError(f"{here}: offset {entry.offset} overlaps {before}, which ends at byte {end - 1}")
        if entry.offset > end:
            raise InputError(f"{here}: offset {entry.offset} leaves a gap after {before}; expected {end}")
        fields.append(_field(entry, fields, here))
    return tuple(fields)


def field_named(name: str, fields: tuple[Field, ...] | list[Field], place: str) -> Field:
    for field in fields:
        if field.key == snake_case(name):
            return field
    raise InputError(f'{place}: there is no field "{name}"{did_you_mean(name, (f.name for f in fields))}')


def _telegram(entry: schema.TelegramEntry, types: dict[str, int], place: str) -> TelegramType:
    fields = build_fields(entry.field, HEADER_LENGTH, place)
    if entry.sender == entry.receiver == "operational":
        raise InputError(f"{place}: only one of sender and receiver can be an operational identifier")
    for answer in entry.answered_by:
        if answer not in types:
            hint = did_you_mean(answer, types)
            raise InputError(f'{place}: answered_by: there is no telegram "{answer}"{hint}')
    return TelegramType(
        name=entry.name,
        type=entry.type,
        kind=entry.kind,
        sent_by=entry.sent_by,
        sender=entry.sender,
        receiver=entry.receiver,
        length=_length(entry, fields, place),
        fields=fields,
        about=entry.about,
        section=entry.section,
        requirements=entry.requirements,
        partner=entry.partner,
        repeat_key=tuple(field_named(name, fields, f"{place}: repeat_key") for name in entry.repeat_key),
        answered_by=tuple(types[answer] for answer in entry.answered_by),
        im_codes=_im_codes(entry.im_codes, place),
    )


def _length(entry: schema.TelegramEntry, fields: tuple[Field, ...], place: str) -> int | None:
    if entry.length == "unknown":
        if fields:
            raise InputError(f'{place}: a telegram of length "unknown" cannot have fields')
        return None
    end = HEADER_LENGTH + sum(field.length for field in fields if not field.count)
    if entry.length != end:
        last = f'field "{fields[-1].name}"' if fields else "the header"
        fault = "leaves a gap after" if entry.length > end else "cuts into"
        raise InputError(f"{place}: length {entry.length} {fault} {last}; the fields add up to {end}")
    if end > MAX_TELEGRAM_LENGTH:
        raise InputError(f"{place}: length {end} is above the {MAX_TELEGRAM_LENGTH} bytes that SCI allows")
    return end


def _field(entry: schema.FieldEntry, earlier: list[Field], place: str) -> Field:
    field = Field(
        name=entry.name,
        offset=entry.offset,
        length=entry.length,
        type=entry.type,
        values=_values(entry, place),
        count=field_named(entry.count, earlier, f"{place}: count") if entry.count else None,
        signed_bits=entry.signed_bits,
        scale=entry.scale,
        unit=entry.unit,
        may_be_empty=entry.may_be_empty,
        requirement=entry.requirement,
        filter_aliases=tuple(entry.filter_aliases),
    )
    if fault := _field_fault(field, earlier):
        raise InputError(f"{place}: {fault}")
    return field


def _field_fault(field: Field, earlier: list[Field]) -> str | None:
    if not field.key:
        return "the name needs a Latin letter or a digit, to make a filter name of"
    if any(other.key == field.key for other in earlier):
        return f'another field has the same filter name, "{field.key}"'
    if field.type == "number" and field.length > MAX_NUMBER_LENGTH:
        return f'a number has at most {MAX_NUMBER_LENGTH} bytes; use type = "opaque"'
    if field.type == "number" and not field.values:
        return 'no permitted values are given; list them, or use type = "opaque" to permit any'
    if field.values and (field.type == "identifier" or field.is_bytes):
        return "only a field that is shown as a number can have values"
    if field.count and (field.count.type != "number" or field.type == "identifier"):
        return "count must name a number, and can only count numbers or opaque bytes"
    if field.signed_bits and (field.type != "number" or field.signed_bits > 8 * field.length):
        return f"signed_bits needs a number of at least {field.signed_bits} bits"
    for alias in field.filter_aliases:
        if not _FILTER_NAME.fullmatch(alias):
            return f'filter alias "{alias}" is not of the form "sci.lower_case_name"'
    return None


def _values(entry: schema.FieldEntry, place: str) -> tuple[Value, ...]:
    values = []
    for key, given in entry.values.items():
        match = _VALUE_KEY.fullmatch(key)
        if not match:
            raise InputError(f'{place}: value "{key}" is neither a number (0x01) nor a range ("0x01..0xFE")')
        low, high = (
            int(text, 16 if "x" in text.lower() else 10) for text in (match[1], match[2] or match[1])
        )
        if low > high:
            raise InputError(f"{place}: range {key} runs backwards")
        if high >> (8 * entry.length):
            raise InputError(f"{place}: value {key} is too wide for {entry.length} byte(s)")
        full = schema.ValueEntry(label=given) if isinstance(given, str) else given
        values.append(Value(low, high, full.label, full.deleted, _im_codes(full.im_codes, place)))
    values.sort(key=lambda value: value.low)
    for first, second in pairwise(values):
        if second.low <= first.high:
            raise InputError(f"{place}: value 0x{second.low:02X} is given twice")
    return tuple(values)


def _im_codes(codes: schema.ImCodes, place: str) -> ImCodes:
    if not isinstance(codes, list):
        return codes
    if not codes:
        raise InputError(f"{place}: im_codes is empty; leave it out to mean every infrastructure manager")
    for code in codes:
        if not re.fullmatch(r"[0-9]{6}", code):
            raise InputError(f'{place}: IM code "{code}" is not six digits, such as "008000"')
    return frozenset(codes)
