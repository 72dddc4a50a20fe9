"""Puts the TCP segments of many streams in order."""

from typing import NamedTuple

import numpy as np

from ..arrays import Numbers, take
from ..batch import Flow
from ..frames import Origin
from .cutter import Cutter

_BOOKKEEPING = 300  # bytes for each held segment
_NOBODY = np.iinfo(np.int64).max


class Early(NamedTuple):
    """A segment that waits behind a hole."""

    origin: Origin
    start: int
    end: int  # on the wire; the capture may hold less
    data: bytes


class Stream:
    """One direction of a TCP connection. Its sequence numbers do not wrap."""

    def __init__(self, flow: Flow, flow_id: int, cutter: Cutter, seq: int, since: int) -> None:
        self.flow = flow
        self.flow_id = flow_id
        self.cutter = cutter
        self.first = self.next = self.acknowledged = seq
        self.since = since  # the position of its first frame
        self.syn_time: int | None = None
        self.used = False  # it has carried data
        self.closed = False
        self.early: list[Early] = []
        self.missing = 0  # bytes that the capture lacks, and that have not been booked

    @property
    def size(self) -> int:
        return sum(len(each.data) + _BOOKKEEPING for each in self.early) + self.cutter.size

    def unwrap(self, seq: int) -> int:
        return self.next + ((seq - self.next + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


class Stretches(NamedTuple):
    """Parts of streams, sorted by stream. They are counted from the next byte that each stream expects."""

    stream: Numbers
    start: Numbers
    end: Numbers  # on the wire
    offset: Numbers  # in the buffer
    length: Numbers  # as captured
    arrival: Numbers  # index into the origins


def in_order(segments: Stretches) -> Stretches:
    """Each byte once, in the order of its stream, from the segment that brought it first."""
    segments = take(segments, segments.end > np.maximum(segments.start, 0))
    stream = segments.stream
    if (segments.start >= np.where(np.diff(stream, prepend=-1), 0, np.roll(segments.end, 1))).all():
        return segments
    # With the streams laid end to end, the ends of all segments divide them into parts.
    spans = np.zeros(stream[-1] + 1, np.int64)
    np.maximum.at(spans, stream, segments.end)
    base = (np.cumsum(spans) - spans)[stream]
    starts, ends = base + np.maximum(segments.start, 0), base + segments.end
    points = np.sort(np.concatenate((starts, ends)), kind="stable")
    points = points[np.diff(points, prepend=-1) > 0]
    low, high = points.searchsorted(starts), points.searchsorted(ends)
    owner = np.full(len(points), _NOBODY)
    np.minimum.at(owner, low, np.arange(len(low)))
    for row in np.flatnonzero(high - low > 1).tolist():
        covered = owner[low[row] : high[row]]
        np.minimum(covered, row, out=covered)
    parts = np.flatnonzero(owner != _NOBODY)
    own, base = take(segments, owner[parts]), base[owner[parts]]
    start, end = points[parts] - base, points[parts + 1] - base
    skipped = np.minimum(start - own.start, own.length)
    length = np.minimum(own.length - skipped, end - start)
    return Stretches(own.stream, start, end, own.offset + skipped, length, own.arrival)
