"""What the report says about each RaSTA connection, beside its findings."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..tables.model import Interface, Role
from .capture.batch import Place
from .sci.telegram import Telegram
from .site.model import Settings

if TYPE_CHECKING:
    from .rasta.channels import Channel

T = TypeVar("T")


class History(Generic[T]):
    """The first and the latest few of a series that may have no end."""

    KEPT = 10

    def __init__(self) -> None:
        self.count = 0
        self._first: list[T] = []
        self._latest: deque[T] = deque(maxlen=self.KEPT)

    def add(self, item: T) -> T:
        self.count += 1
        (self._first if len(self._first) < self.KEPT else self._latest).append(item)
        return item

    def __iter__(self) -> Iterator[T]:
        return iter((*self._first, *self._latest))

    @property
    def last(self) -> T | None:
        return (self._latest or self._first)[-1] if self.count else None


class Peaks:
    """The highest value in each slot of time. The slots widen as needed, so that memory stays flat."""

    MAX_SLOTS = 240

    def __init__(self) -> None:
        self.shift = 27  # a slot is 2^shift nanoseconds
        self._peaks: dict[int, int] = {}

    def add(self, time: int, value: int) -> None:
        slot = time >> self.shift
        if value > self._peaks.get(slot, -1):
            self._peaks[slot] = value
            while len(self._peaks) > self.MAX_SLOTS:
                self._widen()

    def add_many(self, times: NDArray[np.int64], values: NDArray[np.int64]) -> None:
        """For times in rising order."""
        times, values = times[values >= 0], values[values >= 0]
        while len(times):
            slots = times >> self.shift
            starts = np.flatnonzero(np.concatenate(([True], slots[1:] != slots[:-1])))
            times, values = times[starts], np.maximum.reduceat(values, starts)
            if len(starts) <= self.MAX_SLOTS:
                new = dict(zip(slots[starts].tolist(), values.tolist(), strict=True))
                shared = {slot: max(new[slot], self._peaks[slot]) for slot in new.keys() & self._peaks.keys()}
                self._peaks |= new | shared
                break
            self._widen()
        while len(self._peaks) > self.MAX_SLOTS:
            self._widen()

    def _widen(self) -> None:
        self.shift += 1
        # Of two slots that merge, the higher peak comes last.
        self._peaks = {slot >> 1: peak for slot, peak in sorted(self._peaks.items(), key=itemgetter(1))}

    def points(self) -> list[tuple[int, int]]:
        """The start of each slot, with its peak."""
        return sorted((slot << self.shift, peak) for slot, peak in self._peaks.items())


class Disconnection(NamedTuple):
    place: Place
    end: int
    reason: int
    peer_last_heard: Place | None


@dataclass
class SessionSummary:
    """One life of a RaSTA connection, from its request to its disconnection."""

    start: Place
    client: int | None  # the end that asked; None where the capture begins later
    answered: bool = False
    disconnection: Disconnection | None = None
    retransmissions: int = 0
    unrecovered: Place | None = None  # the first PDU after a loss that the peer never asked about


@dataclass
class Attempt:
    """One PDI connection, from its version check or from the first generic telegram that was seen."""

    start: Place
    offered_version: int | None = None
    answered_version: int | None = None
    versions_match: bool | None = None
    checksum: bytes | None = None
    last_step: Telegram | None = None  # the last generic telegram that did not end it
    established: Place | None = None
    ending: Telegram | None = None


@dataclass
class EndSummary:
    rasta_id: int
    identifier: str | None
    name: str  # printable
    role: Role | None
    addresses: list[str]
    check_code: str | None  # the option, A to E, that this end last used
    safety_code_length: int | None
    safety_code_verified: bool
    pdus: int
    telegrams: int
    last_heard: Place | None


class Coverage(NamedTuple):
    status: Literal["passed", "failed", "warning", "noted", "not exercised"]
    reason: str = ""  # why it was not exercised, or what limits a pass


@dataclass
class ConnectionSummary:
    number: int
    ends: tuple[EndSummary, EndSummary]  # by RaSTA ID
    first: Place
    last: Place
    frames: int
    cut_frames: int  # by the snap length
    gaps: int  # how often what was known had to be forgotten
    settings: Settings  # its md4_iv must never be shown
    interface: str | None
    table: Interface | None
    pdi_version: int | None
    pdi_state: str  # in words
    channels: "list[Channel]"
    sessions: History[SessionSummary]
    attempts: History[Attempt]
    accepted_checksum: bytes | None
    telegram_types: dict[str, int]
    elements: list[str]
    initial_report: frozenset[str] | None  # its elements, if it was captured completely
    statuses: list[Telegram]  # the current ones
    round_trips: Peaks  # in milliseconds
    finding_counts: dict[str, int] = field(default_factory=dict)
    coverage: dict[str, Coverage] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Both ends, the primary first."""
        first, second = sorted(self.ends, key=lambda end: end.role == "secondary")
        return f"{first.name} - {second.name}"

    @property
    def telegrams(self) -> int:
        return sum(end.telegrams for end in self.ends)
