"""Hands each telegram on once and in its sender's order, and tells the link's gaps from the capture's."""

from collections.abc import Callable

from ...core.place import Place
from ..application import Application
from ..events import Blind
from ..pdu import (
    CONN_REQ,
    CONN_RESP,
    DATA,
    DISC_REQ,
    HEARTBEAT,
    RETR_DATA,
    RETR_REQ,
    RETR_RESP,
    Header,
    ahead,
    disconnect_reason,
    following,
)
from ..reporter import Reporter
from ..state.accounts import Accounts
from ..state.incidents import Incident, Lacking, Unrecovered
from ..state.numbering import Numbering, Seen
from ..state.records import SessionSummary
from .handover import Handover
from .retransmission import Retransmissions
from .stream import MAX_HELD, REACTION_TIME, Pdu

_CONFIRMED = "the peer got what is missing, so the link is not at fault"


class Delivery:
    """Behind a gap, PDUs are held until a late copy or a retransmission fills it, or the peer confirms it."""

    def __init__(
        self,
        reporter: Reporter,
        application: Application,
        numbering: Numbering,
        summary: SessionSummary,
        accounts: Accounts,
        tell: Callable[[Incident], None],
    ) -> None:
        self.handover = Handover(reporter, application, numbering, summary.start)
        self._streams = self.handover.streams
        self._retransmissions = Retransmissions(reporter, self.handover, summary, tell)
        self._reporter = reporter
        self._application = application
        self._numbering = numbering
        self._summary = summary
        self._accounts = accounts
        self._tell = tell
        self._closed = False

    @property
    def calm(self) -> bool:
        """With nothing open, but for the claim of an end whose peer the capture lacks."""
        for stream, peer in zip(self._streams, self._numbering.ends[::-1], strict=True):
            claimed = peer.claim.header.cs if peer.claim else None
            if not stream.calm or stream.claimed != claimed or stream.overtaken != bool(peer.claim):
                return False
        return True

    def outstanding(self, end: int) -> int:
        """How many PDUs the peer has confirmed beyond the last that was seen."""
        stream = self._streams[end]
        if self._closed or stream.claimed is None or stream.next_sn is None:
            return 0
        return max(ahead(stream.claimed, stream.next_sn) + 1, 0)

    def damaged(self, end: int) -> None:
        self._streams[end].damaged = True

    def receive(self, end: int, pdu: Pdu, confirms: bool, misnumbered: bool) -> None:
        """Takes an end's newest PDU. `confirms`: its CS can be believed."""
        own, header = self._streams[end], pdu.header
        self.handover.now, own.last_time = pdu.place, pdu.place.time
        if self._closed:
            self.handover.record(end, pdu)
            return
        if confirms:
            self._confirm(1 - end, header.cs)
        for sender in (0, 1):
            self._give_up_overdue(sender)
        if header.type == RETR_REQ:
            self._retransmissions.requested(end, pdu)
        if own.next_sn is None or misnumbered:
            self._start_at(end, header, misnumbered)
        assert own.next_sn is not None
        if header.type == RETR_RESP:
            self._retransmissions.answered(end, pdu)
            self._release(end)
        elif ahead(header.sn, own.next_sn) > 0:
            self._hold(end, pdu)
        else:
            if header.type in (HEARTBEAT, DATA):
                self._retransmissions.finish(end, pdu)
                own.overtaken = False
            self._accept(end, pdu)

    def awaits(self, end: int, sn: int) -> bool:
        """Whether a late PDU falls into a gap that is still open."""
        own = self._streams[end]
        return bool(own.held) and ahead(sn, own.next_sn or 0) >= 0 and sn not in own.held

    def receive_late(self, end: int, pdu: Pdu) -> None:
        """Takes a PDU that is older than one already seen. Mostly it is a very late copy."""
        own, sn = self._streams[end], pdu.header.sn
        self.handover.now = pdu.place
        if self.awaits(end, sn):
            if pdu.header.type == RETR_REQ:
                self._retransmissions.requested(end, pdu)
            if pdu.header.type == RETR_RESP:
                self._retransmissions.answered(end, pdu)
                self._release(end)
            else:
                self._hold(end, pdu, late=True)
        elif sn in own.missed:
            own.missed.remove(sn)
            self.handover.record(end, pdu)

    def skip(self, end: int, last: Seen) -> None:
        """`last` is the end's newest PDU of a run that was proven to be in order."""
        own, peer = self._streams[end], self._streams[1 - end]
        own.next_sn, own.last_time, own.after_gap = following(last.header.sn), last.place.time, False
        own.whole_until = last.place.time
        if peer.claimed is not None:
            peer.claimed = last.header.cs
        peer.confirm(last.header.cs)
        own.knew = peer.confirmed_index

    def close(self, now: Place, abandoned: bool) -> None:
        """Hands on whatever still waits. `abandoned`: the next session has begun, with no DiscReq seen."""
        if self._closed:
            return
        self.handover.now = now
        self.handover.catch_up()
        for end, stream in enumerate(self._streams):
            while stream.held:
                self._give_up_unconfirmed(end)
            self._retransmissions.finish(end, None)
            if abandoned or stream.claimed is not None:
                self._blind(end, now)
            if (count := self.outstanding(end)) and (claim := self._numbering.ends[1 - end].last):
                self._report_gap(end, count, claim.place, _CONFIRMED)
        self._closed = True

    def _start_at(self, end: int, header: Header, misnumbered: bool) -> None:
        own = self._streams[end]
        while own.held:
            self._give_up(end)
        missed = header.redundancy_sn if self._summary.client is not None and own.next_sn is None else 0
        if missed and header.type not in (CONN_REQ, CONN_RESP) and not own.damaged:
            self._report_gap(
                end, missed, self.handover.now, "its answer to the connection request is among them"
            )
        if misnumbered or header.redundancy_sn:
            if missed:
                self._blind(end, self.handover.now)
            own.gap_time, own.after_gap = self.handover.now.time, True
            if misnumbered or own.claimed != following(header.sn, -1):
                self.handover.forget(end)
        own.next_sn = header.sn

    def _confirm(self, end: int, cs: int) -> None:
        """The peer confirms `end`'s PDUs up to `cs`."""
        stream = self._streams[end]
        claimed, stream.claimed = stream.claimed, None
        if stream.next_sn is None or ahead(cs, stream.next_sn) >= 0:
            stream.claimed = cs
            if stream.request and ahead(cs, stream.request.cs) > 0:
                self._retransmissions.begin(end, None)  # its RetrResp was missed
            self._release(end)
            if cs != claimed and (stream.next_sn is None or ahead(cs, stream.next_sn) >= 0):
                self.handover.forget(end, again=claimed is not None)
        stream.confirm(cs)

    def _hold(self, end: int, pdu: Pdu, late: bool = False) -> None:
        own, header = self._streams[end], pdu.header
        follows = following(header.sn, -1) in own.held and not late and header.type != RETR_DATA
        if not own.held:
            own.peer_count = self._application.delivered[1 - end]
        own.held[header.sn] = pdu
        self._retransmissions.excuse_unasked(1 - end)
        self._release(end)
        if header.sn in own.held:
            if not follows:
                self.handover.restart_preview()
            if header.type == DATA:
                self.handover.sight(end, pdu)
                for sighting in () if late else pdu.sightings:
                    self._application.preview(sighting)
        elif late:
            self.handover.restart_preview()  # what is still held does not follow this one

    def _release(self, end: int) -> None:
        """Hands on the held PDUs that are now in order, or behind a gap that the peer has confirmed."""
        stream = self._streams[end]
        while stream.held and stream.next_sn is not None:
            if pdu := stream.held.pop(stream.next_sn, None):
                self.handover.restart_preview()
                self._accept(end, pdu)
            elif stream.claimed is not None and ahead(stream.claimed, stream.first_held().header.sn) >= -1:
                self._skip_gap(end, _CONFIRMED)
            else:
                return

    def _give_up_overdue(self, end: int) -> None:
        held, overdue = self._streams[end].held, self.handover.now.time - self._reporter.settings.t_max
        while held and (len(held) >= MAX_HELD or next(iter(held.values())).place.time < overdue):
            self._give_up_unconfirmed(end)

    def _give_up_unconfirmed(self, end: int) -> None:
        own, peer = self._streams[end], self._streams[1 - end]
        first = own.first_held()
        if own.request or (first.header.type == DISC_REQ and disconnect_reason(first.body)):
            self._give_up(end)  # the link's fault is reported already
        elif peer.last_time - first.place.time > REACTION_TIME and own.claimed is None:
            self._summary.unrecovered = self._summary.unrecovered or first.place
            self._tell(Unrecovered(end, first.place, own.next_sn or 0))
            self._give_up(end)
        else:
            self._give_up(end, "the peer's reaction is not seen, so the link may be at fault too")

    def _give_up(self, end: int, reason: str | None = None) -> None:
        self._skip_gap(end, reason)
        self._release(end)

    def _skip_gap(self, end: int, reason: str | None) -> None:
        stream = self._streams[end]
        first = stream.first_held()
        assert stream.next_sn is not None
        count = ahead(first.header.sn, stream.next_sn)
        self._blind(end, first.place)
        if reason:
            self._report_gap(end, count, first.place, reason)
        stream.missed.extend(following(first.header.sn, -back) for back in range(min(count, MAX_HELD), 0, -1))
        stream.next_sn, stream.gap_time, stream.after_gap = first.header.sn, self.handover.now.time, True
        overtaken = stream.overtaken or stream.peer_count != self._application.delivered[1 - end]
        self.handover.forget(end)
        stream.overtaken = overtaken or bool(stream.retransmission)

    def _blind(self, end: int, place: Place) -> None:
        since = self._streams[end].whole_until or self._summary.start.time
        self._reporter.journal.record(place, Blind(place, self._reporter.number, end, since))

    def _report_gap(self, end: int, count: int, place: Place, reason: str) -> None:
        self._accounts.lost(end, count, place)
        if not self._streams[end].damaged:
            self._tell(Lacking(end, place, count, reason is _CONFIRMED, reason))

    def _accept(self, end: int, pdu: Pdu) -> None:
        """Takes the next PDU in order."""
        own, peer, header = self._streams[end], self._streams[1 - end], pdu.header
        own.next_sn, own.whole_until = following(header.sn), pdu.place.time
        self._retransmissions.check_unasked(1 - end, pdu)
        if header.type == RETR_DATA:
            self._retransmissions.accept(end, pdu)
        elif header.type in (HEARTBEAT, DATA):
            self._retransmissions.finish(end, pdu)
            if header.type == DATA:
                if not pdu.sightings:
                    self.handover.sight(end, pdu)
                self.handover.deliver(end, pdu)
                own.unconfirmed.append(pdu)
            if pdu.place is self.handover.now and self._numbering.is_newest(end, header):
                own.knew = peer.confirmed_index
        own.after_gap = own.damaged = False
        if own.claimed is not None:
            distance = ahead(own.claimed, header.sn)
            if distance >= 0 and pdu.sightings and pdu.place is self.handover.now:
                self.handover.forget(end)  # the capture shows it after what it caused
                if any(sighting.resets for sighting in pdu.sightings):
                    self._application.gap(
                        1 - end, pdu.place
                    )  # and it has just cleared the commands that it caused
            if distance <= 0:
                own.claimed = None
