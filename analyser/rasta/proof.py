"""Proves, on arrays, that runs of PDUs are unremarkable. It never makes a finding.

A PDU is unremarkable if it is a heartbeat or Data PDU, every live channel carried the same bytes in time,
its numbers follow from the last PDU of each end, and each check has proven that it would note nothing.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture.arrays import Mask, Numbers, take
from ..site.model import MILLISECOND
from .channels import MAX_WAITING_PDUS
from .check import RastaCheck, must_prove
from .columns import Fields, Indices, Pdus, are_equal, count_messages, length_classes, select
from .connection import Connection
from .numbering import Seen
from .pdu import DATA, HEADERS, HEARTBEAT, SAFETY_HEADER

_BACKWARDS = 1 << 31


class Expectation(NamedTuple):
    """All that the proof assumes about what one end sends."""

    paths: int  # none: nothing can be proven
    safety_length: int
    t_max: int
    limits: list[tuple[int, ...]]  # of each check

    def __repr__(self) -> str:
        return "Expectation(...)"  # the start values are a secret


def expectation(connection: Connection, end: int) -> Expectation:
    return Expectation(
        connection.channels.expected[end] if connection.application.settled else 0,
        connection.codes.safety_length or 0,
        connection.reporter.settings.t_max,
        [check.limits(end) for check in connection.checks.proving],
    )


class Rows(NamedTuple):
    """Copies of PDUs, by connection and then in capture order."""

    data: NDArray[np.uint8]
    row: Indices  # in the batch
    offset: NDArray[np.int64]
    length: NDArray[np.int64]  # 0 where the snap length cut it
    time: NDArray[np.int64]
    clock: NDArray[np.int64]  # the latest time so far
    headers: NDArray[np.void]
    sender: NDArray[np.uint16]  # twice the connection's index, plus the end
    path: NDArray[np.int64]  # its bit


class Proof(NamedTuple):
    """A cell is a stretch of rows that holds every copy of its PDUs, and no other."""

    cell_start: Indices  # with one more entry, for the end
    cell_plain: Mask
    first: Indices  # the row of each PDU's first copy
    pdus: Pdus  # those; the arrays below are by PDU too
    before: NDArray[np.intp]  # for each end, its last PDU before this one; negative if that is in `earlier`
    in_step: Mask
    round_trip: NDArray[np.int64]  # negative where there is none


def prove(
    rows: Rows,
    checks: list[type[RastaCheck]],
    expected: list[Expectation],
    earlier: list[Seen | None],
    generic_types: Mask | None,
) -> Proof:
    """`expected`, and each end's last PDU `earlier` than the rows, are indexed like `Rows.sender`."""
    first_of, last_of, carried = _match_copies(rows)
    index = np.arange(len(first_of))
    first = np.flatnonzero(first_of == index)
    sender, headers = rows.sender[first], select(rows.headers, first)
    paths, safety_length, t_max = _by_pdu([entry[:-1] for entry in expected], sender)
    before, (new, own, peer) = _with_predecessors(sender, headers, rows.time[first], earlier)
    length, offset = rows.length[first], rows.offset[first]
    body = headers["safety_length"] - safety_length - SAFETY_HEADER
    good = (
        (carried[first] == paths)
        & (headers["length"] == length)
        & (body >= 0)
        & (HEADERS + body + safety_length <= length)
        & (rows.clock[last_of[first]] - new.time <= t_max)
        & (last_of[first] - first < MAX_WAITING_PDUS)
        & _follow(new, own, peer)
    )
    messages, data = np.zeros(len(first), np.int64), np.flatnonzero(good & (body > 2))
    messages[data] = count_messages(rows.data, offset[data] + HEADERS, body[data], generic_types)
    pdus = Pdus(new, own, peer, good, headers, length, body, messages, rows.data, offset)
    for number, check in enumerate(filter(must_prove, checks)):
        good &= check.prove(pdus, _by_pdu([entry.limits[number] for entry in expected], sender))
    plain = np.zeros(len(index), bool)
    plain[first] = good
    _compare_copies(rows, first_of, plain)
    cell_start = np.concatenate(([0], np.flatnonzero(np.maximum.accumulate(last_of) == index) + 1))
    cell_plain = np.logical_and.reduceat(plain, cell_start[:-1])
    round_trip = np.where(
        new.cts > 0, (peer.ts - new.cts).astype(np.int32) + (new.time - peer.time) // MILLISECOND, -1
    )
    return Proof(cell_start, cell_plain, first, pdus, before, new.cs == peer.sn, round_trip)


def _by_pdu(by_sender: list[tuple[int, ...]], sender: NDArray[np.uint16]) -> Numbers:
    return np.array(by_sender, np.int64).T.take(sender, axis=1)


def _follow(new: Fields, own: Fields, peer: Fields) -> Mask:
    """Which PDUs give numbering.py and delivery.py nothing to note, after the last of each end."""
    good: Mask = (new.sn - own.sn == 1) & (new.redundancy_sn - own.redundancy_sn == 1)
    for fields in (new, own, peer):
        good &= (fields.type == HEARTBEAT) | (fields.type == DATA)
    good &= (new.cs - own.cs < _BACKWARDS) & (peer.sn - new.cs < _BACKWARDS)
    good &= (new.time >= own.time) & (new.time >= peer.time)
    return good


def _match_copies(rows: Rows) -> tuple[Indices, Indices, NDArray[np.int64]]:
    """For each row: the first and the last row with its sender and SN, and the paths of them all."""
    # Sorting by sender leaves the numbers nearly in order, which the second sort is quick on.
    order = np.argsort(rows.sender, kind="stable")
    key = rows.sender[order].astype(np.int64) << 32 | rows.headers["sn"][order]
    by_key = np.argsort(key, kind="stable")
    order, key = order[by_key], key[by_key]
    starts = np.flatnonzero(np.concatenate(([True], key[1:] != key[:-1])))
    sizes = np.diff(starts, append=len(order))
    group = np.empty(len(order), np.intp)
    group[order] = np.repeat(np.arange(len(starts)), sizes)
    carried = np.bitwise_or.reduceat(rows.path[order], starts)
    return order[starts][group], order[starts + sizes - 1][group], carried[group]


def _with_predecessors(
    sender: NDArray[np.uint16], headers: NDArray[np.void], time: Numbers, earlier: list[Seen | None]
) -> tuple[NDArray[np.intp], tuple[Fields, ...]]:
    """`Proof.before`, and the numbers of each PDU, of its own end's last, and of its peer's last."""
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


def _compare_copies(rows: Rows, first_of: Indices, plain: Mask) -> None:
    """Marks the later copies that equal a plain first one."""
    later = plain[first_of] & ~plain & (rows.length == rows.length[first_of])
    for length, copies in length_classes(rows.length, later):
        plain[copies] = are_equal(rows.data, rows.offset[copies], rows.offset[first_of[copies]], length)
