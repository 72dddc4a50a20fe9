"""The channels of a RaSTA connection, and the path that each has in either direction."""

from dataclasses import dataclass, field

from ..capture.batch import Flow
from ..core.place import Place
from .pdu import Header


@dataclass(slots=True)
class Outage:
    start: Place
    end: Place | None = None


@dataclass(slots=True, eq=False)
class Channel:
    """A redundant channel: a path each way, where both use the same two sockets."""

    number: int
    paths: list["Path"] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)

    @property
    def down(self) -> bool:
        return any(path.down for path in self.paths)

    def __str__(self) -> str:
        flow = self.paths[0].flow
        return f"channel {self.number} ({flow.source} - {flow.destination})"


@dataclass(slots=True, eq=False)
class Path:
    """One direction of a channel."""

    flow: Flow
    end: int  # the sender
    bit: int
    channel: Channel
    first: Place
    last: Place
    frames: int = 0
    first_sn: int = 0  # of the first PDU that it carried
    down: bool = False
    excused: int = 0  # copies that arrived damaged, and were reported as that


@dataclass(slots=True, eq=False)
class Original:
    """The first copy of a PDU."""

    raw: bytes
    header: Header
    end: int
    place: Place
    carried: int  # a bit for each path that has delivered it
    valid: bool = True
    waiting: bool = True


@dataclass(slots=True, eq=False)
class Paths:
    all: list[Path] = field(default_factory=list)
    redundant: bool = False  # one end's PDUs came on several at once
    # The most channels that were in use at once. Before and after a NAT, one has a socket in common.
    most_channels: int = 0

    def note(self, bits: int) -> None:
        """These paths of one end are in use."""
        flows = [path.flow for path in self.all if path.bit & bits]
        sockets = {flow.source for flow in flows}, {flow.destination for flow in flows}
        self.most_channels = max(self.most_channels, min(map(len, sockets)))
        self.redundant |= len(flows) > 1
