"""Proves, on arrays, that runs of PDUs are unremarkable. It never makes a finding.

A PDU is unremarkable if it is a well-formed heartbeat or Data PDU, every live channel carried the same
bytes in time, and its numbers and times follow from the last PDU of each end.
"""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture.arrays import Mask, Numbers, take
from ..site.model import MILLISECOND
from .channels import MAX_WAITING_PDUS
from .columns import CodeColumns, Indices, are_equal, are_well_formed, length_classes, select
from .connection import Connection
from .crc import CHECK_CODES
from .pdu import DATA, HEARTBEAT
from .sequence import Seen

_UNLIMITED = 1 << 31
_OPTIONS = {option: index for index, option in enumerate(CHECK_CODES)}


class Expectation(NamedTuple):
    """All that the proof assumes about what one end sends."""

    paths: int = 0  # none: nothing can be proven
    check_code: int = 0
    safety_length: int = 0
    verifies: bool = False
    t_max: int = 0
    longest_pause: int = 0
    n_sendmax: int = 0
    start: tuple[int, ...] = (0, 0, 0, 0)

    def __repr__(self) -> str:
        return "Expectation(...)"  # the start values are a secret


def expectation(connection: Connection, end: int) -> Expectation:
    codes, session, settings = connection.codes, connection.session, connection.reporter.settings
    if not (session and codes.check_code and codes.settled(end) and connection.application.settled):
        return Expectation()
    return Expectation(
        connection.channels.expected[end],
        _OPTIONS[codes.check_code.option],
        codes.safety_length or 0,
        codes.verified[end],
        settings.t_max,
        min(settings.t_max, settings.t_heartbeat_limit or settings.t_max),
        session.sequence.ends[1 - end].n_sendmax or _UNLIMITED,
        codes.start,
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
    headers: NDArray[np.void]  # of those; the arrays below are by PDU too
    before: NDArray[np.intp]  # for each end, its last PDU before this one; negative if that is in `earlier`
    in_step: Mask
    round_trip: NDArray[np.int64]  # negative where there is none


class _Numbers(NamedTuple):
    """Of each PDU. Differences of the unsigned ones wrap, so that a step backwards is a very large one."""

    type: NDArray[Any]
    redundancy_sn: NDArray[Any]
    sn: NDArray[Any]
    cs: NDArray[Any]
    ts: NDArray[Any]
    cts: NDArray[Any]
    time: NDArray[Any]


def prove(
    rows: Rows, expected: list[Expectation], earlier: list[Seen | None], generic_types: Mask | None
) -> Proof:
    """`expected`, and each end's last PDU `earlier` than the rows, are indexed like `Rows.sender`."""
    table = np.array([entry[:-1] for entry in expected], np.int64).T
    paths, check_code, safety_length, verifies, t_max, longest_pause, n_sendmax = table
    first_of, last_of, carried = _match_copies(rows)
    index = np.arange(len(first_of))
    first = np.flatnonzero(first_of == index)
    sender, headers = rows.sender[first], select(rows.headers, first)
    before, (pdu, own, peer) = _with_predecessors(sender, headers, rows.time[first], earlier)
    good = (
        (carried[first] == paths[sender])
        & (headers["length"] == rows.length[first])
        & (rows.clock[last_of[first]] - pdu.time <= t_max[sender])
        & (last_of[first] - first < MAX_WAITING_PDUS)
        & _follow(pdu, own, peer, t_max[sender], longest_pause[sender], n_sendmax[sender])
    )
    left, by = np.flatnonzero(good), sender[good]
    starts = np.array([entry.start for entry in expected], np.uint32)
    codes = CodeColumns(check_code[by], safety_length[by], starts.take(by, axis=0), verifies[by] > 0)
    good[left] = are_well_formed(
        rows.data, rows.offset[first[left]], select(headers, left), codes, generic_types
    )
    plain = np.zeros(len(index), bool)
    plain[first] = good
    _compare_copies(rows, first_of, plain)
    cell_start = np.concatenate(([0], np.flatnonzero(np.maximum.accumulate(last_of) == index) + 1))
    cell_plain = np.logical_and.reduceat(plain, cell_start[:-1])
    round_trip = np.where(pdu.cts > 0, (peer.ts - pdu.cts) + (pdu.time - peer.time) // MILLISECOND, -1)
    return Proof(cell_start, cell_plain, first, headers, before, pdu.cs == peer.sn, round_trip)


def _follow(
    pdu: _Numbers, own: _Numbers, peer: _Numbers, t_max: Numbers, longest_pause: Numbers, n_sendmax: Numbers
) -> Mask:
    """Which PDUs give sequence.py, silence.py and delivery.py nothing to note, after the last of each end."""
    limit, pause, peer_pause = t_max // MILLISECOND, pdu.time - own.time, pdu.time - peer.time
    good: Mask = ((own.type == HEARTBEAT) | (own.type == DATA)) & (
        (peer.type == HEARTBEAT) | (peer.type == DATA)
    )
    good &= (pdu.sn - own.sn == 1) & (pdu.redundancy_sn - own.redundancy_sn == 1)
    good &= (pdu.cs - own.cs < _UNLIMITED) & (peer.sn - pdu.cs < _UNLIMITED) & (pdu.sn - peer.cs <= n_sendmax)
    good &= (pdu.ts - own.ts < limit) & (pdu.cts - own.cts < _UNLIMITED) & (peer.ts - pdu.cts < limit)
    good &= (pause >= 0) & (pause <= longest_pause) & (peer_pause >= 0) & (peer_pause <= t_max)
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
) -> tuple[NDArray[np.intp], tuple[_Numbers, ...]]:
    """`Proof.before`, and the numbers of each PDU, of its own end's last, and of its peer's last."""
    index, end = np.arange(len(sender)), (sender & 1).astype(bool)
    before = np.full((2, len(sender)), -1)
    before[0, 1:] = np.maximum.accumulate(np.where(end, -1, index))[:-1]
    before[1, 1:] = np.maximum.accumulate(np.where(end, index, -1))[:-1]
    # The earlier PDUs are appended, where negative indices find them.
    appended = (sender & 0xFFFE) + np.array([[0], [1]]) - len(earlier)
    before = np.where((before < 0) | (sender[before] >> 1 != sender >> 1), appended, before)
    names = _Numbers._fields[:-1]
    numbers = attrgetter(*names)
    old = np.array([(*numbers(seen.header), seen.place.time) if seen else (0,) * 7 for seen in earlier]).T
    columns = [*(headers[name] for name in names), time]
    pdus = _Numbers(*(np.append(new, more.astype(new.dtype)) for new, more in zip(columns, old, strict=True)))
    own, peer = np.where(end, before[1], before[0]), np.where(end, before[0], before[1])
    return before, (take(pdus, slice(len(sender))), take(pdus, own), take(pdus, peer))


def _compare_copies(rows: Rows, first_of: Indices, plain: Mask) -> None:
    """Marks the later copies that equal a plain first one."""
    later = plain[first_of] & ~plain & (rows.length == rows.length[first_of])
    for length, copies in length_classes(rows.length, later):
        plain[copies] = are_equal(rows.data, rows.offset[copies], rows.offset[first_of[copies]], length)
