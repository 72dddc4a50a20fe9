"""Puts the segments of one direction of a TCP connection in order."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from .batch import Flow, Framer
from .cutter import Cutter, Message

MAX_EARLY_BYTES = 8 << 20  # held behind one hole
_BOOKKEEPING = 300  # bytes for each held segment


class Origin(NamedTuple):
    """The frame that a segment came in."""

    position: int
    capture: int
    frame: int
    time: int


class Segment(NamedTuple):
    start: int  # a sequence number that does not wrap
    end: int  # on the wire; the capture may hold less
    origin: Origin
    data: bytes


Found = list[tuple[Message, Origin]]


class Stream:
    def __init__(
        self, flow: Flow, flow_id: int, framers: Sequence[Framer], seq: int, syn_time: int | None
    ) -> None:
        self.flow = flow
        self.flow_id = flow_id
        self.cutter = Cutter(framers, from_start=syn_time is not None)
        self.first = self.next = self.acknowledged = seq
        self.syn_time = syn_time
        self.closed = False
        self.unread = 0  # bytes that were sent but are in no message, and have not been booked
        self.early: list[Segment] = []  # a heap of what came behind a hole
        self._early_size = 0

    @property
    def size(self) -> int:
        return self._early_size + len(self.cutter.buffer)

    def unwrap(self, seq: int) -> int:
        return self.next + ((seq - self.next + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000

    def add(self, segment: Segment) -> Found:
        if segment.start <= self.next:
            found = self._deliver(segment, segment.origin)
            return found + self._catch_up(segment.origin) if self.early else found
        heapq.heappush(self.early, segment)
        self._early_size += len(segment.data) + _BOOKKEEPING
        return self.skip_hole() if self._early_size > MAX_EARLY_BYTES else []

    def skip_hole(self) -> Found:
        """Gives up on the first hole."""
        self.cutter.skip(cut=False)
        self.unread += self.early[0].start - self.next
        self.next = self.early[0].start
        return self._catch_up(self.early[0].origin)

    def flush(self) -> Found:
        found = []
        while self.early:
            found += self.skip_hole()
        return found

    def _catch_up(self, origin: Origin) -> Found:
        found = []
        while self.early and self.early[0].start <= self.next:
            segment = heapq.heappop(self.early)
            self._early_size -= len(segment.data) + _BOOKKEEPING
            if segment.end > self.next:
                origin = max(origin, segment.origin)
                found += self._deliver(segment, origin)
        return found

    def _deliver(self, segment: Segment, origin: Origin) -> Found:
        start, end, _, data = segment
        if end <= self.next:
            return []
        fresh = data[self.next - start :]
        messages = self.cutter.feed(fresh) if fresh else []
        if start + len(data) < end:
            messages += self.cutter.skip(cut=True)
        self.unread += end - self.next - sum(message.wire_length for message in messages)
        self.next = end
        return [(message, origin) for message in messages]
