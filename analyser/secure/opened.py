"""The plaintext of one batch."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ..capture.arrays import Numbers, join
from ..capture.batch import PADDING, Batch, Endpoint, Flow, Kind, Rows
from ..capture.plaintext import Plaintext
from ..core.place import Place
from .protection import Run

Sockets = frozenset[Endpoint]


def sockets(flow: Flow) -> Sockets:
    return frozenset((flow.source, flow.destination))


class Late(NamedTuple):
    """Out of a record of an earlier batch, whose key has only now been found."""

    place: Place
    flow: Flow
    flow_id: int


class Opened(Struct, eq=False):
    """Pieces, each with the row that it came out of."""

    rows: list[int] = field(default_factory=list)
    pieces: list[bytes] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)  # the indices of those that follow a gap
    late: dict[int, Late] = field(default_factory=dict)  # by index
    runs: list[tuple[Numbers, Run]] = field(default_factory=list)  # further ones, with their rows
    unread: list[int] = field(default_factory=list)  # rows that did not open, of flows that were being read

    def add(self, source: int | Late, piece: bytes, after_gap: bool) -> None:
        if after_gap:
            self.gaps.append(len(self.rows))
        if isinstance(source, Late):
            self.late[len(self.rows)], source = source, 0
        self.rows.append(source)
        self.pieces.append(piece)

    def replace(self, batch: Batch, taken: Numbers, plaintext: Plaintext) -> Batch:
        """The batch with these pieces' messages in place of the rows `taken`."""
        length = np.fromiter(map(len, self.pieces), np.int64, len(self.pieces))
        runs = [
            (np.array(self.rows, np.int64), Run(self.pieces, np.cumsum(length) - length, length)),
            *self.runs,
        ]
        starts = accumulate((sum(map(len, run.buffers)) for _, run in runs), initial=0)
        rows = np.concatenate([rows for rows, _ in runs])
        offset = np.concatenate([run.offset + start for (_, run), start in zip(runs, starts, strict=False)])
        length = np.concatenate([run.length for _, run in runs])
        data = b"".join((*(buffer for _, run in runs for buffer in run.buffers), bytes(PADDING)))
        after_gap = np.zeros(len(rows), np.bool_)
        after_gap[self.gaps] = True
        if unread := sorted({*self.unread} - {*self.rows}):
            batch, taken = _emptied(batch, unread), np.setdiff1d(taken, unread)
        if late := sorted(self.late, key=lambda index: self.late[index].place):
            batch = _with_rows_before(batch, [self.late[index] for index in late])
            rows, taken = rows + len(late), np.append(np.arange(len(late)), taken + len(late))
            rows[late] = np.arange(len(late))
        order = np.argsort(rows, kind="stable")
        return plaintext.hand_back(
            batch, taken, rows[order], data, offset[order], length[order], after_gap[order]
        )


def _emptied(batch: Batch, rows: list[int]) -> Batch:
    """They go on as datagrams of which nothing is known, so that their sender does not seem silent."""
    kind, length, wire_length = batch.kind.copy(), batch.length.copy(), batch.wire_length.copy()
    kind[rows], length[rows], wire_length[rows] = Kind.DATAGRAM, 0, 1
    return replace(batch, kind=kind, length=length, wire_length=wire_length)


def _with_rows_before(batch: Batch, late: list[Late]) -> Batch:
    own, captures = batch.rows(), {capture.name: index for index, capture in enumerate(batch.captures)}
    before = Rows._make(np.zeros(len(late), column.dtype) for column in own)
    for row, (place, flow, flow_id) in enumerate(late):
        before.kind[row] = Kind.TLS if flow.transport == "tcp" else Kind.DATAGRAM
        before.flow_id[row], before.position[row] = flow_id, place.position
        before.capture[row], before.frame[row] = captures[place.capture], place.frame
        before.time[row], before.shift[row] = place.time, place.shift

    def flow_of(row: int) -> Flow:
        return late[row].flow if row < len(late) else batch.flow(row - len(late))

    return replace(batch, flow=flow_of, **join([before, own]).columns())
