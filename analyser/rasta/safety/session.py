"""One life of a RaSTA connection, in which both ends count on from the numbers that they began with."""

from collections import deque

from ...core.place import Place
from ...site.model import MILLISECOND
from ..application import Application
from ..check import Checks, Ending, Link
from ..events import ControlPdu
from ..pdu import CONN_REQ, CONN_RESP, DISC_REQ, Header, PduType, ahead, disconnect_reason
from ..state.accounts import Accounts
from ..state.numbering import TIMED, Numbering, Seen, Step, offset
from ..state.records import Disconnection, Peaks, SessionSummary
from .delivery import Delivery
from .stream import Pdu

_NEAR = 1000  # sequence numbers start at random, so one this close belongs to the same session
_SHORTEST_RECONNECTION = 200 * MILLISECOND


class Session:
    def __init__(
        self,
        link: Link,
        checks: Checks,
        application: Application,
        round_trips: Peaks,
        summary: SessionSummary,
        accounts: Accounts,
    ) -> None:
        self.summary = summary
        self.numbering = Numbering(summary)
        self.delivery = Delivery(
            link.reporter, application, self.numbering, summary, accounts, checks.incident
        )
        self.closed = False
        self._link = link
        self._checks = checks
        self._reporter = link.reporter
        self._application = application
        self._round_trips = round_trips
        self._offsets: tuple[deque[int], ...] = deque(maxlen=4), deque(maxlen=4)

    @property
    def calm(self) -> bool:
        """Whether it is up, with nothing left to be resolved."""
        if self.closed or not (self._link.seen_open and self.numbering.calm and self.delivery.calm):
            return False
        return all(calm() for calm in self._checks.calm)

    def continues(self, header: Header, end: int) -> bool:
        """Whether a PDU carries on this session's numbering exactly."""
        return offset(header) in self._offsets[end]

    def is_near(self, header: Header, end: int) -> bool:
        own, peer = self.numbering.ends[end].last, self.numbering.ends[1 - end].last
        return bool(
            (own and abs(ahead(header.sn, own.header.sn)) < _NEAR)
            or (peer and header.cs and abs(ahead(header.cs, peer.header.sn)) < _NEAR)
        )

    def keeps_time(self, header: Header, end: int, time: int) -> bool:
        """Whether a PDU's time stamps are those of this session's clocks."""
        for stamp, last in (
            (header.ts, self.numbering.ends[end].last),
            (header.cts, self.numbering.ends[1 - end].last),
        ):
            if last and stamp:
                error = ahead(stamp, last.header.ts) * MILLISECOND - (time - last.place.time)
                return abs(error) < self._reporter.settings.t_max
        return header.type == CONN_RESP  # one stack's confirms no time stamp

    def began_with(self, request: Header, end: int) -> bool:
        """Whether a ConnReq is this session's own, which a slow channel brings after the capture began."""
        own, peer = self.numbering.ends[end].last, self.numbering.ends[1 - end].last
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
        own = self.numbering.ends[end].last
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
        own, peer = self.numbering.ends[end].last, self.numbering.ends[1 - end].last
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
        last = self.numbering.ends[end].last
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
        step = self.numbering.take(end, header, pdu.body, place, self.closed)
        for check in self._checks.pdu:
            check(step)
        if header.type not in TIMED:
            reason = disconnect_reason(pdu.body) if header.type == DISC_REQ else None
            control = ControlPdu(place, self._reporter.number, end, PduType(header.type), reason)
            self._reporter.journal.record(place, control)
            for check in self._checks.control:
                check(step)
        if not self.closed:
            self._hear(step)
        own = step.ends[end]
        self.delivery.receive(end, pdu, header.cs == own.confirmed or own.claim is not None, step.misnumbered)
        if header.type == DISC_REQ and not self.closed:
            heard = step.peer.place if step.peer else None
            self.summary.disconnection = Disconnection(place, end, disconnect_reason(pdu.body), heard)
            self.close(Ending("disconnection", place, place.time, self.summary, step.ends))
            self._application.disconnected(place)

    def skip(self, end: int, last: Seen) -> None:
        """`last` is the end's newest PDU of a run that was proven unremarkable."""
        self.numbering.skip(end, last)
        self.delivery.skip(end, last)
        if not self.numbering.ends[end].claim:
            self.delivery.handover.expire(last.place.time)

    def vouched(self, end: int, place: Place) -> None:
        """At `place`, such a run last confirmed PDUs of `end` that the capture lacks."""
        if self.numbering.ends[end].heard:
            self.numbering.ends[end].heard = place
        self.delivery.handover.lack(end, place)

    def close(self, ending: Ending) -> None:
        self.closed = True
        self.delivery.close(ending.place, abandoned=ending.by in ("request", "numbers"))
        for check in self._checks.all:
            check.closed(ending)

    def _hear(self, step: Step) -> None:
        header, place, own, peer = step.header, step.place, step.own, step.peer
        if not step.ends[step.end].claim:
            self.delivery.handover.expire(place.time)
        if not self._link.seen_open and own and self.summary.answered:
            self._link.seen_open = ahead(header.redundancy_sn, own.header.redundancy_sn) == 1
        if peer and header.type in TIMED and peer.header.type in TIMED and header.cts:
            # What the peer's clock shows now, less the time stamp that this PDU confirms.
            since = (place.time - peer.place.time) // MILLISECOND
            self._round_trips.add(place.time, ahead(peer.header.ts, header.cts) + since)
