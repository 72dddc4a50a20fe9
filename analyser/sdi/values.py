"""What a value and its status code say."""

import math
from typing import Any

from ...tables.diagnostics_model import Attribute, WireType
from ..core.text import iso_time
from ..site.nodes import identifier_text
from .events import NamedValue, Value

# A status code is good below the first, and bad from the second. The low bits only carry remarks.
UNCERTAIN, BAD = 1 << 30, 1 << 31

_TICKS_TO_1970, _TICKS_TO_9999 = 116_444_736_000_000_000, 2_650_467_743_999_999_990
_SHOWN = {"Boolean", "SByte", "Byte", "String", "LocalizedText"}


def status_name(status: int) -> str | None:
    """None for a good one."""
    from asyncua.ua.status_codes import code_to_name_doc

    if status < UNCERTAIN:
        return None
    known = code_to_name_doc.get(status & 0xFFFF0000)
    return known[0] if known else f"0x{status:08X}"


def nanoseconds(ticks: int) -> int | None:
    """Since 1970, of a DateTime. None for OPC UA's "no time", which is the year 1601."""
    return (min(ticks, _TICKS_TO_9999) - _TICKS_TO_1970) // 10 * 1000 if ticks > _TICKS_TO_1970 else None


def identifier_in(wire: WireType, value: Any) -> str | None:
    """Also of the wrong types whose meaning is plain, so that the element keeps its name."""
    if wire[:2] in (("Byte", True), ("ByteString", False)):
        return identifier_text(bytes(value))
    if wire[:2] == ("String", False):
        return identifier_text(value.encode("latin-1", errors="replace"))
    return None


def named(wire: WireType, value: Any, attribute: Attribute | None, is_identifier: bool) -> NamedValue:
    if is_identifier and (identifier := identifier_in(wire, value)) is not None:
        return NamedValue(identifier, None)
    if wire.array:
        return NamedValue([_plain(wire.name, item) for item in value], None)
    if attribute and attribute.enumeration and wire == attribute.wire_type:
        listed = attribute.enumeration.values.get(value)
        return NamedValue(value, listed.label if listed else None)
    return NamedValue(_plain(wire.name, value), None)


def _plain(kind: str, value: Any) -> Value:
    """As JSON can hold it."""
    if isinstance(value, float):
        return (float(f"{value:.7g}") if kind == "Float" else value) if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return value.hex()
    if kind == "DateTime":
        ticks = min(max(value, 0), _TICKS_TO_9999)
        return iso_time((ticks - _TICKS_TO_1970) * 100).replace("Z", "+00:00").replace(".000000", "")
    shown: Value = value if kind in _SHOWN or "Int" in kind or kind == "Null" else f"({kind})"
    return shown
