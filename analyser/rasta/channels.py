"""The redundancy layer: merges a connection's channel copies and notices a channel that loses them."""

from collections import deque
from collections.abc import Callable

from ..capture.batch import Flow
from ..core.place import Place
from .incidents import CopyDiffers, CopyMissing, Incident
from .paths import Channel, Original, Outage, Path, Paths
from .pdu import CONN_REQ, CONN_RESP, Header, ahead
from .reporter import Reporter

__all__ = ["Channel"]

RECENT_PDUS = 4  # how many stay known by their bytes once every channel has carried them
MAX_WAITING_PDUS = 4096
MAX_PATHS = 60  # so that one 64-bit word has a bit for each
MAX_OUTAGES = 200  # listed per channel; all are reported
# A channel has this long to deliver its copy before the capture ends.
_LAST_MOMENT = 500_000_000


class Channels:
    def __init__(self, reporter: Reporter, paths: Paths, tell: Callable[[Incident], None]) -> None:
        self.channels: list[Channel] = []
        self.expected = [0, 0]  # for each end, the bits of the paths that should carry its next PDU
        self._reporter = reporter
        self.paths = paths.all
        self._note_paths = paths.note
        self._tell = tell
        self._known: dict[bytes, Original] = {}
        self._waiting: deque[Original] = deque()  # in order, until every expected path has carried them
        self._recent: deque[Original] = deque()
        self._unused_since_connect = 0
        self._connected_at = 0

    @property
    def idle(self) -> bool:
        """Whether every copy has arrived."""
        return not self._waiting and not self._unused_since_connect & (self.expected[0] | self.expected[1])

    def add_path(self, flow: Flow, end: int, place: Place) -> tuple[Path, Path | None]:
        """The new path, and the long unused one whose place it took, if any."""
        retired = min(self.paths, key=lambda path: path.last) if len(self.paths) == MAX_PATHS else None
        if retired:
            self._retire(retired)
        channel = next((p.channel for p in self.paths if p.flow == flow.reversed() and p.end != end), None)
        if channel is None:
            channel = Channel(self.channels[-1].number + 1 if self.channels else 1)
            self.channels.append(channel)
        path = Path(flow, end, retired.bit if retired else 1 << len(self.paths), channel, place, place)
        channel.paths.append(path)
        self.paths.append(path)
        # New sockets after a reconnection replace the old ones, which are then not missed.
        self.expected = [bits & ~self._unused_since_connect for bits in self.expected]
        self._unused_since_connect = 0
        return path, retired

    def reconnecting(self, place: Place) -> None:
        self._connected_at = place.position
        self._unused_since_connect = self.expected[0] | self.expected[1]

    def forget(self) -> None:
        """The same bytes may now come again as new PDUs."""
        self._settle(1 << 63)
        self._known.clear()
        self._recent.clear()

    def knows(self, raw: bytes) -> bool:
        return raw in self._known

    def is_copy(self, raw: bytes, path: Path, place: Place) -> bool:
        """Notes that `path` carried `raw`, and tells whether it was seen before."""
        path.frames += 1
        path.last = place
        self._unused_since_connect &= ~path.bit
        self._settle(place.time - self._reporter.settings.t_max)
        original = self._known.get(raw)
        if original is None:
            return False
        self._carried(original, path, place)
        return True

    def is_differing_copy(self, raw: bytes, header: Header, path: Path, place: Place) -> bool:
        """Whether a channel carried other bytes under this PDU's number."""
        for original in (*self._recent, *self._waiting):
            first = original.header
            if first.redundancy_sn != header.redundancy_sn or original.end != path.end or not original.valid:
                continue
            if original.place.position < self._connected_at:
                continue
            # The redundancy number alone may be from before a reconnection that the capture missed.
            if first.sn == header.sn or (first.ts == header.ts and not original.carried & path.bit):
                self._tell(CopyDiffers(path, place, raw, original))
                self._remember(Original(raw, header, path.end, place, path.bit, valid=False, waiting=False))
                self._carried(original, path, place)
                return True
        return False

    def add(
        self, raw: bytes, header: Header, path: Path, place: Place, valid: bool, late: bool = False
    ) -> None:
        """A PDU that is not known by its bytes. A `late` one may be a copy of one that is long forgotten."""
        original = Original(raw, header, path.end, place, 0, valid)
        if late:
            original.carried, original.waiting = path.bit, False
            self._remember(original)
            return
        if not valid:
            path.excused += 1
        self._known[raw] = original
        self._waiting.append(original)
        self._carried(original, path, place)

    def skip(self, latest: list[Original]) -> None:
        """PDUs were passed over, ending with `latest`, and every expected path carried them all."""
        for original in latest:
            self._remember(original)

    def finish(self) -> None:
        if self._waiting:
            self._settle(max(path.last.time for path in self.paths) - _LAST_MOMENT)
        # A path that went on with later PDUs will not bring an earlier one.
        passed, verdicts = [0, 0], []
        for original in reversed(self._waiting):
            verdicts.append((original, passed[original.end]))
            passed[original.end] |= original.carried
        for original, paths in reversed(verdicts):
            self._judge(original, self.expected[original.end] & paths)

    def _carried(self, original: Original, path: Path, place: Place) -> None:
        if original.valid and not original.carried & path.bit:
            if not path.down:
                self._expect(path, original)
            elif not original.waiting and place.time - original.place.time <= self._reporter.settings.t_max:
                self._revive(path, original.place)
        elif not original.valid and not original.carried & path.bit and original.carried:
            # Every channel has the same damage, so it is the sender's and no valid twin will be missed.
            for other in self.paths:
                if other.bit & original.carried and other.excused:
                    other.excused -= 1
        original.carried |= path.bit
        self._settle(None)

    def _expect(self, path: Path, original: Original) -> None:
        """A path is answerable only from the first PDU that it carries."""
        if not self.expected[path.end] & path.bit:
            self.expected[path.end] |= path.bit
            self._note_paths(self.expected[path.end])
            path.first_sn = original.header.sn
            for earlier in self._waiting if original.waiting else ():
                if earlier is original:
                    break
                if earlier.end == path.end:
                    earlier.carried |= path.bit

    def _settle(self, overdue: int | None) -> None:
        waiting = self._waiting
        while waiting:
            original = waiting[0]
            expected = self.expected[original.end]
            late = overdue is not None and original.place.time < overdue
            if expected & ~original.carried and not late and len(waiting) < MAX_WAITING_PDUS:
                return
            waiting.popleft()
            original.waiting = False
            if original.carried != expected:
                self._judge(original, expected)
            self._remember(original)

    def _remember(self, original: Original) -> None:
        self._known[original.raw] = original
        self._recent.append(original)
        if len(self._recent) > RECENT_PDUS:
            self._known.pop(self._recent.popleft().raw, None)

    def _judge(self, original: Original, expected: int) -> None:
        # One stack answers a connection request only on the channels that it has heard so far.
        if not original.valid or original.header.type in (CONN_REQ, CONN_RESP):
            return
        for path in self.paths:
            if path.end != original.end:
                continue
            if original.carried & path.bit:
                if path.down:
                    self._revive(path, original.place)
            elif path.excused:
                path.excused -= 1
            elif expected & path.bit and not path.down and not self._predates(original, path):
                self._lose(path, original)

    def _predates(self, original: Original, path: Path) -> bool:
        """Whether a faster path may have carried a PDU before the capture began."""
        early = original.place.time - path.first.time < self._reporter.settings.t_max
        return early and ahead(original.header.sn, path.first_sn) < 0

    def _lose(self, path: Path, original: Original) -> None:
        channel = path.channel
        if not channel.down and len(channel.outages) < MAX_OUTAGES:
            channel.outages.append(Outage(original.place))
        if not any(other.down and _one_channel(other, path) for other in self.paths):
            self._tell(CopyMissing(path, original))
        path.down = True
        self.expected[path.end] &= ~path.bit

    def _revive(self, path: Path, place: Place) -> None:
        path.down = False
        self.expected[path.end] |= path.bit
        outages = path.channel.outages
        if not path.channel.down and outages[-1].end is None:
            outages[-1].end = place

    def _retire(self, path: Path) -> None:
        self.paths.remove(path)
        self.expected[path.end] &= ~path.bit
        path.channel.paths.remove(path)
        if not path.channel.paths:
            self.channels.remove(path.channel)


def _one_channel(one: Path, other: Path) -> bool:
    """Some stacks answer from or to other ports, so that only the hosts pair the two directions."""
    if one.channel is other.channel:
        return True
    hosts = one.flow.source.address, one.flow.destination.address
    unpaired = len(one.channel.paths) == len(other.channel.paths) == 1
    return (
        unpaired
        and one.end != other.end
        and hosts == (other.flow.destination.address, other.flow.source.address)
    )
