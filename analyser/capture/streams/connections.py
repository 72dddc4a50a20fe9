"""Tells which TCP connection each segment belongs to, since addresses and ports are used again."""

from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterator, Sequence

import numpy as np

from ..accounts import Books
from ..arrays import Bytes, Numbers, groups, take, wrapped
from ..batch import Flow, Framer
from ..frames import SECOND
from ..packets.flows import read_flow
from ..packets.ip import TCP
from ..packets.transport import ACK, FIN, RST, SYN, Segments
from .cutter import Cutter
from .stream import Stream

MAX_STREAMS = 8192  # directions; as many again that are not recognised
_MAX_RETRANSMITTED = 16 << 20  # further back, a sequence number belongs to a new connection


class Connections:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        # The least recently used first. They are kept apart so that other traffic cannot crowd ours out.
        self.recognised: OrderedDict[int, Stream] = OrderedDict()
        self.others: OrderedDict[int, Stream] = OrderedDict()
        self.replaced: dict[int, list[Stream]] = {}  # in the latest batch, by flow
        self._framers = framers
        self._books = books

    def get(self, flow_id: int) -> Stream | None:
        return self.recognised.get(flow_id) or self.others.get(flow_id)

    def file(self, stream: Stream) -> None:
        """As the most recently used of its kind, unless another has replaced it."""
        if self.get(stream.flow_id) is stream:
            self.forget(stream)
            (self.recognised if stream.cutter.framer else self.others)[stream.flow_id] = stream

    def forget(self, stream: Stream) -> None:
        self.recognised.pop(stream.flow_id, None)
        self.others.pop(stream.flow_id, None)

    def assign(self, data: Bytes, segments: Segments) -> tuple[list[Stream], Segments, Numbers, Numbers]:
        """The streams, and sorted by them the segments with data, each one's stream and where it starts."""
        self.replaced = {}
        ends: dict[int, list[int]] = {}
        closing = take(segments, segments.flags & (FIN | RST) != 0)
        for flow_id, frame in zip(closing.flow_id.tolist(), closing.frame.tolist(), strict=True):
            ends.setdefault(flow_id >> 1, []).append(frame + self._books.position)
        rows = np.flatnonzero(
            ((segments.wire_length > 0) | (segments.flags & SYN > 0)) & (segments.flags & RST == 0)
        )
        order, firsts = groups(segments.flow_id[rows])
        own = take(segments, rows[order])
        syn = own.flags & SYN > 0
        seq = own.seq + syn
        step = wrapped(np.diff(seq, prepend=0))
        doubtful = syn | (step < -_MAX_RETRANSMITTED)
        doubtful[firsts] = True
        sent = np.cumsum(own.wire_length) - own.wire_length
        streams: list[Stream] = []
        begins: list[int] = []
        for row in np.flatnonzero(doubtful).tolist():
            flow_id = own.flow_id.item(row)
            stream = self.get(flow_id)
            goes_on = bool(streams) and streams[-1] is stream
            if stream and goes_on:
                stream.used |= sent.item(row) > sent.item(begins[-1])
            place = self._books.position + own.frame.item(row), self._books.time(own.frame.item(row))
            if stream is None:
                anew = True
            elif syn[row]:
                anew = _opens_another(stream, seq.item(row), *place, ends.get(flow_id >> 1, []))
            else:
                went_back = goes_on or stream.unwrap(seq.item(row)) < stream.next - _MAX_RETRANSMITTED
                anew = went_back and not stream.cutter.given_up
            if anew or stream is None:
                flow = read_flow(data, TCP, own, row)
                stream = self._begin(flow, flow_id, seq.item(row), place[0], place[1] if syn[row] else None)
            if anew or not goes_on:
                streams.append(stream)
                begins.append(row)
        index = np.repeat(np.arange(len(streams)), np.diff([*begins, len(seq)]))
        start = np.cumsum(step)
        start += (wrapped(seq[begins] - np.array([each.next for each in streams], np.int64)) - start[begins])[
            index
        ]
        if streams:
            lowest, carried = np.minimum.reduceat(start, begins), np.add.reduceat(own.wire_length, begins)
            for number, stream in enumerate(streams):
                stream.used |= carried.item(number) > 0
                if stream.syn_time is not None or stream.since < self._books.position:
                    lowest[number] = 0
                elif lowest[number]:  # the first segment seen had overtaken others
                    stream.first = stream.next = stream.acknowledged = stream.next + lowest.item(number)
            start -= lowest[index]
        return streams, own, index, start

    def _begin(self, flow: Flow, flow_id: int, seq: int, since: int, syn_time: int | None) -> Stream:
        if earlier := self.get(flow_id):
            self.forget(earlier)
            self.replaced.setdefault(flow_id, []).append(earlier)
        cutter = Cutter(self._framers, from_start=syn_time is not None)
        stream = self.others[flow_id] = Stream(flow, flow_id, cutter, seq, since)
        stream.syn_time = syn_time
        return stream

    def acknowledge(self, segments: Segments) -> None:
        rows = np.flatnonzero(segments.flags & ACK)[::-1]
        order, firsts = groups(segments.flow_id[rows])
        latest = take(segments, rows[order[firsts]])
        for flow_id, frame, ack in zip(
            *(c.tolist() for c in (latest.flow_id, latest.frame, latest.ack)), strict=True
        ):
            stream = self.get(flow_id ^ 1)
            if stream and (stream.syn_time is None or stream.since < frame + self._books.position):
                stream.acknowledged = stream.unwrap(ack)

    def close(self, segments: Segments) -> Iterator[tuple[Flow, int]]:
        """The first FIN or RST that each end of a recognised connection sent, and the index of its frame."""
        closing = take(segments, segments.flags & (FIN | RST) != 0)
        columns = (closing.flow_id, closing.frame, closing.flags)
        for flow_id, frame, flags in zip(*(column.tolist() for column in columns), strict=True):
            own, peer = (self._at(each, frame + self._books.position) for each in (flow_id, flow_id ^ 1))
            ending = [each for each in (own, peer if flags & RST else None) if each and not each.closed]
            for stream in ending:
                stream.closed = True
            if ending and any(each and each.cutter.framer for each in (own, peer)):
                yield own.flow if own else ending[0].flow.reversed(), frame

    def _at(self, flow_id: int, position: int) -> Stream | None:
        streams = [*self.replaced.get(flow_id, ()), *filter(None, [self.get(flow_id)])]
        count = bisect_left(streams, position + 1, key=lambda stream: stream.since)
        return streams[count - 1] if count else None


def _opens_another(stream: Stream, seq: int, position: int, time: int, ends: list[int]) -> bool:
    """The same SYN again is a copy, unless the connection has since been used and left."""
    if (seq - stream.first) & 0xFFFF_FFFF:
        return True
    closed = stream.closed or bisect_left(ends, stream.since) < bisect_left(ends, position)
    stale = stream.syn_time is not None and time - stream.syn_time > SECOND
    return stream.used and (closed or stale)
