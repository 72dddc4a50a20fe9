"""What a diagnosis says, and what its parts share in order to say it."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from ...core.finding import Finding
from ...core.place import Place
from ...core.text import printable
from ...rasta.summary import SessionSummary
from ...sci.summary import Attempt
from ..catalogue import RULES
from ..model import Report
from ..model.summary import ConnectionSummary, PdiConnection
from ..words.facts import frame_words


class Story(Struct, frozen=True):
    kind: str
    name: str  # of its partners
    number: int | None  # of its RaSTA connection; a secured link may fail before there is one
    pdi: int | None  # where it is about one PDI connection
    text: str  # how far it got, and why it stopped
    check: str
    places: list[Place]
    rules: list[str]  # whose findings it explains

    def is_about(self, finding: Finding) -> bool:
        if finding.connection is None:
            return finding.place in self.places
        return finding.connection == self.number and (self.pdi is None or finding.pdi in (None, self.pdi))

    def __str__(self) -> str:
        return f"{self.text} {self.check}"


class Case(Struct, frozen=True):
    """One RaSTA connection, or one PDI connection on it, with its listed findings."""

    report: Report
    connection: ConnectionSummary
    findings: list[Finding]
    pdi: PdiConnection | None = None

    def parts(self) -> list["Case"]:
        """One for each PDI connection."""
        pdis = self.connection.pdis
        if len(pdis) == 1:
            return [replace(self, pdi=pdis[0])]
        return [replace(self, pdi=p, findings=[f for f in self.findings if f.pdi == p.number]) for p in pdis]

    @property
    def subject(self) -> ConnectionSummary | PdiConnection:
        return self.pdi or self.connection

    @property
    def attempts(self) -> list[Attempt]:
        pdis = [self.pdi] if self.pdi else self.connection.pdis
        return sorted((each for pdi in pdis for each in pdi.attempts), key=lambda each: each.start)

    def story(
        self, kind: str, text: str, check: str, places: Iterable[Place | None], rules: Iterable[str]
    ) -> Story:
        names = dict.fromkeys(RULES[rule].name for rule in rules)
        frames = sorted({place for place in places if place})
        whose = self.subject.name, self.connection.number, self.pdi.number if self.pdi else None
        return Story(kind, *whose, printable(text), printable(check), frames, list(names))

    def name(self, end: int) -> str:
        return self.subject.ends[end].name

    def at(self, place: Place) -> str:
        return frame_words(self.report, place)

    def of(self, *rules: str) -> list[Finding]:
        names = {RULES[rule].name for rule in rules}
        return [finding for finding in self.findings if finding.rule in names]

    def count(self, rule: str) -> int:
        """Of its findings, listed or not."""
        total, pdis = self.connection.finding_counts.get(rule, 0), self.connection.pdis
        if self.pdi and len(pdis) > 1:
            return self.pdi.finding_counts.get(rule, 0)
        return total if self.pdi else total - sum(pdi.finding_counts.get(rule, 0) for pdi in pdis)

    def session_end(self, place: Place) -> Place:
        """Of the RaSTA connection that was open at `place`."""
        ends = [each.start for each in self.connection.sessions]
        ends += [each.disconnection.place for each in self.connection.sessions if each.disconnection]
        return min((end for end in ends if end > place), default=self.connection.last)

    def attempts_in(self, session: SessionSummary) -> list[Attempt]:
        end = self.session_end(session.start)
        return [attempt for attempt in self.attempts if session.start <= attempt.start <= end]

    def progress(self, session: SessionSummary | None = None) -> str:
        """How far the connection got, or one life of it, to follow "as far as"."""
        attempts = self.attempts_in(session) if session else self.attempts
        if any(attempt.established for attempt in attempts):
            return "an established PDI connection"
        steps = [attempt.last_step for attempt in attempts if attempt.last_step]
        if steps:
            return steps[-1].name
        if self.connection.telegrams and (session is None or session.client is None):
            return "exchanging telegrams"
        return "an open RaSTA connection" if any(end.pdus for end in self.connection.ends) else "no valid PDU"

    def recovery(self, after: Place) -> str:
        """A clause that says whether it came up again."""
        for attempt in self.attempts:
            if attempt.established and attempt.established > after:
                again = any(each.established and each.established < after for each in self.attempts)
                when = f"{'again' if again else 'later'}, in {self.at(attempt.established)}"
                return f"; the PDI connection was established {when}"
        reconnected = [each for each in self.connection.sessions if each.start > after and each.confirmed]
        return f"; RaSTA reconnected in {self.at(reconnected[0].start)}" if reconnected else ""


def times(count: int) -> str:
    return "" if count < 2 else " twice" if count == 2 else f" {count:,} times"
