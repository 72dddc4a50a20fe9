"""What is noted of a RaSTA connection as it goes, for its summary."""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...core.place import Place


class Peaks:
    """The highest value in each slot of time. The slots widen as needed, so that memory stays flat."""

    MAX_SLOTS = 240

    def __init__(self) -> None:
        self._shift = 27
        self._times = self._values = np.zeros(0, np.int64)  # one for each slot, and then any
        self._added: list[tuple[int, int]] = []

    @property
    def shift(self) -> int:
        """A slot is 2^shift nanoseconds."""
        self._merge()
        return self._shift

    def add(self, time: int, value: int) -> None:
        self._added.append((time, value))
        if len(self._added) > self.MAX_SLOTS:
            self._merge()

    def add_many(self, times: NDArray[np.int64], values: NDArray[np.int64]) -> None:
        self._times, self._values = (
            np.concatenate((self._times, times)),
            np.concatenate((self._values, values)),
        )
        if len(self._times) > 4 * self.MAX_SLOTS:
            self._merge()

    def points(self) -> list[tuple[int, int]]:
        """The start of each slot, with its peak."""
        self._merge()
        return list(zip(self._times.tolist(), self._values.tolist(), strict=True))

    def _merge(self) -> None:
        added, self._added = np.array(self._added, np.int64).reshape(-1, 2), []
        times, values = (
            np.concatenate((self._times, added[:, 0])),
            np.concatenate((self._values, added[:, 1])),
        )
        if len(values) and values.min() < 0:
            times, values = times[values >= 0], values[values >= 0]
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, values = times[order], values[order]
        # Two neighbours share a slot unless their times differ in a higher bit.
        differences = times[1:] ^ times[:-1]
        while np.count_nonzero(differences >= 1 << self._shift) >= self.MAX_SLOTS:
            self._shift += 1
        starts = np.flatnonzero(np.concatenate(([len(times) > 0], differences >= 1 << self._shift)))
        self._times = times[starts] >> self._shift << self._shift
        self._values = np.maximum.reduceat(values, starts) if len(starts) else values


class Disconnection(NamedTuple):
    place: Place
    end: int
    reason: int
    peer_last_heard: Place | None


class SessionSummary(msgspec.Struct):
    """One life of a RaSTA connection, from its request to its disconnection."""

    start: Place
    client: int | None  # the end that asked; None where the capture begins later
    answered: bool = False
    confirmed: bool = False  # the client showed that it had accepted the answer
    disconnection: Disconnection | None = None
    # By end: how many of the peer's PDUs its latest one left unconfirmed, of those captured before it.
    unconfirmed: list[int] = msgspec.field(default_factory=lambda: [0, 0])
    retransmissions: int = 0
    unrecovered: Place | None = None  # the first PDU after a loss that the peer never asked about


class Handshakes(NamedTuple):
    """How far the connection requests got. A copy on another channel does not count."""

    requests: int = 0
    responses: int = 0  # requests that the server answered, validly or not
    accepted: int = 0  # answers after which the client went on

    def counting(self, session: SessionSummary | None) -> "Handshakes":
        if session is None or session.client is None:
            return self
        return Handshakes(
            self.requests + 1, self.responses + session.answered, self.accepted + session.confirmed
        )
