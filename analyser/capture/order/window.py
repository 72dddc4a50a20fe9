"""Puts frames in the order in which they happened, within a window."""

from collections.abc import Sequence
from time import monotonic_ns
from typing import NamedTuple

import numpy as np

from ...core.scope import OTHER, Cause
from ..accounts import Books
from ..arrays import Mask, Numbers, distinct, groups, running_maximum, take
from ..batch import Booking, Framer
from ..frames import CLOCK_BITS, SECOND, Frames, compacted, joined, part
from ..packets.network import Contents, Network, of_frames
from ..rules.capture_clock import CAPTURE_CLOCK
from .clocks import Clocks, span
from .marks import NONE, Evidence, Marks
from .offsets import MILLISECOND

WINDOW = 10 * SECOND  # beyond the known difference between the clocks
LIVE_WAIT = SECOND // 2
MAX_HOLD = SECOND  # an answer waits this long for its question, once the clocks are set
_MAX_ROUNDS = 8
_FEWEST_TOLD, _FEWEST_UNMENDED = 3, 8  # fewer may be a capture's lost frames, whose copies came later
_CONVERSATIONS = (1 << 18) - 1

DISORDER = Cause(
    "order",
    "frames are too far out of order to be judged",
    "a capture that is sorted with reordercap, after editcap -t has set its clocks to agree",
)
OVERTAKEN = DISORDER._replace(what="frames came after later ones had been judged", prevents_pass=False)
UNMENDED = OVERTAKEN._replace(what="a few answers were judged before their questions")


class Limits(NamedTuple):
    """Of what is held back."""

    frames: int
    size: int


