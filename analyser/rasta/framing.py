"""What the capture layer must know of RaSTA to cut it out of a stream, and to put its frames in order."""

import re

import numpy as np

from ..capture.arrays import HASH_FACTOR, Bytes, Hashes, Numbers, gather, numbers
from ..capture.batch import Kind
from .pdu import (
    CHECK_CODE_LENGTHS,
    CONN_REQ,
    CONN_RESP,
    HEADERS,
    MAX_STREAM_PDU,
    REDUNDANCY_HEADER,
    RETR_REQ,
    RETR_RESP,
    TYPES,
    read_header,
)

_IS_TYPE = np.zeros(1 << 16, np.bool_)
_IS_TYPE[list(TYPES)] = True
_IS_CHECK_CODE_LENGTH = np.zeros(1 << 16, np.bool_)
_IS_CHECK_CODE_LENGTH[list(CHECK_CODE_LENGTHS)] = True
_NUMBERS = np.dtype(
    [
        ("", "V6"),
        ("type", "<u2"),
        *((name, "<u4") for name in ("receiver", "sender", "sn", "cs", "ts", "cts")),
    ]
)


class RastaFramer:
    """Cuts a TCP stream into redundancy-layer PDUs."""

    kind = Kind.RASTA
    header_length = HEADERS
    # It begins with a literal, the type's second byte, which is searched for far faster than a pattern.
    _type = re.compile(rb"\x18(?<=..\0\0.{6}[\x38\x39\x44\x45\x48\x4c\x60\x61]\x18)(?=.{24})", re.DOTALL)

    def find(self, data: bytes, start: int) -> int:
        for match in self._type.finditer(data, start + 11):
            at = match.start() - 11
            if self.length(data, at) and read_header(data, at).check_code_length in CHECK_CODE_LENGTHS:
                return at
        return -1

    def length(self, data: bytes, start: int) -> int | None:
        header = read_header(data, start)
        fits = (
            (header.check_code_length in CHECK_CODE_LENGTHS) + (header.reserved == 0) + (header.type in TYPES)
        )
        return header.length if fits >= 2 and HEADERS <= header.length <= MAX_STREAM_PDU else None

    def lengths(self, data: Bytes, offsets: Numbers) -> Numbers:
        length, reserved, _, _, inner, kind = gather(data, offsets, "V16").view("<u2").reshape(-1, 8).T[:6]
        fits = (reserved == 0) & _IS_TYPE.take(kind) & (length >= HEADERS) & (length <= MAX_STREAM_PDU)
        return numbers(length * (fits & _IS_CHECK_CODE_LENGTH.take(length - inner - REDUNDANCY_HEADER)))

    def marks(self, data: Bytes, offsets: Numbers) -> tuple[Numbers, Hashes, Hashes]:
        """A PDU answers the one whose number and time stamp it confirms: together they cannot be guessed."""
        pdus = gather(data, offsets + 4, _NUMBERS)
        kind = pdus["type"].copy()
        # The time stamp of a request is not confirmed.
        ts = pdus["ts"] * ((kind != CONN_REQ) & (kind != RETR_REQ))
        cts = pdus["cts"] * ((kind != CONN_RESP) & (kind != RETR_RESP))
        own = _name(pdus["sender"], pdus["receiver"], pdus["sn"], ts)
        return numbers(pdus["sn"]), own, _name(pdus["receiver"], pdus["sender"], pdus["cs"], cts)


def _name(*parts: np.ndarray[tuple[int], np.dtype[np.uint32]]) -> Hashes:
    name = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        name += part
        name *= HASH_FACTOR
    return name
