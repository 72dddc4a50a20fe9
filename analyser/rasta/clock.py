"""Tells a step forward of the capture's clock from a silence: the senders' own clocks did not see it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture.arrays import Numbers, join, take
from ..capture.batch import Batch
from ..capture.rules.capture_clock import CAPTURE_CLOCK
from ..core.findings import Findings
from ..core.text import duration
from ..site.model import MILLISECOND
from .arrays.candidates import Candidates
from .columns import Indices, first_equal, mixed, select
from .pdu import HEADERS

SMALLEST_STEP = 100 * MILLISECOND
_SMALLEST_ON_ONE_WORD = 1000 * MILLISECOND  # where only one end is heard across it
_REMEMBERED = 4096  # rows of the last batches
_NEIGHBOURS = 4  # PDUs of a flow before and after a step, of which most must keep time


class _Stamps(NamedTuple):
    row: Indices  # negative for those of earlier batches
    key: NDArray[np.uint64]  # of the flow and the IDs
    ids: NDArray[np.uint64]
    sn: NDArray[np.uint32]
    redundancy_sn: NDArray[np.uint32]
    ts: NDArray[np.uint32]
    cts: NDArray[np.uint32]
    time: Numbers


class Clock:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._ahead = 0  # all steps so far
        self._remembered: list[_Stamps] = []
        self._last_time: int | None = None
        self._ends: dict[str, int | None] = {}  # of the captures, as corrected

    def set(self, batch: Batch, found: Candidates) -> None:
        steps = [(0, self._ahead)]  # by the time from which on each holds
        _put_back(batch, 0, self._ahead)
        if len(batch):
            before = batch.time.item(0) if self._last_time is None else self._last_time
            pauses = np.diff(batch.time, prepend=before)
            stamps = join([*self._remembered, _read(batch, found)])
            for row, step in _steps(stamps, pauses) if pauses.max() > SMALLEST_STEP else ():
                steps.append((batch.time.item(row) + self._ahead, self._ahead + step))
                self._ahead += step
                _put_back(batch, row, step)
                stamps.time[stamps.row >= row] -= step
                message = (
                    f"the capture's clock steps {duration(step)} forward here, while RaSTA's time stamps "
                    "run on; the step is not counted as silence"
                )
                self._findings.add(CAPTURE_CLOCK, batch.place(row), message, cause="forward")
            latest = take(stamps, np.arange(max(len(stamps.row) - _REMEMBERED, 0), len(stamps.row)))
            self._remembered = [latest._replace(row=np.full(len(latest.row), -1))]
            self._last_time = batch.time.item(-1)
        if self._ahead:
            self._correct_ends(batch, steps)

    def _correct_ends(self, batch: Batch, steps: list[tuple[int, int]]) -> None:
        if last := batch.last:
            batch.last = last._replace(time=last.time - self._ahead, shift=last.shift - self._ahead)
        for capture in batch.captures:
            if capture.end is not None and capture.end != self._ends.get(capture.name):
                capture.end -= max(ahead for since, ahead in steps if since <= capture.end)
                self._ends[capture.name] = capture.end


def _put_back(batch: Batch, row: int, step: int) -> None:
    if step:
        correction = np.where(np.arange(len(batch)) >= row, step, 0)
        batch.time, batch.shift = batch.time - correction, batch.shift - correction


def _read(batch: Batch, found: Candidates) -> _Stamps:
    """Where every flow keeps time throughout the batch, only those at its start and end matter."""
    chosen, time = np.arange(len(found.row)), batch.time[found.row]
    if len(chosen) > 2 * _REMEMBERED:
        lag = (time // MILLISECOND).astype(np.uint32) - found.headers["ts"]
        changes = (lag - lag[found.first]).view(np.int32)
        if (int(changes.max()) - int(changes.min())) * MILLISECOND < SMALLEST_STEP:
            chosen = np.concatenate((chosen[:_REMEMBERED], chosen[-_REMEMBERED:]))
    chosen = chosen[batch.length[found.row[chosen]] >= HEADERS]
    headers, key = select(found.headers, chosen), mixed(found.flow[chosen], found.ids[chosen])
    return _Stamps._make(
        [found.row[chosen], key, *(headers[name] for name in _Stamps._fields[2:-1]), time[chosen]]
    )


def _steps(stamps: _Stamps, pauses: Numbers) -> list[tuple[int, int]]:
    """The first row after each, and its size."""
    order = np.argsort(first_equal(stamps.key), kind="stable")
    earlier, later = take(stamps, order[:-1]), take(stamps, order[1:])
    advance, sent = later.sn - earlier.sn, (later.ts - earlier.ts).astype(np.int32).astype(np.int64)
    # Pairs of consecutive PDUs on one flow, in one session, and how much more time the capture saw pass.
    paired = (later.key == earlier.key) & (advance == later.redundancy_sn - earlier.redundancy_sn)
    paired &= (advance > 0) & (advance < 1 << 31) & (sent >= 0)
    earlier, later, sent = take(earlier, paired), take(later, paired), sent[paired]
    excess = later.time - earlier.time - sent * MILLISECOND
    suspects = np.flatnonzero((excess > SMALLEST_STEP) & (later.row >= 0))
    # Delays on the network come and go, and a sender's broken clock never keeps time.
    near = (suspects + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)[:, None]).clip(0, len(excess) - 1)
    neighbours = (near != suspects) & (later.key[near] == later.key[suspects])
    off = neighbours & (abs(excess[near]) >= SMALLEST_STEP)
    suspects = suspects[3 * off.sum(axis=0) <= neighbours.sum(axis=0)]
    steps: dict[int, int] = {}
    for pair in suspects.tolist():
        first = earlier.row.item(pair) + 1
        row = first + int(pauses[first : later.row[pair] + 1].argmax())
        if row in steps or pauses[row] < excess[pair] - SMALLEST_STEP // 2:
            continue
        across = np.flatnonzero((earlier.row < row) & (later.row >= row))
        step = min(int(np.median(excess[across])), pauses.item(row))
        agree = np.intersect1d(across[abs(excess[across] - step) < SMALLEST_STEP // 2], suspects)
        # The time stamps that one end confirms are its peer's word.
        echoed = (later.cts[agree] - earlier.cts[agree]).astype(np.int64) - sent[agree]
        sure = len(set(later.ids[agree].tolist())) > 1
        sure |= step > _SMALLEST_ON_ONE_WORD and bool((echoed * MILLISECOND < step // 2).all())
        steps[row] = step if sure and step > SMALLEST_STEP and 4 * len(agree) >= 3 * len(across) else 0
    return sorted((row, step) for row, step in steps.items() if step)
