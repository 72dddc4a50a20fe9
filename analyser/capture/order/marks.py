"""What the protocols' own numbers say about the order of frames."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Hashes, Mask, Numbers, find, groups, join, stir, take
from ..batch import Framer, Kind, Numbered
from ..packets.flows import in_vlans
from ..packets.network import Contents
from ..packets.transport import ACK, RST, SYN, Segments
from ..ports import UNRELATED_PORTS

NONE = np.iinfo(np.int64).max
_APART = np.uint64(0x5555_5555_5555_5554)


class Marks(NamedTuple):
    """One for each TCP segment, and each RaSTA PDU that begins a payload. A flow's are in frame order."""

    frame: Numbers
    flow_id: Hashes
    number: Numbers  # modulo 2^32; it rises as the sender goes on
    name: Hashes  # 0 if nothing can answer it
    answers: Hashes


class Evidence:
    def __init__(self, data: Bytes, contents: Contents, point: Numbers, framers: Sequence[Framer]) -> None:
        self._data, self._segments, self._framers = data, contents.segments, framers
        parts = [
            part
            for framer in framers
            if framer.kind == Kind.RASTA
            for part in _of_pdus(data, contents, cast(Numbered, framer))
        ]
        self._pdus = sum(len(part.frame) for part in parts)
        self.marks = marks = join([*parts, _of_segments(contents.segments)])
        # A name is known by the first mark that has it. -1 stands for none.
        self.name, self.answers = find(marks.name, marks.answers)
        self.name[marks.name == 0] = -1
        if (contents.segments.flags & SYN).any():
            # A small stack begins each connection with the same numbers. Nothing answers a later connection.
            later = np.append(np.zeros(self._pdus, np.int64), _reopenings(contents.segments, point))
            self.answers[later[self.answers] < later] = -1

    def earliest(self, values: Numbers) -> Numbers:
        """For each name, the least value of the marks that have it, or NONE."""
        least = np.full(len(self.name) + 1, NONE)
        np.minimum.at(least, self.name, values)
        least[-1] = NONE
        return least

    def originals(self, time: Numbers) -> Numbers:
        """For each name, the mark that has it first, or NONE. `time` is that of each mark."""
        first = time == self.earliest(time)[self.name]
        return self.earliest(np.where(first, np.arange(len(time)), NONE))

    @cached_property
    def relevant(self) -> Mask:
        """The marks of conversations that may be railway traffic."""
        segments = self._segments
        begins = np.zeros(len(segments.frame), np.bool_)
        for framer in self._framers:
            begins |= (framer.lengths(self._data, segments.start) > 0) & (
                segments.length >= framer.header_length
            )
        for port in (segments.ports >> 16, segments.ports & 0xFFFF):
            begins &= ~np.isin(port, list(UNRELATED_PORTS))
        conversation = segments.flow_id >> np.uint64(1)
        return np.append(
            np.ones(self._pdus, np.bool_), np.isin(conversation, np.unique(conversation[begins]))
        )


def _of_pdus(data: Bytes, contents: Contents, framer: Numbered) -> Iterator[Marks]:
    datagrams, segments = contents.datagrams, contents.segments
    own = take(datagrams, datagrams.is_rasta & (datagrams.length >= framer.header_length))
    yield Marks(own.frame, in_vlans(own.flow_id, own.vlan), *framer.marks(data, own.start))
    # TCP's numbers say nothing of the other channel. These marks count as a flow of their own.
    rows = np.flatnonzero(segments.length >= framer.header_length)
    rows = rows[framer.lengths(data, segments.start[rows]) > 0]
    yield Marks(
        segments.frame[rows], segments.flow_id[rows] ^ _APART, *framer.marks(data, segments.start[rows])
    )


def _of_segments(segments: Segments) -> Marks:
    syn, sound = segments.flags & SYN > 0, segments.flags & RST == 0
    acknowledges = sound & (segments.flags & ACK > 0)
    end = (segments.seq + segments.wire_length + syn & 0xFFFF_FFFF).view(np.uint64)
    # A keep-alive repeats one byte, long after it was acknowledged.
    name = (segments.flow_id + stir(end)) * (sound & (syn | (segments.wire_length > 1)))
    answers = ((segments.flow_id ^ np.uint64(1)) + stir(segments.ack.view(np.uint64))) * acknowledges
    return Marks(segments.frame, segments.flow_id, segments.seq + segments.ack * acknowledges, name, answers)


def _reopenings(segments: Segments, point: Numbers) -> Numbers:
    """How often each one's sender opens its ports again later."""
    order, firsts = groups(segments.flow_id ^ stir(point[segments.frame].view(np.uint64)))
    syn = segments.flags[order] & SYN > 0
    reopens = syn & ~np.roll(syn, 1)
    reopens[firsts] = False
    so_far, sizes = np.cumsum(reopens), np.diff(firsts, append=len(order))
    count = np.empty(len(order), np.int64)
    count[order] = np.repeat(so_far[firsts + sizes - 1], sizes) - so_far
    return count
