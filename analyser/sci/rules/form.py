"""Rules that need nothing but a telegram's bytes and its table."""

from collections.abc import Iterator

from ....tables.model import HEADER_LENGTH, MAX_TELEGRAM_LENGTH, Field, Tables, TelegramType
from ...core.text import printable
from .. import generic
from ..telegram import Content, Fault
from .declared import (
    INCONSISTENT_FIELDS,
    INVALID_VALUE,
    NOT_APPLICABLE,
    TELEGRAM_LENGTH,
    UNKNOWN_MESSAGE_TYPE,
    UNKNOWN_PROTOCOL_TYPE,
)

_LONGEST_LABELS = 100  # characters in all; longer ones are left out of a list of permitted values


def garbling_fault(content: Content, tables: Tables) -> Fault | None:
    """The fault, if any, after which no field can be trusted."""
    length, definition = len(content.raw), content.definition
    if length < HEADER_LENGTH:
        return Fault(
            TELEGRAM_LENGTH, f"the telegram has {length} bytes; the header alone has {HEADER_LENGTH}"
        )
    if content.interface is None:
        listed = ", ".join(f"0x{number:02X}" for number in tables.protocols)
        return Fault(
            UNKNOWN_PROTOCOL_TYPE, f"the protocol type is 0x{content.raw[0]:02X}; expected one of {listed}"
        )
    if length > MAX_TELEGRAM_LENGTH:
        return Fault(
            TELEGRAM_LENGTH, f"the telegram has {length} bytes; at most {MAX_TELEGRAM_LENGTH} are allowed"
        )
    if definition is None:
        if content.table is None:
            return None
        message = (
            f"message type 0x{content.type:04X} is neither an {content.interface} nor a generic telegram"
        )
        return Fault(UNKNOWN_MESSAGE_TYPE, printable(message))
    if definition.length is None:
        return None
    expected, note = definition.length, ""
    if (counted := definition.counted) and counted.count and length >= expected:
        count = next(raw for field, raw in content.numbers if field is counted.count)
        expected += count * counted.length
        note = f", as {counted.count.name} is {count}"
    elif counted:
        note = " or more"
    if length != expected:
        return Fault(
            TELEGRAM_LENGTH, printable(f"{definition.name} has {length} bytes; expected {expected}{note}")
        )
    return None


def value_faults(definition: TelegramType, numbers: list[tuple[Field, int]]) -> Iterator[Fault]:
    """At most one for each field."""
    faulty = set()
    for field, raw in numbers:
        value = field.lookup(raw)
        if field.type == "opaque" or field.key in faulty or (value and not value.deleted):
            continue
        faulty.add(field.key)
        actual = f"{definition.name}: {field.name} is {field.hex(raw)}"
        if value:
            yield Fault(
                INVALID_VALUE, printable(f"{actual}, which the specification has deleted"), "warning", field
            )
        else:
            yield Fault(INVALID_VALUE, printable(f"{actual}; expected {_permitted(field)}"), None, field)
    if definition.type == generic.VERSION_MESSAGE and len(numbers) >= 3:
        (_, result), _, (_, checksum_length) = numbers[:3]
        if result == generic.NO_MATCH and checksum_length:
            message = (
                f"the versions do not match, yet {checksum_length} bytes of checksum follow; expected none"
            )
            yield Fault(INCONSISTENT_FIELDS, message)


def applicability_fault(content: Content, im_code: str) -> Fault | None:
    assert content.definition
    name, codes = content.definition.name, content.definition.im_codes
    if isinstance(codes, frozenset) and im_code not in codes:
        return Fault(NOT_APPLICABLE, printable(f"{name} {_applies(im_code, codes)}"))
    for field, raw in content.numbers:
        value = field.lookup(raw)
        if value and isinstance(value.im_codes, frozenset) and im_code not in value.im_codes:
            actual = f"{name}: {field.name} {field.hex(raw)} ({field.label(raw)})"
            return Fault(
                NOT_APPLICABLE, printable(f"{actual} {_applies(im_code, value.im_codes)}"), None, field
            )
    return None


def _applies(im_code: str, codes: frozenset[str]) -> str:
    return f"does not apply to IM {im_code}, only to {', '.join(sorted(codes))}"


def _permitted(field: Field) -> str:
    values = [value for value in field.values if not value.deleted]
    labels = [
        "not applicable" if v.not_applicable else v.label.removeprefix(field.label_prefix) for v in values
    ]
    labelled = sum(map(len, labels)) <= _LONGEST_LABELS
    words = []
    for value, label in zip(values, labels, strict=True):
        if value.low < value.high:
            words.append(f"{field.hex(value.low)}..{field.hex(value.high)}")
        else:
            words.append(f"{field.hex(value.low)} ({label})" if labelled else field.hex(value.low))
    return " or ".join(filter(None, (", ".join(words[:-1]), *words[-1:]))) or "no value"
