"""Hands each telegram on once and in its sender's order, and tells the link's gaps from the capture's."""

from collections import deque
from dataclasses import dataclass, field

from ..capture.batch import Place
from ..reporter import Reporter
from ..rules.catalogue import CAPTURE_GAP, RASTA_RETRANSMISSION
from ..sci.pdi import Pdi
from ..summary import SessionSummary
from ..text import plural
from .pdu import DATA, DISC_REQ, HEARTBEAT, RETR_DATA, RETR_REQ, RETR_RESP, Header, ahead, split_messages
from .retransmission import Pdu, Retransmission
from .sequence import Seen, Sequence

MAX_HELD = 256  # PDUs behind a gap, and also unconfirmed or missing ones that are remembered
# A peer that has not confirmed a PDU this long after the next one has not received it.
_REACTION_TIME = 300_000_000
_MASK = 0xFFFF_FFFF


@dataclass(slots=True)
class _Stream:
    """What one end has sent."""

    next_sn: int | None = None
    held: dict[int, Pdu] = field(default_factory=dict)  # behind a gap, by SN
    unconfirmed: deque[Pdu] = field(default_factory=lambda: deque(maxlen=MAX_HELD))
    missed: deque[int] = field(default_factory=lambda: deque(maxlen=MAX_HELD))  # SNs that were given up
    confirmed_index: int = 0  # of the last telegram that the peer has confirmed
    knew: int = 0  # the peer's `confirmed_index` at this end's last regular PDU
    claimed: int | None = None  # the peer's CS, where that is ahead of the capture
    last_time: int = 0
    gap_time: int | None = None  # of the last gap
    after_gap: bool = False
    # Since its last regular PDU, the rules have forgotten something. What it still owes was sent before that,
    # and must not be judged by what came after.
    overtaken: bool = False
    peer_count: int = 0  # the peer's telegrams that had been delivered when the hold began
    damaged: bool = False  # a PDU was rejected, and reported, since the last one accepted
    request: Header | None = None  # the peer's RetrReq, until it is answered
    requests: int = 0
    unasked: Seen | None = None  # a RetrResp for which no RetrReq has shown up yet
    retransmission: Retransmission | None = None

    def first_held(self) -> Pdu:
        base = self.next_sn or 0
        return self.held[min(self.held, key=lambda sn: ahead(sn, base))]


