"""scapy layers for SCI telegrams, made from the tables."""

from functools import cache
from keyword import iskeyword
from pathlib import Path
from typing import Any, NamedTuple

from scapy import fields
from scapy.packet import Packet, Raw

from ....tables.loader import load_tables
from ....tables.model import HEADER_LENGTH, Field, Interface, Tables, TelegramType, snake_case
from .. import generic
from ..decoder import header_identifier, payload_identifier

# Names that scapy or the header have taken.
_TAKEN = {
    "name",
    "payload",
    "self",
    "stop_dissection_after",
    "protocol_type",
    "message_type",
    "sender",
    "receiver",
}


def _attribute(field: Field) -> str:
    key = field.key
    return key if key.isidentifier() and not iskeyword(key) and key not in _TAKEN else f"field_{key}"


class _Identifier(fields.Field[Any, Any]):
    """Text is padded on build. Bytes are sent as they are, so they can be padded wrongly."""

    __slots__ = ["padding"]

    def __init__(self, name: str, length: int, padding: bytes) -> None:
        super().__init__(name, "", f"{length}s")
        self.padding = padding

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return x if isinstance(x, bytes) else str(x).encode("latin-1").ljust(self.sz, self.padding)

    def m2i(self, pkt: Packet | None, x: bytes) -> Any:
        name = header_identifier(x) if self.padding == b"_" else payload_identifier(x)
        return name if self.i2m(pkt, name) == x else x


class _Number(fields.Field[Any, Any]):
    __slots__ = ["counts", "definition"]

    def __init__(self, definition: Field, counts: Field | None = None) -> None:
        self.definition, self.counts = definition, counts
        first = definition.number(definition.values[0].low) if definition.values else 0
        super().__init__(_attribute(definition), None if counts else first, f"{definition.length}s")

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, str):
            prefix = self.definition.label_prefix
            return {
                label: self.definition.number(v.low)
                for v in self.definition.values
                for label in (v.label, v.label.removeprefix(prefix))
            }[x]
        return x

    def _raw(self, number: int) -> int:
        if self.definition.bcd:
            return int(str(number), 16)
        return number + (1 << (self.definition.signed_bits or 0)) if number < 0 else number

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        if x is None and pkt is not None and self.counts:
            x = len(pkt.getfieldval(_attribute(self.counts))) // (
                self.counts.length if self.counts.is_bytes else 1
            )
        if isinstance(x, bytes):
            return x
        return self._raw(x).to_bytes(self.sz, "big" if self.definition.bcd else "little")

    def m2i(self, pkt: Packet | None, x: bytes) -> int | bytes:
        raw = self.definition.read(x, "little")
        # BCD that is no number stays as bytes, so that it is built as it came.
        if self.definition.bcd and not f"{raw:x}".isdigit():
            return raw.to_bytes(self.sz, "big")
        return self.definition.number(raw)

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        label = self.definition.label(self._raw(x)) if isinstance(x, int) else None
        return f"{x} ({label})" if label and label != str(x) else repr(x)


class _Shared(_Number):
    """One of the fields that share their bytes: bits, or the whole number that they are part of."""

    __slots__ = ["is_first", "is_last"]

    def __init__(self, definition: Field, group: list[Field]) -> None:
        super().__init__(definition)
        self.is_first, self.is_last = definition is group[0], definition is group[-1]
        if definition.bits and not group[0].bits:
            self.default = None  # the whole number gives its bits

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        s += bytes(self.sz) if self.is_first else b""
        if val is None:
            return s
        raw, mask = (
            int.from_bytes(val, "big") if isinstance(val, bytes) else self._raw(val),
            self.definition.mask,
        )
        if raw >> self.definition.width:
            raise ValueError(f"{self.name}: {val!r} does not fit {self.definition.width} bits")
        number = int.from_bytes(s[-self.sz :], "little") & ~mask | raw << self.definition.shift
        return s[: -self.sz] + number.to_bytes(self.sz, "little")

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return s[self.sz :] if self.is_last else s, self.m2i(pkt, s[: self.sz])


