"""What the capture layer hands on: batches of transport messages, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.place import Place
from ..core.rule import Rule
from ..core.scope import Cause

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


class Booking(NamedTuple):
    """An entry for the ledger. A frame that has neither a row nor a booking is other traffic."""

    cause: Cause
    positions: NDArray[np.int64] | Sequence[int]  # of its frames, which may be in earlier batches
    first: Place | None = None
    who: str = ""
    missing_bytes: int = 0
    rule: Rule | None = None  # is reported at `first`, with `message`
    message: str = ""


@dataclass
class CaptureFile:
    """One capture of the timeline. It is filled in while the file is read."""

    name: str
    frames: int = 0
    first_time: int | None = None
    last_time: int | None = None
    sha256: str | None = None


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
    flow_id: NDArray[np.uint64]  # the same for one Flow in every batch
    position: NDArray[np.int64]
    capture: NDArray[np.int32]  # index into `captures`
    frame: NDArray[np.int64]
    time: NDArray[np.int64]
    flow: Callable[[int], Flow]  # of a row; too slow to call for every row
    captures: Sequence[CaptureFile]
    frames: int  # all that were read for this batch, with a row or not
    last: Place | None  # the last of them
    secrets: list[tuple[int, bytes]] = field(default_factory=list)  # from pcapng files: type and content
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
        return Place(self.position.item(row), name, self.frame.item(row), self.time.item(row))
