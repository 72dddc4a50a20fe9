"""Reassembles the TCP streams of a timeline, and hands on their messages."""

from collections.abc import Sequence

import numpy as np

from ...core.place import Place
from ...core.scope import OTHER, Cause
from ..accounts import Books
from ..arrays import Bytes, Mask, Numbers, from_rows, join, running_maximum, take
from ..batch import Booking, Flow, Framer, Kind, Rows
from ..frames import SECOND, Origin, Origins, extended
from ..packets.transport import Segments
from ..rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from ..rules.capture_gap import CAPTURE_GAP
from .connections import MAX_STREAMS, Connections
from .cutter import Pieces, cut
from .stream import Early, Stream, Stretches, in_order

MAX_BUFFERED_BYTES = 48 << 20  # in all streams
MAX_EARLY_BYTES = 8 << 20  # held behind one hole
MAX_EARLY_SEGMENTS = 16_384
MAX_HOLE_WAIT = 5 * SECOND

UNREAD = Cause(
    "lost-bytes",
    "part of the TCP stream is missing from the capture, or is no whole message",
    "a capture of whole frames, without loss, that starts before the connection",
    prevents_pass=False,
)
_CUT = "the snap length cut TCP segments; capture whole frames (-s 0)"


class Reassembler:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self.connections = Connections(framers, books)
        self.closed: list[tuple[Flow, Place]] = []  # in the latest batch
        self.carried: dict[int, Kind] = {}  # by each connection of the latest batch, as flow_id >> 1
        self._books = books
        self._sizes: dict[Stream, int] = {}  # of those that hold bytes

    def feed(self, data: Bytes, segments: Segments, *, final: bool) -> tuple[Bytes, Rows, list[Flow]]:
        """The messages that a batch completes. Their `source` is an index into the flows."""
        streams, own, index, start = self.connections.assign(data, segments)
        self.connections.acknowledge(segments)
        left = {each for replaced in self.connections.replaced.values() for each in replaced}
        active = set(streams)
        streams += [each for each in self._sizes if each.early and each not in active]
        followed = np.array([not each.cutter.given_up for each in streams], np.bool_)[index]
        stretches = Stretches(index, start, start + own.wire_length, own.start, own.length, own.frame)
        array, stretches, origins = self._with_early(data, streams, take(stretches, followed))
        stretches = in_order(stretches)
        gap = stretches.start - np.where(np.diff(stretches.stream, prepend=-1), 0, np.roll(stretches.end, 1))
        ready = self._hold_back(array, streams, stretches, gap, origins, set(streams) if final else left)
        buffer, rows = self._deliver(array, streams, take(stretches, ready), gap[ready], origins)
        self.closed = [(flow, self._books.place(frame)) for flow, frame in self.connections.close(segments)]
        flows = [stream.flow for stream in streams]
        self._settle(streams, left, final=final)
        return buffer, rows, flows

    def dismiss(self, flow_id: int) -> None:
        """Stops following a connection, until its ports are used again."""
        for stream in filter(None, map(self.connections.get, (flow_id, flow_id ^ 1))):
            stream.cutter.give_up()
            stream.early = []
            self._sizes.pop(stream, None)
            self.connections.file(stream)

    def _with_early(
        self, data: Bytes, streams: list[Stream], new: Stretches
    ) -> tuple[Bytes, Stretches, Origins]:
        """Puts the segments that have waited before the batch's own."""
        origins = self._books.origins
        waited = sorted((early, number) for number, each in enumerate(streams) for early in each.early)
        if not waited:
            return data, new, origins
        rows, offset = [], len(data)
        for arrival, (early, number) in enumerate(waited):
            stream = streams[number]
            rows.append(
                (number, early.start - stream.next, early.end - stream.next, offset, len(early.data), arrival)
            )
            offset += len(early.data)
            stream.early = []
        data = extended(data, b"".join(early.data for early, _ in waited))
        both = join([from_rows(Stretches, rows), new._replace(arrival=new.arrival + len(waited))])
        origins = join([from_rows(Origins, [early.origin for early, _ in waited]), origins])
        return data, take(both, np.argsort(both.stream, kind="stable")), origins

    def _hold_back(
        self,
        data: Bytes,
        streams: list[Stream],
        parts: Stretches,
        gap: Numbers,
        origins: Origins,
        left: set[Stream],
    ) -> Mask:
        """Keeps what stands behind a hole that may yet be filled, and tells the rest."""
        ready = np.ones(len(gap), np.bool_)
        holes = np.flatnonzero(gap)
        # What the peer has received is not sent again.
        received = np.array([each.acknowledged - each.next for each in streams], np.int64)
        holes = holes[parts.start[holes] > received[parts.stream[holes]]]
        holes = holes[origins.time[parts.arrival[holes]] + MAX_HOLE_WAIT >= origins.time[-1:].sum()]
        stops = parts.stream.searchsorted(parts.stream[holes], "right")
        for hole, stop in zip(holes.tolist(), stops.tolist(), strict=True):
            stream = streams[parts.stream[hole]]
            too_much = (
                stop - hole > MAX_EARLY_SEGMENTS or parts.end[stop - 1] - parts.start[hole] > MAX_EARLY_BYTES
            )
            if not (stream.early or too_much or stream in left):
                ready[hole:stop] = False
                held = take(parts, slice(hole, stop))
                frames = zip(*(column.tolist() for column in take(origins, held.arrival)), strict=True)
                stream.early = [
                    Early(
                        Origin(*frame), stream.next + start, stream.next + end, data[at : at + size].tobytes()
                    )
                    for frame, start, end, at, size in zip(
                        frames, *(c.tolist() for c in held[1:5]), strict=True
                    )
                ]
        return ready

    def _deliver(
        self, data: Bytes, streams: list[Stream], parts: Stretches, gap: Numbers, origins: Origins
    ) -> tuple[Bytes, Rows]:
        lacking = parts.end - parts.start - parts.length
        pieces = Pieces(parts.stream, parts.offset, parts.length, gap > 0, lacking > 0)
        buffer, messages, completing = cut(data, [stream.cutter for stream in streams], pieces)
        arrival = running_maximum(parts.arrival, parts.stream)
        lasts = np.flatnonzero(np.diff(parts.stream, append=len(streams)))
        for number, end in zip(parts.stream[lasts].tolist(), parts.end[lasts].tolist(), strict=True):
            streams[number].next += end
        noted = set()
        for row in np.flatnonzero(gap + lacking).tolist():
            stream = streams[parts.stream[row]]
            stream.missing += gap.item(row) + lacking.item(row)
            if _is_railway(stream) and (stream, lacking[row] > 0) not in noted:
                noted.add((stream, lacking[row] > 0))
                place = self._books.place_of(origins, arrival.item(row))
                self._book_unread(stream, place)
                if lacking[row]:
                    self._books.enter(Booking(OTHER, (), place, rule=CAPTURE_GAP, message=_CUT))
        order = np.argsort(arrival[completing], kind="stable")
        messages, completing = take(messages, order), completing[order]
        source, origin = parts.stream[completing], take(origins, arrival[completing])
        kinds = np.array([each.cutter.framer.kind if each.cutter.framer else 0 for each in streams], np.uint8)
        flow_ids = np.array([each.flow_id for each in streams], np.uint64)
        # One that a skipped hole held up keeps its own frame and time.
        origin = origin._replace(
            position=np.maximum(origin.position, self._books.position - (not len(self._books.origins.time)))
        )
        return buffer, Rows(
            *messages[:3], kinds[source], messages.after_gap > 0, flow_ids[source], *origin, source
        )

    def _settle(self, streams: list[Stream], left: set[Stream], *, final: bool) -> None:
        """Books what was not read, and keeps to the limits."""
        connections = self.connections
        for stream in streams:
            connections.file(stream)
            self._book_unread(stream)
            self._sizes.pop(stream, None)
            if size := stream.size:
                self._sizes[stream] = size
        self.carried = {
            each.flow_id >> 1: each.cutter.framer.kind
            for each in (*left, *connections.recognised.values())
            if each.cutter.framer
        }
        for stream in (
            *sorted(left, key=lambda each: each.since),
            *(connections.recognised.values() if final else ()),
        ):
            self._end(stream)
        for known in (connections.recognised, connections.others):
            while len(known) > MAX_STREAMS:
                self._evict(next(iter(known.values())), f"{MAX_STREAMS:,} TCP streams are open")
        if (size := sum(self._sizes.values())) > MAX_BUFFERED_BYTES:
            # Other traffic goes first, and the largest buffers next.
            for stream in sorted(self._sizes, key=lambda each: (_is_railway(each), -self._sizes[each])):
                if size > MAX_BUFFERED_BYTES * 3 // 4:
                    size -= self._sizes[stream]
                    self._evict(stream, f"{MAX_BUFFERED_BYTES >> 20} MiB of TCP messages are incomplete")

    def _evict(self, stream: Stream, reason: str) -> None:
        if _is_railway(stream) and stream in self._sizes and not stream.closed:
            message = f"TCP data was dropped: more than {reason}"
            self._books.enter(Booking(DAMAGED, (), self._books.last, rule=CAPTURE_DAMAGED, message=message))
        self._end(stream)
        self.connections.forget(stream)

    def _end(self, stream: Stream) -> None:
        self._sizes.pop(stream, None)
        unseen = max([stream.acknowledged, *(early.end for early in stream.early)]) - stream.next
        stream.missing += stream.cutter.size + (unseen if unseen > 1 else 0)  # a FIN takes a number too
        self._book_unread(stream)

    def _book_unread(self, stream: Stream, first: Place | None = None) -> None:
        if (unread := stream.missing + stream.cutter.unread) > 0 and _is_railway(stream):
            stream.missing = stream.cutter.unread = 0
            who = f"{stream.flow.source} to {stream.flow.destination}"
            self._books.enter(Booking(UNREAD, (), first, who, unread))


def _is_railway(stream: Stream) -> bool:
    """What TLS carries, only the layer above can tell."""
    return stream.cutter.framer is not None and stream.cutter.framer.kind != Kind.TLS
