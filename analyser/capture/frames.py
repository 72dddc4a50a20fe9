"""What the readers of both capture formats have in common."""

from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Numbers

MAX_FRAME_BYTES = 256 << 10  # Wireshark's own limit
SECOND = 1_000_000_000
LATEST_TIME = 7_258_118_400 * SECOND  # the year 2200; the difference of any two times fits 64 bits
NO_LINK = -1  # the link type of a record that Wireshark numbers although it is no packet


class DamageError(Exception):
    """The capture cannot be read past this point. The message says why."""


class Records(NamedTuple):
    """Records of a capture file, and where their frames stand in a buffer."""

    offset: Numbers
    length: Numbers
    wire_length: Numbers
    link: Numbers
    time: Numbers


class Frames(NamedTuple):
    data: bytes  # ends with PADDING spare bytes
    records: Records
    capture: Numbers
    number: Numbers


class Format(Protocol):
    opened: bool  # the file's header has been read

    def parse(self, data: bytes, end: int, found: list[Records]) -> int:
        """Adds the whole records in `data[:end]` to `found`, and tells how many bytes it has used.

        When it raises DamageError, `found` holds the records before the damage.
        """


class Chain:
    """Walks many records in one step.

    Array code guesses where records start. A guess counts only when it is reached from a true record by
    that record's length, so a wrong or missing guess costs time and never changes the result.
    """

    def __init__(self, starts: Numbers, ends: Numbers) -> None:
        self._starts = starts
        self._breaks = np.append(np.flatnonzero(ends[:-1] != starts[1:]) + 1, len(starts))

    def run(self, start: int) -> slice:
        """The guesses that follow each other without a gap from the true record at `start`."""
        first = int(self._starts.searchsorted(start))
        if first == len(self._starts) or self._starts[first] != start:
            return slice(0, 0)
        return slice(first, int(self._breaks[self._breaks.searchsorted(first, "right")]))
