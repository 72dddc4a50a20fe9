"""OPC UA's built-in types in their binary encoding (OPC 10000-6, 5.2)."""

from collections.abc import Callable, Mapping
from struct import Struct, calcsize, unpack
from typing import Any, TypeVar
from uuid import UUID

from ...tables.diagnostics_model import BUILT_IN_TYPES, WireType
from ..site.nodes import Name, NodeKey, browse_name, node_key
from .limits import MAX_MESSAGE_FIELDS, LimitReached

T = TypeVar("T")
Variant = tuple[WireType, Any]
DataValue = tuple[WireType, Any, int, int]  # a Variant, its status code, and its source time or 0

_MAX_DEPTH = 100
_INT32, _BYTE = Struct("<i").unpack_from, Struct("<B")
_FORMATS = dict(enumerate("?bBhHiIqQfd", 1)) | {13: "q", 19: "I"}  # of the types that are one number
_SCALARS = [
    WireType(BUILT_IN_TYPES[number] if number < len(BUILT_IN_TYPES) else f"type {number}")
    for number in range(64)
]
NULL = _SCALARS[0]
REMOTE = "another server"  # in place of the namespace of its nodes
_NUMERIC_NODES = {b"\0": Struct("<BB"), b"\1": Struct("<xBH"), b"\2": Struct("<xHI")}


def _layout(mask: int, kind: int) -> tuple[Callable[[bytes, int], tuple[Any, ...]], int, WireType, int, int]:
    """Of a DataValue with one number: its reader, size and type, and where status and source time stand."""
    status, source = bool(mask & 2), bool(mask & 4)
    ignored = 8 * bool(mask & 8) + 2 * bool(mask & 16) + 2 * bool(mask & 32)
    layout = Struct(f"<2x{_FORMATS[kind]}{'I' * status}{'q' * source}{ignored}x")
    return layout.unpack_from, layout.size, _SCALARS[kind], int(status), source * (1 + status)


# Nearly all values are of this kind, and their first two bytes tell all about them.
_LAYOUTS = {bytes((mask, kind)): _layout(mask, kind) for mask in range(1, 64, 2) for kind in _FORMATS}


class Undecodable(Exception):
    """The bytes are not the message that they claim to be."""


