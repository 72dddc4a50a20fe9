"""Which channels a connection has, and when each is down."""

from collections.abc import Callable

from ...capture.batch import Flow
from ...core.place import Place
from ..reporter import Reporter
from ..state.incidents import AlwaysLate, CopyMissing, Incident, OneWay
from ..state.paths import Channel, Original, Outage, Path

MAX_PATHS = 60
MAX_OUTAGES = 200  # listed per channel; all are reported


class Outages:
    def __init__(self, reporter: Reporter, paths: list[Path], tell: Callable[[Incident], None]) -> None:
        self.channels: list[Channel] = []
        self.connected_at = 0  # the position at which the latest session began
        self._paths = paths
        self._reporter = reporter
        self._tell = tell

    def add_path(self, flow: Flow, end: int, place: Place) -> tuple[Path, Path | None]:
        """The flow's path, and the long unused one whose place it took, if any."""
        paths, sockets = self._paths, flow._replace(vlan=0)
        # A trunk may show one channel in two VLANs, and a mirror may tag one direction only.
        if same := next((p for p in paths if p.end == end and p.flow._replace(vlan=0) == sockets), None):
            return same, None
        self.look_for_one_way()
        retired = min(paths, key=lambda path: path.last) if len(paths) == MAX_PATHS else None
        if retired:
            paths.remove(retired)
            self._leave_channel(retired)
        back = sockets.reversed()
        channel = next((p.channel for p in paths if p.end != end and p.flow._replace(vlan=0) == back), None)
        if channel is None:
            channel = Channel(self.channels[-1].number + 1 if self.channels else 1)
            self.channels.append(channel)
        path = Path(flow, end, channel, place, place)
        channel.paths.append(path)
        paths.append(path)
        for other in paths:
            if other.channel.one_way and other.end != end and other.hosts == path.hosts:
                other.channel.one_way = False
                _end_outage(other.channel, place)
        return path, retired

    def enlist(self, path: Path, original: Original) -> None:
        """A path that was not live has carried a PDU in time."""
        state, path.state, path.first_sn = path.state, "live", original.sn
        if path.first_index is None:
            path.first_index = original.index
        if state == "down":
            _end_outage(path.channel, original.place)
        for other in self._paths:
            if other.down and self.is_replaced(other):
                _end_outage(other.channel, original.place)

    def fail(self, path: Path, first: Place) -> None:
        """`path` has carried nothing in time from the PDU at `first` on."""
        if not path.channel.down and len(path.channel.outages) < MAX_OUTAGES:
            path.channel.outages.append(Outage(first))
        if not any(other.down and _one_channel(other, path) for other in self._paths):
            self._tell(AlwaysLate(path) if path.state == "new" else CopyMissing(path, first))
        path.state = "down"

    def is_replaced(self, path: Path) -> bool:
        """Whether other sockets have taken over from a silent path, which is then no longer missed."""
        later = [p for p in self._paths if p.end == path.end and p.first > path.last and p.state == "live"]
        if redialled := [other for other in later if other.hosts == path.hosts]:
            # Where two channels join the same hosts, the port that stayed tells which one it is.
            stayed = (
                p
                for p in redialled
                if path.flow.source == p.flow.source or path.flow.destination == p.flow.destination
            )
            heir = next(stayed, redialled[0])
            for moving in [] if heir.channel is path.channel else heir.channel.paths[:]:
                self._leave_channel(moving)
                moving.channel = path.channel
                path.channel.paths.append(moving)
        elif path.down or not any(path.last.position < self.connected_at <= p.first.position for p in later):
            return False
        path.state = "replaced"
        return True

    def look_for_one_way(self) -> None:
        """Finds channels that have carried only one end's PDUs, while the other end used other channels."""
        t_max, paths = self._reporter.settings.t_max, self._paths
        for end in (0, 1):
            back = [path for path in paths if path.end != end]
            if not 0 < 2 * len(back) < len(paths):
                continue
            lasting = [p for p in paths if p.end == end and any(_overlap(p, other) > t_max for other in back)]
            for path in lasting:
                alone = not path.channel.down and all(other.end == end for other in path.channel.paths)
                there = [own for own in lasting if own.hosts == path.hosts and not own.channel.one_way]
                unexplained = sum(not own.channel.one_way for own in lasting) > len(back)
                if alone and unexplained and len(there) > sum(other.hosts == path.hosts for other in back):
                    path.channel.one_way = True
                    path.channel.outages.append(Outage(path.first))
                    self._tell(OneWay(path))

    def _leave_channel(self, path: Path) -> None:
        path.channel.paths.remove(path)
        if not path.channel.paths:
            self.channels.remove(path.channel)


def _end_outage(channel: Channel, place: Place) -> None:
    if not channel.down and channel.outages and channel.outages[-1].end is None:
        channel.outages[-1].end = place


def _overlap(one: Path, other: Path) -> int:
    return min(one.last.time, other.last.time) - max(one.first.time, other.first.time)


def _one_channel(one: Path, other: Path) -> bool:
    unpaired = len(one.channel.paths) == len(other.channel.paths) == 1
    return one.channel is other.channel or (unpaired and one.end != other.end and one.hosts == other.hosts)
