"""From a telegram's bytes to its content, by the tables."""

from functools import lru_cache
from typing import NamedTuple

from ...tables.model import HEADER_LENGTH, MAX_TELEGRAM_LENGTH, Field, Interface, Table, Tables, TelegramType
from ..site.model import ByteOrder
from .telegram import RECEIVER, SENDER, Content, FieldValue, Garbling

_CACHED_TELEGRAMS = 1 << 15
_CACHED_PAYLOADS = 1 << 12


class _Payload(NamedTuple):
    fields: dict[str, FieldValue]
    numbers: list[tuple[Field, int]]
    odd: tuple[tuple[Field, int], ...]


def header_identifier(raw: bytes) -> str:
    """A sender or receiver without its padding, of whichever kind."""
    return raw.strip(b"_\0 ").decode("latin-1")


def payload_identifier(raw: bytes) -> str:
    """Before NUL padding an underscore is part of the name; without any, it is the wrong padding."""
    text, nul, _ = raw.lstrip(b"_\0 ").partition(b"\0")
    return text.rstrip(b" " if nul else b"_ ").decode("latin-1")


class Decoder:
    """A station sends the same few thousand telegrams all day, so each is decoded once."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.decode = lru_cache(_CACHED_TELEGRAMS)(self._decode)
        self._payload = lru_cache(_CACHED_PAYLOADS)(_decode_payload)

    def _decode(
        self, raw: bytes, pdi_version: int | None, order: ByteOrder | None, payload_order: ByteOrder | None
    ) -> Content:
        content = self._by_table(raw, self.tables.interface(raw[0], pdi_version), order, payload_order)
        if pdi_version is not None or content.generic:
            return content
        # With no version check to go by, another length or byte order is the mark of an older version.
        if content.garbling == "length" or (content.odd and content.swapped != (order == "big")):
            for interface in reversed(self.tables.interfaces):
                if interface.protocol_type == raw[0]:
                    older = self._by_table(raw, interface, order, payload_order)
                    if older.complete and not (content.complete and older.odd):
                        return older
        return content

    def _by_table(
        self,
        raw: bytes,
        interface: Interface | None,
        order: ByteOrder | None,
        payload_order: ByteOrder | None,
    ) -> Content:
        protocol = self.tables.protocols.get(raw[0])
        type_, actual = self._message_type(raw, interface, order or "little")
        generic = protocol is not None and type_ in self.tables.generic.telegrams
        table = self.tables.generic if generic else interface
        definition = table.telegrams.get(type_) if table and type_ is not None else None
        # A sender that swaps the message type is taken to swap its payload too.
        payload_order = payload_order or actual
        if definition and definition.layouts:
            definition = definition.layout_of(raw, payload_order)
        content = Content(
            raw=raw,
            interface=protocol.name if protocol else None,
            type=type_,
            name=definition.name if definition else _unknown_name(type_),
            sender=header_identifier(raw[SENDER]),
            receiver=header_identifier(raw[RECEIVER]),
            swapped=actual != (order or "little"),
            table=table,
            definition=definition,
            generic=generic,
            fields={},
            numbers=[],
            element=None,
        )
        if definition and len(raw) >= HEADER_LENGTH:
            payload = self._payload(definition, raw[HEADER_LENGTH:MAX_TELEGRAM_LENGTH], payload_order)
            content.fields, content.numbers, content.odd = payload
            content.element = _element(content, definition, interface.element if interface else None)
        content.garbling = _garbling(content)
        if content.garbling:
            return content
        content.opaque = definition is None or definition.length is None
        if definition:
            repeat_key = (content.fields[field.key].value for field in definition.repeat_key)
            content.key = repr((type_, content.element, *repeat_key))
        return content

    def _message_type(
        self, raw: bytes, interface: Table | None, order: ByteOrder
    ) -> tuple[int | None, ByteOrder]:
        """The type, and the byte order in which it makes sense."""
        if len(raw) < 3:
            return None, order
        other: ByteOrder = "big" if order == "little" else "little"
        as_sent, swapped = int.from_bytes(raw[1:3], order), int.from_bytes(raw[1:3], other)
        if raw[0] not in self.tables.protocols:
            return as_sent, order
        if interface is None:
            return (swapped, other) if as_sent and not as_sent & 0xFF else (as_sent, order)
        for type_, in_order in ((as_sent, order), (swapped, other)):
            if type_ in interface.telegrams or type_ in self.tables.generic.telegrams:
                return type_, in_order
        return as_sent, order


def _garbling(content: Content) -> Garbling | None:
    length = len(content.raw)
    if length < HEADER_LENGTH:
        return "short header"
    if content.interface is None:
        return "protocol type"
    if length > MAX_TELEGRAM_LENGTH:
        return "too long"
    if content.table and not content.definition:
        return "message type"
    if content.definition and length < content.definition.shortest:
        return "length"
    return None if content.defined_length in (None, length) else "length"


def _unknown_name(type_: int | None) -> str:
    return "Incomplete telegram" if type_ is None else f"Message type 0x{type_:04X}"


def _element(content: Content, definition: TelegramType, key: str | None) -> str | None:
    if key in content.fields:
        return str(content.fields[key].value)
    if definition.sender == "operational":
        return content.sender
    return content.receiver if definition.receiver == "operational" else None


def _decode_payload(definition: TelegramType, payload: bytes, order: ByteOrder) -> _Payload:
    """As many fields as `payload` holds."""
    fields: dict[str, FieldValue] = {}
    numbers: list[tuple[Field, int]] = []
    for field in definition.fields:
        count = next(raw for other, raw in numbers if other is field.count) if field.count else 1
        start = field.offset - HEADER_LENGTH
        data = payload[start : start + count * field.length]
        if len(data) < count * field.length:
            break
        if field.type == "identifier":
            name = payload_identifier(data)
            fields[field.key] = FieldValue(name, name)
        elif field.is_bytes:
            fields[field.key] = FieldValue(data.hex(), _run_label(field, data))
            numbers += [(field, byte) for byte in data if field.values]
        else:
            items = [
                field.read(data[at : at + field.length], order) for at in range(0, len(data), field.length)
            ]
            numbers += [(field, item) for item in items]
            fields[field.key] = _list_value(field, items) if field.count else _value(field, items[0])
    odd: dict[str, tuple[Field, int]] = {}
    for field, raw in numbers:
        if field.type != "opaque" and ((value := field.lookup(raw)) is None or value.deleted):
            odd.setdefault(field.key, (field, raw))
    return _Payload(fields, numbers, tuple(odd.values()))


def _run_label(field: Field, data: bytes) -> str | None:
    """What a run of equal bytes means."""
    return field.label(data[0]) if field.values and len(set(data)) == 1 else None


def _value(field: Field, raw: int) -> FieldValue:
    return FieldValue(field.number(raw), field.label(raw))


def _list_value(field: Field, items: list[int]) -> FieldValue:
    labels = ", ".join(field.label(item) or field.hex(item) for item in items)
    return FieldValue([field.number(item) for item in items], labels)
