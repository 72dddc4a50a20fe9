"""Finds by how much the clocks of capture points differ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Hashes, Mask, Numbers, distinct, find, stir
from ..frames import CLOCK_BITS, SECOND
from .marks import NONE, Evidence

MAX_POINTS = 64  # that contradict each other in one batch
MILLISECOND = SECOND // 1000
_ALWAYS = -NONE // 2
_FEWEST = 3  # frames that must bear a difference out
_MANY = 32  # frames that would not all be unrelated by chance
_SAME_FRAME = 20 * MILLISECOND  # its way from one point to another may take this long
_OTHER_CHANNEL = 100 * MILLISECOND  # a redundant channel may be this much slower
_SLICE = 60 * SECOND  # of a clock that drifts, as much is looked at for one offset
_MAX_CHANGES = 100  # of one point's offset in a batch


class Offset(NamedTuple):
    """The frames of some points, from a time on, are to be moved to match another point."""

    points: list[int]
    since: int
    shift: int
    mark: int  # one of theirs that shows it
    other: int  # the other point's mark

    def apply(self, time: Numbers, point: Numbers) -> None:
        own = np.isin(point, self.points)
        later = own & (time >= self.since)
        time += self.shift * later
        if self.shift < 0:  # no frame overtakes another
            np.minimum(time, self.since + self.shift, out=time, where=own & ~later)


def early_flows(evidence: Evidence, time: Numbers, point: Numbers) -> Hashes:
    """Those that mostly answer before they are asked, at one point: it was merged out of several."""
    cause = evidence.originals(time)[evidence.answers]
    rows = np.flatnonzero(cause != NONE)
    rows = rows[point[rows] == point[cause[rows]]]
    return _mostly(evidence.marks.flow_id[rows], time[cause[rows]] - time[rows] > MILLISECOND)


def echoes(evidence: Evidence, time: Numbers, point: Numbers) -> tuple[Numbers, Numbers]:
    """The marks that a merged point repeats much later, like many of their flow, and their originals."""
    named = np.flatnonzero(evidence.name >= 0)
    named = named[np.argsort(time[named], kind="stable")]
    flow_id = evidence.marks.flow_id[named]
    (first,) = find(evidence.marks.name[named] ^ stir(flow_id ^ point[named].view(np.uint64)))
    again = time[named] - time[named[first]] > _OTHER_CHANNEL
    # A simulator that runs again with the same bytes begins after its first run has ended.
    (flow,), last = find(flow_id), np.zeros(len(named), np.int64)
    np.maximum.at(last, flow[again], first[again])
    overlapping = flow_id[again & (np.arange(len(named)) < last[flow])]
    again &= np.isin(
        flow_id, np.intersect1d(_mostly(flow_id, again, share=3), _mostly(overlapping, overlapping > 0))
    )
    return named[again], named[first[again]]


def _mostly(flow_id: Hashes, holds: Mask, share: int = 2) -> Hashes:
    """The flows for which something holds often, and at least once in `share` times."""
    (first,) = find(flow_id)
    count, total = np.bincount(first, holds, len(first)), np.bincount(first, minlength=len(first))
    flows: Hashes = flow_id[(count >= _FEWEST) & (share * count >= total)]
    return flows


def is_doubtful(evidence: Evidence, time: Numbers) -> bool:
    """Whether an answer stands before its question, or a copy long after its original."""
    earliest = evidence.earliest(time)
    asked = earliest[evidence.answers]
    return bool(
        ((asked > time) & (asked != NONE)).any() or (time - earliest[evidence.name] > _OTHER_CHANNEL).any()
    )


def offsets(evidence: Evidence, time: Numbers, point: Numbers) -> Iterator[Offset]:
    """`time` and `point` are those of each mark. Each offset is applied to `time` as it is given."""
    clock = point.copy()  # points that show the same messages are set as one
    for found in (_by_copies, _by_answers):
        for offset in found(evidence, time, point, clock):
            offset.apply(time, point)
            yield offset


def strangers(evidence: Evidence, time: Numbers, point: Numbers) -> Iterator[int]:
    """Files or sections that show a conversation at the same time as another, but not the same part of it."""
    clock, conversation = point >> CLOCK_BITS, evidence.marks.flow_id >> np.uint64(1)
    clocks = distinct(clock)
    if not 1 < len(clocks) <= MAX_POINTS:
        return
    linked = np.zeros(len(time), np.bool_)
    for other in (evidence.name, evidence.answers):
        rows = np.flatnonzero((other >= 0) & (evidence.name[other] >= 0) & (clock[other] != clock))
        linked[rows] = linked[other[rows]] = True
    for own in clocks[1:]:
        mine = clock == own
        if linked[mine].any() or len(np.unique(evidence.marks.answers[mine])) < _MANY // 4:
            continue
        named = evidence.relevant & (evidence.name >= 0)
        theirs = named & (clock < own) & (time >= time[mine].min()) & (time <= time[mine].max())
        shared = np.intersect1d(conversation[mine & named], conversation[theirs])
        if min(np.count_nonzero(np.isin(conversation[each], shared)) for each in (mine, theirs)) >= _MANY:
            yield own


def _by_copies(evidence: Evidence, time: Numbers, point: Numbers, clock: Numbers) -> Iterator[Offset]:
    first = evidence.originals(time)[evidence.name]
    copy = np.flatnonzero(first != NONE)
    copy = copy[point[copy] != point[first[copy]]]
    is_lower = point[copy] < point[first[copy]]
    low, high = np.where(is_lower, copy, first[copy]), np.where(is_lower, first[copy], copy)
    for own in distinct(point[high])[:MAX_POINTS]:
        rows = np.flatnonzero(point[high] == own)
        rows = rows[point[low[rows]] == point[low[rows]].min()]
        if len(rows) < _FEWEST:
            continue
        mark, other = high.item(rows[0]), low.item(rows[0])
        differences = time[low[rows]] - time[high[rows]]
        shift = int(np.median(differences))
        flows = evidence.marks.flow_id[high[rows]]
        if 2 * np.count_nonzero(flows == evidence.marks.flow_id[low[rows]]) > len(rows):
            differs = abs(shift) > _SAME_FRAME
        elif own >> CLOCK_BITS != point[other] >> CLOCK_BITS:
            differs = abs(shift) > _OTHER_CHANNEL
        else:
            # Two ports of one computer, or merged files. A slow channel delays only what the far end sends.
            agreeing = np.unique(flows[abs(differences - shift) < _OTHER_CHANNEL])
            differs = abs(shift) > _OTHER_CHANNEL and bool(np.isin(agreeing ^ np.uint64(1), agreeing).any())
        clock[point == own] = clock[other]
        if differs:
            yield Offset([own], _ALWAYS, shift, mark, other)


def _by_answers(evidence: Evidence, time: Numbers, point: Numbers, clock: Numbers) -> Iterator[Offset]:
    cause = evidence.originals(time)[evidence.answers]
    effect = np.flatnonzero(cause != NONE)
    effect = effect[clock[effect] != clock[cause[effect]]]
    cause = cause[effect]
    if (time[cause] <= time[effect]).all():
        return
    waiting = distinct(np.append(clock[cause], clock[effect]))
    settled = np.zeros(len(time), np.bool_)
    for _ in range(min(len(waiting), MAX_POINTS)):
        # The next is one that the settled ones talk to, or else the first of all.
        crossing = settled[cause] != settled[effect]
        theirs = np.where(settled[cause], effect, cause)
        own = int(clock[theirs[crossing]].min()) if crossing.any() else waiting[0]
        rows = np.flatnonzero(crossing & (clock[theirs] == own))
        mine, other = theirs[rows], (cause + effect - theirs)[rows]
        order = np.argsort(time[other], kind="stable")
        yield from _follow(
            time, mine[order], other[order], (mine == effect[rows])[order], distinct(point[clock == own])
        )
        settled |= clock == own
        waiting.remove(own)


def _follow(
    time: Numbers, mine: Numbers, other: Numbers, answers: Mask, points: list[int]
) -> Iterator[Offset]:
    """Each pair of marks bounds the shift: from below if ours is the answer, and else from above.

    From each pair that is out of order, it takes the pairs around it that one shift can satisfy.
    """
    start, their_time = 0, time[other]
    for _ in range(_MAX_CHANGES):
        difference = their_time - time[mine]
        lower, upper = np.where(answers, difference, -NONE), np.where(answers, NONE, difference)
        wrong = (lower > 0) | (upper < 0)
        if not wrong[start:].any():
            return
        row = start + int(wrong[start:].argmax())
        end = int(their_time.searchsorted(their_time[row] + _SLICE, "right"))
        stop = row + _agreeing(lower[row:end], upper[row:end])
        first = stop - _agreeing(lower[start:stop][::-1], upper[start:stop][::-1])
        shift = _middle(int(lower[first:stop].max()), int(upper[first:stop].min()))
        undisputed = first == 0 and stop == end and abs(shift) < SECOND
        if undisputed or np.count_nonzero(wrong[first:stop]) >= _FEWEST:
            yield Offset(
                points,
                int(time[mine[first:stop]].min()) if first else _ALWAYS,
                shift,
                mine.item(row),
                other.item(row),
            )
        start = stop


def _agreeing(lower: Numbers, upper: Numbers) -> int:
    """How many bounds, from the first, leave room for one value."""
    return int(np.count_nonzero(np.maximum.accumulate(lower) <= np.minimum.accumulate(upper)))


def _middle(lower: int, upper: int) -> int:
    """As NTP would choose it, but not far from the bound that was broken."""
    margin = MILLISECOND if NONE in (-lower, upper) else min((upper - lower) // 2, _OTHER_CHANNEL)
    return lower + margin if lower > 0 else upper - margin
