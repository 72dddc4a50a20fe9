"""The records of TLS (RFC 8446, 5.1) and DTLS (RFC 6347, 4.1)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..capture.arrays import Bytes, Mask, Numbers, gather, numbers
from ..capture.batch import Kind
from ..core.place import Place

CHANGE_CIPHER, ALERT, HANDSHAKE, DATA = 20, 21, 22, 23  # content types
TLS_HEADER, DTLS_HEADER = 5, 13
MAX_BODY = (16 << 10) + 2048

_HEADER = re.compile(rb"[\x14-\x18]\x03[\x00-\x04](?=[\x00-\x48].)", re.DOTALL)


class Record(NamedTuple):
    data: bytes  # with its header
    place: Place
    row: tuple[int, int]  # the number of its batch, and its row in that
    after_gap: bool = False
    cut: bool = False  # by the snap length


class TlsFramer:
    """A record starts with its content type, a version and the length of its body."""

    kind = Kind.TLS
    header_length = TLS_HEADER

    def find(self, data: bytes, start: int) -> int:
        """Five bytes are little proof, so what follows the record must be a header too."""
        for match in _HEADER.finditer(data, start):
            if length := self.length(data, match.start()):
                end = match.start() + length
                if len(data) - end < TLS_HEADER or self.length(data, end):
                    return match.start()
        return -1

    def length(self, data: bytes, start: int) -> int | None:
        body = int.from_bytes(data[start + 3 : start + 5], "big")
        return TLS_HEADER + body if _HEADER.match(data, start) and 0 < body <= MAX_BODY else None

    def lengths(self, data: Bytes, offsets: Numbers) -> Numbers:
        header = gather(data, offsets, "u1,>u2,>u2")
        kind, version, body = header["f0"], header["f1"], numbers(header["f2"])
        sound = (kind >= CHANGE_CIPHER) & (kind <= 24) & (version >= 0x300) & (version <= 0x304)
        return np.where(sound & (body > 0) & (body <= MAX_BODY), TLS_HEADER + body, 0)


def is_dtls(data: Bytes, offsets: Numbers, lengths: Numbers) -> Mask:
    """Which datagrams start with a record that fits them, of version FEFF or FEFD."""
    likely: Mask = data[offsets + 1] == 0xFE
    if likely.any():
        header = gather(data, offsets[likely], "u1,u1,u1,V8,>u2")
        kind, body = header["f0"], numbers(header["f4"])
        fits = (DTLS_HEADER + body <= lengths[likely]) | (kind == 25)  # a connection ID moves the length
        likely[likely] = fits & (kind >= CHANGE_CIPHER) & (kind <= 25) & (header["f2"] | 2 == 0xFF)
    return likely


def dtls_records(datagram: Record) -> Iterator[Record]:
    """What does not parse, such as DTLS 1.3's short header, is given as one record."""
    data, at = datagram.data, 0
    while at < len(data):
        end = at + DTLS_HEADER + int.from_bytes(data[at + 11 : at + 13], "big")
        end = end if CHANGE_CIPHER <= data[at] <= 24 else len(data)
        yield datagram._replace(data=data[at:end], cut=datagram.cut and end > len(data))
        at = end
