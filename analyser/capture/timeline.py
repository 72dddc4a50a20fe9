"""Reads any number of captures as one timeline of batches."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...tables.errors import InputError
from ..core.place import Place
from .accounts import Books
from .arrays import from_rows
from .batch import PADDING, Batch, Booking, CaptureFile, Framer
from .batcher import Batcher
from .frames import Frames, Records
from .inputs import Input, expand
from .merge import FIRST_PIECE, Lane, merge, part
from .network import Network
from .reader import NoCaptureError, Reader
from .rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED

BATCH_BYTES = 20 << 20
MAX_BATCH_FRAMES = 200_000


class Timeline:
    """Can be iterated once. With `live`, a batch comes as soon as a whole record has arrived."""

    def __init__(
        self,
        sources: Sequence[str | Path | BinaryIO],
        framers: Sequence[Framer],
        *,
        digest: bool = False,
        live: bool = False,
    ) -> None:
        inputs, starts = _survey(expand(sources))
        self._readers = [Reader(each, index, digest=digest, live=live) for index, each in enumerate(inputs)]
        self._starts = starts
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
        batcher = Batcher(self._framers, network, books)

        def batch(frames: Frames, final: bool) -> Batch:
            books.open(frames)
            made = batcher.batch(
                frames, network.unpack(np.frombuffer(frames.data, np.uint8), frames.records), final=final
            )
            made.secrets = [each for reader in self._readers for each in reader.take_secrets()]
            return made

        try:
            for frames in self._frames():
                for first in range(0, len(frames.number), MAX_BATCH_FRAMES):
                    yield batch(part(frames, slice(first, first + MAX_BATCH_FRAMES)), False)
                del frames  # before the next ones are read
        finally:
            for reader in self._readers:
                reader.stored.close()
        none = np.empty(0, np.int64)
        last = batch(Frames(bytes(PADDING), from_rows(Records, []), none, none, none), True)
        last.bookings += [_damage(reader, books.position) for reader in self._readers if reader.damage]
        if len(last) or any(len(each.positions) or each.rule or each.missing_bytes for each in last.bookings):
            yield last

    def _frames(self) -> Iterator[Frames]:
        if len(self._readers) == 1:
            return iter(lambda: self._readers[0].read(BATCH_BYTES), None)
        lanes = []
        for reader, start in zip(self._readers, self._starts, strict=True):
            ahead = reader.read(FIRST_PIECE) if start is None else None
            lanes.append(Lane(reader, _start(ahead) if start is None else start, ahead))
        return merge(lanes, BATCH_BYTES)


def _survey(inputs: list[Input]) -> tuple[list[Input], list[int | None]]:
    """The captures among the inputs and when each starts, earliest first. A stream's start is unknown."""
    files, streams, passed_over = [], [], []
    for each in inputs:
        if each.size is None:
            streams.append(each)
            continue
        try:
            files.append((_start(Reader(each).read(FIRST_PIECE)), each))
        except NoCaptureError:
            if not each.optional:
                raise
            passed_over.append(each.found_in)
    fruitful = {each.found_in for _, each in files}
    if not (files or streams) and (barren := [name for name in passed_over if name not in fruitful]):
        raise InputError(f"{barren[0]}: holds no pcap or pcapng capture")
    files.sort(key=lambda pair: (pair[0], pair[1].name))
    return [each for _, each in files] + streams, [*(start for start, _ in files), *(None for _ in streams)]


def _start(frames: Frames | None) -> int:
    # Records that have no time of their own may come first.
    times = frames.records.time[frames.records.time > 0] if frames else ()
    return int(min(times[:2], default=0))


def _damage(reader: Reader, position: int) -> Booking:
    capture = reader.capture
    place = Place(max(position - 1, 0), capture.name, capture.frames, capture.last_time or 0)
    outcome = f"it was analysed up to frame {capture.frames}" if capture.frames else "no frame could be read"
    return Booking(DAMAGED, (), place, rule=CAPTURE_DAMAGED, message=f"{reader.damage}; {outcome}")
