"""The rule rasta-sequence: numbers, confirmations, time stamps and the order of PDUs."""

from dataclasses import dataclass
from typing import NamedTuple

from ..core.place import Place
from ..core.rule import Severity
from ..site.model import MILLISECOND
from .pdu import (
    CONN_REQ,
    CONN_RESP,
    DATA,
    DISC_REQ,
    HEARTBEAT,
    RETR_DATA,
    RETR_RESP,
    Header,
    PduType,
    ahead,
    following,
)
from .reporter import Reporter
from .rules.declared import RASTA_SEQUENCE

TIMED = (HEARTBEAT, DATA, RETR_DATA)  # receivers check the time stamps of these only
TOLERATED_CONFIRMATIONS = 2  # one certified stack accepts a CS this far ahead
MAX_CONFIRMATION_STEP = 200  # ten times the largest N_sendmax known
_CALM_PDUS = 2


class Seen(NamedTuple):
    header: Header
    place: Place


@dataclass(slots=True)
class EndNumbers:
    last: Seen | None = None  # its newest PDU
    timed: Header | None = None  # its newest PDU of a TIMED type
    confirmed: int | None = None  # its highest CS that names a PDU which the capture shows
    claim: Seen | None = None  # its newest CS, if that is ahead of what the capture shows
    n_sendmax: int | None = None
    window_start: int | None = None  # its SN before which nothing counts against the peer's N_sendmax
    unsettled: int = 0  # PDUs still to pass before a fault counts as a new one
    warned_of_cts: bool = False


def offset(header: Header) -> int:
    """Both layers count every PDU, so this stays the same while a connection lasts."""
    return following(header.sn, -header.redundancy_sn)


