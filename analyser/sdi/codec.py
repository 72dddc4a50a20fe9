"""Decodes OPC UA service messages with asyncua, which trusts its input more than we can."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua import ua_binary
from asyncua.ua.object_ids import ObjectIdNames

from ...tables.diagnostics_model import BUILT_IN_TYPES, WireType
from ..core.text import EPOCH, since_epoch
from ..site.nodes import NodeKey, node_key
from .events import Value
from .limits import MAX_MESSAGE_FIELDS, LimitReached

# One of asyncua's structures. Their annotations do not describe what its decoder puts in them:
# above all, a list of a built-in type is None where the sender wrote a null array.
Structure = Any

_SERVICES: dict[int, str] = {
    number: name.removesuffix("_Encoding_DefaultBinary")
    for number, name in ObjectIdNames.items()
    if name.removesuffix("_Encoding_DefaultBinary").endswith(("Request", "Response", "ServiceFault"))
    and name.endswith("_Encoding_DefaultBinary")
}


class Undecodable(Exception):
    """The bytes are not the message that they claim to be."""


class _Input(Buffer):
    """Never reads backwards, and gives up after MAX_MESSAGE_FIELDS reads."""

    def __init__(self, data: bytes, allowance: list[int], start: int = 0, size: int = -1) -> None:
        super().__init__(data, start, size)
        self._allowance = allowance  # shared with every copy

    def read(self, size: int) -> bytes:
        self._allowance[0] -= 1
        if self._allowance[0] < 0:
            raise LimitReached(f"{MAX_MESSAGE_FIELDS:,} fields in one OPC UA message")
        start = self._cur_pos
        if not 0 <= size <= self._size:
            raise Undecodable
        self._cur_pos += size
        self._size -= size
        return self._data[start : start + size]

    def copy(self, size: int = -1) -> Buffer:
        size = size if 0 <= size <= self._size else self._size
        return _Input(self._data, self._allowance, self._cur_pos, size)


@contextmanager
def _guarded() -> Iterator[None]:
    """Closes the two ways in which a few bytes make asyncua build millions of items without reading."""
    unpack, reshape = ua_binary.unpack_uatype_array, ua_binary._reshape

    def unpack_unless_null(vtype: ua.VariantType, data: Any) -> list[Any] | None:
        if vtype == ua.VariantType.Null:
            raise Undecodable
        return unpack(vtype, data)

    ua_binary.unpack_uatype_array = unpack_unless_null
    ua_binary._reshape = lambda flat, dims: flat
    try:
        yield
    finally:
        ua_binary.unpack_uatype_array, ua_binary._reshape = unpack, reshape


def service_of(body: bytes) -> str | None:
    """The name of the request or response that `body` begins. Encrypted bytes begin none."""
    if body[:2] == b"\1\0":
        return _SERVICES.get(int.from_bytes(body[2:4], "little"))
    return _SERVICES.get(int.from_bytes(body[3:7], "little")) if body[:3] == b"\2\0\0" else None


def decode(service: str, body: bytes) -> tuple[Structure, int]:
    """The message, and how many bytes follow it."""
    data = _Input(body, [MAX_MESSAGE_FIELDS])
    try:
        with _guarded():
            return ua_binary.struct_from_binary(service, data), len(data)
    except LimitReached:
        raise
    except Exception as error:  # asyncua raises a dozen kinds on bad bytes
        raise Undecodable from error


def wire_type(variant: Structure) -> WireType:
    number = variant.VariantType.value
    name = BUILT_IN_TYPES[number] if number < len(BUILT_IN_TYPES) else f"type {number}"
    return WireType(name, bool(variant.is_array), len(variant.Value or ()) if variant.is_array else None)


def key_of(node: Structure, namespaces: list[str] | None = None) -> NodeKey:
    """The key of a NodeId, or of an ExpandedNodeId, which may give its namespace by URI."""
    uri = getattr(node, "NamespaceUri", None)
    namespace = namespaces.index(uri) if namespaces and uri in namespaces else uri or node.NamespaceIndex
    return node_key(namespace, node.Identifier)


def is_good(status: Structure) -> bool:
    """The low bits only carry remarks, such as a queue's overflow."""
    return status is None or not status.value >> 30


def is_bad(status: Structure) -> bool:
    return status is not None and bool(status.value >> 31)


def status_name(status: Structure) -> str | None:
    if is_good(status):
        return None
    known = ua.status_codes.code_to_name_doc.get(status.value & 0xFFFF0000)
    return known[0] if known else f"0x{status.value:08X}"


def nanoseconds(moment: datetime | None) -> int | None:
    """None for OPC UA's "no time", which is the year 1601."""
    return since_epoch(moment) if moment and moment > EPOCH else None


def plain(value: Any, single: bool = False) -> Value:
    """A Variant's content as JSON can hold it. `single` says that its numbers are 32-bit floats."""
    if isinstance(value, list):
        return [plain(item, single) for item in value]
    if isinstance(value, float):
        return (float(f"{value:.7g}") if single else value) if math.isfinite(value) else str(value)
    if isinstance(value, ua.LocalizedText):
        value = value.Text
    if isinstance(value, str):
        return text(value)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if isinstance(value, datetime) else f"({type(value).__name__})"


def text(string: str | None) -> str:
    """Bytes that were not UTF-8 become U+FFFD, so that every output can be encoded."""
    return (string or "").encode(errors="surrogateescape").decode(errors="replace")
