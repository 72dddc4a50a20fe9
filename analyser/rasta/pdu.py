"""The layout of RaSTA's redundancy layer and its safety and retransmission layer."""

import struct
from enum import IntEnum
from typing import NamedTuple

REDUNDANCY_HEADER = 8
SAFETY_HEADER = 28
HEADERS = REDUNDANCY_HEADER + SAFETY_HEADER
IDS = slice(12, 20)  # receiver and sender, as they stand in a PDU
CHECK_CODE_LENGTHS = (0, 2, 4)
SAFETY_CODE_LENGTHS = (8, 16, 0)  # the likeliest first
MAX_STREAM_PDU = 8192

_HEADERS = struct.Struct("<HHIHHIIIIII")


class PduType(IntEnum):
    ConnReq = 6200
    ConnResp = 6201
    RetrReq = 6212
    RetrResp = 6213
    DiscReq = 6216
    Heartbeat = 6220
    Data = 6240
    RetrData = 6241


# Plain numbers, because looking up an enum member is slow.
CONN_REQ, CONN_RESP, RETR_REQ, RETR_RESP, DISC_REQ, HEARTBEAT, DATA, RETR_DATA = (int(t) for t in PduType)
TYPES = frozenset(int(t) for t in PduType)
BODY_LENGTHS = {CONN_REQ: 14, CONN_RESP: 14, RETR_REQ: 0, RETR_RESP: 0, DISC_REQ: 4, HEARTBEAT: 0}

DISCONNECT_REASONS = {
    0: "user request",
    1: "not in use",
    2: "unexpected message type",
    3: "sequence error during set-up",
    4: "timeout",
    5: "service not allowed in this state",
    6: "protocol version",
    7: "retransmission failed",
    8: "protocol sequence error",
}


class Header(NamedTuple):
    """Both layers' headers."""

    length: int
    reserved: int
    redundancy_sn: int
    safety_length: int
    type: int
    receiver: int
    sender: int
    sn: int
    cs: int
    ts: int
    cts: int

    @property
    def check_code_length(self) -> int:
        return self.length - REDUNDANCY_HEADER - self.safety_length


def read_header(raw: bytes | memoryview, start: int = 0) -> Header:
    return tuple.__new__(Header, _HEADERS.unpack_from(raw, start))  # twice as fast as the constructor


def ahead(number: int, other: int) -> int:
    """How far `number` is ahead of `other`, modulo 2^32; negative if it is behind."""
    return ((number - other + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


def following(number: int, steps: int = 1) -> int:
    return (number + steps) & 0xFFFF_FFFF


def looks_like_rasta(header: Header, length: int) -> bool:
    """Whether a datagram is RaSTA. One wrong field is tolerated, to be reported as malformed."""
    inner = header.safety_length + REDUNDANCY_HEADER
    fits = (header.length == length) + (length - inner in CHECK_CODE_LENGTHS) + (header.reserved == 0)
    return header.type in TYPES and fits >= 2


def may_begin_rasta(start: bytes, length: int) -> bool:
    """Whether a datagram of `length` bytes, which is cut before its IDs, may be RaSTA."""
    typed = len(start) < 12 or int.from_bytes(start[10:12], "little") in TYPES
    return length >= HEADERS and typed and length.to_bytes(4, "little").startswith(start[:4])


def n_sendmax(body: bytes) -> int:
    """Of a ConnReq or ConnResp: how many unconfirmed PDUs its sender can hold."""
    return int.from_bytes(body[4:6], "little")


def disconnect_reason(body: bytes) -> int:
    return int.from_bytes(body[2:4], "little")


def split_messages(body: bytes) -> list[bytes] | None:
    """The length-prefixed messages of a Data PDU, or None if they do not fill it exactly."""
    if len(body) > 2 and body[0] + body[1] * 256 + 2 == len(body):
        return [body[2:]]
    messages = []
    end = 0
    while end + 2 < len(body):
        start = end + 2
        end = start + (body[end] | body[end + 1] << 8)
        if end == start:
            return None
        messages.append(body[start:end])
    return messages if messages and end == len(body) else None
