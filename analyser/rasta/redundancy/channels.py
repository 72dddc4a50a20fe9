"""The redundancy layer: merges a connection's channel copies, and counts those that each path misses."""

from collections import deque
from collections.abc import Callable

from ...core.place import Place
from ..pdu import Header, ahead, following, read_header
from ..reporter import Reporter
from ..state.incidents import CopyDiffers, Incident
from ..state.paths import Arrival, Original, Outage, Path
from .outages import Outages

OLD_PDUS = 4  # how many stay known by their bytes beyond Tmax
MAX_RECENT_PDUS = 4096
_SHORTEST_OUTAGE = 3  # PDUs; a tap may lose fewer just before a pause
_LAST_MOMENT = 500_000_000  # a channel has this much longer than usual to bring its copy as the capture ends


class Channels:
    def __init__(self, reporter: Reporter, paths: list[Path], tell: Callable[[Incident], None]) -> None:
        self.paths = paths
        self.outages = Outages(reporter, paths, tell)
        self.count = [0, 0]  # of each end's new PDUs
        self.known: dict[bytes, Original] = {}
        self._reporter = reporter
        self._tell = tell
        self._recent: deque[Original] = deque()  # those of the last Tmax
        self._old: deque[Original] = deque()

    def forget(self) -> None:
        """The same bytes may now come again as new PDUs."""
        self._expire(1 << 63)
        self.known.clear()
        self._old.clear()

    def is_copy(self, raw: bytes, path: Path, place: Place) -> bool:
        """Notes that `path` carried `raw`, and tells whether it was seen before."""
        self._expire(place.time - self._reporter.settings.t_max)
        path.frames += 1
        path.last = place
        original = self.known.get(raw)
        if original is None:
            return False
        self._carried(original, path, place)
        return True

    def is_differing_copy(self, raw: bytes, header: Header, path: Path, place: Place) -> bool:
        """Whether a channel carried other bytes under this PDU's number."""
        for original in (*self._old, *self._recent):
            if original.raw[4:8] != raw[4:8] or original.end != path.end or original.arrival == "damaged":
                continue
            if original.place.position < self.outages.connected_at:
                continue
            # The redundancy number alone may be from before a reconnection that the capture missed.
            awaited = path.state != "live" or path.index < original.index
            if original.sn == header.sn or (awaited and read_header(original.raw).ts == header.ts):
                self._tell(CopyDiffers(path, place, raw, original))
                self._remember(Original(raw, path.end, place, header.sn, 0, "damaged"))
                self._carried(original, path, place)
                return True
        return False

    def add(self, raw: bytes, header: Header, path: Path, place: Place, arrival: Arrival) -> None:
        """A PDU that is not known by its bytes."""
        end = path.end
        self.count[end] += arrival == "new"
        original = Original(raw, end, place, header.sn, self.count[end], arrival)
        self._remember(original)
        if arrival != "filler":
            self._carried(original, path, place)
            return
        for other in self.paths:
            answerable = other.end == end and other.state == "live" and ahead(header.sn, other.first_sn) > 0
            if answerable and other is not path and not other.excused:
                self._miss(other, 1, Outage(place, place))
                other.leaps.append((following(header.sn, -1), following(header.sn)))

    def excuse(self, path: Path, place: Place) -> None:
        """`path` has carried a copy that may have been any PDU so far, or the next."""
        path.excused, path.overdue, path.index, path.since = True, None, self.count[path.end], place.time

    def skip(self, latest: list[Original], now: int) -> None:
        """New PDUs were passed over, and are counted. `latest` are those that would still be known."""
        # No path is overdue, so those that are older than Tmax only have to be forgotten.
        every, overdue = [*self._old, *self._recent, *latest], now - self._reporter.settings.t_max
        expired = max(len(self._old), len(every) - MAX_RECENT_PDUS)
        while expired < len(every) and every[expired].place.time < overdue:
            expired += 1
        kept = every[max(expired - OLD_PDUS, 0) :]
        self._old, self._recent = deque(kept[: min(expired, OLD_PDUS)]), deque(every[expired:])
        self.known = {original.raw: original for original in kept}

    def finish(self) -> None:
        now = max(path.last.time for path in self.paths)
        for path in self.paths:
            if path.state == "live" and (first := path.overdue or self._next_for(path)):
                lag = max(path.last.time - path.since, 0)
                if self.outages.is_replaced(path) or now - first.time <= lag + _LAST_MOMENT:
                    continue
                if self.count[path.end] - path.index >= _SHORTEST_OUTAGE:
                    self.outages.fail(path, first)
                else:
                    self._miss(path, 1, Outage(first))

    def _carried(self, original: Original, path: Path, place: Place) -> None:
        arrival = original.arrival
        if arrival == "new" or arrival == "set-up":
            if path.state != "live":
                if place.time - original.place.time <= self._reporter.settings.t_max:
                    self._advance(path, original)
                    self.outages.enlist(path, original)
            elif original.index >= path.index:
                passed = original.index - path.index - (arrival == "new") - path.excused
                if passed > 0:
                    self._miss(path, passed, Outage(path.overdue or self._next_for(path) or place, place))
                if ahead(original.sn, path.sn) > 1:
                    path.leaps.append((path.sn, original.sn))
                self._advance(path, original)
            elif arrival == "new":
                self._find(path, original.sn)
        elif arrival == "filler":
            self._find(path, original.sn)
        elif arrival == "damaged":
            self.excuse(path, place)
        elif path.state == "new" and place.time - path.first.time > self._reporter.settings.t_max:
            self.outages.fail(path, path.first)

    def _advance(self, path: Path, original: Original) -> None:
        path.index, path.sn, path.since = original.index, original.sn, original.place.time
        path.overdue, path.excused = None, False

    def _miss(self, path: Path, copies: int, when: Outage) -> None:
        path.missed += copies
        path.first_missed = path.first_missed or when

    def _find(self, path: Path, sn: int) -> None:
        """An older copy: one that seemed to be missed, or one that the capture has twice."""
        if path.missed and any(ahead(sn, after) > 0 > ahead(sn, before) for after, before in path.leaps):
            path.missed -= 1
            path.first_missed = path.first_missed if path.missed else None

    def _next_for(self, path: Path) -> Place | None:
        owed = (o for o in self._recent if o.end == path.end and o.index > path.index and o.arrival == "new")
        return next((original.place for original in owed), None)

    def _remember(self, original: Original) -> None:
        self.known[original.raw] = original
        self._recent.append(original)

    def _expire(self, overdue: int) -> None:
        recent, old = self._recent, self._old
        while recent and (recent[0].place.time < overdue or len(recent) > MAX_RECENT_PDUS):
            original = recent.popleft()
            old.append(original)
            if len(old) > OLD_PDUS:
                self.known.pop(old.popleft().raw, None)
            for path in self.paths if original.arrival == "new" else ():
                if path.index < original.index and path.end == original.end and path.state == "live":
                    path.overdue = path.overdue or original.place
                    behind = self.count[path.end] - path.index - path.excused
                    if not self.outages.is_replaced(path) and behind >= _SHORTEST_OUTAGE:
                        self.outages.fail(path, path.overdue)
