"""Reads any number of captures as one timeline of batches."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...tables.errors import InputError
from ..core.place import Place
from ..core.scope import Cause
from ..core.text import printable
from .accounts import Books
from .batch import Batch, Booking, CaptureFile, Framer
from .batcher import Batcher
from .files.foreign import describe, may_hold_a_capture
from .files.inputs import Input, expand
from .files.merge import FIRST_PIECE, Lane, merge
from .files.reader import NoCaptureError, Reader
from .files.storage import NothingYetError
from .frames import Frames, part
from .order.rings import rings
from .order.window import Limits, Order
from .packets.exports import Exports
from .packets.network import Network
from .rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED

BATCH_BYTES = 12 << 20
MAX_BATCH_FRAMES = 200_000

UNREAD_FILE = Cause(
    "unread-file",
    "a file that looks like a capture was not read",
    "it as pcap or pcapng, or name only the files to be checked",
)


class Timeline:
    """Can be iterated once. With `live`, a frame is handed on half a second after it has arrived."""

    def __init__(
        self,
        sources: Sequence[str | Path | BinaryIO],
        framers: Sequence[Framer],
        *,
        digest: bool = False,
        live: bool = False,
    ) -> None:
        inputs, starts, self._unread = _survey(expand(sources))
        lanes = rings(inputs, framers)
        lane_of = {index: number for number, lane in enumerate(lanes) for index in lane}
        self._readers = [
            Reader(each, index, lane_of[index], digest=digest, live=live) for index, each in enumerate(inputs)
        ]
        self._lanes = [(deque(self._readers[index] for index in lane), starts[lane[0]]) for lane in lanes]
        self._live = live
        self._framers = framers
        self.captures: list[CaptureFile] = [reader.capture for reader in self._readers]
        self.paths = [each.source for each in inputs if isinstance(each.source, Path)]
        sizes = [each.size for each in inputs if each.size is not None]
        self.size = sum(sizes) if len(sizes) == len(inputs) else None

    @property
    def bytes_read(self) -> int:
        return sum(reader.stored.position for reader in self._readers)

    def __iter__(self) -> Iterator[Batch]:
        books, network = Books(self.captures), Network(self._framers)
        order = Order(self._framers, network, books, Limits(MAX_BATCH_FRAMES // 4, BATCH_BYTES // 2))
        for booking in self._unread:
            books.enter(booking)
        batcher, exports = Batcher(self._framers, network, books), Exports()
        try:
            for frames in self._frames():
                for some in _limited(frames):
                    if some:
                        order.add(exports.rewrite(some), live=self._live)
                    if order.is_ready():
                        yield self._batch(order, batcher, final=False)
                del frames, some  # before the next ones are read
        finally:
            for reader in self._readers:
                reader.stored.close()
        last = self._batch(order, batcher, final=True)
        last.bookings += [
            _damage(reader, books.position + last.frames) for reader in self._readers if reader.damage
        ]
        yield last

    def _batch(self, order: Order, batcher: Batcher, *, final: bool) -> Batch:
        frames, contents = order.take(final=final)
        lasts = np.flatnonzero(np.diff(frames.capture, append=-1))[::-1]
        for row in lasts[np.unique(frames.capture[lasts], return_index=True)[1]].tolist():
            self.captures[frames.capture[row]].end = frames.records.time.item(row)
        batch = batcher.batch(frames, contents, final=final)
        batch.secrets = [each for reader in self._readers for each in reader.take_secrets()]
        return batch

    def _frames(self) -> Iterator[Frames | None]:
        """None where a live source has nothing yet."""
        lanes = [Lane(readers, start or 0) for readers, start in self._lanes]
        if len(lanes) > 1:
            for lane, (_, start) in zip(lanes, self._lanes, strict=True):
                if start is None:
                    lane.ahead = lane.read(FIRST_PIECE)
                    lane.start = _start(lane.ahead)
            yield from merge(lanes, BATCH_BYTES)
        while lanes and lanes[0].readers:
            try:
                yield lanes[0].read(BATCH_BYTES)
            except NothingYetError:
                yield None


def _limited(frames: Frames | None) -> Iterator[Frames | None]:
    if not frames or len(frames.number) <= MAX_BATCH_FRAMES:
        yield frames
    else:
        yield from (
            part(frames, slice(at, at + MAX_BATCH_FRAMES))
            for at in range(0, len(frames.number), MAX_BATCH_FRAMES)
        )


def _survey(inputs: list[Input]) -> tuple[list[Input], list[int | None], list[Booking]]:
    """The captures among the inputs and when each starts, earliest first, and the files that are left unread.

    A stream's start is unknown.
    """
    files, streams, unread = [], [], []
    for each in inputs:
        if each.size is None or not isinstance(each.source, Path):
            streams.append(each)
            continue
        try:
            files.append((_start(Reader(each).read(FIRST_PIECE)), each))
        except NoCaptureError as error:
            if not each.optional:
                raise
            if may_hold_a_capture(each.source, error.head):
                detail = f"it {describe(error.head)}"
                unread.append(Booking(UNREAD_FILE, (), who=printable(each.name), detail=detail))
    if not (files or streams):
        complaint = f"{inputs[0].found_in}: holds no pcap or pcapng capture"
        raise InputError(f"{unread[0].who}: {unread[0].detail}" if unread else complaint)
    files.sort(key=lambda pair: (pair[0], pair[1].name))
    return (
        [each for _, each in files] + streams,
        [*(start for start, _ in files), *(None for _ in streams)],
        unread,
    )


def _start(frames: Frames | None) -> int:
    # Records that have no time of their own may come first.
    times = frames.records.time[frames.records.time > 0] if frames else ()
    return int(min(times[:2], default=0))


def _damage(reader: Reader, position: int) -> Booking:
    capture = reader.capture
    place = Place(max(position - 1, 0), capture.name, capture.frames, capture.last_time or 0)
    outcome = f"it was analysed up to frame {capture.frames}" if capture.frames else "no frame could be read"
    return Booking(DAMAGED, (), place, rule=CAPTURE_DAMAGED, message=f"{reader.damage}; {outcome}")
