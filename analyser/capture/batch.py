"""What the capture layer hands on: batches of transport messages, as arrays."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.place import Place
from ..core.rule import Rule
from ..core.scope import Cause
from .arrays import Bytes, Hashes, Mask, Numbers

# Zero bytes after a batch's data, so that array code may read a header's width past any message.
PADDING = 64


class Endpoint(NamedTuple):
    address: str
    port: int

    def __str__(self) -> str:
        return f"[{self.address}]:{self.port}" if ":" in self.address else f"{self.address}:{self.port}"


class Flow(NamedTuple):
    """One direction of a UDP or TCP conversation."""

    transport: Literal["udp", "tcp"]
    source: Endpoint
    destination: Endpoint
    secured: bool = False  # its messages came out of TLS or DTLS
    vlan: int = 0  # of two tags, the outer one is in the upper 12 bits

    def reversed(self) -> "Flow":
        return self._replace(source=self.destination, destination=self.source)


class Kind(IntEnum):
    """What a row of a batch holds."""

    DATAGRAM = 0  # any UDP payload
    RASTA = 1  # one redundancy-layer PDU out of a TCP stream
    OPCUA = 2  # one OPC UA chunk out of a TCP stream
    TLS = 3  # one TLS record out of a TCP stream


class Framer(Protocol):
    """Tells how one protocol's messages are cut out of a TCP stream."""

    kind: Kind
    header_length: int

    def find(self, data: bytes, start: int) -> int:
        """The first offset from `start` where a whole, convincing header stands, or -1."""

    def length(self, data: bytes, start: int) -> int | None:
        """The length of the message whose header stands at `start`, or None if it cannot be one."""

    def lengths(self, data: Bytes, offsets: Numbers) -> Numbers:
        """What `length` gives at each offset, or 0. It may give 0 for a doubtful header too."""


class Numbered(Framer, Protocol):
    """A protocol that comes in datagrams too, whose numbers tell what happened first."""

    def marks(self, data: Bytes, offsets: Numbers) -> tuple[Numbers, Hashes, Hashes]:
        """Of each message: its number modulo 2^32, a name, and the name of the message that it answers."""


class Rows(NamedTuple):
    """The columns of a Batch."""

    offset: Numbers
    length: Numbers
    wire_length: Numbers
    kind: Bytes
    after_gap: Mask
    flow_id: Hashes
    position: Numbers
    capture: Numbers
    frame: Numbers
    time: Numbers
    shift: Numbers
    source: Numbers  # index into whatever the row was made of

    def columns(self) -> dict[str, Any]:
        return dict(zip(self._fields[:-1], self, strict=False))


class Carriers(NamedTuple):
    """Frames that give no row: handshakes, acknowledgements and parts of messages."""

    flow_id: Hashes
    position: Numbers  # it may be in an earlier batch

    @staticmethod
    def none() -> "Carriers":
        return Carriers(np.empty(0, np.uint64), np.empty(0, np.int64))


class Booking(NamedTuple):
    """An entry for the ledger. A frame that has neither a row nor a booking is other traffic."""

    cause: Cause
    positions: NDArray[np.int64] | Sequence[int]  # of its frames, which may be in earlier batches
    first: Place | None = None
    who: str = ""
    missing_bytes: int = 0
    rule: Rule | None = None  # is reported at `first`, with `message`
    message: str = ""
    detail: str = ""  # of an account without frames
    becomes: Cause | None = None  # what the account turns out to be


@dataclass
class CaptureFile:
    """One capture of the timeline. It is filled in while the file is read."""

    name: str
    frames: int = 0
    first_time: int | None = None
    last_time: int | None = None
    sha256: str | None = None
    end: int | None = None  # the time of its last frame so far, by the timeline's corrected clock


@dataclass
class Batch:
    """Consecutive frames of the timeline. A row is a UDP datagram or a whole message of a TCP stream.

    Rows are in timeline order. A TCP message belongs to the frame that completes it.
    """

    data: NDArray[np.uint8]  # ends with PADDING spare bytes
    offset: NDArray[np.int64]
    length: NDArray[np.int64]  # as captured
    wire_length: NDArray[np.int64]  # above `length` where the snap length cut the message
    kind: NDArray[np.uint8]
    after_gap: NDArray[np.bool_]  # TCP: stream bytes before this message are missing from the capture
    flow_id: NDArray[
        np.uint64
    ]  # the same for one Flow in every batch; that of the reverse direction is this ^ 1
    position: NDArray[np.int64]
    capture: NDArray[np.int64]  # index into `captures`
    frame: NDArray[np.int64]
    time: NDArray[np.int64]  # by one clock for all captures, which never runs backwards
    shift: NDArray[np.int64]  # what that added to the frame's time stamp
    flow: Callable[[int], Flow]  # of a row; too slow to call for every row
    captures: Sequence[CaptureFile]
    frames: int  # all that were read for this batch, with a row or not
    last: Place | None  # the last of them
    dismiss: Callable[[int], None]  # stops following the TCP connection of a flow_id
    # The capture, number and time of each frame of some conversations, given by flow_id.
    frames_of: Callable[[Collection[int]], tuple[Numbers, Numbers, Numbers]]
    carriers: Carriers = field(
        default_factory=Carriers.none
    )  # of TLS connections, for the layer above to book
    secrets: list[tuple[int, bytes]] = field(default_factory=list, repr=False)  # pcapng's: type, content
    bookings: list[Booking] = field(default_factory=list)
    # The first FIN or RST that each end of a recognised TCP connection sent. An RST ends both directions.
    closed: list[tuple[Flow, Place]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.offset)

    def payload(self, row: int) -> bytes:
        start = self.offset.item(row)
        return self.data[start : start + self.length.item(row)].tobytes()

    def place(self, row: int) -> Place:
        name = self.captures[self.capture.item(row)].name
        times = self.time.item(row), self.shift.item(row)
        return Place(self.position.item(row), name, self.frame.item(row), *times)

    def rows(self) -> Rows:
        return Rows._make([*(getattr(self, name) for name in Rows._fields[:-1]), np.arange(len(self))])
