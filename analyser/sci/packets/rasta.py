"""scapy layers for RaSTA, whose Data PDUs carry telegrams."""

import struct
from typing import Any

from scapy.fields import Field, LEIntField, LEShortEnumField, LEShortField, StrField, StrFixedLenField
from scapy.packet import Packet, Raw, bind_layers

from ...rasta.codes import safety_code_lengths
from ...rasta.crc import CHECK_CODES, detect_check_code
from ...rasta.md4 import DEFAULT_START, md4
from ...rasta.pdu import (
    CHECK_CODE_LENGTHS,
    DISCONNECT_REASONS,
    REDUNDANCY_HEADER,
    PduType,
    read_header,
    split_messages,
)
from .telegrams import SciTelegram


class _Aside(Field[Any, Any]):
    """A value with no place among the header's bytes: a trailing code, or an option."""

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return s, pkt.getfieldval(self.name)


class _Secret(_Aside):
    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return "(hidden)"


class _Messages(StrField):
    """Telegrams, each behind its length."""

    islist = True
    holds_packets = True

    def i2m(self, pkt: Packet | None, x: Any) -> bytes:
        return b"".join(struct.pack("<H", len(raw)) + raw for raw in map(bytes, x))

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return [
            Raw(item) if isinstance(item, bytes) else item for item in (x if isinstance(x, list) else [x])
        ]

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return repr(x)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        messages = split_messages(s)
        return (b"", [SciTelegram(message) for message in messages]) if messages else (s, [])


def _with_length(layer: Packet, pdu: bytes, code_length: int) -> bytes:
    return pdu if layer.length is not None else struct.pack("<H", len(pdu) + code_length) + pdu[2:]


class RastaRedundancy(Packet):
    name = "RaSTA redundancy layer"
    fields_desc = [
        LEShortField("length", None),
        LEShortField("reserved", 0),
        LEIntField("sn", 0),
        _Aside("check_code_option", "A"),
        _Aside("check_code", None),
    ]

    def pre_dissect(self, s: bytes) -> bytes:
        length = (
            len(s)
            - REDUNDANCY_HEADER
            - int.from_bytes(s[REDUNDANCY_HEADER : REDUNDANCY_HEADER + 2], "little")
        )
        if not length or length not in CHECK_CODE_LENGTHS:
            return s
        code = detect_check_code(s, length)
        self.fields.update(check_code=s[-length:], check_code_option=code.option if code else None)
        return s[:-length]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.check_code is not None:
            return _with_length(self, pkt + pay, len(self.check_code)) + bytes(self.check_code)
        code = CHECK_CODES[self.check_code_option]
        pdu = _with_length(self, pkt + pay, code.length)
        return pdu + code.compute(pdu)

    def post_dissect(self, s: bytes) -> bytes:
        self.raw_packet_cache = None  # it would lack the trailing code
        return s


class RastaSafety(Packet):
    name = "RaSTA safety and retransmission layer"
    fields_desc = [
        LEShortField("length", None),
        LEShortEnumField("type", PduType.Heartbeat.value, {type_.value: type_.name for type_ in PduType}),
        LEIntField("receiver", 0),
        LEIntField("sender", 0),
        LEIntField("sn", 0),
        LEIntField("cs", 0),
        LEIntField("ts", 0),
        LEIntField("cts", 0),
        _Aside("safety_code_length", 8),
        _Secret("md4_iv", None),
        _Aside("safety_code", None),
    ]

    def pre_dissect(self, s: bytes) -> bytes:
        pdu = bytes(REDUNDANCY_HEADER) + s
        length = next(iter(safety_code_lengths(pdu, read_header(pdu))), 0)
        self.fields.update(safety_code_length=length, safety_code=s[len(s) - length :])
        return s[: len(s) - length]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.safety_code is not None:
            return _with_length(self, pkt + pay, len(self.safety_code)) + bytes(self.safety_code)
        pdu = _with_length(self, pkt + pay, self.safety_code_length)
        return pdu + md4(pdu, self.md4_iv or DEFAULT_START)[: self.safety_code_length]

    post_dissect = RastaRedundancy.post_dissect


class RastaConnect(Packet):
    """The body of a ConnReq or a ConnResp."""

    name = "RaSTA connection"
    fields_desc = [
        StrFixedLenField("version", b"0303", 4),
        LEShortField("n_sendmax", 20),
        StrFixedLenField("reserved", bytes(8), 8),
    ]


class RastaDisconnect(Packet):
    name = "RaSTA disconnection"
    fields_desc = [LEShortField("detail", 0), LEShortEnumField("reason", 0, DISCONNECT_REASONS)]


class RastaData(Packet):
    """The body of a Data or RetrData PDU."""

    name = "RaSTA data"
    fields_desc = [_Messages("telegrams", [])]  # type: ignore[arg-type]


bind_layers(RastaRedundancy, RastaSafety)
# A body's last binding gives the type when building.
for _type, _body in (
    (PduType.ConnResp, RastaConnect),
    (PduType.ConnReq, RastaConnect),
    (PduType.DiscReq, RastaDisconnect),
    (PduType.RetrData, RastaData),
    (PduType.Data, RastaData),
):
    bind_layers(RastaSafety, _body, type=_type.value)
