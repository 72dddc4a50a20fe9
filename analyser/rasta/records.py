"""What is noted of a RaSTA connection as it goes, for its summary."""

from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.place import Place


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
    confirmed: bool = False  # the client showed that it had accepted the answer
    disconnection: Disconnection | None = None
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
