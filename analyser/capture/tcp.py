"""Follows the TCP connections of a timeline."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.place import Place
from ..core.scope import OTHER, Cause
from .accounts import Books
from .arrays import Mask, take
from .batch import Booking, Flow, Framer
from .cutter import Message
from .frames import SECOND, Frames
from .ip import TCP
from .rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from .rules.capture_gap import CAPTURE_GAP
from .stream import Found, Origin, Segment, Stream
from .transport import Control, Payloads, read_flow

MAX_STREAMS = 8192  # directions; as many again that are not recognised
MAX_BUFFERED_BYTES = 48 << 20  # in all streams
MAX_HOLE_WAIT = 5 * SECOND

_FIN, _SYN, _RST, _ACK = 1, 2, 4, 16
_LOOK_AHEAD = 512  # segments
_MAX_RETRANSMITTED = 16 << 20  # further back, a sequence number belongs to a new connection
_SLICE = 8192  # segments between two weedings of streams that were given up
_EXPIRY_STEP = SECOND // 10
_NEVER = 1 << 63

UNREAD = Cause(
    "lost-bytes",
    "part of the TCP stream is missing from the capture, or is no whole message",
    "a capture of whole frames, without loss, that starts before the connection",
    prevents_pass=False,
)
_CUT = "the snap length cut TCP segments; capture whole frames (-s 0)"


class Delivery(NamedTuple):
    frame: int  # index of the frame in the batch that released the message
    flow: Flow
    flow_id: int
    message: Message
    origin: Origin


class Reassembler:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self.closed: list[tuple[Flow, int]] = []  # in the latest batch, with the index of the frame
        self._framers = framers
        self._books = books
        self._verdicts: dict[int, Stream] = {}
        self._streams: dict[int, Stream] = {}
        # The least recently used first. They are kept apart so that other traffic cannot crowd ours out.
        self._recognised: OrderedDict[int, Stream] = OrderedDict()
        self._others: OrderedDict[int, Stream] = OrderedDict()
        self._given_up: set[int] = set()
        self._deadlines: dict[int, int] = {}  # of the streams with a hole
        self._deadline = _NEVER
        self._size = 0
        self._deliveries: list[Delivery] = []
        self._frame = 0
        self._row = 0
        self._segments: tuple[Payloads, Control] | None = None

    def feed(
        self, data: bytes, segments: Payloads, control: Control, frames: Frames, position: int
    ) -> list[Delivery]:
        """The messages that a batch's segments release. `position` is that of its first frame."""
        self._segments, self.closed = (segments, control), []
        for row in self._rows(segments, control, frames):
            self._row, self._frame, start, length, wire_length, flow_id, *address = row[:9]
            seq, ack, flags, reverse_id, capture, number, time = row[9:]
            if time > self._deadline:
                self._expire(time, but=flow_id if wire_length else None)
            if flags & _ACK and (peer := self._streams.get(reverse_id)):
                peer.acknowledged = peer.unwrap(ack)
                if peer.early:
                    self._skip_acknowledged(peer)
            if flags & _RST:
                self._close(flow_id, reverse_id, reset=True)
                continue
            stream = self._streams.get(flow_id)
            if flags & _SYN:
                seq += 1
            if (wire_length or flags & _SYN) and _begins_anew(stream, seq, flags, time):
                stream = self._begin(
                    read_flow(data, TCP, *address), flow_id, seq, time if flags & _SYN else None
                )
            if stream and wire_length and not stream.cutter.given_up:
                seq = stream.unwrap(seq)
                origin = Origin(position + self._frame, capture, number, time)
                self._add(stream, Segment(seq, seq + wire_length, origin, data[start : start + length]))
            if flags & _FIN:
                self._close(flow_id, reverse_id, reset=False)
        self._segments = None
        self._frame = len(frames.number) - 1
        self._expire(int(frames.records.time[-1]))
        return self._drain()

    def finish(self) -> list[Delivery]:
        """What still waits behind holes at the end of the timeline."""
        self._expire(_NEVER)
        for stream in self._recognised.values():
            self._book_unread(stream, ended=True)
        return sorted((each._replace(frame=0) for each in self._drain()), key=lambda each: each.origin)

    def verdicts(self) -> list[Stream]:
        """The streams that have turned out to be ours or encrypted since the last call."""
        verdicts, self._verdicts = self._verdicts, {}
        return list(verdicts.values())

    def _book_unread(self, stream: Stream, first: Place | None = None, *, ended: bool = False) -> None:
        # A FIN takes a sequence number too.
        unseen = stream.acknowledged - stream.next
        missing = (
            stream.unread + (unseen if unseen > 1 else 0)
            if ended
            else stream.unread - len(stream.cutter.buffer)
        )
        if missing > 0:
            stream.unread -= missing
            who = f"{stream.flow.source} to {stream.flow.destination}"
            self._books.enter(Booking(UNREAD, (), first, who, missing))

    def _drain(self) -> list[Delivery]:
        deliveries, self._deliveries = self._deliveries, []
        return deliveries

    def _rows(self, segments: Payloads, control: Control, frames: Frames) -> Iterator[tuple[int, ...]]:
        """Each segment as plain numbers, but for those of connections that were given up."""
        for first in range(0, len(segments.frame), _SLICE):
            rows = np.arange(first, min(first + _SLICE, len(segments.frame)))
            if self._given_up:
                rows = rows[~self._is_idle(take(segments, rows), take(control, rows))]
            own = take(segments, rows)
            origins = (column[own.frame] for column in (frames.capture, frames.number, frames.records.time))
            yield from zip(
                *(each.tolist() for each in (rows, *own, *take(control, rows), *origins)), strict=True
            )

    def _is_idle(self, segments: Payloads, control: Control) -> Mask:
        opening = (control.flags & _SYN) != 0
        reopened = {*segments.flow_id[opening].tolist(), *control.reverse_id[opening].tolist()}
        dead = np.fromiter(self._given_up - reopened, np.uint64)
        ours = np.fromiter(self._recognised, np.uint64)
        nothing_new = np.isin(segments.flow_id, dead) & ~np.isin(control.reverse_id, ours)
        idle: Mask = nothing_new | (
            (segments.wire_length == 0) & np.isin(control.reverse_id, dead) & ~opening
        )
        return idle

    def _begin(self, flow: Flow, flow_id: int, seq: int, syn_time: int | None) -> Stream:
        if earlier := self._streams.get(flow_id):
            self._forget(earlier)
        if syn_time is None:  # the first segment seen may have overtaken others
            starts = {(start + length) & 0xFFFF_FFFF: start for start, length in self._upcoming(flow_id)}
            while seq in starts:
                seq = starts.pop(seq)
        stream = self._streams[flow_id] = self._others[flow_id] = Stream(
            flow, flow_id, self._framers, seq, syn_time
        )
        if len(self._others) > MAX_STREAMS:
            self._forget(next(iter(self._others.values())))
        return stream

    def _upcoming(self, flow_id: int) -> Iterator[tuple[int, int]]:
        """Sequence number and length of the data that a flow is about to bring."""
        assert self._segments
        segments, control = self._segments
        near = slice(self._row + 1, self._row + 1 + _LOOK_AHEAD)
        own = (segments.flow_id[near] == np.uint64(flow_id)) & (segments.wire_length[near] > 0)
        return zip(control.seq[near][own].tolist(), segments.wire_length[near][own].tolist(), strict=True)

    def _add(self, stream: Stream, segment: Segment) -> None:
        size = stream.size
        self._release(stream, stream.add(segment), size)
        if stream.early:
            self._skip_acknowledged(stream)
            self._skip_overdue(stream, segment.origin.time)
        if stream.cutter.framer:
            self._recognised.move_to_end(stream.flow_id)
            if segment.start + len(segment.data) < segment.end:
                first = self._books.place(self._frame)
                self._books.enter(Booking(OTHER, (), first, rule=CAPTURE_GAP, message=_CUT))
        while len(self._recognised) > MAX_STREAMS:
            self._evict(next(iter(self._recognised.values())), f"{MAX_STREAMS:,} TCP streams are open")
        if self._size > MAX_BUFFERED_BYTES:
            self._make_room()

    def _release(self, stream: Stream, found: Found, size_before: int) -> None:
        """Hands on what a stream has found, and keeps the books on it."""
        flow_id = stream.flow_id
        for message, origin in found:
            self._deliveries.append(Delivery(self._frame, stream.flow, flow_id, message, origin))
        self._size += stream.size - size_before
        if stream.early:
            self._deadlines[flow_id] = stream.early[0].origin.time + MAX_HOLE_WAIT
            self._deadline = min(self._deadline, self._deadlines[flow_id])
        elif self._deadlines:
            self._deadlines.pop(flow_id, None)
        if stream.cutter.given_up:
            self._given_up.add(flow_id)
        elif stream.cutter.framer and flow_id in self._others:
            self._recognised[flow_id] = self._verdicts[flow_id] = self._others.pop(flow_id)
        if stream.cutter.encrypted:
            self._verdicts[flow_id] = stream
        elif stream.unread > len(stream.cutter.buffer) and stream.cutter.framer:
            self._book_unread(stream, self._books.place(self._frame))

    def _skip_acknowledged(self, stream: Stream) -> None:
        """What the peer has received is not sent again. But a mirror port may show it after its ACK."""
        while stream.early and stream.acknowledged >= stream.early[0].start:
            upcoming = self._upcoming(stream.flow_id)
            if any(0 <= stream.next - stream.unwrap(seq) < length for seq, length in upcoming):
                return
            size = stream.size
            self._release(stream, stream.skip_hole(), size)

    def _skip_overdue(self, stream: Stream, time: int) -> None:
        while stream.early and self._deadlines[stream.flow_id] < time:
            size = stream.size
            self._release(stream, stream.skip_hole(), size)

    def _expire(self, time: int, but: int | None = None) -> None:
        """`but` is a flow whose next segment may yet fill its hole."""
        for flow_id in [each for each, due in self._deadlines.items() if due < time and each != but]:
            self._skip_overdue(self._streams[flow_id], time)
        self._deadline = max(min(self._deadlines.values(), default=_NEVER), time + _EXPIRY_STEP)

    def _close(self, flow_id: int, reverse_id: int, *, reset: bool) -> None:
        own, peer = self._streams.get(flow_id), self._streams.get(reverse_id)
        ending = [each for each in (own, peer if reset else None) if each and not each.closed]
        for stream in ending:
            stream.closed = True
        if ending and (flow_id in self._recognised or reverse_id in self._recognised):
            self.closed.append((own.flow if own else ending[0].flow.reversed(), self._frame))

    def _make_room(self) -> None:
        """Frees a quarter of the room, at the cost of other traffic first and of the largest buffers next."""
        for stream in sorted(self._streams.values(), key=lambda each: (bool(each.cutter.framer), -each.size)):
            if self._size <= MAX_BUFFERED_BYTES * 3 // 4:
                break
            if stream.size:
                self._evict(stream, f"{MAX_BUFFERED_BYTES >> 20} MiB of TCP messages are incomplete")

    def _evict(self, stream: Stream, reason: str) -> None:
        if stream.cutter.framer and stream.size and not stream.closed:
            message = f"TCP data was dropped: more than {reason}"
            self._books.enter(
                Booking(DAMAGED, (), self._books.place(self._frame), rule=CAPTURE_DAMAGED, message=message)
            )
        self._forget(stream)

    def _forget(self, stream: Stream) -> None:
        size = stream.size
        self._release(stream, stream.flush(), size)
        self._size -= stream.size
        if stream.cutter.framer:
            self._book_unread(stream, ended=True)
        self._given_up.discard(stream.flow_id)
        for streams in (self._streams, self._recognised, self._others):
            streams.pop(stream.flow_id, None)


def _begins_anew(stream: Stream | None, seq: int, flags: int, time: int) -> bool:
    """Whether a segment belongs to another connection than `stream`, which had the same ports."""
    if stream is None:
        return True
    if not flags & _SYN:
        return not stream.cutter.given_up and stream.unwrap(seq) < stream.next - _MAX_RETRANSMITTED
    if (seq - stream.first) & 0xFFFF_FFFF:
        return True
    # The same SYN again is a copy, unless the connection has since been used and left.
    stale = stream.syn_time is not None and time - stream.syn_time > SECOND
    return stream.next != stream.first and (stream.closed or stale)
