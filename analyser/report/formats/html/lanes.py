"""A state over time, in constant memory."""

import re
from collections.abc import Iterator
from enum import IntFlag

import numpy as np

MAX_SLOTS = 1024


class State(IntFlag):
    """Where a slot of time has several, the last in this list is drawn."""

    UNKNOWN = 0
    VACANT = 1
    OPEN = 2
    CHANGING = 4  # between vacant and occupied, faster than can be drawn
    OCCUPIED = 8
    OTHER = 16
    CLOSED = 32
    DISTURBED = 64


_BOTH = re.compile(re.escape(bytes([State.VACANT | State.OCCUPIED])) + b"{3,}")
_HIGHEST = bytes(1 << mask.bit_length() >> 1 for mask in range(256))
_RUN = re.compile(rb"([^\0])\1*", re.DOTALL)


class Lane:
    """Each slot has a bit for every state that held in it. The slots widen as time goes on."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._shift = 20  # a slot is 2^shift nanoseconds
        self._slots = bytearray(1)
        self._state = 0

    def enter(self, time: int, state: int) -> None:
        if state == self._state:
            return
        self._extend(time)
        self._slots[-1] |= state
        self._state = state

    def spans(self, end: int) -> Iterator[tuple[int, int, State]]:
        self._extend(end)
        slots = _BOTH.sub(lambda run: bytes([State.CHANGING]) * len(run[0]), self._slots).translate(_HIGHEST)
        for run in _RUN.finditer(slots):
            first, last = (self._start + (slot << self._shift) for slot in run.span())
            yield first, min(last, max(end, first)), State(run[0][0])

    def _extend(self, time: int) -> None:
        while (slot := (time - self._start) >> self._shift) >= MAX_SLOTS:
            even = self._slots + bytes([self._state]) * (len(self._slots) % 2)
            pairs = np.frombuffer(even, np.uint8)
            self._slots = bytearray((pairs[::2] | pairs[1::2]).tobytes())
            self._shift += 1
        self._slots += bytes([self._state]) * (slot + 1 - len(self._slots))