class Reader:
    """A cursor in one message. It never goes backwards, and gives up after MAX_MESSAGE_FIELDS.

    Past the end it raises Undecodable or struct.error.
    """

    __slots__ = ("_depth", "_fields", "at", "data")

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at
        self._fields = 0
        self._depth = 0

    def spend(self, fields: int) -> None:
        self._fields += fields
        if self._fields > MAX_MESSAGE_FIELDS:
            raise LimitReached(f"{MAX_MESSAGE_FIELDS:,} fields in one OPC UA message")

    def take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if size < 0 or self.at > len(self.data):
            raise Undecodable
        return self.data[start : self.at]

    def read(self, size: int) -> bytes:
        """As a file, for asyncua."""
        self.spend(1)
        return self.take(size)

    def unsigned(self, size: int = 4) -> int:
        return int.from_bytes(self.take(size), "little")

    def numbers(self, layout: Struct) -> tuple[Any, ...]:
        self.at += layout.size
        return layout.unpack_from(self.data, self.at - layout.size)

    def skips(self, expected: tuple[bytes, ...]) -> bool:
        """Passes over one of these, if it comes next. They are of one length."""
        found = self.data.startswith(expected, self.at)
        self.at += found and len(expected[0])
        return found

    def double(self) -> float:
        return float(unpack("<d", self.take(8))[0])

    def length(self) -> int:
        """A null string or array is an empty one."""
        length: int = _INT32(self.data, self.at)[0]
        self.at += 4
        if 0 <= length <= len(self.data) - self.at:
            return length
        if length != -1:
            raise Undecodable
        return 0

    def octets(self) -> bytes:
        return self.take(self.length())

    def string(self) -> str:
        return self.octets().decode(errors="replace")

    def array(self, item: Callable[["Reader"], T]) -> list[T]:
        count = self.length()
        if not count:
            return []
        self.spend(count)
        return [item(self) for _ in range(count)]

    def node(self) -> NodeKey:
        """A NodeId, or an ExpandedNodeId, which may give its namespace by URI."""
        if layout := _NUMERIC_NODES.get(self.data[self.at : self.at + 1]):
            key: NodeKey = self.numbers(layout)
            return key
        mask = self.unsigned(1)
        form = mask & 0x3F
        if form > 5:
            raise Undecodable
        namespace = self.unsigned(min(form, 2))
        identifier: int | str | bytes | UUID
        if form < 3:
            identifier = self.unsigned(1 << form)
        else:
            identifier = self.string() if form == 3 else self.octets() if form == 5 else self._guid()
        uri = self.string() if mask & 0x80 else ""
        server = self.unsigned(4 if mask & 0x40 else 0)
        return node_key(REMOTE if server else uri or namespace, identifier)

    def name(self) -> Name:
        return browse_name(self.unsigned(2), self.string())

    def extension(self, bodies: Mapping[int, Callable[["Reader"], T]] = {}) -> T | None:
        """An ExtensionObject. Only a binary body that `bodies` knows, by its encoding's number, is read."""
        (namespace, number), (encoding,) = self.node(), self.numbers(_BYTE)
        if encoding == 0:
            return None
        if encoding > 2:
            raise Undecodable
        unknown = self.data[self.at : self.at + 4] == b"\xff\xff\xff\xff"  # old stacks leave the length out
        end = self.length() + self.at
        known = encoding == 1 and namespace == 0 and isinstance(number, int) and bodies.get(number)
        body = known(self) if known and (unknown or end > self.at) else None
        if not unknown and self.at != end:
            self.take(end - self.at)
        return body

    def diagnostics(self) -> None:
        """Passes over a DiagnosticInfo, and those in it."""
        mask = 0x40
        while mask & 0x40:
            mask = self.read(1)[0]
            self.take(4 * (mask & 0x0F).bit_count())
            if mask & 0x10:
                self.octets()
            self.take(4 if mask & 0x20 else 0)

    def variant(self) -> Variant:
        mask = self.unsigned(1)
        kind = mask & 0x3F
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise Undecodable
        if kind == 0:
            # Some stacks write "no value" as a null or empty array of nothing.
            if mask and (mask != 0x80 or self.length()):
                raise Undecodable
            found: Variant = NULL, None
        elif not mask & 0x80:
            found = _SCALARS[kind], self._scalar(kind)
        elif kind in _FORMATS:
            layout = f"<{self.length()}{_FORMATS[kind]}"
            found = _array(kind, list(unpack(layout, self.take(calcsize(layout)))))
        else:
            found = _array(kind, self.array(lambda _: self._scalar(kind)))
        self._depth -= 1
        if mask & 0x40 and len(self.array(Reader.unsigned)) > 1:
            return found[0]._replace(matrix=True), found[1]
        return found

    def data_value(self) -> DataValue:
        mask = self.unsigned(1)
        wire, value = self.variant() if mask & 1 else (NULL, None)
        status = self.unsigned(4 if mask & 2 else 0)
        source = int.from_bytes(self.take(8 if mask & 4 else 0), "little", signed=True)
        self.take(8 * bool(mask & 8) + 2 * bool(mask & 16) + 2 * bool(mask & 32))
        return wire, value, status, source

    def data_values(self, handles: list[bytes] | None = None) -> list[DataValue]:
        """An array of them. With `handles` each follows a client handle, which is put there."""
        count = self.length()
        self.spend(count)
        data, at, size, values = self.data, self.at, len(self.data), []
        for _ in range(count):
            if handles is not None:
                handles.append(data[at : at + 4])
                at += 4
            layout = _LAYOUTS.get(data[at : at + 2])
            if layout and at + layout[1] <= size:
                read, length, wire, status, source = layout
                fields = read(data, at)
                values.append((wire, fields[0], status and fields[status], source and fields[source]))
                at += length
            else:
                self.at = at
                values.append(self.data_value())
                at = self.at
        self.at = at
        return values

    def _guid(self) -> UUID:
        return UUID(bytes_le=self.take(16))

    def localized_text(self) -> str:
        mask = self.unsigned(1)
        if mask & 1:
            self.octets()
        return self.string() if mask & 2 else ""

    def _scalar(self, kind: int) -> Any:
        if code := _FORMATS.get(kind):
            return unpack(f"<{code}", self.take(calcsize(f"<{code}")))[0]
        # Types that are not yet assigned are to be taken as ByteStrings.
        return _OTHERS.get(_SCALARS[kind].name, Reader.octets)(self)


def _array(kind: int, items: list[Any]) -> Variant:
    return WireType(_SCALARS[kind].name, True, len(items)), items


_OTHERS: dict[str, Callable[[Reader], Any]] = {
    "String": Reader.string,
    "Guid": Reader._guid,
    "XmlElement": Reader.string,
    "NodeId": Reader.node,
    "ExpandedNodeId": Reader.node,
    "QualifiedName": Reader.name,
    "LocalizedText": Reader.localized_text,
    "ExtensionObject": Reader.extension,
    "DataValue": Reader.data_value,
    "Variant": Reader.variant,
    "DiagnosticInfo": Reader.diagnostics,
}
