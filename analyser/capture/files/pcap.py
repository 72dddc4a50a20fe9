"""The pcap format."""

import struct

import numpy as np

from ..arrays import Bytes, Chain, Numbers, gather, numbers
from ..frames import MAX_FRAME_BYTES, SECOND, DamageError, Records

_FILE_HEADER = 24
# Magic number: nanoseconds per tick, and the length of a record's header.
_VARIANTS = {0xA1B2C3D4: (1000, 16), 0xA1B23C4D: (1, 16), 0xA1B2CD34: (1000, 24)}
MAGICS = {
    struct.pack(f"{order}I", magic): (order, *variant)
    for magic, variant in _VARIANTS.items()
    for order in "<>"
}
_SINGLE_STEPS = 64  # between two attempts to follow the chain
_SCAN_BYTES = 256 << 10  # fits the processor's cache


class Pcap:
    def __init__(self, magic: bytes) -> None:
        self._order, self._tick, self._header = MAGICS[magic]
        self._layout = np.dtype([(name, f"{self._order}u4") for name in ("second", "tick", "length", "wire")])
        self._length = struct.Struct(f"{self._order}8xI").unpack_from
        self._link = 0
        self.opened = False
        self.secrets: list[tuple[int, bytes]] = []

    def parse(self, data: memoryview, end: int, found: list[Records]) -> int:
        at = 0
        if not self.opened:
            if end < _FILE_HEADER:
                return 0
            # The upper bits only tell whether frames end with a check sequence.
            self._link = struct.unpack_from(f"{self._order}I", data, 20)[0] & 0xFFFF
            at, self.opened = _FILE_HEADER, True
        array = np.frombuffer(data, np.uint8)
        starts, at = self._walk(data, array, at, end)
        found.append(self._records(array, starts))
        if at + self._header <= end:
            length = self._length(data, at)[0]
            if length > MAX_FRAME_BYTES:
                raise DamageError(f"a record claims {length:,} bytes, above the limit of {MAX_FRAME_BYTES:,}")
            if not any(data[at : at + self._header]):
                raise DamageError("zero bytes stand where a record should")
        return at

    def _walk(self, data: memoryview, array: Bytes, at: int, end: int) -> tuple[Numbers, int]:
        """Where each whole record starts, and where the last one ends."""
        guesses, ends = self._guess(array, at, end)
        chain = Chain(guesses, ends)
        steps = _SINGLE_STEPS if len(guesses) else end
        parts = []
        while True:
            run = chain.run(at)
            if run.stop:
                parts.append(guesses[run])
                at = int(ends[run.stop - 1])
            starts, at = self._step(data, at, end, steps)
            parts.append(np.array(starts, np.int64))
            if len(starts) < steps or not starts:
                return np.concatenate(parts), at

    def _step(self, data: memoryview, at: int, end: int, steps: int) -> tuple[list[int], int]:
        starts = []
        header, read_length = self._header, self._length
        for _ in range(steps):
            (length,) = read_length(data, at)
            following = at + header + length
            if following > end or length > MAX_FRAME_BYTES or not (length or any(data[at:following])):
                break
            starts.append(at)
            at = following
        return starts, at

    def _guess(self, array: Bytes, at: int, end: int) -> tuple[Numbers, Numbers]:
        """Likely records: those whose time has the same top byte, which lasts 194 days, as the first."""
        top = 3 if self._order == "<" else 0
        mark = array[at + top]
        starts, ends = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for block in range(at, end if mark else 0, _SCAN_BYTES):
            hits = (array[block + top : min(block + _SCAN_BYTES, end) + top] == mark).nonzero()[0] + block
            headers = gather(array, hits, self._layout)
            length = numbers(headers["length"])
            following = hits + length + self._header
            likely = (length > 0) & (length <= MAX_FRAME_BYTES) & (following <= end)
            likely &= (headers["wire"] >= length) & (headers["wire"] <= MAX_FRAME_BYTES)
            likely &= array.take(following + top, mode="clip") == mark
            starts.append(hits[likely])
            ends.append(following[likely])
        return np.concatenate(starts), np.concatenate(ends)

    def _records(self, array: Bytes, starts: Numbers) -> Records:
        headers = gather(array, starts, self._layout)
        return Records(
            offset=starts + self._header,
            length=numbers(headers["length"]),
            wire_length=numbers(headers["wire"]),
            link=np.full(len(starts), self._link, np.int64),
            time=numbers(headers["second"]) * SECOND + numbers(headers["tick"]) * self._tick,
            point=np.zeros(len(starts), np.int64),
        )
