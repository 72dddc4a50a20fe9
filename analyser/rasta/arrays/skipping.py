"""Walks each connection's rows: skips proven runs, but for their telegrams, and judges the rest."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...capture.batch import Batch
from ...core.place import Place
from ..columns import Indices, Run, byte_strings
from ..connection import Connection
from ..network import Network
from ..pdu import DATA, HEADERS, ahead, read_header
from ..redundancy.channels import MAX_RECENT_PDUS, OLD_PDUS
from ..safety.handover import Proven
from ..state.numbering import Seen
from ..state.paths import MAX_LEAPS, Original, Path
from .proof import Lane, Proof, expectation

_SHORTEST_RUN = 8  # rows; a shorter one is judged sooner than skipped
_ROWS_AT_ONCE = 40_000  # so that the arrays stay in the processor's cache
_ROUNDS = 6  # how often a batch's rows are proven anew, after something was learnt that a proof rests on

Lanes = dict[Connection, list[Lane]]


def work_off(network: Network, batch: Batch, lanes: Lanes) -> int:
    """Takes all the rows, and gives the number of those that were skipped."""
    skipped = 0
    for part in _parts(lanes):
        for round_ in range(1, _ROUNDS + 1):
            part = {each: rest for each, own in part.items() if (rest := _settle(network, batch, each, own))}
            if part:
                walk = _Walk(network, batch, part, final=round_ == _ROUNDS)
                part = walk.run()
                skipped += walk.skipped
    return skipped


def _parts(lanes: Lanes) -> Iterator[Lanes]:
    part: Lanes = {}
    rows = 0
    for connection, own in lanes.items():
        part[connection] = own
        rows += sum(len(lane.rows) for lane in own)
        if rows >= _ROWS_AT_ONCE:
            yield part
            part, rows = {}, 0
    yield part


def _settle(network: Network, batch: Batch, connection: Connection, lanes: list[Lane]) -> list[Lane]:
    """Judges rows until a proof is worth making, up to a PDU's first copy, and gives the rest."""
    channels = connection.channels
    if connection.calm and all(path.index == channels.count[path.end] for path, _ in lanes):
        return lanes
    for row in map(int, np.sort(np.concatenate([lane.rows for lane in lanes]))):
        if batch.payload(row) not in channels.known and connection.calm:
            return _from_row(lanes, row)
        network.receive(batch, row)
    return []


def _from_row(lanes: list[Lane], row: int) -> list[Lane]:
    return [Lane(path, rows[rows.searchsorted(row) :]) for path, rows in lanes if rows[-1] >= row]


class _Track(NamedTuple):
    """A path's copies, which stand in `Proof.by_lane` from `start` on."""

    path: Path
    start: int
    copies: Indices

    def before(self, copy: int) -> int:
        """How many of them come before `copy`. Mostly that is none or all."""
        if self.copies.item(-1) < copy:
            return len(self.copies)
        return 0 if self.copies.item(0) >= copy else int(self.copies.searchsorted(copy))


