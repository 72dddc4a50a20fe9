"""The fast way: sorts a batch's rows by connection, so that most can be proven unremarkable.

Connections do not depend on each other, except where a row's connection is still to be found. Such a row is
judged in its turn among those of the connections that it may join. All others wait until the batch's end.
"""

from heapq import heapify, heappop, heappush

import numpy as np

from ...capture.batch import Batch
from ..columns import Indices
from ..connection import Connection
from ..network import Network
from ..pdu import CONN_REQ
from ..state.paths import Path
from .candidates import Candidates
from .proof import Lane
from .skipping import work_off

FEWEST_ROWS = 64  # for fewer, arrays gain nothing

Key = tuple[int, bytes]  # as in `Network.routes`


class Screen:
    def __init__(self, network: Network) -> None:
        self.skipped = 0
        self._network = network

    def feed(self, batch: Batch, found: Candidates) -> None:
        network = self._network
        network.ledger.book_all(batch.position[found.others], network.ledger.other)
        if len(found.row) < FEWEST_ROWS:
            for row in found.row.tolist():
                network.receive(batch, row)
            return
        waiting, turns = self._sort(found)
        heapify(turns)
        while turns:
            row, key = heappop(turns)
            if not len(waiting[key]) or waiting[key][0] > row:
                continue
            keys = [each for connection in network.concerned(*key) for each in network.keys[connection]]
            earlier = (each for each in keys if len(waiting.get(each, ())) and waiting[each].item(0) < row)
            self._work_off(batch, {each: _take(waiting, each, row) for each in earlier})
            waiting[key] = waiting[key][1:]
            network.receive(batch, row)
            for each in (key, *keys):
                if each not in network.routes and len(waiting.get(each, ())):
                    heappush(turns, (waiting[each].item(0), each))
        self._work_off(batch, waiting)

    def _sort(self, found: Candidates) -> tuple[dict[Key, Indices], list[tuple[int, Key]]]:
        """The rows of each flow and pair of IDs, and those still to be routed."""
        network, (rows, headers, flow, ids, first, _) = self._network, found
        requests = headers["type"] == CONN_REQ
        is_first = first == np.arange(len(first))
        firsts = np.flatnonzero(is_first)
        number = (np.cumsum(is_first) - 1)[first].astype(np.min_scalar_type(len(firsts)))
        order, stops = rows[np.argsort(number, kind="stable")], np.cumsum(np.bincount(number)).tolist()
        keys = [
            (f, i.to_bytes(8, "little"))
            for f, i in zip(flow[firsts].tolist(), ids[firsts].tolist(), strict=True)
        ]
        waiting = {key: order[start:stop] for key, start, stop in zip(keys, [0, *stops], stops, strict=False)}
        turns = [(own.item(0), key) for key, own in waiting.items() if key not in network.routes]
        # A ConnReq may move its flow to another connection.
        turns += zip(rows[requests].tolist(), (keys[each] for each in number[requests].tolist()), strict=True)
        return waiting, turns

    def _work_off(self, batch: Batch, waiting: dict[Key, Indices]) -> None:
        network = self._network
        if sum(map(len, waiting.values())) < FEWEST_ROWS:
            for row in sorted(row for rows in waiting.values() for row in rows.tolist()):
                network.receive(batch, row)
            return
        by_path: dict[Connection, dict[Path, list[Indices]]] = {}
        for key, rows in waiting.items():
            if len(rows):
                connection, path = network.routes[key]
                by_path.setdefault(connection, {}).setdefault(path, []).append(rows)
        lanes = {
            connection: [
                Lane(path, rows[0] if len(rows) == 1 else np.sort(np.concatenate(rows)))
                for path, rows in own.items()
            ]
            for connection, own in by_path.items()
        }
        network.ledger.book_all(batch.position[np.concatenate(list(waiting.values()))], network.ledger.judged)
        self.skipped += work_off(network, batch, lanes)


def _take(waiting: dict[Key, Indices], key: Key, before: int) -> Indices:
    rows = waiting[key]
    count = rows.searchsorted(before)
    waiting[key] = rows[count:]
    return rows[:count]
