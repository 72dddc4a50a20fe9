"""How PDI connections begin and end: the rules pdi-closed and pdi-timeout."""

from ...core.history import History
from ...core.text import printable
from ...rasta.reporter import Reporter, limit_words
from .. import generic
from ..sighting import Sighting, report
from ..summary import Attempt
from ..telegram import Fault
from .declared import PDI_CLOSED, PDI_TIMEOUT, PDI_VERSION


class Establishment:
    def __init__(self, reporter: Reporter) -> None:
        self.attempts: History[Attempt] = History()
        self.accepted_checksum: bytes | None = None  # the last that a primary went on with
        self.timed: Sighting | None = None  # the version check, while its establishment is under way
        self._reporter = reporter
        self._attempt: Attempt | None = None
        self._last: Sighting | None = None  # the generic telegram before this one

    def lose_track(self) -> None:
        self.timed = self._last = None

    def disconnected(self) -> None:
        self.lose_track()
        self._attempt = None

    def expire(self, now: int) -> None:
        settings, start = self._reporter.settings, self.timed
        if start and now - start.place.time > settings.t_establish:
            self.timed = None
            assert self._last
            limit = limit_words(settings.t_establish, settings.t_establish_ms)
            message = (
                f"the PDI connection was not established within {limit}; "
                f"the last step was {printable(self._last.content.name)} in frame {self._last.place.frame}"
            )
            report(self._reporter, start, Fault(PDI_TIMEOUT, message), self._last.place)

    def follow(self, sighting: Sighting) -> None:
        """Takes each generic telegram."""
        content = sighting.content
        if content.type == generic.VERSION_COMMAND or self._attempt is None:
            self._attempt = self.attempts.add(Attempt(sighting.place))
        attempt = self._attempt
        if message := self._closing(sighting, attempt):
            report(self._reporter, sighting, Fault(PDI_CLOSED, printable(message)))
        if content.type in generic.ENDING:
            attempt.ending = attempt.ending or sighting.telegram(self._reporter.number)
            self.timed = None
        else:
            attempt.last_step = sighting.telegram(self._reporter.number)
            self._step(sighting, attempt)
        self._reporter.tested.add(PDI_CLOSED)
        self._last = sighting

    def _step(self, sighting: Sighting, attempt: Attempt) -> None:
        type_, raw = sighting.content.type, sighting.content.raw
        if type_ == generic.VERSION_COMMAND:
            self.timed, attempt.offered_version = sighting, raw[generic.OFFERED_VERSION]
        elif type_ == generic.VERSION_MESSAGE:
            attempt.answered_version, attempt.checksum = (
                raw[generic.ANSWERED_VERSION],
                raw[generic.CHECKSUM :],
            )
            attempt.versions_match = raw[generic.RESULT] != generic.NO_MATCH
            if attempt.offered_version is not None:
                self._reporter.tested.add(PDI_VERSION)
            if not attempt.versions_match:
                self.timed = None
        elif type_ == generic.INITIALISATION_REQUEST:
            self.accepted_checksum = attempt.checksum or self.accepted_checksum
        elif type_ == generic.INITIALISATION_COMPLETED:
            if self.timed:
                self._reporter.tested.add(PDI_TIMEOUT)
            self.timed, attempt.established = None, sighting.place

    def _closing(self, sighting: Sighting, attempt: Attempt) -> str | None:
        content, raw = sighting.content, sighting.content.raw
        after_answer = self._last is not None and self._last.content.type == generic.VERSION_MESSAGE
        if sighting.suspect or PDI_VERSION in sighting.raised:
            return None
        if content.type == generic.VERSION_MESSAGE:
            return self._mismatch(raw, attempt)
        if after_answer and self._last and {PDI_CLOSED, PDI_VERSION} & set(self._last.raised):
            return None  # it follows from the mismatch, which is reported
        if content.type == generic.RELEASE_PDI and after_answer:
            checksum = attempt.checksum.hex() if attempt.checksum else "(empty)"
            return f"the PDI is released after the version answer: likely a refusal of checksum {checksum}"
        abnormal = content.type == generic.CLOSE_PDI and raw[generic.REASON] != generic.NORMAL_CLOSE
        if abnormal or content.type == generic.RESET_PDI:
            return f'{content.name} gives the reason "{content.summary}"'
        return None

    def _mismatch(self, raw: bytes, attempt: Attempt) -> str | None:
        expected, checksum = self._reporter.settings.pdi_checksum, raw[generic.CHECKSUM :]
        if raw[generic.RESULT] == generic.NO_MATCH:
            offered, answered = attempt.offered_version or "another", raw[generic.ANSWERED_VERSION]
            return f"the PDI versions differ: the primary has {offered}, the secondary {answered}"
        if expected is not None and checksum != expected:
            return f"the checksum is {checksum.hex() or '(empty)'}; the site file expects {expected.hex()}"
        return None