class _Walk:
    def __init__(self, network: Network, batch: Batch, lanes: Lanes, final: bool) -> None:
        self.skipped = 0
        self._network = network
        self._batch = batch
        self._lanes = lanes
        self._final = final
        self._proof = proof = Proof(batch, lanes)
        self._names = np.array([capture.name for capture in batch.captures], object)
        self._stops: list[int] = [*np.flatnonzero(~proof.plain).tolist(), len(proof.plain)]
        self._leaps: list[int] = proof.leaps.tolist()
        self._doubles: list[int] = proof.doubles.tolist()
        self._pdu_at = np.concatenate(([0], np.cumsum(proof.is_first)))  # how many PDUs come before each copy
        self._from_second = np.concatenate(([0], np.cumsum(proof.end)))
        data = np.flatnonzero((proof.pdus.new.type == DATA) & proof.plain[proof.first])
        self._data: list[int] = data.tolist()
        self._for_delivery = self._read_data(data)

    def run(self) -> Lanes:
        """Gives the rows that have to be proven anew."""
        proof, again, start = self._proof, {}, 0
        bounds = iter(zip(proof.lane_start.tolist(), proof.lane_start[1:].tolist(), strict=False))
        for index, (connection, lanes) in enumerate(self._lanes.items()):
            tracks = [
                _Track(lane.path, a, proof.by_lane[a:b]) for lane, (a, b) in zip(lanes, bounds, strict=False)
            ]
            stop = start + sum(len(lane.rows) for lane in lanes)
            if (done := self._walk(connection, index, tracks, start, stop)) < stop:
                again[connection] = _from_row(lanes, proof.row.item(done))
            start = stop
        return again

    def _walk(self, connection: Connection, index: int, tracks: list[_Track], copy: int, last: int) -> int:
        proof, stops = self._proof, self._stops
        expected, untouched = proof.expected[2 * index : 2 * index + 2], copy
        while copy < last:
            stop = min(stops[bisect_left(stops, copy)], last)
            if stop - copy >= _SHORTEST_RUN and (copy == untouched or connection.calm):
                if copy != untouched and [expectation(connection, 0), expectation(connection, 1)] != expected:
                    if not self._final:
                        return copy
                elif (done := self._skip(connection, tracks, copy, stop)) > copy:
                    self.skipped += done - copy
                    copy = done
                    continue
            self._network.receive(self._batch, proof.row.item(copy))
            copy += 1
        return last

    def _skip(self, connection: Connection, tracks: list[_Track], start: int, stop: int) -> int:
        """Skips as many of these copies as it may, and gives the next."""
        proof, session = self._proof, connection.session
        assert session
        first = self._pdu_at.item(start)
        if first == self._pdu_at.item(stop) or not self._is_at(connection, first):
            return start
        stop = self._paths_allow(connection, tracks, start, stop, first)
        last = self._pdu_at.item(stop)
        if last <= first:
            return start
        settings = connection.reporter.settings
        if (changed := session.delivery.handover.deliver_proven(self._proven(first, last))) is not None:
            last = changed + 1
            stop = proof.first.item(changed) + 1
        if (vouch := proof.last_vouch.item(last - 1)) >= first:
            session.vouched(1 - proof.end.item(vouch), self._place(vouch))
        end = proof.end.item(last - 1)
        for sender, pdu in ((1 - end, proof.before.item(1 - end, last - 1)), (end, last - 1)):
            if pdu >= first:
                session.skip(sender, self._seen(pdu))
                if not proof.pdus.blind[pdu]:
                    sent, confirmed = proof.pdus.peer.sn.item(pdu), proof.pdus.new.cs.item(pdu)
                    session.summary.unconfirmed[sender] = ahead(sent, confirmed)
        self._skip_copies(connection, tracks, start, stop, first, last)
        connection.round_trips.add_many(proof.pdus.new.time[first:last], proof.round_trip[first:last])
        for check in connection.checks.skipped:
            check(Run(proof.pdus, proof.end, slice(first, last)))
        connection.follow_settings(settings)
        return stop

    def _is_at(self, connection: Connection, pdu: int) -> bool:
        """Whether the connection's last PDUs are the very ones that the proof took them to be."""
        proof = self._proof
        for end in (0, 1):
            before = proof.before.item(end, pdu)
            if connection.last_pdu(end) != (proof.earlier[before] if before < 0 else self._seen(before)):
                return False
        assert connection.session
        return bool(connection.session.numbering.ends[proof.end.item(pdu)].claim) == proof.pdus.blind.item(
            pdu
        )

    def _paths_allow(
        self, connection: Connection, tracks: list[_Track], start: int, stop: int, first: int
    ) -> int:
        """The first copy at which a path needs more than to be counted."""
        proof, channels = self._proof, connection.channels
        for track in tracks:
            (path, offset, copies), own = track, track.before(start)
            if own == len(copies) or (copy := copies.item(own)) >= stop:
                continue
            ready = path.state == "live" and not (path.excused or path.overdue)
            if ready and proof.first_of[copy] < start:
                original = channels.known.get(self._batch.payload(proof.row[copy]))
                ready = original is not None and original.arrival == "new" and original.index >= path.index
            if not ready or path.sn != proof.sn_before[offset + own]:
                stop = copy
            elif path.first_missed is None:
                leap = bisect_left(self._leaps, offset + own)
                if leap < len(self._leaps) and self._leaps[leap] < offset + len(copies):
                    stop = min(stop, proof.by_lane.item(self._leaps[leap]))
        # A path that falls silent has no later copy to show it.
        since = {path: path.since for path in channels.paths if path.state == "live"}
        for track in tracks:
            if track.path in since and (own := track.before(stop)) > track.before(start):
                since[track.path] = proof.since.item(track.start + own - 1)
        for path, time in since.items():
            overdue = time + connection.reporter.settings.t_max
            if stop > start and proof.time[stop - 1] > overdue:
                sends = self._sent(first, self._pdu_at.item(stop))[path.end]
                if sends or path.index < channels.count[path.end]:
                    stop = start + int(proof.time[start:stop].searchsorted(overdue, "right"))
        return stop

    def _proven(self, first: int, last: int) -> list[Proven]:
        start, stop = bisect_left(self._data, first), bisect_left(self._data, last)
        proven = self._for_delivery[start:stop]
        if proven and self._proof.last_vouch[self._data[start]] < first:
            proven[0] = (*proven[0][:-1], None)  # the rules have had that one
        return proven

    def _read_data(self, pdus: Indices) -> list[Proven]:
        proof, new, vouch = self._proof, self._proof.pdus.new, self._proof.last_vouch[pdus]
        vouches: list[Place | None] = [None] * len(pdus)
        fresh = np.flatnonzero(np.diff(vouch, prepend=-1))
        for at, place in zip(fresh.tolist(), self._places(vouch[fresh]), strict=True):
            vouches[at] = place
        columns = pdus, *(each[pdus] for each in (proof.end, new.sn, new.cs, proof.in_step, proof.pdus.blind))
        bodies = byte_strings(self._batch.data, proof.pdus.offset[pdus] + HEADERS, proof.pdus.body[pdus])
        return list(
            zip(*(each.tolist() for each in columns), bodies, self._places(pdus), vouches, strict=True)
        )

    def _skip_copies(
        self, connection: Connection, tracks: list[_Track], start: int, stop: int, first: int, last: int
    ) -> None:
        proof, batch, channels = self._proof, self._batch, connection.channels
        counted, now, new = channels.count[:], proof.time.item(stop - 1), proof.pdus.new
        for end, sent in enumerate(self._sent(first, last)):
            channels.count[end] += sent
            connection.pdus[end] += sent
        recent = int(new.time[first:last].searchsorted(now - connection.reporter.settings.t_max))
        kept = max(first, first + recent - OLD_PDUS, last - MAX_RECENT_PDUS)
        indices = [count + sent for count, sent in zip(counted, self._sent(first, kept), strict=True)]
        span, latest = slice(kept, last), []
        raws = byte_strings(batch.data, proof.pdus.offset[span], proof.pdus.length[span])
        for raw, end, place, sn in zip(
            raws, proof.end[span].tolist(), self._places(span), new.sn[span].tolist(), strict=True
        ):
            indices[end] += 1
            latest.append(Original(raw, end, place, sn, indices[end], "new"))
        for track in tracks:
            (path, offset, copies), begin, finish = track, track.before(start), track.before(stop)
            if finish > begin:
                copy, at = copies.item(finish - 1), offset + finish - 1
                original = proof.first_of.item(copy)
                if original < start:
                    index = channels.known[batch.payload(proof.row[copy])].index
                else:
                    index = counted[path.end] + self._sent(first, self._pdu_at.item(original) + 1)[path.end]
                doubles = bisect_left(self._doubles, at + 1) - bisect_left(self._doubles, offset + begin)
                path.missed += index - path.index - (finish - begin - doubles)
                path.index, path.sn, path.since = index, proof.sn.item(at), proof.since.item(at)
                low, high = bisect_left(self._leaps, offset + begin), bisect_left(self._leaps, at + 1)
                for leap in self._leaps[max(low, high - MAX_LEAPS) : high]:
                    path.leaps.append((proof.sn_before.item(leap), proof.sn.item(leap)))
                path.frames += finish - begin
                path.last = batch.place(proof.row.item(copy))
                if copy == stop - 1:
                    connection.last = path.last
        channels.skip(latest, now)

    def _sent(self, first: int, last: int) -> tuple[int, int]:
        """How many of these PDUs each end sent."""
        second = self._from_second.item(last) - self._from_second.item(first)
        return last - first - second, second

    def _place(self, pdu: int) -> Place:
        return self._batch.place(self._proof.row.item(self._proof.first.item(pdu)))

    def _places(self, pdus: Indices | slice) -> list[Place]:
        batch, rows = self._batch, self._proof.row[self._proof.first[pdus]]
        names = self._names[batch.capture[rows]].tolist()
        numbers = (column[rows].tolist() for column in (batch.frame, batch.time, batch.shift))
        fields = zip(batch.position[rows].tolist(), names, *numbers, strict=True)
        return list(map(tuple.__new__, repeat(Place), fields))  # twice as fast as the constructor

    def _seen(self, pdu: int) -> Seen:
        return Seen(read_header(self._batch.data.data, self._proof.pdus.offset.item(pdu)), self._place(pdu))
