"""The pcapng format."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Chain, Numbers, distinct, from_rows, gather, numbers
from ..frames import CLOCK_BITS, LATEST_TIME, MAX_FRAME_BYTES, NO_LINK, SECOND, DamageError, Records
from .blocks import (
    INTERFACE,
    NUMBERED,
    OLD_PACKET,
    PACKET,
    RESOLUTION_OPTION,
    SECRETS,
    SECTION,
    SIMPLE_PACKET,
    padded,
)

MAGIC = b"\n\r\r\n"
MAX_BLOCK_BYTES = 16 << 20
MAX_INTERFACES = 65_536  # in one section

_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_SHORTEST = {SECTION: 28, INTERFACE: 20, OLD_PACKET: 32, SIMPLE_PACKET: 16, PACKET: 32}
_PACKET_FIELDS = ("type", "size", "interface", "high", "low", "length", "wire")
_PACKET_HEADER = 28
_OFFSET_OPTION = 14
_SHORTEST_RUN = 16  # fewer packets are quicker one by one


class _Interface(NamedTuple):
    link: int
    snap_length: int
    ticks_per_second: int
    offset: int  # nanoseconds

    def time(self, ticks: int) -> int:
        return min(max(ticks * SECOND // self.ticks_per_second + self.offset, 0), LATEST_TIME)

    def times(self, ticks: NDArray[np.uint64]) -> Numbers:
        tick, inexact = divmod(SECOND, self.ticks_per_second)
        if inexact or abs(self.offset) + int(ticks.max()) * tick >= 1 << 63:
            return np.array([self.time(each) for each in ticks.tolist()], np.int64)
        return np.clip(numbers(ticks) * tick + self.offset, 0, LATEST_TIME)


class _Guesses:
    """Everything in a buffer that looks like a sound packet block."""

    def __init__(self, array: Bytes, end: int, order: str) -> None:
        words = array[: end & ~3].view(np.uint32)
        marks = words == np.array(PACKET, f"{order}u4").view(np.uint32)
        # Far more marks than blocks could fit are the frames' content, and would only cost memory.
        starts = np.flatnonzero(marks if np.count_nonzero(marks) <= end // _SHORTEST[PACKET] else []) * 4
        headers = gather(array, starts, [(name, f"{order}u4") for name in _PACKET_FIELDS])
        size, length = numbers(headers["size"]), numbers(headers["length"])
        ends = starts + size
        sound = (ends <= end) & (size & 3 == 0) & (size <= MAX_BLOCK_BYTES)
        sound &= (length <= MAX_FRAME_BYTES) & (length + _SHORTEST[PACKET] <= size)
        sound &= gather(array, np.clip(ends - 4, 0, end), f"{order}u4") == size
        self.starts, self.ends, self.headers = starts[sound], ends[sound], headers.compress(sound)
        self.chain = Chain(self.starts, self.ends)


class Pcapng:
    def __init__(self) -> None:
        self.opened = False
        self.secrets: list[tuple[int, bytes]] = []
        self._section = -1 << CLOCK_BITS  # the point of its first interface
        self._order = "<"
        self._interfaces: list[_Interface] = []
        self._time = 0  # of the latest record; it stands in where a record has none
        self._singles: list[tuple[int, ...]] = []  # records read one by one and not yet handed on

    def parse(self, data: memoryview, end: int, found: list[Records]) -> int:
        guesses: dict[str, _Guesses] = {}
        at = 0
        try:
            while True:
                if self._order not in guesses:
                    guesses[self._order] = _Guesses(np.frombuffer(data, np.uint8), end, self._order)
                at = self._read_run(guesses[self._order], at, found)
                for _ in range(_SHORTEST_RUN):
                    size = self._read_block(data, at, end)
                    if not size:
                        return at
                    at += size
        finally:
            self._hand_on(found)

    def _hand_on(self, found: list[Records]) -> None:
        found.append(from_rows(Records, self._singles))
        self._singles = []

    def _read_run(self, guesses: _Guesses, at: int, found: list[Records]) -> int:
        run = guesses.chain.run(at)
        headers = guesses.headers[run]
        if len(headers) < _SHORTEST_RUN:
            return at
        unknown = np.flatnonzero(headers["interface"] >= len(self._interfaces))
        count = int(unknown[0]) if len(unknown) else len(headers)
        if not count:
            return at
        self._hand_on(found)
        found.append(self._packets(guesses.starts[run][:count], headers[:count]))
        self._time = int(found[-1].time[-1])
        return int(guesses.ends[run][count - 1])

    def _packets(self, starts: Numbers, headers: NDArray[Any]) -> Records:
        interfaces = numbers(headers["interface"])
        ticks = headers["high"].astype(np.uint64) << np.uint64(32) | headers["low"]
        link, time = np.empty_like(starts), np.empty_like(starts)
        used = distinct(interfaces)
        for index in used:
            rows = slice(None) if len(used) == 1 else np.flatnonzero(interfaces == index)
            link[rows] = self._interfaces[index].link
            time[rows] = self._interfaces[index].times(ticks[rows])
        return Records(
            starts + _PACKET_HEADER,
            numbers(headers["length"]),
            numbers(headers["wire"]),
            link,
            time,
            interfaces + self._section,
        )

    def _read_block(self, data: memoryview, at: int, end: int) -> int:
        """Reads the block at `at` and tells its size, or 0 if it is not all there."""
        if at + 12 > end:
            return 0
        order = _ORDERS.get(bytes(data[at + 8 : at + 12])) if data[at : at + 4] == MAGIC else self._order
        if order is None:
            raise DamageError("a section header names no byte order")
        kind, declared = struct.unpack_from(f"{order}II", data, at)
        size = padded(declared)  # some writers leave the padding out of the count
        if size > MAX_BLOCK_BYTES:
            raise DamageError(f"a block claims {declared:,} bytes, above the limit of {MAX_BLOCK_BYTES:,}")
        if size < _SHORTEST.get(kind, 12):
            raise DamageError(f"a block claims {declared} bytes, too few for its header")
        if at + size > end:
            return 0
        if padded(struct.unpack_from(f"{order}I", data, at + size - 4)[0]) != size:
            raise DamageError("the lengths before and after a block differ")
        self._order = order
        self._read_body(kind, data, at, size)
        return size

    def _read_body(self, kind: int, data: memoryview, at: int, size: int) -> None:
        if kind in (PACKET, OLD_PACKET):
            layout = "IIIII" if kind == PACKET else "H2xIIII"
            index, high, low, length, wire = struct.unpack_from(self._order + layout, data, at + 8)
            interface = self._interface(index)
            self._time = interface.time(high << 32 | low)
            self._add(at + _PACKET_HEADER, length, wire, index, at + size)
        elif kind == SIMPLE_PACKET:
            interface = self._interface(0)
            (wire,) = struct.unpack_from(f"{self._order}I", data, at + 8)
            self._add(at + 12, min(wire, interface.snap_length or wire), wire, 0, at + size)
        elif kind in NUMBERED:
            self._singles.append((at, size, size, NO_LINK, self._time, self._section))
        elif kind == SECRETS and size >= 20:
            secrets_type, length = struct.unpack_from(f"{self._order}II", data, at + 8)
            self.secrets.append((secrets_type, bytes(data[at + 16 : at + min(16 + length, size - 4)])))
        elif kind == INTERFACE:
            if len(self._interfaces) == MAX_INTERFACES:
                raise DamageError(f"a section has more interfaces than the limit of {MAX_INTERFACES:,}")
            self._interfaces.append(_read_interface(bytes(data[at + 8 : at + size - 4]), self._order))
        elif kind == SECTION:
            major, minor = struct.unpack_from(f"{self._order}HH", data, at + 12)
            if major != 1:
                raise DamageError(f"a section has the unknown pcapng version {major}.{minor}")
            self._interfaces, self.opened = [], True
            self._section += 1 << CLOCK_BITS

    def _interface(self, index: int) -> _Interface:
        if index >= len(self._interfaces):
            raise DamageError(f"a packet names interface {index}, which its section does not describe")
        return self._interfaces[index]

    def _add(self, offset: int, length: int, wire: int, index: int, block_end: int) -> None:
        if offset + length + 4 > block_end:
            raise DamageError(f"a packet claims {length:,} bytes, more than its block holds")
        if length > MAX_FRAME_BYTES:
            raise DamageError(f"a packet claims {length:,} bytes, above the limit of {MAX_FRAME_BYTES:,}")
        self._singles.append(
            (offset, length, wire, self._interfaces[index].link, self._time, self._section + index)
        )


def _read_interface(body: bytes, order: str) -> _Interface:
    link, snap_length = struct.unpack_from(f"{order}H2xI", body)
    ticks_per_second, offset = 1_000_000, 0
    at = 8
    while at + 4 <= len(body):
        code, length = struct.unpack_from(f"{order}HH", body, at)
        value = body[at + 4 : at + 4 + length]
        if code == 0:
            break
        if len(value) < length:
            raise DamageError("an interface's option is longer than its block")
        if code == RESOLUTION_OPTION and length == 1:
            ticks_per_second = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _OFFSET_OPTION and length == 8:
            offset = struct.unpack(f"{order}q", value)[0] * SECOND
        at += 4 + padded(length)
    return _Interface(link, snap_length, ticks_per_second, offset)
