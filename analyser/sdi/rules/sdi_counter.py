from collections import deque
from typing import NamedTuple

from ....tables.diagnostics_model import Attribute
from ...core.place import Place
from ...core.rule import Rule
from ...site.nodes import NodeKey
from ..check import Activity, Reported, SdiCheck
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


class _Count(NamedTuple):
    value: int
    place: Place
    source_time: int | None
    route: object  # the monitored item, or None for a Read


class _Fall(NamedTuple):
    point: Point
    before: _Count
    after: _Count
    requirement: str


class _Memory:
    """One connection's counters. Across a reconnect the server may have restarted unseen."""

    def __init__(self) -> None:
        self.counts: dict[NodeKey, _Count] = {}
        self.fell: dict[NodeKey, dict[str, int]] = {}  # when each counter of an instance last fell
        self.states: set[NodeKey] = set()  # those that can tell of a reset, once they have had a value
        self.reset: int | None = None  # when a section last returned to its initial state
        self.waiting: deque[_Fall] = deque()

    def __len__(self) -> int:
        return len(self.counts) + len(self.waiting)


class Counters(SdiCheck):
    rules = (SDI_COUNTER,)

    def concerns(self, attribute: Attribute) -> bool:
        return attribute.kind == "counter" or attribute.after_reset is not None

    def value(self, reported: Reported) -> None:
        memory, event = reported.link.memory(_Memory), reported.event
        if reported.attribute.kind != "counter":
            initial = reported.sound and event.value == reported.attribute.after_reset
            if initial and event.changed and reported.node in memory.states:
                memory.reset = event.place.time
            memory.states.add(reported.node)
        elif reported.sound and isinstance(event.value, int):
            self._count(memory, reported, _Count(event.value, event.place, event.source_time, reported.item))
        else:  # a reset may go unseen
            memory.counts.pop(reported.node, None)

    def gap(self, link: Link, items: object, place: Place) -> None:
        if items is None:
            link.memory(_Memory).counts.clear()

    def activity(self, activity: Activity) -> None:
        _settle(activity.link, activity.place.time)

    def closed(self, link: Link) -> None:
        _settle(link, None)

    def _count(self, memory: _Memory, reported: Reported, after: _Count) -> None:
        before, point = memory.counts.get(reported.node), reported.point
        if before and _is_older(after, before):
            return
        memory.counts[reported.node] = after
        if before is None or not _is_newer(after, before):
            return
        reported.link.peer.judged[SDI_COUNTER] += 1
        if after.value < before.value:
            memory.fell.setdefault(point.instance.key, {})[point.name] = after.place.time
            if after.value:
                requirement = self.model.cite("2.3", reported.attribute.requirement)
                memory.waiting.append(_Fall(point, before, after, requirement))


def _settle(link: Link, now: int | None) -> None:
    """Reports the falls for which no sign of a reset can come any more. None is the end."""
    memory = link.memory(_Memory)
    while memory.waiting and (now is None or now - memory.waiting[0].after.place.time > RESET_WINDOW):
        point, before, after, requirement = memory.waiting.popleft()
        others = (time for name, time in memory.fell[point.instance.key].items() if name != point.name)
        # A polling client sees a reset only at its next Read, however much later that is.
        earliest = min(after.place.time - RESET_WINDOW, before.place.time if after.route is None else 1 << 63)
        if not any(time is not None and time >= earliest for time in (memory.reset, *others)):
            message = f"{point.title} falls from {before.value} to {after.value} with no sign of a reset"
            link.peer.report(SDI_COUNTER, after.place, message, requirement, related=[before.place])


def _is_older(count: _Count, other: _Count) -> bool:
    """A Read overtakes values that are still waiting to be published."""
    return count.route is not other.route and (count.source_time or 1 << 63) < (other.source_time or 0)


def _is_newer(count: _Count, other: _Count) -> bool:
    if count.route is other.route or count.route is None:
        return True
    return (count.source_time or 0) > (other.source_time or 1 << 63)
