"""One life of a RaSTA connection, in which both ends count on from the numbers that they began with."""

from collections import deque

from ..core.place import Place
from ..core.text import duration
from ..site.model import MILLISECOND
from .accounts import Accounts
from .application import Application
from .delivery import Delivery
from .events import ControlPdu
from .pdu import (
    CONN_REQ,
    CONN_RESP,
    DATA,
    DISC_REQ,
    DISCONNECT_REASONS,
    HEARTBEAT,
    RETR_DATA,
    Header,
    PduType,
    ahead,
)
from .records import Disconnection, Peaks, SessionSummary
from .reporter import Reporter
from .rules.declared import RASTA_DISCONNECT, RASTA_RETRANSMISSION, RASTA_SEQUENCE, RASTA_TIMEOUT
from .sequence import TIMED, Seen, Sequence, offset
from .silence import Silence
from .stream import Pdu

_NEAR = 1000  # sequence numbers start at random, so one this close belongs to the same session
_SHORTEST_RECONNECTION = 200 * MILLISECOND
_TIMEOUT = 4
_JUDGED_WHILE_OPEN = (RASTA_SEQUENCE, RASTA_RETRANSMISSION, RASTA_DISCONNECT, RASTA_TIMEOUT)


class Session:
    def __init__(
        self,
        reporter: Reporter,
        application: Application,
        round_trips: Peaks,
        summary: SessionSummary,
        accounts: Accounts,
    ) -> None:
        self.summary = summary
        self.sequence = Sequence(reporter)
        self.delivery = Delivery(reporter, application, self.sequence, summary, accounts)
        self.silence = Silence(reporter)
        self.closed = False
        self._reporter = reporter
        self._application = application
        self._round_trips = round_trips
        self._offsets: tuple[deque[int], ...] = deque(maxlen=4), deque(maxlen=4)

    @property
    def calm(self) -> bool:
        """Whether it is up, with nothing left to be resolved."""
        heard = all(
            end.last and end.last.place is place
            for end, place in zip(self.sequence.ends, self.silence.heard, strict=True)
        )
        return heard and not self.closed and self.sequence.calm and self.delivery.calm and self.silence.calm

    def continues(self, header: Header, end: int) -> bool:
        """Whether a PDU carries on this session's numbering exactly."""
        return offset(header) in self._offsets[end]

    def is_near(self, header: Header, end: int) -> bool:
        own, peer = self.sequence.ends[end].last, self.sequence.ends[1 - end].last
        return bool(
            (own and abs(ahead(header.sn, own.header.sn)) < _NEAR)
            or (peer and header.cs and abs(ahead(header.cs, peer.header.sn)) < _NEAR)
        )

    def began_with(self, request: Header, end: int) -> bool:
        """Whether a ConnReq is this session's own, which a slow channel brings after the capture began."""
        own, peer = self.sequence.ends[end].last, self.sequence.ends[1 - end].last
        if own:
            sn, ts = own.header.sn, own.header.ts
        elif peer:
            sn, ts = peer.header.cs, peer.header.cts
        else:
            return False
        recent = 0 <= ahead(ts, request.ts) * MILLISECOND < self._reporter.settings.t_max // 2
        return self.summary.client is None and recent and 0 <= ahead(sn, request.sn) < _NEAR

    def has_restarted(self, header: Header, end: int, place: Place) -> bool:
        """Whether the sender has begun to count afresh. Some stacks always begin with the same numbers."""
        own = self.sequence.ends[end].last
        if own is None or self.is_late(header, end):
            return False
        over = self.closed or place.time - own.place.time > self._reporter.settings.t_max
        retry = header.type == CONN_REQ and not self.summary.answered
        if header.type in (CONN_REQ, CONN_RESP) and (over or retry or not header.redundancy_sn):
            # Two copies that differ are not two requests.
            return (
                header.sn != own.header.sn
                or place.time - own.place.time > _SHORTEST_RECONNECTION
                or self.closed
            )
        if ahead(header.redundancy_sn, own.header.redundancy_sn) > 0 or ahead(header.sn, own.header.sn) == 1:
            return False
        return self.closed or place.time - own.place.time > self._reporter.settings.t_max // 2

    def owns(self, header: Header, end: int, place: Place) -> bool:
        """Whether a PDU with other numbers is this session's, and not of one whose start was missed."""
        own, peer = self.sequence.ends[end].last, self.sequence.ends[1 - end].last
        if self.is_near(header, end):
            return True
        if own:
            soon = place.time - own.place.time < self._reporter.settings.t_max // 2
            alone = not self.closed and peer is None
            return soon and alone and ahead(header.redundancy_sn, own.header.redundancy_sn) == 1
        if header.type == CONN_RESP and peer and peer.header.type != CONN_REQ:
            return False  # it answers a later request
        prompt = place.time - self.summary.start.time < self._reporter.settings.t_max // 2
        return not self.closed and (
            self.summary.client is None or (prompt and header.type in (CONN_RESP, DISC_REQ))
        )

    def is_late(self, header: Header, end: int) -> bool:
        last = self.sequence.ends[end].last
        return (
            last is not None
            and ahead(header.redundancy_sn, last.header.redundancy_sn) <= 0
            and ahead(header.sn, last.header.sn) <= 0
            and ahead(header.ts, last.header.ts) <= 0
            and self.continues(header, end)
        )

    def receive(self, end: int, pdu: Pdu) -> None:
        header, place = pdu.header, pdu.place
        if self.is_late(header, end):
            self.delivery.receive_late(end, pdu)
            return
        if not self.continues(header, end):
            self._offsets[end].append(offset(header))
        if header.type not in (HEARTBEAT, DATA, RETR_DATA):
            reason = _reason(pdu) if header.type == DISC_REQ else None
            control = ControlPdu(place, self._reporter.number, end, PduType(header.type), reason)
            self._reporter.journal.record(place, control)
        own, seen = self.sequence.ends[end], Seen(header, place)
        follows = own.last is not None and ahead(header.redundancy_sn, own.last.header.redundancy_sn) == 1
        claimed = own.claim.header.cs if own.claim else None
        numbered = self.sequence.check_numbering(seen, end)
        self.sequence.check(seen, end, pdu.body)
        if end != self.summary.client or own.claim:
            self.summary.answered = True
        if not self.closed:
            self._hear(end, seen, follows, own.claim is not None and header.cs != claimed)
        believed = header.cs == own.confirmed or own.claim is not None
        self.delivery.receive(end, pdu, believed, not numbered)
        if header.type == DISC_REQ:
            self._disconnect(end, pdu)

    def skip(self, end: int, last: Seen) -> None:
        """`last` is the end's newest PDU of a run that was proven unremarkable."""
        self.sequence.skip(end, last)
        self.delivery.skip(end, last)
        self.silence.heard[end] = last.place
        self._application.expire(last.place.time)
        self._reporter.tested.update(_JUDGED_WHILE_OPEN)

    def close(self, place: Place, disconnected: bool) -> None:
        if not self.closed:
            self.closed = True
            self.delivery.close(place)
            self.silence.conclude(disconnected)

    def _hear(self, end: int, seen: Seen, follows: bool, vouches_for_peer: bool) -> None:
        if self.summary.answered:
            self.silence.hear(end, seen.place, follows, vouches_for_peer)
        if not vouches_for_peer:
            self._application.expire(seen.place.time)
        peer = self.sequence.ends[1 - end].last
        if follows and self.summary.answered:
            self._reporter.tested.update(_JUDGED_WHILE_OPEN)
        if peer and seen.header.type in TIMED and peer.header.type in TIMED and seen.header.cts:
            # What the peer's clock shows now, less the time stamp that this PDU confirms.
            since = (seen.place.time - peer.place.time) // MILLISECOND
            self._round_trips.add(seen.place.time, ahead(peer.header.ts, seen.header.cts) + since)

    def _disconnect(self, end: int, pdu: Pdu) -> None:
        reason, peer = _reason(pdu), self.sequence.ends[1 - end].last
        if not self.closed:
            self.summary.disconnection = Disconnection(pdu.place, end, reason, peer.place if peer else None)
            self.close(pdu.place, disconnected=True)
            self._application.disconnected(pdu.place)
        if reason:
            name, other = self._reporter.name(end), self._reporter.name(1 - end)
            message = (
                f"{name} disconnects with reason {reason} ({DISCONNECT_REASONS.get(reason, 'undefined')})"
            )
            if reason == _TIMEOUT and peer:
                message += f", {duration(pdu.place.time - peer.place.time)} after the last PDU from {other}"
            elif reason == _TIMEOUT and not self.summary.answered:
                message += f"; {other} never answered"
            self._reporter.report(
                RASTA_DISCONNECT, pdu.place, end, message, related=[peer.place] if peer else []
            )


def _reason(pdu: Pdu) -> int:
    return int.from_bytes(pdu.body[2:4], "little")
