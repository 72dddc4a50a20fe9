"""All that passes between two RaSTA IDs, over every channel and reconnection."""

from collections.abc import Iterable
from operator import ne

from ..capture.rules.capture_gap import CAPTURE_GAP
from ..core.history import History
from ..core.place import Place
from ..core.rule import Coverage
from ..site.model import Settings, Site
from .application import Application
from .check import Checks, Ending, Link, RastaCheck, Rejected
from .codes import Codes
from .pdu import CONN_REQ, CONN_RESP, HEADERS, Header, ahead, read_header
from .redundancy.channels import Channels
from .reporter import Reporter
from .safety.session import Session
from .safety.stream import Pdu
from .state.accounts import Accounts
from .state.numbering import Seen
from .state.paths import Arrival, Path
from .state.records import Handshakes, Peaks, SessionSummary

_NO_HEADER = Header(*[0] * len(Header._fields))


class Connection:
    def __init__(
        self,
        reporter: Reporter,
        application: Application,
        checks: Iterable[type[RastaCheck]],
        site: Site,
        place: Place,
    ) -> None:
        self.reporter = reporter
        self.first = self.last = place
        others = {entry.md4_iv: None for entry in site.connections if entry.md4_iv and not entry.rasta_ids}
        self.codes = Codes(reporter, () if reporter.settings.rasta_ids else list(others))
        self.link = Link(reporter, self.codes)
        self.pdus = self.link.pdus
        self.checks = Checks(check(self.link) for check in checks)
        self.accounts = Accounts(reporter, reporter.ledger)
        self.channels = Channels(reporter, self.link.paths, lambda incident: self.checks.incident(incident))
        self.application = application
        self.round_trips = Peaks()
        self.sessions: History[SessionSummary] = History()
        self.handshakes = Handshakes()  # of the earlier sessions
        self.session: Session | None = None
        self._previous: Session | None = None  # whose last PDUs may still arrive
        # The ConnReqs of these two, and when each path had them.
        self._requests: dict[bytes, dict[Path, int]] = {}

    @property
    def calm(self) -> bool:
        """Whether it is up, with nothing left to be resolved."""
        return self.session is not None and self.session.calm

    def coverage(self) -> dict[str, Coverage]:
        tested = any(self.pdus)
        return {rule.name: check.coverage(rule, tested) for check in self.checks.all for rule in check.rules}

    def last_pdu(self, end: int) -> Seen | None:
        return self.session.numbering.ends[end].last if self.session else None

    def has_seen(self, raw: bytes) -> bool:
        return raw in self.channels.known or raw in self._requests

    def has_request_like(self, raw: bytes) -> bool:
        """Whether a ConnReq is one of this connection's with a damaged byte."""
        return any(len(known) == len(raw) and sum(map(ne, known, raw)) == 1 for known in self._requests)

    def receive(self, raw: bytes, path: Path, place: Place) -> None:
        self.last = place
        if raw in self._requests:
            self._check_replay(raw, path, place)
        if self.channels.is_copy(raw, path, place) or raw in self._requests:
            return
        end = path.end
        header = read_header(raw) if len(raw) >= HEADERS else _NO_HEADER
        try:
            for check in self.checks.admit:
                check(raw, header, end, place)
        except Rejected as fault:
            self.reporter.report(fault.rule, place, end, fault.message, cause=fault.cause)
            self.channels.add(raw, header, path, place, "damaged")
            self._rejected(end)
            return
        if not (
            self._reuses_number(header, end, place)
            and self.channels.is_differing_copy(raw, header, path, place)
        ):
            self._accept(
                raw, Pdu(header.sn, raw[HEADERS : self.codes.body_end(header)], place, header=header), path
            )

    def _accept(self, raw: bytes, pdu: Pdu, path: Path) -> None:
        header, place, end, settings = pdu.header, pdu.place, path.end, self.reporter.settings
        session = self._session_for(header, end, place)
        if header.type == CONN_REQ and session.summary.start is place:
            self._requests = dict([*self._requests.items()][-1:]) | {raw: {path: place.time}}
        arrival: Arrival = "set-up" if header.type in (CONN_REQ, CONN_RESP) else "new"
        if session.is_late(header, end):
            arrival = "filler" if session.delivery.awaits(end, header.sn) else "late"
        self.channels.add(raw, header, path, place, arrival)
        self.pdus[end] += arrival != "late"
        session.receive(end, pdu)
        if (
            not self.pdus[1 - end]
            and self.pdus[end] > 1
            and session.numbering.ends[end].claim
            and all(other.end == end for other in self.channels.paths)
        ):
            self.reporter.unheard = 1 - end
        self.follow_settings(settings)

    def follow_settings(self, before: Settings) -> None:
        """A telegram may have shown which entry of the site file is this connection's."""
        if self.reporter.settings is not before and self.reporter.settings.md4_iv:
            self.codes.use_site_start()

    def receive_cut(self, path: Path, place: Place, captured: int, length: int) -> None:
        """A PDU that the snap length cut cannot be verified, so it counts as not seen.

        With nothing `captured`, it is a record that could not be decrypted, and is booked as that.
        """
        self.last = path.last = place
        self.link.unreadable = True
        path.frames += 1
        self.channels.excuse(path, place)
        self._rejected(path.end)
        if not captured and path.flow.secured:
            path.lossy_capture = True
            return
        self.link.cut_frames += 1
        self.accounts.cut(path, place)
        if self.link.cut_frames == 1:
            message = (
                f"the snap length cut this PDU to {captured} of its {length} bytes; "
                "no PDU that it cut is judged. Capture whole frames"
            )
            self.reporter.report(CAPTURE_GAP, place, path.end, message, cause="cut")

    def finish(self, now: int) -> None:
        """`now` is the end of the capture that holds the connection's last frame."""
        self.channels.finish()
        if (end := self.reporter.unheard) is not None:
            message = (
                f"nothing from {self.reporter.name(end)} was captured, though its PDUs are confirmed; "
                "the capture shows one direction only"
            )
            self.reporter.report(CAPTURE_GAP, self.first, end, message, cause="one-direction")
        if (session := self.session) and not session.closed:
            session.close(Ending("capture", self.last, now, session.summary, session.numbering.ends))
        for check in self.checks.all:
            check.finish()

    def take_stock(self) -> None:
        """Brings up to date what a report may show at any time."""
        if self.session:
            self.session.delivery.handover.catch_up()
        self.channels.outages.look_for_one_way()
        lost = [self.session.delivery.outstanding(end) if self.session else 0 for end in (0, 1)]
        self.accounts.update(self.first, self.pdus, sum(self.application.delivered), lost)

    def _check_replay(self, raw: bytes, path: Path, place: Place) -> None:
        """A simulator may start again with the very same numbers and time stamps."""
        earlier = self._requests[raw].setdefault(path, place.time)
        if self.session and place.time - earlier > self.reporter.settings.t_max // 2:
            if not self.session.closed:
                self._abandon(self.session, Seen(read_header(raw), place), path.end)
            self.session = self._previous = None
            self._requests.clear()
            self.channels.forget()

    def _rejected(self, end: int) -> None:
        if self.session:
            self.session.delivery.damaged(end)
            self.session.summary.answered |= end != self.session.summary.client

    def _reuses_number(self, header: Header, end: int, place: Place) -> bool:
        last = self.last_pdu(end)
        if self.session is None or last is None or ahead(header.redundancy_sn, last.header.redundancy_sn) > 0:
            return False
        return not self.session.has_restarted(header, end, place)

    def _session_for(self, header: Header, end: int, place: Place) -> Session:
        session, previous = self.session, self._previous
        if session is None:
            return self._open(header, end, place)
        restarts = session.has_restarted(header, end, place)
        if session.continues(header, end) and not restarts:
            return session
        if header.type != CONN_REQ:
            recent = place.time - session.summary.start.time < 2 * self.reporter.settings.t_max
            if (
                previous
                and recent
                and previous.continues(header, end)
                and not previous.has_restarted(header, end, place)
            ):
                return previous
            if not restarts and session.owns(header, end, place):
                return session
        elif not restarts and session.began_with(header, end):
            return session
        return self._open(header, end, place)

    def _open(self, header: Header, end: int, place: Place) -> Session:
        requested, old = header.type == CONN_REQ, self.session
        if old and not old.closed:
            self._abandon(old, Seen(header, place), end)
        if old and not requested:
            message = (
                "the capture lacks the start of this connection, whose numbers differ from the last one's"
            )
            self.reporter.report(CAPTURE_GAP, place, end, message, cause="start")
            self.accounts.lost(end, max(header.redundancy_sn, 1), place)
        self.channels.outages.connected_at = place.position
        self.application.connected(place, from_start=requested)
        self.handshakes = self.handshakes.counting(self.sessions.last)
        summary = self.sessions.add(SessionSummary(place, end if requested else None, answered=not requested))
        if self.sessions.count > 1:
            self.checks = self.checks.renewed()
        self._previous = old
        self.session = Session(
            self.link, self.checks, self.application, self.round_trips, summary, self.accounts
        )
        return self.session

    def _abandon(self, old: Session, seen: Seen, end: int) -> None:
        """A new session begins, and no disconnection was seen."""
        place, ends, requested = seen.place, old.numbering.ends, seen.header.type == CONN_REQ
        last = ends[end].last
        interrupted = (
            requested and old.summary.answered and last is not None and last.place.capture == place.capture
        )
        old.close(
            Ending(
                "request" if requested else "numbers", place, place.time, old.summary, ends, interrupted, end
            )
        )
