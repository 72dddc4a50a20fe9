"""Numbers, confirmations, time stamps and the order of PDUs."""

import msgspec

from ...capture.arrays import Mask, Numbers
from ...core.place import Place
from ...core.rule import Rule, Severity
from ...site.model import MILLISECOND
from ..check import RASTA, Ending, Link, RastaCheck
from ..columns import Pdus
from ..pdu import (
    CONN_REQ,
    CONN_RESP,
    DISC_REQ,
    RETR_RESP,
    PduType,
    ahead,
    following,
    n_sendmax,
)
from ..state.incidents import (
    Incident,
    Unprompted,
    Unrecovered,
)
from ..state.numbering import TIMED, Refuted, Seen, Step, counts_on

RASTA_SEQUENCE = Rule(
    "rasta-sequence",
    "error",
    "RaSTA",
    RASTA,
    "Sequence numbers, confirmations, time stamps or the order of PDUs break the protocol.",
    "Numbers are compared modulo 2^32. Sending more unconfirmed PDUs than the peer's N_sendmax counts "
    "too. A quirk that real receivers accept is a warning. Faults that follow from the first are not "
    "reported until both ends have been in step again.",
)

TOLERATED_CONFIRMATIONS = 2  # one certified stack accepts a CS this far ahead
_CALM_PDUS = 2
_UNLIMITED = 1 << 31
_At = Step | Ending | Refuted | Unprompted | Unrecovered


class _End(msgspec.Struct):
    seen: bool = False
    n_sendmax: int | None = None
    window_start: int | None = None  # its SN before which nothing counts against the peer's N_sendmax
    unsettled: int = 0  # PDUs still to pass before a fault counts as a new one
    warned_of_cts: bool = False


