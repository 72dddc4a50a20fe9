"""Walks a window's PDUs: proven runs are skipped, with their telegrams delivered, and the rest judged."""

import numpy as np

from ..capture.batch import Batch
from ..core.place import Place
from .channels import RECENT_PDUS
from .columns import Run
from .connection import Connection
from .network import Network
from .numbering import Seen
from .paths import Original
from .pdu import DATA, HEADERS, REDUNDANCY_HEADER, read_header
from .proof import Expectation, Proof, Rows, expectation
from .stream import Pdu

_SHORTEST_RUN = 4  # cells; a shorter run is judged sooner than skipped


class Walk:
    def __init__(
        self,
        network: Network,
        batch: Batch,
        rows: Rows,
        proof: Proof,
        expected: list[Expectation],
        earlier: list[Seen | None],
    ) -> None:
        self.skipped = 0
        self._network = network
        self._batch = batch
        self._rows = rows
        self._proof = proof
        self._expected = expected
        self._earlier = earlier
        self._end = (rows.sender[proof.first] & 1).astype(np.intp)
        self._cell_pdu = np.searchsorted(proof.first, proof.cell_start)
        self._data = np.flatnonzero(proof.pdus.new.type == DATA)

    def run(self) -> None:
        cell_start, plain = self._proof.cell_start, self._proof.cell_plain
        owner = self._rows.sender[cell_start[:-1]] >> 1
        joined = plain[1:] & plain[:-1] & (owner[1:] == owner[:-1])
        firsts = np.flatnonzero(plain & np.append(True, ~joined))
        stops = np.flatnonzero(plain & np.append(~joined, True)) + 1
        done = 0
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
            for cell in range(first, stop - _SHORTEST_RUN + 1):
                start = int(cell_start[cell])
                self._judge(done, start)
                done = start
                index = int(self._rows.sender[start]) >> 1
                if self._may_skip(index, int(self._cell_pdu[cell])):
                    done = int(cell_start[stop])
                    pdus = int(self._cell_pdu[cell]), int(self._cell_pdu[stop])
                    self._skip_pdus(self._network.connections[index], *pdus)
                    self._skip_copies(self._network.connections[index], start, done)
                    break
        self._judge(done, int(cell_start[-1]))

    def _judge(self, start: int, stop: int) -> None:
        for row in self._rows.row[start:stop].tolist():
            self._network.receive(self._batch, row)

    def _may_skip(self, index: int, pdu: int) -> bool:
        """Whether the connection is in the very state that the proof took it to be in."""
        connection, proof = self._network.connections[index], self._proof
        if not connection.calm:
            return False
        for end, before in enumerate(proof.before[:, pdu].tolist()):
            last = self._earlier[before] if before < 0 else self._seen(before)
            if (
                connection.last_pdu(end) != last
                or expectation(connection, end) != self._expected[2 * index + end]
            ):
                return False
        return True

    def _seen(self, pdu: int) -> Seen:
        row = self._rows.row[self._proof.first[pdu]]
        return Seen(read_header(self._batch.data.data, self._batch.offset[row]), self._batch.place(row))

    def _skip_pdus(self, connection: Connection, start: int, stop: int) -> None:
        proof, batch, session = self._proof, self._batch, connection.session
        assert session
        self._deliver(connection, self._data[slice(*np.searchsorted(self._data, (start, stop)))])
        latest = []
        for pdu in range(max(start, stop - RECENT_PDUS), stop):
            row, end = self._rows.row[proof.first[pdu]], int(self._end[pdu])
            raw, carried = batch.payload(row), connection.channels.expected[end]
            latest.append(Original(raw, read_header(raw), end, batch.place(row), carried, waiting=False))
        connection.channels.skip(latest)
        last_end = int(self._end[stop - 1])
        for end, pdu in ((1 - last_end, proof.before[1 - last_end, stop - 1]), (last_end, stop - 1)):
            if pdu >= start:
                session.skip(end, self._seen(pdu))
        for check in connection.checks.skipped:
            check(Run(proof.pdus, self._end, slice(start, stop)))
        from_second = int(self._end[start:stop].sum())
        connection.pdus[0] += stop - start - from_second
        connection.pdus[1] += from_second
        connection.round_trips.add_many(
            self._rows.time[proof.first[start:stop]], proof.round_trip[start:stop]
        )

    def _deliver(self, connection: Connection, pdus: np.ndarray) -> None:
        assert connection.session
        batch, rows = self._batch, self._rows.row[self._proof.first[pdus]]
        data, names = batch.data.data, [capture.name for capture in batch.captures]
        spare = (connection.codes.safety_length or 0) - REDUNDANCY_HEADER
        receive = connection.session.delivery.handover.deliver_plain
        by_row = (
            column[rows].tolist()
            for column in (batch.offset, batch.position, batch.capture, batch.frame, batch.time)
        )
        by_pdu = (column[pdus].tolist() for column in (self._end, self._proof.in_step))
        for offset, position, capture, frame, time, end, in_step in zip(*by_row, *by_pdu, strict=True):
            header = read_header(data, offset)
            body = data[offset + HEADERS : offset + header.safety_length - spare].tobytes()
            receive(end, Pdu(header, body, Place(position, names[capture], frame, time)), in_step)

    def _skip_copies(self, connection: Connection, start: int, stop: int) -> None:
        bits, rows = self._rows.path[start:stop], self._rows.row[start:stop]
        for path in connection.channels.paths:
            carried = rows[bits == path.bit]
            if len(carried):
                path.frames += len(carried)
                path.last = self._batch.place(carried[-1])
        connection.last = self._batch.place(rows[-1])
        self.skipped += stop - start
