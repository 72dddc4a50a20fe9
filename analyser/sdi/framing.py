"""Cuts OPC UA chunks out of a TCP stream (OPC 10000-6, 7.1.2)."""

import re

import numpy as np

from ..capture.arrays import Bytes, Numbers, gather, numbers
from ..capture.batch import Kind

# Peers agree on a chunk size, usually 64 KiB; few stacks offer more than a few MiB.
MAX_CHUNK_BYTES = 16 << 20

# Only MSG has intermediate (C) and abort (A) chunks in practice, but OPN and CLO may.
_TYPE = re.compile(b"(?:HEL|ACK|ERR|RHE)F|(?:OPN|MSG|CLO)[FCA]")
_SHORTEST = {b"HEL": 32, b"ACK": 28, b"ERR": 12, b"RHE": 16, b"OPN": 32, b"MSG": 16, b"CLO": 16}
_STARTS = sorted(
    (int.from_bytes(name + final, "little"), shortest)
    for name, shortest in _SHORTEST.items()
    for final in (b"F", b"C", b"A")
    if _TYPE.match(name + final)
)


class OpcUaFramer:
    """A chunk starts with three letters for its type, one for its finality, and its length."""

    kind = Kind.OPCUA
    header_length = 8

    def find(self, data: bytes, start: int) -> int:
        for match in _TYPE.finditer(data, start):
            if self.length(data, match.start()):
                return match.start()
        return -1

    def length(self, data: bytes, start: int) -> int | None:
        if len(data) - start < self.header_length or not _TYPE.match(data, start):
            return None
        length = int.from_bytes(data[start + 4 : start + 8], "little")
        return length if _SHORTEST[bytes(data[start : start + 3])] <= length <= MAX_CHUNK_BYTES else None

    def lengths(self, data: Bytes, offsets: Numbers) -> Numbers:
        start, length = numbers(gather(data, offsets, "V8").view("<u4")).reshape(-1, 2).T
        known, shortest = np.array(_STARTS).T
        index = known.searchsorted(start).clip(max=len(known) - 1)
        return np.where(
            (known[index] == start) & (shortest[index] <= length) & (length <= MAX_CHUNK_BYTES), length, 0
        )
