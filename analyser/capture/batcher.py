"""Makes batches of transport messages out of frames."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.place import Place
from . import tls
from .accounts import Books
from .arrays import Numbers, from_rows, join, take
from .batch import PADDING, Batch, CaptureFile, Flow, Framer, Kind
from .conversations import Conversations
from .frames import Frames
from .ip import UDP
from .network import Network
from .tcp import Delivery, Reassembler
from .transport import Payloads, read_flow, strip_tcp, strip_udp


class _Rows(NamedTuple):
    source: Numbers  # index into the datagrams, or into the TCP deliveries
    offset: Numbers
    length: Numbers
    wire_length: Numbers
    kind: Numbers
    after_gap: Numbers
    position: Numbers
    capture: Numbers
    frame: Numbers
    time: Numbers
    flow_id: NDArray[np.uint64]


class Batcher:
    def __init__(self, framers: Sequence[Framer], captures: Sequence[CaptureFile]) -> None:
        self.position = 0  # of the next frame
        self._captures = captures
        self._books = Books(captures)
        self._network = Network(framers, self._books)
        self._tcp = Reassembler(framers, self._books)
        self._conversations = Conversations(framers, self._books)
        self._last: Place | None = None

    def batch(self, frames: Frames) -> Batch:
        self._books.open(frames)
        data, packets = self._network.unpack(frames)
        array = np.frombuffer(data, np.uint8)
        datagrams = strip_udp(array, packets, self._books)
        tls.book_datagrams(data, datagrams, self._books)
        segments, control = strip_tcp(array, packets, self._books)
        deliveries = self._tcp.feed(data, segments, control, frames, self.position)
        rows = self._datagram_rows(datagrams, frames)
        if deliveries:
            data, streamed = _stream_rows(data, deliveries, self.position)
            rows = join([rows, streamed])
            rows = take(rows, np.argsort(rows.position, kind="stable"))
        self._conversations.book(data, segments, control, self._tcp.verdicts(), rows.position)
        count = len(frames.number)
        self._last = self._books.place(count - 1)
        batch = self._assemble(data, rows, datagrams, deliveries, count)
        batch.closed += [(flow, self._books.place(at)) for flow, at in self._tcp.closed]
        self.position += count
        return batch

    def finish(self) -> Batch:
        """A batch without frames, of what the end of the timeline releases."""
        self._network.finish()
        deliveries = self._tcp.finish()
        data, rows = _stream_rows(b"", deliveries, self.position - 1)
        return self._assemble(data, rows, from_rows(Payloads, []), deliveries, 0)

    def _datagram_rows(self, datagrams: Payloads, frames: Frames) -> _Rows:
        index, zeros = datagrams.frame, np.zeros_like(datagrams.frame)
        return _Rows(
            source=np.arange(len(index), dtype=np.int64),
            offset=datagrams.start,
            length=datagrams.length,
            wire_length=datagrams.wire_length,
            kind=zeros,
            after_gap=zeros,
            position=index + self.position,
            capture=frames.capture[index],
            frame=frames.number[index],
            time=frames.records.time[index],
            flow_id=datagrams.flow_id,
        )

    def _assemble(
        self, data: bytes, rows: _Rows, datagrams: Payloads, deliveries: list[Delivery], frames: int
    ) -> Batch:
        kind = rows.kind.astype(np.uint8)
        flows = [delivery.flow for delivery in deliveries]
        return Batch(
            data=np.frombuffer(data, np.uint8),
            offset=rows.offset,
            length=rows.length,
            wire_length=rows.wire_length,
            kind=kind,
            after_gap=rows.after_gap.astype(np.bool_),
            flow_id=rows.flow_id,
            position=rows.position,
            capture=rows.capture.astype(np.int32),
            frame=rows.frame,
            time=rows.time,
            flow=partial(_flow, data, kind, rows.source, datagrams, flows),
            captures=self._captures,
            frames=frames,
            last=self._last,
            bookings=self._books.drain(),
        )


def _stream_rows(data: bytes, deliveries: list[Delivery], position: int) -> tuple[bytes, _Rows]:
    """Appends the messages to the buffer. One that a skipped hole held up keeps its own frame and time."""
    rows = []
    offset = len(data)
    for index, (frame, _, _, (kind, message, wire_length, after_gap), origin) in enumerate(deliveries):
        rows.append(
            (index, offset, len(message), wire_length, kind, after_gap, position + frame, *origin[1:], 0)
        )
        offset += len(message)
    flow_id = np.array([delivery.flow_id for delivery in deliveries], np.uint64)
    data = b"".join((data, *(delivery.message.data for delivery in deliveries), bytes(PADDING)))
    return data, from_rows(_Rows, rows)._replace(flow_id=flow_id)


def _flow(
    data: bytes, kind: NDArray[np.uint8], source: Numbers, datagrams: Payloads, streams: list[Flow], row: int
) -> Flow:
    index = int(source[row])
    if kind[row] != Kind.DATAGRAM:
        return streams[index]
    where = (datagrams.addresses, datagrams.address_length, datagrams.ports)
    return read_flow(data, UDP, *(int(column[index]) for column in where))
