"""Follows retransmissions. No field names the original of a RetrData, so order and content must."""

from collections import deque
from collections.abc import Callable

from ..pdu import DATA, DISC_REQ, RETR_DATA, RETR_RESP, Header, ahead, following
from ..reporter import Reporter
from ..state.incidents import Alteration, DataAltered, Incident, Retransmitting, Unprompted
from ..state.records import SessionSummary
from .handover import Handover
from .stream import REACTION_TIME, Pdu, Retransmission, Sent


class Retransmissions:
    def __init__(
        self,
        reporter: Reporter,
        handover: Handover,
        summary: SessionSummary,
        tell: Callable[[Incident], None],
    ) -> None:
        self._reporter = reporter
        self._handover = handover
        self._streams = handover.streams
        self._tell = tell
        self._summary = summary

    def requested(self, end: int, request: Pdu) -> None:
        sender = self._streams[1 - end]
        if sender.unasked and ahead(request.header.cs, sender.unasked.header.sn) < 0:
            sender.unasked = None  # the capture swapped the two
        else:
            sender.request, sender.requests = request.header, sender.requests + 1
        self._note(Retransmitting(end, request.place, request.header))

    def answered(self, end: int, response: Pdu) -> None:
        own, peer = self._streams[end], self._streams[1 - end]
        if response.header.sn != own.next_sn:
            self.excuse_unasked(1 - end)
        if not own.requests:
            own.unasked = response
            since = response.place.time - self._reporter.settings.t_max
            recent = peer.had_gap_since(since) or (peer.superseded_time or since) > since
            if recent or peer.held or peer.claimed is not None or peer.damaged:
                self.excuse_unasked(end)
        self.begin(end, response.header.sn)

    def excuse_unasked(self, end: int) -> None:
        """The peer's stream has a gap, which may have held the request."""
        stream = self._streams[end]
        if stream.unasked:
            self._note(Retransmitting(end, stream.unasked.place, None))
            stream.unasked = None

    def check_unasked(self, end: int, peers_next: Pdu) -> None:
        stream, header = self._streams[end], peers_next.header
        if (response := stream.unasked) is None:
            return
        # A PDU that does not confirm the RetrResp may have been sent before the RetrReq, on a slower channel.
        later = peers_next.place.time - response.place.time > REACTION_TIME
        if later or header.type == DISC_REQ or ahead(header.cs, response.header.sn) >= 0:
            self._tell(Unprompted(end, response.place, RETR_RESP))
            stream.unasked = None

    def begin(self, end: int, response: int | None) -> None:
        """All that `end` sent before its RetrResp, and that is unconfirmed, will come again.

        `response` is the RetrResp's SN, or None if the capture missed it.
        """
        own = self._streams[end]
        earlier, request, base = own.retransmission, own.request, own.next_sn
        if request:
            own.confirm(request.cs)  # a slow channel may have brought these after the request
        if response is None:
            before = [pdu for pdu in own.held.values() if request and ahead(pdu.header.cs, request.sn) < 0]
        else:
            before = [pdu for pdu in own.held.values() if ahead(pdu.header.sn, response) < 0]
        before.sort(key=lambda pdu: ahead(pdu.header.sn, base or 0))
        for pdu in before:
            del own.held[pdu.header.sn]
        originals = deque((*own.unconfirmed, *(earlier.originals if earlier else ())), own.unconfirmed.maxlen)
        originals.extend(pdu for pdu in before if pdu.header.type == DATA)
        unseen = ahead(response, base) - len(before) if response is not None and base is not None else 0
        recent_gap = own.had_gap_since(self._handover.now.time - self._reporter.settings.t_max)
        asked = request is not None and not any(_was_served(request, pdu, earlier) for pdu in before)
        exact = response is not None and asked and not recent_gap and (not earlier or earlier.exact)
        if unseen or response is None:
            own.superseded_time = self._handover.now.time
        own.retransmission = Retransmission(originals, unseen + (earlier.unseen if earlier else 0), exact)
        own.unconfirmed.clear()
        own.requests = max(own.requests - 1, 0)
        own.request = request if own.requests else None
        if response is not None or before:
            own.next_sn = following(before[-1].header.sn if response is None else response)
        self._handover.restart_preview()
        if not exact:
            self._handover.forget(end)

    def accept(self, end: int, repeat: Pdu) -> None:
        """Takes the next RetrData in order."""
        own = self._streams[end]
        if own.retransmission is None:
            if not own.after_gap:
                self._tell(Unprompted(end, repeat.place, RETR_DATA))
            self.begin(end, None)
        assert own.retransmission
        original, passed, fault = _match(own.retransmission, repeat.body)
        if fault:
            self._tell(DataAltered(end, repeat.place, fault, [pdu.place for pdu in passed]))
        self._pass_over(end, passed, bool(fault))
        if original:
            repeat.sightings, repeat.delivered = original.sightings, original.delivered
        else:
            self._handover.sight(end, repeat)
        self._handover.deliver(end, repeat)
        own.unconfirmed.append(repeat)

    def finish(self, end: int, ending: Pdu | None) -> None:
        """`ending` is the heartbeat or data after the last RetrData; None where the connection ends first."""
        retransmission = self._streams[end].retransmission
        if retransmission is None:
            return
        self._streams[end].retransmission = None
        left = list(retransmission.originals)
        if left and ending and retransmission.exact:
            self._tell(DataAltered(end, ending.place, "drops", [pdu.place for pdu in left]))
        self._pass_over(end, left, bool(ending) and not retransmission.exact)

    def _pass_over(self, end: int, originals: list[Sent], disorder: bool) -> None:
        """Originals that were not seen again were still sent by the application."""
        for original in originals:
            if not original.delivered:
                self._handover.forget(end)
                self._handover.deliver(end, original)
        if originals or disorder:
            self._handover.forget(end)

    def _note(self, retransmitting: Retransmitting) -> None:
        self._summary.retransmissions += 1
        self._tell(retransmitting)


def _was_served(request: Header, pdu: Pdu, earlier: Retransmission | None) -> bool:
    """Whether `pdu` shows that the capture missed the answer to `request`, and so the next request too."""
    return ahead(pdu.header.cs, request.sn) >= 0 or (pdu.header.type == RETR_DATA and not earlier)


def _match(retransmission: Retransmission, body: bytes) -> tuple[Sent | None, list[Sent], Alteration | None]:
    """The original that `body` repeats, those that are passed over, and what is wrong with that."""
    originals = retransmission.originals
    if originals and originals[0].body == body:
        return originals.popleft(), [], None
    if retransmission.exact and retransmission.unseen:
        retransmission.unseen -= 1
        return None, [], None
    exact, retransmission.exact = retransmission.exact, False
    later = next((index for index, original in enumerate(originals) if original.body == body), None)
    if later is not None:
        passed = [originals.popleft() for _ in range(later)]
        return originals.popleft(), passed, "drops" if exact else None
    if exact and originals:
        return None, [originals.popleft()], "changes"
    return None, [], "adds" if exact else None
