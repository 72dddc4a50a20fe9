"""The first reading: when each connection was established, since a cut in time keeps that."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...capture.arrays import gather
from ...capture.batch import Batch, CaptureFile, Flow, Kind
from ...rasta.events import ControlPdu
from ...rasta.pdu import CONN_REQ, CONN_RESP, DISC_REQ
from ...sci import generic
from ...sci.telegram import Telegram
from ...site.model import MILLISECOND
from ..listing.selection import Moment, start_of

Span = tuple[int, int]  # of time stamps, both included

NEVER = 1 << 62
_COPIES = 100 * MILLISECOND  # for the other channel's copy of the last PDU
_READING_NAMES = 1000 * MILLISECOND
# The responses by which an OPC UA client learns what its values are: ActivateSession, Browse, BrowseNext,
# TranslateBrowsePathsToNodeIds, RegisterNodes and CreateMonitoredItems, each as a four-byte NodeId.
_NAMING = [number << 16 | 1 for number in (470, 530, 536, 557, 563, 754)]
_SERVICE = 24  # where that stands in a chunk


@dataclass(slots=True)
class Stream:
    """A TCP connection."""

    flow: Flow
    kind: Kind
    last: int = 0
    named: int | None = None  # OPC UA: when it had last named its values before the cut

    def opening(self) -> Span:
        """Without keys no naming is seen, and then all of it is needed."""
        return 0, NEVER if self.named is None else self.named + _READING_NAMES


class Survey:
    def __init__(self, captures: Sequence[CaptureFile], since: Moment | None) -> None:
        self.streams: dict[int, Stream] = {}  # by half the flow's ID, which both directions share
        self._captures = captures
        self._moment = since
        self._since: int | None = None
        # For each RaSTA connection, its own establishment under 0, and each PDI connection's by number.
        self._establishing: defaultdict[int, dict[int, Span]] = defaultdict(dict)

    def establishment(self, connection: int) -> list[Span]:
        """Of what is open, or opening, as the cut begins."""
        return list(self._establishing[connection].values())

    def listen(self, event: object) -> None:
        if not isinstance(event, ControlPdu | Telegram) or (time := event.place.stamp) >= self._start():
            return
        spans = self._establishing[event.connection]
        if isinstance(event, ControlPdu):
            if event.type in (CONN_REQ, DISC_REQ):
                spans.clear()
            if event.type in (CONN_REQ, CONN_RESP):
                spans[0] = spans.get(0, (time,))[0], time + _COPIES
        elif event.content.generic:
            begun, end = spans.get(event.pdi, (time, NEVER))
            if event.type == generic.VERSION_COMMAND:
                spans[event.pdi] = time, NEVER
            elif end == NEVER and event.type in (generic.INITIALISATION_COMPLETED, *generic.ENDING):
                spans[event.pdi] = begun, time + _COPIES

    def feed(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.kind != Kind.DATAGRAM)[::-1]
        stamps = batch.time - batch.shift
        for key, row in _latest(batch, rows):
            if key not in self.streams:
                self.streams[key] = Stream(batch.flow(row), Kind(batch.kind[row]))
            self.streams[key].last = int(stamps[row])
        rows = rows[(batch.kind[rows] == Kind.OPCUA) & (stamps[rows] < self._start())]
        naming = np.isin(gather(batch.data, batch.offset[rows] + _SERVICE, "<u4"), _NAMING)
        for key, row in _latest(batch, rows[naming]):
            self.streams[key].named = int(stamps[row])

    def _start(self) -> int:
        if self._since is None and any(capture.first_time is not None for capture in self._captures):
            self._since = self._moment.resolve(start_of(self._captures)) if self._moment else 0
        return self._since or 0


def _latest(batch: Batch, backwards: np.ndarray) -> list[tuple[int, int]]:
    keys, first = np.unique(batch.flow_id[backwards] >> np.uint64(1), return_index=True)
    return list(zip(keys.tolist(), backwards[first].tolist(), strict=True))