class Delivery:
    def __init__(self, reporter: Reporter, pdi: Pdi, sequence: Sequence, summary: SessionSummary) -> None:
        self._reporter = reporter
        self._pdi = pdi
        self._sequence = sequence
        self._summary = summary
        self._streams = tuple(
            _Stream(confirmed_index=n, knew=m) for n, m in (pdi.delivered, pdi.delivered[::-1])
        )
        self._now = summary.start
        self._closed = False

    @property
    def calm(self) -> bool:
        return not any(
            s.held or s.claimed is not None or s.requests or s.unasked or s.retransmission or s.damaged
            for s in self._streams
        )

    def damaged(self, end: int) -> None:
        self._streams[end].damaged = True

    def receive(self, end: int, pdu: Pdu, confirms: bool, misnumbered: bool) -> None:
        """Takes an end's newest PDU. `confirms`: its CS can be believed."""
        own, header = self._streams[end], pdu.header
        self._now, own.last_time = pdu.place, pdu.place.time
        if self._closed:
            self._record(end, pdu)
            return
        if confirms:
            self._confirm(1 - end, header.cs)
        for sender in (0, 1):
            self._give_up_overdue(sender)
        if header.type == RETR_REQ:
            self._requested(end, pdu)
        if own.next_sn is None or misnumbered:
            self._start_at(end, header, misnumbered)
        assert own.next_sn is not None
        if header.type == RETR_RESP:
            self._answered(end, pdu)
        elif ahead(header.sn, own.next_sn) > 0:
            self._hold(end, pdu)
        else:
            if header.type in (HEARTBEAT, DATA):
                self._end_retransmission(end, pdu)
                own.overtaken = False
            self._accept(end, pdu)

    def awaits(self, end: int, sn: int) -> bool:
        """Whether a late PDU falls into a gap that is still open."""
        own = self._streams[end]
        return bool(own.held) and ahead(sn, own.next_sn or 0) >= 0 and sn not in own.held

    def receive_late(self, end: int, pdu: Pdu) -> None:
        """Takes a PDU that is older than one already seen. Mostly it is a very late copy."""
        own, sn = self._streams[end], pdu.header.sn
        self._now = pdu.place
        if self.awaits(end, sn):
            if pdu.header.type == RETR_REQ:
                self._requested(end, pdu)
            if pdu.header.type == RETR_RESP:
                self._answered(end, pdu)
            else:
                self._hold(end, pdu, late=True)
        elif sn in own.missed:
            own.missed.remove(sn)
            self._record(end, pdu)

    def receive_plain(self, end: int, pdu: Pdu, in_step: bool) -> None:
        """Takes a Data PDU that was proven to be in order, with nothing else going on."""
        self._confirm_delivered(self._streams[1 - end], pdu.header.cs)
        self._now = pdu.place
        self._pdi.expire(pdu.place.time)
        self._inspect(end, pdu, self._streams[1 - end].confirmed_index, in_step)
        self._streams[end].overtaken = False
        self._deliver(end, pdu)
        self._streams[end].unconfirmed.append(pdu)

    def skip(self, end: int, last: Seen) -> None:
        """`last` is the end's newest PDU of a run that was proven to be in order."""
        own, peer = self._streams[end], self._streams[1 - end]
        own.next_sn, own.last_time, own.after_gap = (last.header.sn + 1) & _MASK, last.place.time, False
        self._confirm_delivered(peer, last.header.cs)
        own.knew, own.overtaken = peer.confirmed_index, False

    def close(self, now: Place) -> None:
        """Hands on whatever still waits."""
        if self._closed:
            return
        self._now = now
        for end, stream in enumerate(self._streams):
            while stream.held:
                self._give_up_unconfirmed(end)
            self._end_retransmission(end, None)
            if stream.claimed is not None and stream.next_sn is not None and not stream.damaged:
                count = ahead(stream.claimed, stream.next_sn) + 1
                claim = self._sequence.ends[1 - end].last
                if count > 0 and claim:
                    self._report_gap(
                        end, count, claim.place, "the peer confirmed them, so the link did not lose them"
                    )
        self._closed = True

    def _start_at(self, end: int, header: Header, misnumbered: bool) -> None:
        own = self._streams[end]
        while own.held:
            self._give_up(end)
        if misnumbered or header.redundancy_sn:
            own.gap_time, own.after_gap = self._now.time, True
            if misnumbered or own.claimed != (header.sn - 1) & _MASK:
                self._forget(end)
        own.next_sn = header.sn

    def _confirm(self, end: int, cs: int) -> None:
        """The peer confirms `end`'s PDUs up to `cs`."""
        stream = self._streams[end]
        claimed, stream.claimed = stream.claimed, None
        if stream.next_sn is None or ahead(cs, stream.next_sn) >= 0:
            stream.claimed = cs
            if stream.request:
                self._begin_retransmission(end, None)  # its RetrResp was missed
            self._release(end)
            if cs != claimed and (stream.next_sn is None or ahead(cs, stream.next_sn) >= 0):
                self._forget(end)
        self._confirm_delivered(stream, cs)

    @staticmethod
    def _confirm_delivered(stream: _Stream, cs: int) -> None:
        unconfirmed = stream.unconfirmed
        while unconfirmed and ahead(cs, unconfirmed[0].header.sn) >= 0:
            stream.confirmed_index = max(stream.confirmed_index, unconfirmed.popleft().sightings[-1].index)

    def _hold(self, end: int, pdu: Pdu, late: bool = False) -> None:
        own, header = self._streams[end], pdu.header
        follows = (header.sn - 1) & _MASK in own.held and not late and header.type != RETR_DATA
        if not own.held:
            own.peer_count = self._pdi.delivered[1 - end]
        own.held[header.sn] = pdu
        self._explain_unasked(1 - end)
        self._release(end)
        if header.sn in own.held:
            if not follows:
                self._pdi.hold(True)
            if header.type == DATA:
                self._sight(end, pdu)
                for sighting in () if late else pdu.sightings:
                    self._pdi.preview(sighting)

    def _release(self, end: int) -> None:
        """Hands on the held PDUs that are now in order, or behind a gap that the peer has confirmed."""
        stream = self._streams[end]
        while stream.held and stream.next_sn is not None:
            if pdu := stream.held.pop(stream.next_sn, None):
                self._pdi.hold(any(other.held for other in self._streams))
                self._accept(end, pdu)
            elif stream.claimed is not None and ahead(stream.claimed, stream.first_held().header.sn) >= -1:
                self._skip_gap(end, "the peer confirmed them, so the link did not lose them")
            else:
                return

    def _give_up_overdue(self, end: int) -> None:
        held, overdue = self._streams[end].held, self._now.time - self._reporter.settings.t_max
        while held and (len(held) >= MAX_HELD or next(iter(held.values())).place.time < overdue):
            self._give_up_unconfirmed(end)

    def _give_up_unconfirmed(self, end: int) -> None:
        own, peer = self._streams[end], self._streams[1 - end]
        first = own.first_held()
        if own.request or (first.header.type == DISC_REQ and first.body[2:] != b"\0\0"):
            self._give_up(end)  # the link's fault is reported already
        elif peer.last_time - first.place.time > _REACTION_TIME and own.claimed is None:
            self._summary.unrecovered = self._summary.unrecovered or first.place
            message = (
                f"PDU {own.next_sn} before this one was lost, and {self._reporter.name(1 - end)} "
                "neither confirmed it nor asked for it again; expected a RetrReq"
            )
            self._sequence.fault(Seen(first.header, first.place), end, message, "warning")
            self._give_up(end)
        else:
            self._give_up(end, "whether the link lost them too cannot be told")

    def _give_up(self, end: int, reason: str | None = None) -> None:
        self._skip_gap(end, reason)
        self._release(end)

    def _skip_gap(self, end: int, reason: str | None) -> None:
        stream = self._streams[end]
        first = stream.first_held()
        assert stream.next_sn is not None
        count = ahead(first.header.sn, stream.next_sn)
        if reason and not stream.damaged:
            self._report_gap(end, count, first.place, reason)
        stream.missed.extend((first.header.sn - back) & _MASK for back in range(min(count, MAX_HELD), 0, -1))
        stream.next_sn, stream.gap_time, stream.after_gap = first.header.sn, self._now.time, True
        overtaken = stream.overtaken or stream.peer_count != self._pdi.delivered[1 - end]
        self._forget(end)
        stream.overtaken = overtaken or bool(stream.retransmission)

    def _report_gap(self, end: int, count: int, place: Place, reason: str) -> None:
        message = f"the capture lacks {plural(count, 'PDU')} of {self._reporter.name(end)}; {reason}"
        self._reporter.report(CAPTURE_GAP, place, end, message)

    def _accept(self, end: int, pdu: Pdu) -> None:
        """Takes the next PDU in order."""
        own, peer, header = self._streams[end], self._streams[1 - end], pdu.header
        own.next_sn = (header.sn + 1) & _MASK
        # A PDU that does not confirm the RetrResp may have been sent before the RetrReq, on a slower channel.
        if peer.unasked and (
            header.type == DISC_REQ
            or ahead(header.cs, peer.unasked.header.sn) >= 0
            or pdu.place.time - peer.unasked.place.time > _REACTION_TIME
        ):
            self._sequence.fault(peer.unasked, 1 - end, "a RetrResp is sent, but no RetrReq asked for it")
            peer.unasked = None
        if header.type == RETR_DATA:
            self._accept_repeat(end, pdu)
        elif header.type in (HEARTBEAT, DATA):
            self._end_retransmission(end, pdu)
            if header.type == DATA:
                if not pdu.sightings:
                    self._sight(end, pdu)
                self._deliver(end, pdu)
                own.unconfirmed.append(pdu)
            if pdu.place is self._now:
                own.knew = peer.confirmed_index
        own.after_gap = own.damaged = False
        if own.claimed is not None:
            distance = ahead(own.claimed, header.sn)
            if distance >= 0 and pdu.sightings and pdu.place is self._now:
                self._forget(end)  # the capture shows it after what it caused
            if distance <= 0:
                own.claimed = None

    def _sight(self, end: int, pdu: Pdu) -> None:
        own, peer, newest = self._streams[end], self._streams[1 - end], self._sequence.ends[end].last
        # Neither a repeat nor a PDU that came late shows what its sender knew when it first sent it.
        if pdu.header.type == DATA and newest and newest.header is pdu.header:
            in_step = not peer.held and self._sequence.confirms_all(end, pdu.header.cs)
            self._inspect(end, pdu, peer.confirmed_index, in_step)
        else:
            self._inspect(end, pdu, own.knew, in_step=False)

    def _inspect(self, end: int, pdu: Pdu, knew: int, in_step: bool) -> None:
        for message in split_messages(pdu.body) or ():
            sighting = self._pdi.inspection.inspect(end, message, pdu.place, self._now)
            sighting.knew, sighting.in_step = knew, in_step
            sighting.knew_at_most = self._streams[1 - end].confirmed_index
            pdu.sightings.append(sighting)

    def _deliver(self, end: int, pdu: Pdu) -> None:
        if pdu.delivered:
            return
        pdu.delivered = True
        overtaken = self._streams[end].overtaken
        for sighting in pdu.sightings:
            if overtaken:
                self._pdi.gap(1 - end, self._now)
            self._pdi.deliver(sighting, self._now)
        if overtaken:
            self._pdi.gap(1 - end, self._now)

    def _forget(self, end: int) -> None:
        """Telegrams of `end` may have been missed."""
        self._pdi.gap(end, self._now)
        for stream in self._streams:
            stream.overtaken = True
        if retransmission := self._streams[end].retransmission:
            retransmission.exact = False

    def _record(self, end: int, pdu: Pdu) -> None:
        """For data whose place in the order is lost."""
        if pdu.header.type == DATA:
            self._sight(end, pdu)
            for sighting in pdu.sightings:
                self._pdi.record(sighting, self._now)

    def _requested(self, end: int, pdu: Pdu) -> None:
        sender = self._streams[1 - end]
        if sender.unasked:
            sender.unasked = None  # the capture swapped the two
        else:
            sender.request, sender.requests = pdu.header, sender.requests + 1
        message = (
            f"{self._reporter.name(end)} asks for the PDUs after {pdu.header.cs} again: "
            "one was lost or damaged on every channel"
        )
        self._summary.retransmissions += 1
        self._reporter.report(RASTA_RETRANSMISSION, pdu.place, end, message)

    def _answered(self, end: int, pdu: Pdu) -> None:
        own, peer = self._streams[end], self._streams[1 - end]
        if pdu.header.sn != own.next_sn:
            self._explain_unasked(1 - end)
        if not own.requests:
            own.unasked = Seen(pdu.header, pdu.place)
            recent = (
                peer.gap_time is not None and pdu.place.time - peer.gap_time < self._reporter.settings.t_max
            )
            if recent or peer.held or peer.claimed is not None or peer.damaged:
                self._explain_unasked(end)
        self._begin_retransmission(end, pdu.header.sn)
        self._release(end)

    def _explain_unasked(self, end: int) -> None:
        stream = self._streams[end]
        if stream.unasked:
            message = f"{self._reporter.name(end)} retransmits; the request is not in the capture"
            self._summary.retransmissions += 1
            self._reporter.report(RASTA_RETRANSMISSION, stream.unasked.place, end, message)
            stream.unasked = None

    def _begin_retransmission(self, end: int, response: int | None) -> None:
        """All that `end` sent before its RetrResp, and that is unconfirmed, will come again."""
        own, earlier = self._streams[end], self._streams[end].retransmission
        request, base = own.request, own.next_sn
        if response is None:
            before = [pdu for pdu in own.held.values() if request and ahead(pdu.header.cs, request.sn) < 0]
        else:
            before = [pdu for pdu in own.held.values() if ahead(pdu.header.sn, response) < 0]
        before.sort(key=lambda pdu: ahead(pdu.header.sn, base or 0))
        for pdu in before:
            del own.held[pdu.header.sn]
        originals = deque((*own.unconfirmed, *(earlier.originals if earlier else ())))
        originals.extend(pdu for pdu in before if pdu.header.type == DATA)
        unseen = ahead(response, base) - len(before) if response is not None and base is not None else 0
        exact = (
            response is not None
            and request is not None
            and (earlier is None or earlier.exact)
            and (own.gap_time is None or self._now.time - own.gap_time > self._reporter.settings.t_max)
        )
        own.retransmission = Retransmission(originals, unseen + (earlier.unseen if earlier else 0), exact)
        own.unconfirmed.clear()
        own.requests = max(own.requests - 1, 0)
        own.request = request if own.requests else None
        if response is not None or before:
            own.next_sn = ((before[-1].header.sn if response is None else response) + 1) & _MASK
        self._pdi.hold(any(stream.held for stream in self._streams))
        if not exact:
            self._forget(end)

    def _accept_repeat(self, end: int, pdu: Pdu) -> None:
        own = self._streams[end]
        if own.retransmission is None:
            if not own.after_gap:
                self._sequence.fault(
                    Seen(pdu.header, pdu.place), end, "a RetrData is sent with no RetrResp before it"
                )
            self._begin_retransmission(end, None)
        assert own.retransmission
        original, passed, fault = own.retransmission.match(pdu.body)
        if fault:
            self._report_data(end, pdu, fault, passed)
        self._pass_over(end, passed, bool(fault))
        if original:
            pdu.sightings, pdu.delivered = original.sightings, original.delivered
        else:
            self._sight(end, pdu)
        self._deliver(end, pdu)
        own.unconfirmed.append(pdu)

    def _end_retransmission(self, end: int, ending: Pdu | None) -> None:
        retransmission = self._streams[end].retransmission
        if retransmission is None:
            return
        self._streams[end].retransmission = None
        left = list(retransmission.originals)
        if left and ending and retransmission.exact:
            self._report_data(end, ending, "drops", left)
        self._pass_over(end, left, bool(ending) and not retransmission.exact)

    def _pass_over(self, end: int, originals: list[Pdu], disorder: bool) -> None:
        """Originals that were not seen again were still sent by the application."""
        for original in originals:
            if not original.delivered:
                self._forget(end)
                self._deliver(end, original)
        if originals or disorder:
            self._forget(end)

    def _report_data(self, end: int, pdu: Pdu, fault: str, originals: list[Pdu]) -> None:
        what = (
            f"the data of frame {originals[0].place.frame}" if originals else "data that was not sent before"
        )
        message = f"the retransmission {fault} {what}; expected the same data in the same order"
        related = [original.place for original in originals]
        self._reporter.report(
            RASTA_RETRANSMISSION, pdu.place, end, message, severity="error", related=related
        )
