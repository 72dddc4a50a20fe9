"""Proves, on arrays, that runs of PDUs are unremarkable. It never makes a finding.

A PDU is unremarkable if it is a well-formed heartbeat or Data PDU, every live channel carried the same
bytes in time, and its numbers and times follow from the last PDU of each end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..site.model import MILLISECOND
from .channels import MAX_WAITING_PDUS
from .columns import CodeColumns, Indices, Mask, are_equal, are_well_formed, length_classes, select
from .connection import Connection
from .crc import CHECK_CODES
from .pdu import DATA, HEARTBEAT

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
    if not (session and codes.check_code and codes.settled(end) and connection.pdi.inspection.settled):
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


@dataclass
class Rows:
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


@dataclass
class Proof:
    """A cell is a stretch of rows that holds every copy of its PDUs, and no other."""

    cell_start: Indices  # with one more entry, for the end
    cell_plain: Mask
    first: Indices  # the row of each PDU's first copy
    headers: NDArray[np.void]  # of those; the arrays below are by PDU too
    before: NDArray[np.intp]  # for each end, its last PDU before this one
    in_step: Mask
    round_trip: NDArray[np.int64]  # negative where there is none


def prove(rows: Rows, expected: list[Expectation], generic_types: Mask | None) -> Proof:
    """`expected` is indexed like `Rows.sender`."""
    table = np.array([entry[:-1] for entry in expected], np.int64).T
    paths, check_code, safety_length, verifies, t_max, longest_pause, n_sendmax = table
    first_of, last_of, carried = _match_copies(rows)
    index = np.arange(len(first_of))
    first = np.flatnonzero(first_of == index)
    sender, headers, time = rows.sender[first], select(rows.headers, first), rows.time[first]
    good = (
        (carried[first] == paths[sender])
        & (headers["length"] == rows.length[first])
        & (rows.clock[last_of[first]] - time <= t_max[sender])
        & (last_of[first] - first < MAX_WAITING_PDUS)
    )
    before, own, peer = _predecessors(sender)
    timed = (headers["type"] == HEARTBEAT) | (headers["type"] == DATA)
    good &= (own >= 0) & (peer >= 0) & timed[own] & timed[peer]
    sn, cs, ts, cts, redundancy_sn = (
        headers[name].copy() for name in ("sn", "cs", "ts", "cts", "redundancy_sn")
    )
    # Unsigned differences wrap, so that a step backwards is a very large one.
    limit, unconfirmed, age = t_max[sender] // MILLISECOND, sn[peer] - cs, ts[peer] - cts
    good &= (sn - sn[own] == 1) & (redundancy_sn - redundancy_sn[own] == 1)
    good &= (cs - cs[own] < _UNLIMITED) & (unconfirmed < _UNLIMITED) & (sn - cs[peer] <= n_sendmax[sender])
    good &= (ts - ts[own] < limit) & (cts - cts[own] < _UNLIMITED) & (age < limit)
    pause, peer_pause = time - time[own], time - time[peer]
    good &= (
        (pause >= 0) & (pause <= longest_pause[sender]) & (peer_pause >= 0) & (peer_pause <= t_max[sender])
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
    round_trip = np.where(cts > 0, age + peer_pause // MILLISECOND, -1)
    return Proof(cell_start, cell_plain, first, headers, before, unconfirmed == 0, round_trip)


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


def _predecessors(sender: NDArray[np.uint16]) -> tuple[NDArray[np.intp], Indices, Indices]:
    """The last PDU before each: by end, of its own end, and of its peer. -1 where its connection has none."""
    index, end = np.arange(len(sender)), (sender & 1).astype(bool)
    before = np.full((2, len(sender)), -1)
    before[0, 1:] = np.maximum.accumulate(np.where(end, -1, index))[:-1]
    before[1, 1:] = np.maximum.accumulate(np.where(end, index, -1))[:-1]
    before[sender[before] >> 1 != sender >> 1] = -1
    return before, np.where(end, before[1], before[0]), np.where(end, before[0], before[1])


def _compare_copies(rows: Rows, first_of: Indices, plain: Mask) -> None:
    """Marks the later copies that equal a plain first one."""
    later = plain[first_of] & ~plain & (rows.length == rows.length[first_of])
    for length, copies in length_classes(rows.length, later):
        plain[copies] = are_equal(rows.data, rows.offset[copies], rows.offset[first_of[copies]], length)
