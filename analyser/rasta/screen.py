"""The fast lane: sorts a batch's datagrams by connection, so that most can be proven unremarkable."""

from collections.abc import Iterable

import numpy as np

from ..capture.batch import Batch, Kind
from .columns import Indices, may_be_rasta, read_headers, select
from .network import IDS, Network
from .numbering import Seen
from .pdu import CONN_REQ, HEADERS
from .proof import Rows, expectation, prove
from .skipping import Walk

SMALLEST_WINDOW = 256  # rows; for fewer, arrays gain nothing
_LARGEST_WINDOW = 1 << 18
_MIX = np.uint64(0x9E37_79B9_7F4A_7C15)


class Screen:
    """A proof rests on what was known at its window's start, so windows are small while that changes."""

    def __init__(self, network: Network, generic_types: Iterable[int] | None) -> None:
        """`generic_types` are given where a generic telegram can change a connection's settings."""
        self.skipped = 0
        self._network = network
        self._generic_types = (
            None
            if generic_types is None
            else np.isin(np.arange(256), [t & 0xFF for t in generic_types], kind="table")
        )
        self._window = SMALLEST_WINDOW
        self._changes = -1

    def feed(self, batch: Batch, rows: Indices) -> None:
        while len(rows):
            window = rows[: self._window]
            done = self._feed_known(batch, window) if len(window) >= SMALLEST_WINDOW else 0
            if done == len(window):
                self._window = min(self._window * 8, _LARGEST_WINDOW)
            else:
                # A new flow may join any connection, so all are in step while it is judged.
                self._window = SMALLEST_WINDOW
                stretch = max(
                    SMALLEST_WINDOW // 4, len(self._network.routes) // 8
                )  # they are indexed anew after it
                for row in rows[done : done + stretch].tolist():
                    self._network.receive(batch, row)
                done += stretch
            rows = rows[done:]

    def _feed_known(self, batch: Batch, window: Indices) -> int:
        """Feeds the rows up to the first that may start a new route, and gives their number."""
        self._index_routes()
        headers, flow = read_headers(batch.data, batch.offset[window]), batch.flow_id[window]
        route = np.searchsorted(self._keys, flow ^ headers["ids"] * _MIX).clip(max=len(self._keys) - 1)
        known = (self._flows[route] == flow) & (self._ids[route] == headers["ids"]) & (self._paths[route] > 0)
        known &= (batch.length[window] >= HEADERS) & ~(
            (headers["type"] == CONN_REQ) & self._has_siblings[route]
        )
        count, ledger = len(window), self._network.ledger
        if len(others := np.flatnonzero(~known)):
            rows = window[others]
            possible = may_be_rasta(select(headers, others), batch.wire_length[rows]) | (
                batch.kind[rows] == Kind.RASTA
            )
            possible |= np.isin(flow[others], self._flows)
            possible |= batch.length[rows] < np.minimum(batch.wire_length[rows], IDS.stop)
            count = int(others[possible][0]) if possible.any() else count
            ledger.book_all(batch.position[rows[others < count]], ledger.other)
        chosen = np.flatnonzero(known[:count])
        if len(chosen):
            ledger.book_all(batch.position[window[chosen]], ledger.judged)
            self._screen(batch, window[chosen], route[chosen])
        return count

    def _screen(self, batch: Batch, window: Indices, route: Indices) -> None:
        sender, time = self._senders[route], batch.time[window]
        order = np.argsort(sender >> 1, kind="stable")
        row = window[order]
        offset, length = batch.offset[row], batch.length[row]
        rows = Rows(
            data=batch.data,
            row=row,
            offset=offset,
            length=np.where(length == batch.wire_length[row], length, 0),
            time=time[order],
            clock=np.maximum.accumulate(time)[order],
            headers=read_headers(batch.data, offset),
            sender=sender[order],
            path=self._paths[route[order]],
        )
        count = int(sender.max() | 1) + 1
        expected, earlier = (
            [expectation(self._network.connections[0], 0)] * count,
            list[Seen | None]([None] * count),
        )
        for index in np.flatnonzero(np.bincount(sender >> 1)).tolist():
            connection = self._network.connections[index]
            for end in (0, 1):
                expected[2 * index + end] = expectation(connection, end)
                earlier[2 * index + end] = connection.last_pdu(end)
        proof = prove(rows, self._network.checks, expected, earlier, self._generic_types)
        walk = Walk(self._network, batch, rows, proof, expected, earlier)
        walk.run()
        self.skipped += walk.skipped

    def _index_routes(self) -> None:
        network = self._network
        if self._changes == network.changes:
            return
        self._changes = network.changes
        entries = [
            (
                flow,
                int.from_bytes(ids, "little"),
                2 * (connection.reporter.number - 1) + path.end,
                path.bit,
                bool(network.siblings(connection)),
            )
            for (flow, ids), (connection, path) in network.routes.items()
        ]
        # An entry with no path, so that there is always one to look at.
        flows, ids, senders, paths, siblings = np.array([(0, 0, 0, 0, 0), *entries], np.uint64).T
        order = np.argsort(flows ^ ids * _MIX)
        self._flows, self._ids = flows[order], ids[order]
        self._keys = self._flows ^ self._ids * _MIX
        self._senders, self._paths = senders[order].astype(np.uint16), paths[order].astype(np.int64)
        self._has_siblings = siblings[order] > 0
