"""Builds a telegram's fields from a table's entries, and refuses a wrong one."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec.structs import replace

from . import schema
from .errors import InputError, did_you_mean
from .model import MAX_NUMBER_LENGTH, Field, ImCodes, Value, snake_case

_NUMBER = r"\s*(0x[0-9a-f]{1,16}|[0-9]{1,16})\s*"
_VALUE_KEY = re.compile(rf"{_NUMBER}(?:\.\.{_NUMBER})?", re.IGNORECASE)
_BITS = re.compile(r"\s*([0-9]{1,4})\s*(?:\.\.\s*([0-9]{1,4})\s*)?")
_FILTER_NAME = re.compile(r"sci(\.[a-z0-9_]+)+")


def build_fields(
    entries: list[schema.FieldEntry], start: int, place: str, inherited: Sequence[Field] = ()
) -> tuple[Field, ...]:
    """Fields that follow each other from byte `start` with no gap. Only bit fields share their bytes."""
    fields = list(inherited)
    for entry in sorted(entries, key=lambda entry: (entry.offset, entry.bits is not None)):
        here = f'{place}: field "{entry.name}"'
        last = fields[-1] if fields else None
        end = last.offset + last.length if last else start
        before = f'"{last.name}"' if last else "the header"
        shares = (
            last and entry.bits is not None and (entry.offset, entry.length) == (last.offset, last.length)
        )
        if last and last.count:
            raise InputError(f"{here}: follows {before}, but a counted field must be the last")
        if entry.offset < end and not shares:
            raise InputError(f"{here}: offset {entry.offset} overlaps {before}, which ends at byte {end - 1}")
        if entry.offset > end:
            raise InputError(f"{here}: offset {entry.offset} leaves a gap after {before}; expected {end}")
        fields.append(_field(entry, fields, here))
    return tuple(fields)


def field_named(name: str, fields: Sequence[Field], place: str) -> Field:
    for field in fields:
        if field.key == snake_case(name):
            return field
    raise InputError(f'{place}: there is no field "{name}"{did_you_mean(name, (f.name for f in fields))}')


def _field(entry: schema.FieldEntry, earlier: list[Field], place: str) -> Field:
    field = Field(
        name=entry.name,
        offset=entry.offset,
        length=entry.length,
        type=entry.type,
        bits=_bits(entry, place),
        bcd=entry.bcd,
        count=field_named(entry.count, earlier, f"{place}: count") if entry.count else None,
        signed_bits=entry.signed_bits,
        scale=entry.scale,
        unit=entry.unit,
        may_be_empty=entry.may_be_empty,
        requirement=entry.requirement,
        filter_aliases=tuple(entry.filter_aliases),
    )
    field = replace(field, values=_values(entry, field, place))
    if fault := next(_faults(field, earlier), None):
        raise InputError(f"{place}: {fault}")
    return field


def _bits(entry: schema.FieldEntry, place: str) -> tuple[int, int] | None:
    if entry.bits is None:
        return None
    match = _BITS.fullmatch(str(entry.bits))
    if not match:
        raise InputError(f'{place}: bits "{entry.bits}" is neither a number (7) nor a range ("4..7")')
    low, high = sorted((int(match[1]), int(match[2] or match[1])))
    if high >= 8 * entry.length:
        raise InputError(f"{place}: there is no bit {high} in {entry.length} byte(s); the lowest is bit 0")
    return low, high


def _faults(field: Field, earlier: list[Field]) -> Iterator[str]:
    if not field.key:
        yield "the name needs a Latin letter or a digit, to make a filter name of"
    if any(other.key == field.key for other in earlier):
        yield f'another field has the same filter name, "{field.key}"'
    if field.type == "number" and field.length > MAX_NUMBER_LENGTH:
        yield f'a number has at most {MAX_NUMBER_LENGTH} bytes; use type = "opaque"'
    if field.type in ("number", "bytes") and not field.values:
        yield 'no permitted values are given; list them, or use type = "opaque" to permit any'
    if field.values and field.type != "bytes" and (field.type == "identifier" or field.is_bytes):
        yield 'only a field that is shown as a number can have values; type = "bytes" gives them to each byte'
    if field.count and (field.count.type != "number" or field.type in ("identifier", "bytes")):
        yield "count must name a number, and can only count numbers or opaque bytes"
    if field.count and (field.count.bits or field.count.bcd):
        yield "count must name a plain number, not bits or BCD"
    if field.signed_bits and (field.type != "number" or field.bcd or field.signed_bits > field.width):
        yield f"signed_bits needs a binary number of at least {field.signed_bits} bits"
    if (field.bits or field.bcd) and not field.is_single_number:
        yield f"bits and bcd need one number of up to {MAX_NUMBER_LENGTH} bytes"
    if field.bcd and field.width % 4:
        yield "bcd needs four bits for each digit"
    for other in earlier if field.bits else ():
        if other.offset == field.offset and other.bits and other.mask & field.mask:
            yield f'its bits overlap those of "{other.name}"'
    for alias in field.filter_aliases:
        if not _FILTER_NAME.fullmatch(alias):
            yield f'filter alias "{alias}" is not of the form "sci.lower_case_name"'


def value_range(text: str, field: Field, place: str) -> tuple[int, int] | None:
    """A number or range of `field` as it stands on the wire. None if `text` is neither."""
    match = _VALUE_KEY.fullmatch(text)
    if not match:
        return None
    # The decimal digits of BCD are the hexadecimal ones of its bytes.
    low, high = (
        int(part, 16 if field.bcd or "x" in part.lower() else 10) for part in (match[1], match[2] or match[1])
    )
    if low > high:
        raise InputError(f"{place}: range {text} runs backwards")
    if high >> field.width:
        room = f"{field.width} bit(s)" if field.bits else f"{field.width // 8} byte(s)"
        raise InputError(f"{place}: value {text} is too wide for {room}")
    return low, high


def _values(entry: schema.FieldEntry, field: Field, place: str) -> tuple[Value, ...]:
    values = []
    for key, given in entry.values.items():
        span = value_range(key, field, place)
        if span is None:
            raise InputError(f'{place}: value "{key}" is neither a number (0x01) nor a range ("0x01..0xFE")')
        full = schema.ValueEntry(label=given) if isinstance(given, str) else given
        values.append(Value(*span, full.label, full.deleted, im_codes(full.im_codes, place)))
    values.sort(key=lambda value: value.low)
    for first, second in pairwise(values):
        if second.low <= first.high:
            raise InputError(f"{place}: value 0x{second.low:02X} is given twice")
    return tuple(values)


def im_codes(codes: schema.ImCodes, place: str) -> ImCodes:
    if not isinstance(codes, list):
        return codes
    if not codes:
        raise InputError(f"{place}: im_codes is empty; leave it out to mean every infrastructure manager")
    for code in codes:
        if not re.fullmatch(r"[0-9]{6}", code):
            raise InputError(f'{place}: IM code "{code}" is not six digits, such as "008000"')
    return frozenset(codes)
