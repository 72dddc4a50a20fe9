from collections import deque
from typing import NamedTuple

from msgspec import Struct

from ....tables.diagnostics_model import Attribute
from ...core.place import Place
from ...core.rule import Rule
from ...site.nodes import NodeKey
from ..check import Reading, SdiCheck
from ..link import Link
from ..space import Point

SDI_COUNTER = Rule(
    "sdi-counter",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A counter falls with no sign of a reset.",
    "Counters count since the last reset, so they can only rise until then.",
    idle="no counter was seen twice",
)

# The signs of one reset may come in different subscriptions, so this long before or after the fall.
RESET_WINDOW = 10_000_000_000


class _Count(Struct):
    value: int
    place: Place
    source_time: int  # or 0
    route: object  # the monitored item, or None for a Read


class _Fall(NamedTuple):
    point: Point
    before: _Count
    after: _Count


class _Memory:
    """One connection's counters. Across a reconnect the server may have restarted unseen."""

    def __init__(self) -> None:
        self.counts: dict[NodeKey, _Count] = {}
        self.fell: dict[NodeKey, dict[str, int]] = {}  # when each counter of an instance last fell
        self.reset: int | None = None  # when a section last returned to its initial state
        self.waiting: deque[_Fall] = deque()

    def __len__(self) -> int:
        return len(self.counts) + len(self.waiting)


class Counters(SdiCheck):
    rules = (SDI_COUNTER,)
    _fallen = False  # any counter

    def concerns(self, attribute: Attribute) -> bool:
        return attribute.kind == "counter" or attribute.after_reset is not None

    def value(self, reading: Reading) -> None:
        assert reading.attribute
        if reading.attribute.kind != "counter":
            initial = reading.sound and reading.value == reading.attribute.after_reset
            if initial and reading.changed and reading.earlier_status >= 0:
                reading.link.memory(_Memory).reset = reading.place.time
        elif reading.sound:
            self._count(reading, _Count(reading.value, reading.place, reading.source_ticks, reading.item))
        else:  # a reset may go unseen
            reading.link.memory(_Memory).counts.pop(reading.node, None)

    def gap(self, link: Link, items: object, place: Place) -> None:
        if items is None:
            link.memory(_Memory).counts.clear()

    def activity(self, link: Link, place: Place, from_server: bool, ready: bool, emptied: object) -> None:
        if self._fallen:
            _settle(link, place.time)

    def closed(self, link: Link) -> None:
        _settle(link, None)

    def _count(self, reading: Reading, after: _Count) -> None:
        assert reading.point
        memory = reading.link.memory(_Memory)
        before, point = memory.counts.get(reading.node), reading.point
        same_route = before is not None and before.route is after.route
        if before and not same_route and _is_older(after, before):
            return
        memory.counts[reading.node] = after
        if before is None or not (same_route or _is_newer(after, before)):
            return
        reading.link.peer.judged[SDI_COUNTER] += 1
        if after.value < before.value:
            memory.fell.setdefault(point.instance.key, {})[point.name] = after.place.time
            if after.value:
                self._fallen = True
                memory.waiting.append(_Fall(point, before, after))


def _settle(link: Link, now: int | None) -> None:
    """Reports the falls for which no sign of a reset can come any more. None is the end."""
    memory = link.memory(_Memory)
    while memory.waiting and (now is None or now - memory.waiting[0].after.place.time > RESET_WINDOW):
        point, before, after = memory.waiting.popleft()
        others = (time for name, time in memory.fell[point.instance.key].items() if name != point.name)
        # A polling client sees a reset only at its next Read, however much later that is.
        earliest = min(after.place.time - RESET_WINDOW, before.place.time if after.route is None else 1 << 63)
        if not any(time is not None and time >= earliest for time in (memory.reset, *others)):
            assert point.attribute
            message = f"{point.title} falls from {before.value} to {after.value} with no sign of a reset"
            link.peer.report(
                SDI_COUNTER, after.place, message, point.instance, point.attribute, related=[before.place]
            )


def _is_older(count: _Count, other: _Count) -> bool:
    """A Read overtakes values that are still waiting to be published."""
    return (count.source_time or 1 << 63) < (other.source_time or 0)


def _is_newer(count: _Count, other: _Count) -> bool:
    if count.route is None:
        return True
    return (count.source_time or 0) > (other.source_time or 1 << 63)
