"""Proves, on arrays, that rows are unremarkable. It never makes a finding.

A row is unremarkable if it is a copy of a heartbeat or Data PDU whose numbers follow from the last PDU of
each end, each check has proven that it would note nothing, and its path has not been behind for over Tmax.
A path may miss copies, and the capture may lack the peer's PDUs: both are only counted.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...capture.arrays import Mask, Numbers, take
from ...capture.batch import Batch
from ...site.model import MILLISECOND
from ..columns import (
    Fields,
    Indices,
    Pdus,
    are_equal,
    count_messages,
    first_equal,
    length_classes,
    mixed,
    read_headers,
    select,
)
from ..connection import Connection
from ..pdu import DATA, HEADERS, HEARTBEAT, SAFETY_HEADER
from ..state.numbering import MAX_CONFIRMATION_STEP, Seen
from ..state.paths import Path

_BACKWARDS = 1 << 31


class Lane(NamedTuple):
    path: Path
    rows: Indices  # of the batch, rising


class Expectation(NamedTuple):
    """All that the proof assumes about what one end sends."""

    safety_length: int
    t_max: int
    limits: list[tuple[int, ...]]  # of each check

    def __repr__(self) -> str:
        return "Expectation(...)"  # the start values are a secret


def expectation(connection: Connection, end: int) -> Expectation:
    limits = [check.limits(end) for check in connection.checks.proving]
    return Expectation(connection.codes.safety_length or 0, connection.reporter.settings.t_max, limits)


class Proof:
    """Its copies are numbered by connection and then in capture order, and so are its PDUs.

    A sender is twice its connection's index, plus its end.
    """

    def __init__(self, batch: Batch, lanes: dict[Connection, list[Lane]]) -> None:
        self.expected = [expectation(connection, end) for connection in lanes for end in (0, 1)]
        self.earlier = [connection.last_pdu(end) for connection in lanes for end in (0, 1)]
        self._batch = batch
        every = [lane for own in lanes.values() for lane in own]
        senders = [2 * index + lane.path.end for index, own in enumerate(lanes.values()) for lane in own]
        sizes = [len(lane.rows) for lane in every]
        rows, sender = (
            np.concatenate([lane.rows for lane in every]),
            np.repeat(np.array(senders, np.uint16), sizes),
        )
        # Each lane is in order already, which this sort is quick on.
        order = np.argsort((sender >> 1).astype(np.int64) << 32 | rows, kind="stable")
        self.row, sender = rows[order], sender[order]
        self.time = batch.time[self.row]
        self._offset, length = batch.offset[self.row], batch.length[self.row]
        headers = read_headers(batch.data, self._offset)
        self.first_of = first_equal(
            mixed(headers["sn"].astype(np.uint64) << np.uint64(32) | headers["ts"], sender)
        )  # the first copy of each copy's PDU
        self.is_first = self.first_of == np.arange(len(order))
        self.first = np.flatnonzero(self.is_first)  # by PDU
        self.plain = np.zeros(len(order), bool)
        self.plain[self.first] = self._prove_pdus(
            next(iter(lanes)), select(headers, self.first), sender[self.first], length[self.first]
        )
        self._compare_copies(length)
        self.plain &= length == batch.wire_length[self.row]
        self.plain[1:] &= (self.time[1:] >= self.time[:-1]) | (sender[1:] >> 1 != sender[:-1] >> 1)
        self.by_lane = np.empty_like(order)  # the copies of each lane in turn
        self.by_lane[order] = np.arange(len(order))
        self.lane_start = np.cumsum([0, *sizes])
        self._prove_lanes(
            every, headers["sn"], np.repeat([self.expected[each].t_max for each in senders], sizes)
        )

    def _prove_pdus(
        self,
        any_connection: Connection,
        headers: NDArray[np.void],
        sender: NDArray[np.uint16],
        length: Numbers,
    ) -> Mask:
        data, offset, expected = self._batch.data, self._offset[self.first], self.expected
        self.end = (sender & 1).astype(np.intp)
        self.before, (new, own, peer) = _with_predecessors(
            sender, headers, self.time[self.first], self.earlier
        )
        heard = peer.type != 0
        blind = ~heard | (peer.sn - own.cs >= _BACKWARDS)
        vouches = blind & (new.cs != own.cs)
        self.last_vouch = np.maximum.accumulate(np.where(vouches, np.arange(len(sender)), -1))
        vouched = (self.last_vouch >= 0) & (sender[self.last_vouch] == sender)
        peer_heard = np.where(heard, np.maximum(peer.time, new.time[self.last_vouch] * vouched), new.time)
        safety_length = _by_pdu([(entry.safety_length,) for entry in expected], sender)[0]
        body = headers["safety_length"] - safety_length - SAFETY_HEADER
        good: Mask = (headers["length"] == length) & (body >= 0) & (HEADERS + body + safety_length <= length)
        good &= _follow(new, own, peer, blind)
        messages, filled = np.zeros(len(sender), np.int64), np.flatnonzero(good & (body > 2))
        messages[filled] = count_messages(data, offset[filled] + HEADERS, body[filled])
        self.pdus = Pdus(
            new, own, peer, blind, peer_heard, good, headers, length, body, messages, data, offset
        )
        for number, check in enumerate(any_connection.checks.proving):
            good &= check.prove(self.pdus, _by_pdu([entry.limits[number] for entry in expected], sender))
        self.in_step = heard & (new.cs - peer.sn < _BACKWARDS)
        trip = (peer.ts - new.cts).astype(np.int32) + (new.time - peer.time) // MILLISECOND
        self.round_trip = np.where(heard & (new.cts > 0), trip, -1)
        return good

    def _compare_copies(self, length: Numbers) -> None:
        """Marks the later copies that equal a plain first one."""
        first_of, plain, offset = self.first_of, self.plain, self._offset
        for size, copies in length_classes(length, plain[first_of] & ~plain & (length == length[first_of])):
            plain[copies] = are_equal(self._batch.data, offset[copies], offset[first_of[copies]], size)

    def _prove_lanes(self, lanes: list[Lane], sn: NDArray[np.uint32], t_max: Numbers) -> None:
        """These arrays are in the order of `by_lane`."""
        copies, starts = self.by_lane, self.lane_start[:-1]
        self.sn, self.since = sn[copies], self.time[self.first_of[copies]]
        self.sn_before, since_before = np.roll(self.sn, 1), np.roll(self.since, 1)
        self.sn_before[starts] = [lane.path.sn for lane in lanes]
        since_before[starts] = [lane.path.since for lane in lanes]
        step = self.sn - self.sn_before
        self.plain[copies[(step >= _BACKWARDS) | (self.time[copies] - since_before > t_max)]] = False
        self.doubles = np.flatnonzero(step == 0)
        self.leaps = np.flatnonzero(step > 1)


def _by_pdu(by_sender: Sequence[tuple[int, ...]], sender: NDArray[np.uint16]) -> Numbers:
    if len(set(by_sender)) == 1:
        return np.broadcast_to(np.array(by_sender[:1], np.int64).T, (len(by_sender[0]), len(sender)))
    return np.array(by_sender, np.int64).T.take(sender, axis=1)


def _follow(new: Fields, own: Fields, peer: Fields, blind: Mask) -> Mask:
    """Which PDUs give numbering.py and delivery.py nothing to note, after the last of each end."""
    good: Mask = (new.sn - own.sn == 1) & (new.redundancy_sn - own.redundancy_sn == 1)
    good &= ((new.type == HEARTBEAT) | (new.type == DATA)) & ((own.type == HEARTBEAT) | (own.type == DATA))
    peer_sees = ((peer.type == HEARTBEAT) | (peer.type == DATA)) & (own.sn - peer.cs < _BACKWARDS)
    good &= (peer_sees | (peer.type == 0)) & (new.time >= own.time) & (new.time >= peer.time)
    confirmed = new.cs - own.cs
    good &= np.where(
        blind, confirmed <= MAX_CONFIRMATION_STEP, (confirmed < _BACKWARDS) & (peer.sn - new.cs < _BACKWARDS)
    )
    return good


def _with_predecessors(
    sender: NDArray[np.uint16], headers: NDArray[np.void], time: Numbers, earlier: list[Seen | None]
) -> tuple[NDArray[np.intp], tuple[Fields, ...]]:
    """Each end's last PDU before each PDU, negative if that is in `earlier`; and the fields of all three."""
    index, end = np.arange(len(sender)), (sender & 1).astype(bool)
    before = np.full((2, len(sender)), -1)
    before[0, 1:] = np.maximum.accumulate(np.where(end, -1, index))[:-1]
    before[1, 1:] = np.maximum.accumulate(np.where(end, index, -1))[:-1]
    # The earlier PDUs are appended, where negative indices find them.
    appended = (sender & 0xFFFE) + np.array([[0], [1]]) - len(earlier)
    before = np.where((before < 0) | (sender[before] >> 1 != sender >> 1), appended, before)
    names = Fields._fields[:-1]
    numbers = attrgetter(*names)
    old = np.array([(*numbers(seen.header), seen.place.time) if seen else (0,) * 7 for seen in earlier]).T
    columns = [*(headers[name] for name in names), time]
    pdus = Fields(*(np.append(new, more.astype(new.dtype)) for new, more in zip(columns, old, strict=True)))
    own, peer = np.where(end, before[1], before[0]), np.where(end, before[0], before[1])
    return before, (take(pdus, slice(len(sender))), take(pdus, own), take(pdus, peer))
