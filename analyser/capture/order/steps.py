"""Finds where a capture's clock was set back: the time falls, although a sender's numbers go on rising."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Hashes, Numbers, distinct, from_rows, groups, join, stir, take, wrapped
from ..frames import CLOCK_BITS, SECOND
from .marks import Marks

MAX_JITTER = SECOND // 20  # up to here the time is held, and the clock is not taken to have been set
MAX_STEPS = 32  # in one batch
_LONE_LEAP = 20 * SECOND
_MAX_ADVANCE = 1 << 24
_REMEMBERED = 4096  # marks


class Step(NamedTuple):
    frame: int  # the first after it
    points: list[int]
    size: int


class _Sent(NamedTuple):
    sender: Hashes  # a flow at a capture point
    number: Numbers
    time: Numbers
    frame: Numbers  # -1 in an earlier batch


def without_leaps(time: Numbers, point: Numbers) -> None:
    """Gives a frame whose time is far from that of both its neighbours the time of the one before."""
    if np.diff(time).min(initial=0) >= -_LONE_LEAP:
        return
    order = groups(point.view(np.uint64))[0]
    ordered, point = time[order], point[order]
    before, own, after = ordered[:-2], ordered[1:-1], ordered[2:]
    lone = (own - np.maximum(before, after) > _LONE_LEAP) | (np.minimum(before, after) - own > _LONE_LEAP)
    lone &= (abs(after - before) < _LONE_LEAP) & (point[:-2] == point[1:-1]) & (point[2:] == point[1:-1])
    time[order[1:-1][lone]] = before[lone]


class Steps:
    def __init__(self) -> None:
        self._earlier = from_rows(_Sent, [])._replace(sender=np.empty(0, np.uint64))

    def remember(self, marks: Marks, time: Numbers, point: Numbers) -> None:
        """Of marks that are handed on, in their order."""
        sent = _sent(take(marks, slice(-_REMEMBERED, None)), time, point)
        sent = sent._replace(frame=np.full_like(sent.frame, -1))
        self._earlier = take(join([self._earlier, sent]), slice(-_REMEMBERED, None))

    def take_out(self, marks: Marks, time: Numbers, point: Numbers) -> Iterator[Step]:
        """Corrects `time`, which like `point` is that of each frame in the order of arrival."""
        sent = join([self._earlier, _sent(marks, time, point)])
        sent = take(sent, groups(sent.sender)[0])
        advance = wrapped(np.diff(sent.number))
        same = (sent.sender[1:] == sent.sender[:-1]) & (sent.frame[1:] >= 0)
        goes_on = same & (advance > 0) & (advance < _MAX_ADVANCE)
        new = sent.frame >= 0
        for _ in range(MAX_STEPS):
            rows = np.flatnonzero(goes_on & (np.diff(sent.time) < -MAX_JITTER))
            if not len(rows):
                break
            row = rows[sent.frame[rows + 1].argmin()]
            yield _take_out(time, point, sent.frame.item(row), sent.time.item(row), sent.frame.item(row + 1))
            sent.time[new] = time[sent.frame[new]]
        if (goes_on & (np.diff(sent.time) < 0)).any():
            run, reach = np.cumsum(np.append(False, ~(goes_on | same & (advance == 0)))), 1
            while (joined := run[reach:] == run[:-reach]).any():
                np.maximum(sent.time[reach:], sent.time[:-reach] * joined, out=sent.time[reach:])
                reach *= 2
            time[sent.frame[new]] = sent.time[new]


def _sent(marks: Marks, time: Numbers, point: Numbers) -> _Sent:
    sender = marks.flow_id ^ stir(point[marks.frame].view(np.uint64))
    return _Sent(sender, marks.number, time[marks.frame], marks.frame)


def _take_out(time: Numbers, point: Numbers, before: int, time_before: int, after: int) -> Step:
    """The step between two frames of one point. The other interfaces of its computer take it too."""
    own = point.item(after)
    frames = before + 1 + np.flatnonzero(point[before + 1 : after + 1] == own)
    falls = -np.diff(time[frames], prepend=time_before)
    first, size = frames.item(falls.argmax()), int(falls.max())
    firsts, landing = {own: first}, time.item(first)
    # One that was quiet shows no fall. By then it has written all from before the step.
    later = np.flatnonzero((point[first:] == own) & (time[first:] > landing + SECOND // 2))
    settled = first + later.item(0) if len(later) else len(time)
    for other in distinct(point[(point >> CLOCK_BITS == own >> CLOCK_BITS) & (point != own)])[:64]:
        frames = np.flatnonzero(point == other)
        falls = -np.diff(time[frames]) * (abs(time[frames[1:]] - landing) < size + SECOND)
        if len(falls) and falls.max() > min(size // 2, MAX_JITTER):
            firsts[other], size = frames.item(falls.argmax() + 1), max(size, int(falls.max()))
        else:
            firsts[other] = settled
    for each, frame in firsts.items():
        time[frame:] += size * (point[frame:] == each)
    return Step(first, list(firsts), size)
