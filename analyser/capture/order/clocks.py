"""Sets the clocks of all capture points to one that never runs backwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.text import printable
from ..arrays import Numbers, distinct
from ..batch import CaptureFile
from ..frames import CLOCK_BITS, LATEST_TIME, SECOND, Frames
from .marks import Evidence
from .offsets import MILLISECOND, early_flows, echoes, is_doubtful, offsets, strangers
from .steps import Steps, without_leaps

MAX_OTHER_FLOWS = 8192  # that have another clock than their point
_FEW_POINTS = 8
_OTHER = 1 << CLOCK_BITS - 1  # makes a point of their own for those flows


class Remark(NamedTuple):
    capture: int
    frame: int
    message: str


class Clocks:
    def __init__(self, captures: Sequence[CaptureFile]) -> None:
        self.remarks: list[Remark] = []
        self.apart: list[int] = []  # clocks that are too far from the others to be set
        self.steps = Steps()
        self._captures = captures
        self._shifts: dict[int, int] = {}  # by point
        self._others = np.empty(0, np.uint64)
        self._told: set[int] = set()
        self._echo_told = False

    def set(self, frames: Frames, held: int, evidence: Evidence, latest: int) -> None:
        """Corrects times and points in place. The first `held` frames have been here before.

        `latest` is the time of the last frame that was handed on.
        """
        time, point, marks = frames.records.time, frames.records.point, evidence.marks
        if len(self._others):
            point[marks.frame[np.isin(marks.flow_id, self._others)]] |= _OTHER
        for each in distinct(point[held:]) if self._shifts else ():
            if shift := self._shifts.get(each):
                time[held:] += shift * (point[held:] == each)
        if _goes_back(time, point, latest):
            without_leaps(time, point)
            for step in self.steps.take_out(marks, time, point):
                self._note(step.points, step.size)
                self.remark(
                    frames, step.frame, f"the capture's clock was set back by about {span(step.size)}"
                )
        if doubtful := is_doubtful(evidence, time[marks.frame]):
            self._unmerge(frames, evidence)
        if doubtful or (point != point[:1]).any():
            self._align(frames, evidence)
        np.clip(time, 0, LATEST_TIME, out=time)

    def move(self, frames: Frames, first: int, shift: int) -> None:
        """A point's frames, from its frame of index `first` on."""
        time, point = frames.records.time, frames.records.point
        time[first:] = np.minimum(time[first:] + shift * (point[first:] == point[first]), LATEST_TIME)
        self._note([point.item(first)], shift)
        self.remark(frames, first, f"the capture's time goes back by {span(shift)} or more")

    def remark(self, frames: Frames, index: int, message: str) -> None:
        self.remarks.append(Remark(frames.capture.item(index), frames.number.item(index), message))

    def _unmerge(self, frames: Frames, evidence: Evidence) -> None:
        """One point may hold the frames of two laptops."""
        time, point, frame = frames.records.time, frames.records.point, evidence.marks.frame
        again, first = echoes(evidence, time[frame], point[frame])
        if len(told := again[evidence.relevant[again]]) and not self._echo_told:
            self._echo_told = True
            self.remark(frames, frame.item(told[0]), "frames stand in the capture twice, by two clocks")
        time[frame[again]] = time[frame[first]]
        if len(others := early_flows(evidence, time[frame], point[frame])):
            self._others = np.union1d(self._others[: MAX_OTHER_FLOWS - 1], others)
            rows = frame[np.isin(evidence.marks.flow_id, others)]
            for each in distinct(point[rows]):
                self._shifts.setdefault(each | _OTHER, self._shifts.get(each, 0))
            point[rows] |= _OTHER

    def _align(self, frames: Frames, evidence: Evidence) -> None:
        time, point, frame = frames.records.time, frames.records.point, evidence.marks.frame
        for offset in offsets(evidence, time[frame], point[frame]):
            offset.apply(time, point)
            self._note(offset.points, offset.shift)
            if offset.points[0] not in self._told and evidence.relevant[offset.mark]:
                self._told.update(offset.points)
                own, other = frame.item(offset.mark), frame.item(offset.other)
                how = f"about {span(abs(offset.shift))} {'behind' if offset.shift > 0 else 'ahead of'}"
                names = self._name(frames, own, other), self._name(frames, other, own)
                self.remark(frames, own, f"the clock of {names[0]} is {how} that of {names[1]}")
        self.apart = sorted({*self.apart, *strangers(evidence, time[frame], point[frame])})

    def _note(self, points: list[int], shift: int) -> None:
        for each in points:
            self._shifts[each] = min(max(self._shifts.get(each, 0) + shift, -LATEST_TIME), LATEST_TIME // 4)

    def _name(self, frames: Frames, index: int, other: int) -> str:
        """What tells the point of one frame from that of another."""
        own, others = frames.records.point.item(index), frames.records.point.item(other)
        if frames.capture[index] != frames.capture[other]:
            return printable(self._captures[frames.capture[index]].name)
        if own >> CLOCK_BITS != others >> CLOCK_BITS:
            return f"the section with frame {frames.number[index]}"
        return (
            f"interface {own & _OTHER - 1}"
            if own ^ others != _OTHER
            else f"the flow of frame {frames.number[index]}"
        )


def _goes_back(time: Numbers, point: Numbers, latest: int) -> bool:
    """At any one point."""
    if not len(time) or (time[0] >= latest and (time[1:] >= time[:-1]).all()):
        return False
    points = distinct(point)
    return len(points) > _FEW_POINTS or any(
        np.diff(time[point == each], prepend=latest).min() < 0 for each in points
    )


def span(time: int) -> str:
    return f"{time / SECOND:,.1f} s" if time >= SECOND else f"{time / MILLISECOND:.3g} ms"