class Sequence(RastaCheck):
    rules = (RASTA_SEQUENCE,)
    per_session = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._ends = _End(), _End()

    def pdu(self, step: Step) -> None:
        own, header = self._ends[step.end], step.header
        if step.own and not counts_on(header, step.own.header):
            self._misnumbered(step, step.own)
        self._check_order(step)
        for refuted in step.refuted:
            self._overclaimed(refuted)
        if step.retracts:
            before = step.ends[step.end].confirmed
            self._fault(
                step,
                "confirmation-back",
                f"the confirmed sequence number goes back from {before} to {header.cs}",
            )
        if step.sets_up:
            self._check_set_up(step)
            own.n_sendmax = n_sendmax(step.body) or None
        if not step.follows or header.type == RETR_RESP:
            own.window_start = following(header.sn, -1)
        if header.type in TIMED:
            self._check_time_stamp(step)
            self._check_confirmed_time_stamp(step)
            self._check_window(step)
        own.seen = True
        if own.unsettled:
            own.unsettled -= 1

    def incident(self, incident: Incident) -> None:
        match incident:
            case Unprompted(type=type_) if type_ == RETR_RESP:
                self._fault(incident, "unasked-response", "a RetrResp is sent, but no RetrReq asked for it")
            case Unprompted():
                self._fault(incident, "unannounced-data", "a RetrData is sent with no RetrResp before it")
            case Unrecovered(end, _, sn):
                message = (
                    f"PDU {sn} before this one was lost, and {self.reporter.name(1 - end)} "
                    "neither confirmed it nor asked for it again; expected a RetrReq"
                )
                self._fault(incident, "no-request", message, "warning")

    def closed(self, ending: Ending) -> None:
        overdue, last = ending.now - self.reporter.settings.t_max, ending.ends[ending.end].last
        timed_out = any(end.heard and end.heard.time < overdue for end in ending.ends)
        if ending.interrupted and last and not timed_out:
            message = "a ConnReq on an open connection: this end restarted, or its DiscReq was missed"
            self._fault(ending, "restart", message, "warning", last.place)

    def calm(self) -> bool:
        return not any(
            own.unsettled or (own.window_start is not None and peer.n_sendmax)
            for own, peer in (self._ends, self._ends[::-1])
        )

    def limits(self, end: int) -> tuple[int, ...]:
        return self.reporter.settings.t_max // MILLISECOND, self._ends[1 - end].n_sendmax or _UNLIMITED

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask:
        (t_max, allowed), new, own, peer = limits, pdus.new, pdus.own, pdus.peer
        good: Mask = (new.ts - own.ts < t_max) & (new.cts - own.cts < _UNLIMITED)
        good &= pdus.blind | ((peer.ts - new.cts < t_max) & (new.sn - peer.cs <= allowed))
        return good

    def _fault(
        self, at: _At, cause: str, message: str, severity: Severity = "error", *related: Place
    ) -> None:
        if not any(end.unsettled for end in self._ends):
            self.reporter.report(
                RASTA_SEQUENCE, at.place, at.end, message, cause=cause, severity=severity, related=related
            )
        if severity == "error":
            for end in self._ends:
                # The PDU in hand takes one off again.
                end.unsettled = _CALM_PDUS + 1 if end.seen else 0

    def _misnumbered(self, step: Step, last: Seen) -> None:
        header = step.header
        advance = ahead(header.redundancy_sn, last.header.redundancy_sn)
        if step.follows:
            expected = following(last.header.redundancy_sn)
            message = f"the redundancy layer's sequence number is {header.redundancy_sn}; expected {expected}"
            self._fault(step, "redundancy-number", message, "warning" if advance > 1 else "error", last.place)
        else:
            expected = following(last.header.sn, max(advance, 1))
            self._fault(
                step,
                "number",
                f"the sequence number is {header.sn}; expected {expected}",
                "error",
                last.place,
            )

    def _check_order(self, step: Step) -> None:
        own, peer, header = step.own, step.peer, step.header
        if header.type == DISC_REQ:
            return
        name = PduType(header.type).name
        first_answer = not own and peer and peer.header.type == CONN_REQ and header.redundancy_sn == 0
        if own and own.header.type == DISC_REQ:
            self._fault(
                step,
                "after-disconnection",
                f"a {name} follows this end's own DiscReq; expected a ConnReq",
                "error",
                own.place,
            )
        elif own and header.type in (CONN_REQ, CONN_RESP):
            self._fault(step, "set-up-while-open", f"a {name} is sent on a connection that is already open")
        elif own and own.header.type == CONN_REQ and peer is None and header.cs == 0:
            self._fault(
                step, "before-answer", f"a {name} is sent before the ConnReq was answered", "error", own.place
            )
        elif first_answer and header.type != CONN_RESP:
            self._fault(step, "wrong-answer", f"the ConnReq is answered with a {name}; expected a ConnResp")

    def _check_set_up(self, step: Step) -> None:
        peer, header = step.peer, step.header
        name = PduType(header.type).name
        if header.type == CONN_REQ:
            cs = cts = 0
        elif peer and peer.header.type == CONN_REQ:
            cs, cts = peer.header.sn, peer.header.ts
        else:
            return
        if header.cs != cs:
            self._fault(
                step,
                "set-up-confirmation",
                f"the {name}'s confirmed sequence number is {header.cs}; expected {cs}",
            )
        elif header.cts != cts:
            message = (
                f"the {name}'s confirmed time stamp is {header.cts}; expected {cts}. Receivers accept this"
            )
            self._fault(step, "set-up-time-stamp", message, "warning")
        elif header.redundancy_sn:
            message = f"the {name}'s redundancy sequence number is {header.redundancy_sn}; expected 0"
            self._fault(step, "set-up-redundancy-number", message, "warning")

    def _overclaimed(self, refuted: Refuted) -> None:
        cs, last_sent = refuted.cs, refuted.last_sent
        severity: Severity = "warning" if ahead(cs, last_sent) <= TOLERATED_CONFIRMATIONS else "error"
        message = f"the confirmed sequence number is {cs}, but the peer had sent only up to {last_sent}"
        self._fault(refuted, "confirmation-ahead", message, severity, refuted.proof)

    def _check_time_stamp(self, step: Step) -> None:
        last, ts = step.own, step.header.ts
        if last is None or last.header.type not in (*TIMED, CONN_REQ, CONN_RESP):
            return
        advance = ahead(ts, last.header.ts)
        elapsed, t_max = step.place.time - last.place.time, self.reporter.settings.t_max
        if advance < 0:
            self._fault(
                step,
                "time-stamp-back",
                f"the time stamp goes back from {last.header.ts} to {ts}",
                "error",
                last.place,
            )
        elif step.follows and advance * MILLISECOND >= t_max and advance * MILLISECOND - elapsed > t_max // 2:
            message = (
                f"the time stamp jumps by {advance} ms within {elapsed // MILLISECOND} ms; "
                f"expected less than {self.reporter.t_max_words()}"
            )
            self._fault(step, "time-stamp-jump", message, self._beyond_t_max(advance), last.place)

    def _check_confirmed_time_stamp(self, step: Step) -> None:
        own, timed, peer, header = self._ends[step.end], step.timed, step.peer, step.header
        # One stack sends 0 until it has accepted a heartbeat.
        if timed and timed.cts and ahead(header.cts, timed.cts) < 0:
            self._fault(
                step,
                "confirmed-time-stamp-back",
                f"the confirmed time stamp goes back from {timed.cts} to {header.cts}",
            )
            return
        if peer is None or peer.header.type not in TIMED or header.cs != peer.header.sn or own.warned_of_cts:
            return
        error, t_max = ahead(header.cts, peer.header.ts), self.reporter.settings.t_max
        beyond = abs(error) * MILLISECOND >= t_max
        if error > 0 or beyond:
            message = f"the confirmed time stamp is {header.cts}; expected the peer's last, {peer.header.ts}"
            # Receivers check its steps. Whether they refuse one that is off all along depends on their clock.
            jumps = timed and timed.cts and ahead(header.cts, timed.cts) * MILLISECOND >= t_max
            severity = self._beyond_t_max(abs(error)) if beyond and jumps else "warning"
            own.warned_of_cts = severity == "warning"
            self._fault(step, "confirmed-time-stamp", message, severity, peer.place)

    def _beyond_t_max(self, milliseconds: int) -> Severity:
        """An error, unless it is one only by the assumed Tmax."""
        settings = self.reporter.settings
        return "error" if settings.t_max_ms or milliseconds * MILLISECOND > 10 * settings.t_max else "warning"

    def _check_window(self, step: Step) -> None:
        own, allowed = self._ends[step.end], self._ends[1 - step.end].n_sendmax
        peer, sn = step.ends[1 - step.end], step.header.sn
        # With a claim open, the capture has missed confirmations that the sender knows of.
        if allowed is None or peer.confirmed is None or step.ends[step.end].claim or peer.claim:
            return
        unconfirmed = ahead(sn, peer.confirmed)
        if own.window_start is not None:
            if ahead(peer.confirmed, own.window_start) >= 0:
                own.window_start = None
            else:
                unconfirmed = ahead(sn, own.window_start)
        if unconfirmed > allowed:
            message = f"{unconfirmed} PDUs are unconfirmed; the peer's N_sendmax allows {allowed}"
            self._fault(step, "window", message)
