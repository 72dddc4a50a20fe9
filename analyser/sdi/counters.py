"""sdi-counter: a counter counts since the last reset, so it falls only with one."""

from collections import deque
from typing import NamedTuple

from ...tables.diagnostics_model import DiagnosticsModel
from ..core.place import Place
from ..site.nodes import NodeKey
from .events import DataPoint
from .rules.declared import SDI_COUNTER
from .space import Point
from .verdicts import Verdicts, title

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


class Counters:
    """One connection's counters. Across a reconnect the server may have restarted unseen."""

    def __init__(self, model: DiagnosticsModel, verdicts: Verdicts) -> None:
        self._model = model
        self._verdicts = verdicts
        self._counts: dict[NodeKey, _Count] = {}
        self._fell: dict[NodeKey, dict[str, int]] = {}  # when each counter of an instance last fell
        self._reset: int | None = None  # when a section last returned to its initial state
        self._waiting: deque[_Fall] = deque()

    @property
    def size(self) -> int:
        return len(self._counts) + len(self._waiting)

    def forget(self, key: NodeKey | None = None) -> None:
        """After a gap or a bad status, a reset may have gone unseen."""
        if key:
            self._counts.pop(key, None)
        else:
            self._counts.clear()

    def reset_seen(self, place: Place) -> None:
        self._reset = place.time

    def take(self, key: NodeKey, point: Point, event: DataPoint, route: object) -> None:
        assert point.attribute and isinstance(event.value, int)
        before, after = self._counts.get(key), _Count(event.value, event.place, event.source_time, route)
        if before and _is_older(after, before):
            return
        self._counts[key] = after
        if before is None or not _is_newer(after, before):
            return
        self._verdicts.judged[SDI_COUNTER] += 1
        if after.value < before.value:
            self._fell.setdefault(point.instance.key, {})[point.name] = event.place.time
            if after.value:
                requirement = self._model.cite("2.3", point.attribute.requirement)
                self._waiting.append(_Fall(point, before, after, requirement))

    def settle(self, now: int | None) -> None:
        """Reports the falls for which no sign of a reset can come any more. None is the end."""
        while self._waiting and (now is None or now - self._waiting[0].after.place.time > RESET_WINDOW):
            point, before, after, requirement = self._waiting.popleft()
            others = (time for name, time in self._fell[point.instance.key].items() if name != point.name)
            # A polling client sees a reset only at its next Read, however much later that is.
            earliest = min(
                after.place.time - RESET_WINDOW, before.place.time if after.route is None else 1 << 63
            )
            if not any(time is not None and time >= earliest for time in (self._reset, *others)):
                message = f"{title(point)} falls from {before.value} to {after.value} with no sign of a reset"
                self._verdicts.report(SDI_COUNTER, after.place, message, requirement, related=[before.place])


def _is_older(count: _Count, other: _Count) -> bool:
    """A Read overtakes values that are still waiting to be published."""
    return count.route is not other.route and (count.source_time or 1 << 63) < (other.source_time or 0)


def _is_newer(count: _Count, other: _Count) -> bool:
    if count.route is other.route or count.route is None:
        return True
    return (count.source_time or 0) > (other.source_time or 1 << 63)
