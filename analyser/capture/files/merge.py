"""Merges captures by time. Each keeps its own order, even where its clock steps back."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import Numbers
from ..frames import Frames, joined, part
from .reader import Reader

FIRST_PIECE = 16 << 10


class Lane(Struct):
    """A capture that waits for its turn, or the files of a ring buffer, which are read as one."""

    readers: deque[Reader]
    start: int = 0  # the time of its first frame
    ahead: Frames | None = None  # read already, to learn `start`
    piece: int = 0  # how much was read last

    def read(self, size: int) -> Frames | None:
        frames, self.ahead = self.ahead, None
        while not frames and self.readers:
            if not (frames := self.readers[0].read(size)):
                self.readers.popleft()
        return frames


class _Piece(NamedTuple):
    rank: int
    due: Numbers  # never falls
    frames: Frames


def merge(lanes: Sequence[Lane], batch_bytes: int) -> Iterator[Frames]:
    """The frames of all lanes. Of frames with equal times, those of the earlier lane come first."""
    # Nothing that a lane has yet to read is due before its entry here.
    horizons = sorted((lane.start, rank) for rank, lane in enumerate(lanes))
    pool: list[_Piece] = []
    begun: set[int] = set()
    while horizons:
        room = batch_bytes
        while horizons and room > 0:
            horizon, rank = heapq.heappop(horizons)
            lane = lanes[rank]
            begun.add(rank)
            lane.piece = max(FIRST_PIECE, min(lane.piece * 4, batch_bytes // (2 * len(begun))))
            frames = lane.read(lane.piece)
            if frames is None:
                begun.remove(rank)
                continue
            due = np.maximum.accumulate(np.maximum(_steadied(frames.records.time), horizon))
            pool.append(_Piece(rank, due, frames))
            heapq.heappush(horizons, (int(due[-1]), rank))
            room -= max(len(frames.data), FIRST_PIECE)
        ready, pool = _split(pool, horizons[0]) if horizons else (pool, [])
        if ready:
            yield _interleave(ready)


def _steadied(time: Numbers) -> Numbers:
    """Without lone leaps into the future, each of which would hold back the rest of its capture."""
    steady = time.copy()
    np.minimum(time[:-1], time[1:], out=steady[:-1])
    return steady


def _split(pool: list[_Piece], horizon: tuple[int, int]) -> tuple[list[_Piece], list[_Piece]]:
    ready, waiting = [], []
    for piece in pool:
        count = int(piece.due.searchsorted(horizon[0], "right" if piece.rank <= horizon[1] else "left"))
        if count:
            ready.append(_Piece(piece.rank, piece.due[:count], part(piece.frames, slice(count))))
        if count < len(piece.due):
            waiting.append(_Piece(piece.rank, piece.due[count:], part(piece.frames, slice(count, None))))
    return ready, waiting


def _interleave(pieces: list[_Piece]) -> Frames:
    pieces.sort(key=lambda piece: piece.rank)
    order = np.argsort(np.concatenate([piece.due for piece in pieces]), kind="stable")
    return part(joined([piece.frames for piece in pieces]), order)
