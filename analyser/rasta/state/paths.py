"""The channels of a RaSTA connection, and the path that each has in either direction."""

from collections import deque
from collections.abc import Iterable
from typing import Literal

import msgspec

from ...capture.batch import Flow
from ...core.place import Place

MAX_LEAPS = 8


class Outage(msgspec.Struct):
    start: Place
    end: Place | None = None


class Channel(msgspec.Struct, eq=False):
    """A redundant channel: a path each way, between the same two sockets, and those of its redialling."""

    number: int
    paths: list["Path"] = msgspec.field(default_factory=list)
    outages: list[Outage] = msgspec.field(default_factory=list)
    one_way: bool = False  # it has never carried what one end sent on other channels

    @property
    def down(self) -> bool:
        return self.one_way or any(path.state == "down" for path in self.paths)

    @property
    def frames(self) -> int:
        return sum(path.frames for path in self.paths)

    @property
    def due(self) -> int:
        """How many copies it should have carried while it was seen."""
        carried = sum(
            path.index - path.first_index + 1 for path in self.paths if path.first_index is not None
        )
        return max(carried, self.missed)

    @property
    def missed(self) -> int:
        """Copies that only other channels brought, outside its outages. The capture may have lost them."""
        return sum(path.missed for path in self.paths)

    def __str__(self) -> str:
        flow = next((path for path in self.paths if path.state != "replaced"), self.paths[0]).flow
        return f"channel {self.number} ({flow.source} - {flow.destination})"


class Path(msgspec.Struct, eq=False):
    """One direction of a channel. It is answerable for copies only while it is live."""

    flow: Flow
    end: int  # the sender
    channel: Channel
    first: Place
    last: Place
    frames: int = 0
    state: Literal["new", "live", "down", "replaced"] = "new"
    # Of the newest PDU that it has carried.
    index: int = 0
    sn: int = 0
    since: int = 0  # the time of its first copy
    first_sn: int = 0
    first_index: int | None = None
    overdue: Place | None = None  # the first PDU after that one, once Tmax has passed
    excused: bool = False  # its last copy was damaged or cut, and reported as that
    lossy_capture: bool = False  # the capture is known to lack some of its stream
    missed: int = 0
    # The SNs on either side of its latest gaps, in which a copy may yet turn up.
    leaps: deque[tuple[int, int]] = msgspec.field(default_factory=lambda: deque(maxlen=MAX_LEAPS))
    first_missed: Outage | None = None

    @property
    def down(self) -> bool:
        return self.state == "down"

    @property
    def hosts(self) -> tuple[str, str]:
        """Of end 0 and end 1. Some stacks answer from other ports, so that only these pair two paths."""
        source, destination = self.flow.source.address, self.flow.destination.address
        return (destination, source) if self.end else (source, destination)


# Only a "new" PDU is counted, and expected on every channel. One stack sends its "set-up" only on the
# channels that it has heard so far. A "filler" came after later ones. A "late" one may be a forgotten copy.
Arrival = Literal["new", "set-up", "filler", "late", "damaged"]


class Original(msgspec.Struct, eq=False, gc=False):
    """The first copy of a PDU."""

    raw: bytes
    end: int
    place: Place
    sn: int
    index: int  # how many new PDUs its end has sent, with this one
    arrival: Arrival


def most_at_once(paths: Iterable[Path]) -> int:
    """How many channels were in use together. Before and after a NAT, one channel has a socket in common."""
    paths, most = list(paths), 0
    for path in paths:
        flows = [p.flow for p in paths if p.end == path.end and p.first <= path.first <= p.last]
        sockets = min(len({flow.source for flow in flows}), len({flow.destination for flow in flows}))
        most = max(most, sockets, min(len(flows), 2))
    return most