class Sequence:
    def __init__(self, reporter: Reporter) -> None:
        self.ends = (EndNumbers(), EndNumbers())
        self._reporter = reporter

    @property
    def calm(self) -> bool:
        """Whether the next PDU is judged by nothing but each end's last, and N_sendmax."""
        return all(
            own.last
            and own.timed is own.last.header
            and own.confirmed == own.last.header.cs
            and not (own.claim or own.unsettled or (own.window_start is not None and peer.n_sendmax))
            for own, peer in (self.ends, self.ends[::-1])
        )

    def is_newest(self, end: int, header: Header) -> bool:
        """False for a PDU that came late: its end has since confirmed more than it knew then."""
        last = self.ends[end].last
        return last is not None and last.header is header

    def confirms_all(self, end: int, cs: int) -> bool:
        """Whether `cs`, sent by `end`, covers every PDU of the peer that has been seen."""
        last = self.ends[1 - end].last
        return last is not None and ahead(cs, last.header.sn) >= 0

    def fault(
        self, seen: Seen, end: int, message: str, severity: Severity = "error", *related: Place
    ) -> None:
        if not any(numbers.unsettled for numbers in self.ends):
            self._reporter.report(
                RASTA_SEQUENCE, seen.place, end, message, severity=severity, related=related
            )
        if severity == "error":
            for numbers in self.ends:
                # The PDU in hand takes one off again.
                numbers.unsettled = _CALM_PDUS + 1 if numbers.last else 0

    def check_numbering(self, seen: Seen, end: int) -> bool:
        """Whether the two layers' sequence numbers moved in step. If not, the sender is at fault."""
        last, header = self.ends[end].last, seen.header
        if last is None:
            return True
        step = ahead(header.redundancy_sn, last.header.redundancy_sn)
        sn_step = ahead(header.sn, last.header.sn)
        if 0 < step == sn_step:
            return True
        if 0 < step < sn_step and header.type in (DISC_REQ, RETR_RESP, RETR_DATA):
            return True  # PDUs that still waited in the send buffer were given up
        if sn_step == 1:
            expected = following(last.header.redundancy_sn)
            message = f"the redundancy layer's sequence number is {header.redundancy_sn}; expected {expected}"
            self.fault(seen, end, message, "warning" if step > 1 else "error", last.place)
            return True
        expected = following(last.header.sn, max(step, 1))
        self.fault(seen, end, f"the sequence number is {header.sn}; expected {expected}", "error", last.place)
        return False

    def check(self, seen: Seen, end: int, body: bytes) -> None:
        """Judges an end's newest PDU, and takes it as the base for the next."""
        own, peer, header = self.ends[end], self.ends[1 - end], seen.header
        follows = own.last is not None and ahead(header.sn, own.last.header.sn) == 1
        self._check_order(seen, end)
        if peer.claim:
            self._check_claim(peer.claim, 1 - end, seen)
        if header.type in (CONN_REQ, CONN_RESP) and own.last is None:
            self._check_set_up(seen, end)
            own.n_sendmax = int.from_bytes(body[4:6], "little") or None
        elif not (header.type in (DISC_REQ, CONN_REQ) and header.cs == 0):  # it has accepted nothing
            self._check_confirmation(seen, end, follows)
        if not follows or header.type == RETR_RESP:
            own.window_start = following(header.sn, -1)
        if header.type in TIMED:
            self._check_time_stamp(seen, end, follows)
            self._check_confirmed_time_stamp(seen, end)
            self._check_window(seen, end)
            own.timed = header
        own.last = seen
        if own.unsettled:
            own.unsettled -= 1

    def skip(self, end: int, seen: Seen) -> None:
        """Takes `seen` as the end's newest PDU, after a run that was proven to be in order."""
        own = self.ends[end]
        own.last, own.timed, own.confirmed = seen, seen.header, seen.header.cs

    def _check_order(self, seen: Seen, end: int) -> None:
        own, peer, header = self.ends[end].last, self.ends[1 - end].last, seen.header
        if header.type == DISC_REQ:
            return
        name = PduType(header.type).name
        first_answer = not own and peer and peer.header.type == CONN_REQ and header.redundancy_sn == 0
        if own and own.header.type == DISC_REQ:
            self.fault(
                seen, end, f"a {name} follows this end's own DiscReq; expected a ConnReq", "error", own.place
            )
        elif own and header.type in (CONN_REQ, CONN_RESP):
            self.fault(seen, end, f"a {name} is sent on a connection that is already open")
        elif own and own.header.type == CONN_REQ and peer is None and header.cs == 0:
            self.fault(seen, end, f"a {name} is sent before the ConnReq was answered", "error", own.place)
        elif first_answer and header.type != CONN_RESP:
            self.fault(seen, end, f"the ConnReq is answered with a {name}; expected a ConnResp")

    def _check_set_up(self, seen: Seen, end: int) -> None:
        own, peer, header = self.ends[end], self.ends[1 - end], seen.header
        name = PduType(header.type).name
        if header.type == CONN_REQ:
            cs = cts = 0
        elif peer.last and peer.last.header.type == CONN_REQ:
            cs, cts = peer.last.header.sn, peer.last.header.ts
            own.confirmed, peer.confirmed = cs, header.sn
        else:
            return
        if header.cs != cs:
            self.fault(seen, end, f"the {name}'s confirmed sequence number is {header.cs}; expected {cs}")
        elif header.cts != cts:
            message = (
                f"the {name}'s confirmed time stamp is {header.cts}; expected {cts}. Receivers accept this"
            )
            self.fault(seen, end, message, "warning")
        elif header.redundancy_sn:
            message = f"the {name}'s redundancy sequence number is {header.redundancy_sn}; expected 0"
            self.fault(seen, end, message, "warning")

    def _check_confirmation(self, seen: Seen, end: int, follows: bool) -> None:
        own, peer, cs = self.ends[end], self.ends[1 - end].last, seen.header.cs
        claim, own.claim = own.claim, None
        before = claim.header.cs if claim else own.confirmed
        if own.confirmed is not None and ahead(cs, own.confirmed) < 0:
            self.fault(seen, end, f"the confirmed sequence number goes back from {own.confirmed} to {cs}")
        elif claim and ahead(cs, claim.header.cs) < 0:
            self._refute(claim, end, seen.place, peer.header.sn if peer else cs)
        elif peer and ahead(cs, peer.header.sn) <= 0:
            own.confirmed = cs
        elif peer and follows and before is not None and ahead(cs, before) > MAX_CONFIRMATION_STEP:
            self._refute(seen, end, peer.place, peer.header.sn)
        else:
            own.claim = seen

    def _check_claim(self, claim: Seen, claimant: int, later: Seen) -> None:
        """A PDU arrives that `claim` may already have confirmed."""
        header, numbers = later.header, self.ends[claimant]
        distance = ahead(claim.header.cs, header.sn)
        # A tap with a port for each direction can swap two frames; then the time stamp was echoed too.
        if distance >= 0 and header.type in TIMED and ahead(claim.header.cts, header.ts) < 0:
            self._refute(claim, claimant, later.place, following(header.sn, -1))
            numbers.claim = None
        elif distance <= 0:
            numbers.confirmed, numbers.claim = claim.header.cs, None

    def _refute(self, claim: Seen, end: int, proof: Place, last_sent: int) -> None:
        cs = claim.header.cs
        severity: Severity = "warning" if ahead(cs, last_sent) <= TOLERATED_CONFIRMATIONS else "error"
        message = f"the confirmed sequence number is {cs}, but the peer had sent only up to {last_sent}"
        self.fault(claim, end, message, severity, proof)

    def _check_time_stamp(self, seen: Seen, end: int, follows: bool) -> None:
        last, ts = self.ends[end].last, seen.header.ts
        if last is None or last.header.type not in (*TIMED, CONN_REQ, CONN_RESP):
            return
        step = ahead(ts, last.header.ts)
        elapsed, t_max = seen.place.time - last.place.time, self._reporter.settings.t_max
        if step < 0:
            self.fault(
                seen, end, f"the time stamp goes back from {last.header.ts} to {ts}", "error", last.place
            )
        elif follows and step * MILLISECOND >= t_max and step * MILLISECOND - elapsed > t_max // 2:
            message = (
                f"the time stamp jumps by {step} ms within {elapsed // MILLISECOND} ms; "
                f"expected less than {self._reporter.t_max_words()}"
            )
            self.fault(seen, end, message, self._beyond_t_max(step), last.place)

    def _check_confirmed_time_stamp(self, seen: Seen, end: int) -> None:
        own, peer, header = self.ends[end], self.ends[1 - end].last, seen.header
        # One stack sends 0 until it has accepted a heartbeat.
        if own.timed and own.timed.cts and ahead(header.cts, own.timed.cts) < 0:
            self.fault(seen, end, f"the confirmed time stamp goes back from {own.timed.cts} to {header.cts}")
            return
        if peer is None or peer.header.type not in TIMED or header.cs != peer.header.sn or own.warned_of_cts:
            return
        error, t_max = ahead(header.cts, peer.header.ts), self._reporter.settings.t_max
        beyond = abs(error) * MILLISECOND >= t_max
        if error > 0 or beyond:
            message = f"the confirmed time stamp is {header.cts}; expected the peer's last, {peer.header.ts}"
            # Receivers check its steps. Whether they refuse one that is off all along depends on their clock.
            jumps = own.timed and own.timed.cts and ahead(header.cts, own.timed.cts) * MILLISECOND >= t_max
            severity = self._beyond_t_max(abs(error)) if beyond and jumps else "warning"
            own.warned_of_cts = severity == "warning"
            self.fault(seen, end, message, severity, peer.place)

    def _beyond_t_max(self, milliseconds: int) -> Severity:
        """An error, unless it is one only by the assumed Tmax."""
        settings = self._reporter.settings
        return "error" if settings.t_max_ms or milliseconds * MILLISECOND > 10 * settings.t_max else "warning"

    def _check_window(self, seen: Seen, end: int) -> None:
        own, peer, sn = self.ends[end], self.ends[1 - end], seen.header.sn
        # With a claim open, the capture has missed confirmations that the sender knows of.
        if peer.n_sendmax is None or peer.confirmed is None or own.claim or peer.claim:
            return
        unconfirmed = ahead(sn, peer.confirmed)
        if own.window_start is not None:
            if ahead(peer.confirmed, own.window_start) >= 0:
                own.window_start = None
            else:
                unconfirmed = ahead(sn, own.window_start)
        if unconfirmed > peer.n_sendmax:
            message = f"{unconfirmed} PDUs are unconfirmed; the peer's N_sendmax allows {peer.n_sendmax}"
            self.fault(seen, end, message)