class Order:
    """The frames that it gives are open in the books."""

    def __init__(self, framers: Sequence[Framer], network: Network, books: Books, limits: Limits) -> None:
        self._framers, self._network, self._books, self._limits = framers, network, books, limits
        self._clocks = Clocks(books.captures)
        self._held: list[Frames] = []  # at most one, in order
        self._new: list[Frames] = []
        self._due: list[Numbers] = []  # live: when each of these frames must be handed on
        self._latest = 0  # the time of the last frame that was handed on
        self._heard = np.zeros(_CONVERSATIONS + 1, np.int64)  # the same for each conversation, by a hash
        self._early_answers = 0

    def add(self, frames: Frames, *, live: bool) -> None:
        self._new.append(frames)
        if live:
            self._due.append(np.full(len(frames.number), monotonic_ns() + LIVE_WAIT))

    def is_ready(self) -> bool:
        """Whether enough has gathered, or has waited long enough."""
        if any(len(due) and due.min() <= monotonic_ns() for due in self._due[:2]):
            return True
        count, size = sum(len(each.number) for each in self._new), sum(len(each.data) for each in self._new)
        return count > 2 * self._limits.frames or size > self._limits.size

    def take(self, *, final: bool) -> tuple[Frames, Contents]:
        """The frames that nothing can precede any more, and what they hold."""
        held = sum(len(each.number) for each in self._held)
        frames, self._held, self._new = joined([*self._held, *self._new]), [], []
        data, time, count = frames.data, frames.records.time, len(frames.number)
        stamp = time - frames.shift
        contents = self._network.unpack(data, frames.records)
        evidence = Evidence(data, contents, frames.records.point, self._framers)
        self._clocks.set(frames, held, evidence, self._latest)
        lateness = self._lateness(frames, evidence)
        np.maximum(time, self._latest, out=time)
        order = None if (time[1:] >= time[:-1]).all() else np.argsort(time, kind="stable")
        order, unmended = self._questions_first(frames, evidence, order)
        frames = frames._replace(shift=time - stamp)
        ordered = frames if order is None else part(frames, order)
        ready = count if final else self._count_ready(ordered, order)
        self._held = [compacted(part(ordered, slice(ready, None)))] if ready < count else []
        contents = of_frames(contents, ready if order is None else order[:ready], count)
        given = part(ordered, slice(ready))
        self._books.open(given)
        marks = (
            evidence.marks if lateness is None else take(evidence.marks, lateness[evidence.marks.frame] <= 0)
        )
        self._remember(frames, marks, ready, order)
        self._tell(given)
        rows = slice(ready) if order is None else order[:ready]
        if unmended is not None:
            cause = DISORDER if np.count_nonzero(unmended) >= _FEWEST_UNMENDED else UNMENDED
            self._books.book(cause, np.flatnonzero(unmended[rows]), rule=CAPTURE_CLOCK, message=_UNMENDED)
        return given, contents if lateness is None else self._without_late(contents, lateness[rows])

    def _count_ready(self, frames: Frames, order: Numbers | None) -> int:
        time, count = frames.records.time, len(frames.number)
        limits = self._limits
        lengths = np.cumsum(frames.records.length[::-1][: limits.frames])
        ready = count - int(lengths.searchsorted(limits.size, "right"))
        if self._due:
            due = np.concatenate(self._due)[slice(None) if order is None else order]
            ready = max(ready, int(np.flatnonzero(due <= monotonic_ns()).max(initial=-1)) + 1)
            self._due = [due[ready:]]
        elif count:
            # The very last time may be a lone leap.
            horizon = time.item(-min(count, 2)) - WINDOW - int(np.ptp(frames.shift))
            ready = max(ready, int(time.searchsorted(max(horizon, self._latest), "right")))
        return ready

    def _lateness(self, frames: Frames, evidence: Evidence) -> Numbers | None:
        """By how much its own conversation has gone on without each frame."""
        time, marks = frames.records.time, evidence.marks
        if time.min(initial=NONE) >= self._latest and not self._clocks.apart:
            return None
        lateness = np.zeros_like(time)
        lateness[marks.frame] = (self._heard[_conversation(marks)] - time[marks.frame]) * evidence.relevant
        apart = np.isin(frames.records.point[marks.frame] >> CLOCK_BITS, self._clocks.apart)
        lateness[marks.frame[apart & evidence.relevant]] = NONE
        far = np.sort(marks.frame[evidence.relevant & (time[marks.frame] < self._latest - MAX_HOLD)])
        point = frames.records.point[far]
        for each in distinct(point):
            # Other conversations, as in files that were joined, need only a clock that goes on.
            if (lateness[own := far[point == each]] <= 0).all():
                self._clocks.move(frames, own.item(0), self._latest - int(time[own].min()))
        return lateness

    def _questions_first(
        self, frames: Frames, evidence: Evidence, order: Numbers | None
    ) -> tuple[Numbers | None, Mask | None]:
        """Holds an answer, and what its sender sent next, until its question. Also tells which it cannot."""
        time, marks, unmended = frames.records.time, evidence.marks, None
        for turn in range(_MAX_ROUNDS + 1):
            rank = marks.frame if order is None else _inverse(order)[marks.frame]
            asked = evidence.earliest(rank)[evidence.answers]
            early = np.flatnonzero((asked > rank) & (asked != NONE))
            if not len(early):
                break
            order = np.arange(len(time)) if order is None else order
            times = time[order]
            # A step forward of the clock may fall between the two, so a pause counts for little.
            passed = np.cumsum(np.minimum(np.diff(times, prepend=times[0]), MAX_HOLD // 3))
            near = (passed[asked[early]] - passed[rank[early]] <= MAX_HOLD) & (turn < _MAX_ROUNDS)
            if not near.any():
                unmended = np.zeros(len(time), np.bool_)
                unmended[marks.frame[early[evidence.relevant[early]]]] = True
                break
            early = early[near]
            if not turn:
                self._note_early(frames, marks.frame[early[evidence.relevant[early]]])
            target = rank.copy()
            target[early] = asked[early]
            rows = np.argsort(rank, kind="stable")
            by_flow, firsts = groups(marks.flow_id[rows])
            rows, flow = rows[by_flow], np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(rows)))
            place = np.arange(len(time))
            np.maximum.at(place, rank[rows], running_maximum(target[rows], flow))
            time[order] = times[place]
            order = order[np.argsort(2 * place + (place != np.arange(len(time))), kind="stable")]
        return order, unmended

    def _note_early(self, frames: Frames, early: Numbers) -> None:
        if self._early_answers < _FEWEST_TOLD <= self._early_answers + len(early):
            self._clocks.remark(frames, int(early.min()), "answers are stamped before their questions")
        self._early_answers += len(early)

    def _remember(self, frames: Frames, marks: Marks, ready: int, order: Numbers | None) -> None:
        time = frames.records.time
        rank = marks.frame if order is None else _inverse(order)[marks.frame]
        given = np.flatnonzero(rank < ready)
        np.maximum.at(self._heard, _conversation(marks)[given], time[marks.frame[given]])
        last = np.flatnonzero((rank < ready) & (rank >= ready - 4096))
        self._clocks.steps.remember(take(marks, last[np.argsort(rank[last])]), time, frames.records.point)
        self._latest = self._books.last.time if self._books.last else 0

    def _tell(self, frames: Frames) -> None:
        """A remark waits until its frame is handed on."""
        waiting = []
        for remark in self._clocks.remarks:
            own = np.flatnonzero((frames.number == remark.frame) & (frames.capture == remark.capture))
            if len(own):
                place = self._books.place(own.item(0))
                self._books.enter(Booking(OTHER, (), place, rule=CAPTURE_CLOCK, message=remark.message))
            else:
                waiting.append(remark)
        self._clocks.remarks = waiting

    def _without_late(self, contents: Contents, lateness: Numbers) -> Contents:
        """They would be judged wrongly in the place where they have to stand."""
        self._books.book(OVERTAKEN, np.flatnonzero((lateness > MILLISECOND) & (lateness <= MAX_HOLD)))
        self._books.book(DISORDER, np.flatnonzero(lateness > MAX_HOLD), rule=CAPTURE_CLOCK, message=_LATE)
        return Contents._make(take(table, lateness[table.frame] <= MAX_HOLD) for table in contents)


_UNMENDED = (
    f"answers are stamped more than {span(MAX_HOLD)} before their questions, and no one clock explains it"
)
_LATE = "frames stand too far from the rest of their conversation to be put in order"


def _conversation(marks: Marks) -> Numbers:
    return marks.flow_id.view(np.int64) >> 1 & _CONVERSATIONS


def _inverse(order: Numbers) -> Numbers:
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return rank
