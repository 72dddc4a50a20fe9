"""scapy layers for SCI telegrams, made from the tables."""

from functools import cache
from pathlib import Path
from typing import Any

from scapy import fields
from scapy.packet import Packet, Raw

from ...tables.loader import load_tables
from ...tables.model import HEADER_LENGTH, Field, TelegramType, snake_case
from . import generic
from .decoder import header_identifier, payload_identifier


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
        first = definition.values[0].low if definition.values else 0
        super().__init__(definition.key, None if counts else first, f"{definition.length}s")

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        if isinstance(x, str):
            prefix = self.definition.label_prefix
            return {
                label: v.low
                for v in self.definition.values
                for label in (v.label, v.label.removeprefix(prefix))
            }[x]
        return x

    def _raw(self, number: int) -> int:
        return number + (1 << (self.definition.signed_bits or 0)) if number < 0 else number

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        if x is None and pkt is not None and self.counts:
            x = len(pkt.getfieldval(self.counts.key)) // (self.counts.length if self.counts.is_bytes else 1)
        return self._raw(x).to_bytes(self.sz, "little")

    def m2i(self, pkt: Packet | None, x: bytes) -> int:
        return self.definition.number(int.from_bytes(x, "little"))

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        label = None if x is None else self.definition.label(self._raw(x))
        return f"{x} ({label})" if label and label != str(x) else repr(x)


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
    _by_type: dict[tuple[int | None, int], tuple[type[Packet], int]] = {}  # with the class's length

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *args: Any, **kwargs: Any) -> type[Packet]:
        if cls is not SciTelegram or not _pkt:
            return cls
        if len(_pkt) < HEADER_LENGTH:
            return Raw
        built_in_layers()
        type_ = int.from_bytes(_pkt[1:3], "little")
        layer, length = cls._by_type.get((None, type_)) or cls._by_type.get((_pkt[0], type_)) or (cls, 0)
        return layer if len(_pkt) >= length else cls


def telegram_layers(*tables: str | Path) -> dict[str, type[Packet]]:
    """A class for each telegram of the built-in tables and of the folders given, by its name.

    Of several versions of an interface, the newest is taken.
    """
    return {name: layer for name, (layer, _, _) in _layers(tables).items()}


@cache
def built_in_layers() -> dict[str, type[Packet]]:
    layers = _layers(())
    for layer, protocol_type, definition in layers.values():
        SciTelegram._by_type[protocol_type, definition.type] = layer, definition.length or 0
    return {name: layer for name, (layer, _, _) in layers.items()}


def _layers(folders: tuple[str | Path, ...]) -> dict[str, tuple[type[Packet], int | None, TelegramType]]:
    tables = load_tables(map(Path, folders))
    listed: list[tuple[str, int | None, TelegramType]] = [
        ("", None, t) for t in tables.generic.telegrams.values()
    ]
    for protocol_type in tables.protocols:
        if interface := tables.interface(protocol_type):
            listed += [(interface.key, protocol_type, telegram) for telegram in interface.telegrams.values()]
    layers = {}
    for prefix, protocol, definition in listed:
        name = snake_case(f"{prefix} {definition.name}").title().replace("_", "")
        header = _header(generic.SCI_TDS if protocol is None else protocol, definition.type)
        body = {
            "name": definition.name,
            "fields_desc": header + [_field(f, definition) for f in definition.fields],
        }
        layers[name] = (
            type(name, (SciTelegram,), {**body, "__module__": "railshark.analyser.layers"}),
            protocol,
            definition,
        )
    return layers


def _field(field: Field, definition: TelegramType) -> Any:
    count, counted = field.count, definition.counted
    if field.type == "identifier":
        return _Identifier(field.key, field.length, b"\0")
    if count and field.is_bytes:
        return fields.XStrLenField(
            field.key, b"", length_from=lambda p: p.getfieldval(count.key) * field.length
        )
    if count:
        return fields.FieldListField(
            field.key, [], _Number(field), count_from=lambda p: p.getfieldval(count.key)
        )
    if field.is_bytes:
        return fields.XStrFixedLenField(field.key, bytes(field.length), field.length)
    return _Number(field, counted if counted and counted.count is field else None)
