"""The stream that the analysis reads in a live run. It can be stopped, and saves what it hands on."""

import io
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, Queue
from threading import Event, Thread
from typing import NamedTuple

from .records import WholeRecords
from .sources import Source

_QUEUED_PIECES = 256
_PAUSE = 0.05  # lets frames gather, as each batch has a fixed cost
_LAST_FRAMES = 0.3  # a capture tool holds frames back for up to 250 ms
_LONGEST_GOODBYE = 2.0


class Saving(NamedTuple):
    path: Path
    make_room: Callable[[], object]  # called only once there is a capture to save


class Feed:
    """A thread waits for the source, so that `on_wait` can keep a view going meanwhile."""

    def __init__(
        self, source: Source, saving: Saving | None, stop: Event, on_wait: Callable[[], None]
    ) -> None:
        self.name = str(saving.path) if saving else source.name
        self.failure: str | None = None  # why the capture could not be saved
        self._stop = stop
        self._stopped_at: float | None = None
        self._source = source
        self._saving = saving
        self._file: io.BufferedWriter | None = None
        self._on_wait = on_wait
        self._pieces: Queue[bytes] = Queue(_QUEUED_PIECES)
        self._records = WholeRecords()
        self._ready = io.BytesIO()
        self._ended = False
        Thread(target=self._pump, daemon=True).start()

    def read1(self, size: int) -> bytes | None:
        """None after a pause that brought nothing, so that frames which wait for their order are let go."""
        if not (data := self._ready.read(size)) and not self._ended:
            self._on_wait()
            self._ready = io.BytesIO(self._save(self._gather()))
            data = self._ready.read(size)
        return data if data or self._ended else None

    read = read1

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # the write that failed is known
                self._file.close()

    def _pump(self) -> None:
        with suppress(OSError, ValueError):
            while piece := self._source.read():
                self._pieces.put(piece)
        self._pieces.put(b"")

    def _gather(self) -> bytes:
        if self._pieces.empty():
            time.sleep(_PAUSE)
        pieces: list[bytes] = []
        with suppress(Empty):
            while len(pieces) < _QUEUED_PIECES and not self._ended:
                pieces.append(self._pieces.get_nowait())
                self._ended = not pieces[-1]
        data = self._records.take(b"".join(pieces))
        if not self._stop.is_set():
            # A source that breaks off by itself leaves a damaged capture, and the report must say so.
            return data + self._records.rest if self._ended else data
        self._stopped_at = self._stopped_at or time.monotonic()
        waited = time.monotonic() - self._stopped_at
        if waited > _LAST_FRAMES:
            more_to_come = self._source.stop()
            self._ended |= waited > _LONGEST_GOODBYE or not (more_to_come or pieces)
        return data

    def _save(self, data: bytes) -> bytes:
        """Whole records at a time, so that the file can be opened at any moment."""
        if self._saving and data and self._records.is_capture:
            try:
                if not self._file:
                    self._saving.make_room()
                    self._file = self._saving.path.open("wb")
                self._file.write(data)
                self._file.flush()
            except OSError as error:
                self.failure = f"{self._saving.path}: cannot be written: {error.strerror}"
                self._ended = True
                return b""
        return data