def _header(protocol_type: int, message_type: int) -> list[Any]:
    return [
        fields.XByteField("protocol_type", protocol_type),
        fields.XLEShortField("message_type", message_type),
        _Identifier("sender", 20, b"_"),
        _Identifier("receiver", 20, b"_"),
    ]


class SciTelegram(Packet):
    """Any telegram. Dissecting gives the built-in class of its type, where the bytes are enough for that."""

    name = "SCI telegram"
    fields_desc = _header(generic.SCI_TDS, 0)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *args: Any, **kwargs: Any) -> type[Packet]:
        if cls is not SciTelegram or not _pkt:
            return cls
        if len(_pkt) < HEADER_LENGTH:
            return Raw
        type_, layers = int.from_bytes(_pkt[1:3], "little"), _built_in()
        layouts = layers.by_type.get((None, type_)) or layers.by_type.get((_pkt[0], type_)) or []
        # The stacks that send other layouts also send the message type big-endian.
        swapped = layers.by_type.get((_pkt[0], int.from_bytes(_pkt[1:3], "big")), [])
        chosen = [definition.layout_of(_pkt, "little") for definition in layouts or swapped]
        for layout in sorted(chosen, key=lambda layout: layout.length != len(_pkt)):
            if (layouts or layout.layout) and layout in layers.classes and len(_pkt) >= layout.shortest:
                return layers.classes[layout]
        return cls


class _Layers(NamedTuple):
    classes: dict[TelegramType, type[Packet]]
    by_type: dict[tuple[int | None, int], list[TelegramType]]  # by protocol and message type, newest first

    @property
    def by_name(self) -> dict[str, type[Packet]]:
        return {layer.__name__: layer for layer in reversed(self.classes.values())}


def telegram_layers(*tables: str | Path) -> dict[str, type[Packet]]:
    """A class for each telegram and layout of the built-in tables and of the folders given, by its name.

    Of several versions of an interface, the newest is taken, with the further layouts of the others.
    """
    return _layers(load_tables(map(Path, tables))).by_name


@cache
def built_in_layers() -> dict[str, type[Packet]]:
    return _built_in().by_name


@cache
def _built_in() -> _Layers:
    return _layers(load_tables())


def _layers(tables: Tables) -> _Layers:
    layers = _Layers({}, {})
    for table in (tables.generic, *reversed(tables.interfaces)):
        prefix, protocol = (table.key, table.protocol_type) if isinstance(table, Interface) else ("", None)
        is_newest = protocol is None or table is tables.interface(protocol)
        for telegram in table.telegrams.values():
            layers.by_type.setdefault((protocol, telegram.type), []).append(telegram)
            for layout in (telegram, *telegram.layouts) if is_newest else telegram.layouts:
                layers.classes[layout] = _layer(prefix, protocol, layout)
    return layers


def _layer(prefix: str, protocol: int | None, layout: TelegramType) -> type[Packet]:
    name = snake_case(f"{prefix} {layout.name} {layout.layout}").title().replace("_", "")
    payload = [_field(field, layout) for field in layout.fields]
    for field, ranges in layout.when:
        payload[layout.fields.index(field)].default = field.number(ranges[0][0])
    header = _header(generic.SCI_TDS if protocol is None else protocol, layout.type)
    body = {"name": layout.name, "fields_desc": header + payload, "__module__": "railshark.analyser.layers"}
    return type(name, (SciTelegram,), body)


def _field(field: Field, definition: TelegramType) -> Any:
    count, counted = field.count, definition.counted
    if field.type == "identifier":
        return _Identifier(_attribute(field), field.length, b"\0")
    if count and field.is_bytes:
        return fields.XStrLenField(
            _attribute(field), b"", length_from=lambda p: p.getfieldval(_attribute(count)) * field.length
        )
    if count:
        return fields.FieldListField(
            _attribute(field), [], _Number(field), count_from=lambda p: p.getfieldval(_attribute(count))
        )
    if field.is_bytes:
        byte = field.values[-1].high if field.values else 0
        return fields.XStrFixedLenField(_attribute(field), bytes([byte]) * field.length, field.length)
    group = [other for other in definition.fields if other.offset == field.offset]
    if field.bits or len(group) > 1:
        return _Shared(field, group)
    return _Number(field, counted if counted and counted.count is field else None)
