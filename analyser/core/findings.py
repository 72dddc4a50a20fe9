"""Findings, and the collector that counts them all and keeps the first of each rule."""

from bisect import insort
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .journal import Journal
from .place import Place, Placed
from .rule import Rule, Severity

if TYPE_CHECKING:
    from .ledger import Ledger

MAX_FINDINGS_PER_RULE = 1000


@dataclass(slots=True)
class Finding(Placed):
    rule: str
    severity: Severity
    place: Place
    message: str
    requirement: str
    connection: int | None = None  # the number of its connection in the report
    pdi: int | None = None  # the number of its PDI connection on that one
    who: str = ""  # sender and receiver, as far as they are known at that frame
    related: Sequence[Place] = ()
    telegram: Any = None  # the SCI layer's Telegram, where the finding is about one

    @property
    def related_frames(self) -> list[int]:
        """Those in the same capture, since a frame number means nothing in another."""
        return [place.frame for place in self.related if place.capture == self.place.capture]


def _order(finding: Finding) -> tuple[int, int]:
    return finding.place.position, finding.connection or 0


class Findings:
    """Applies the user's policy (which rules, at what level) to what the checks detect."""

    def __init__(
        self, enabled: Collection[str], severities: Mapping[str, Severity], journal: Journal, ledger: "Ledger"
    ) -> None:
        # By rule, level, RaSTA connection and PDI connection.
        self.counts: Counter[tuple[str, Severity, int | None, int | None]] = Counter()
        self.enabled = enabled
        self.ledger = ledger
        self._severities = severities
        self._journal = journal
        self._kept: dict[str, list[Finding]] = {}

    def add(
        self,
        rule: Rule,
        place: Place,
        message: str,
        *,
        severity: Severity | None = None,
        requirement: str | None = None,
        connection: int | None = None,
        pdi: int | None = None,
        who: str = "",
        related: Sequence[Place] = (),
        telegram: Placed | None = None,
    ) -> None:
        if rule.omits:
            account = self.ledger.account(rule.omits, connection=connection, first=place)
            account.detail = account.detail or message
        if rule.name not in self.enabled:
            return
        level = self._severities.get(rule.name) or severity or rule.level
        self.counts[rule.name, level, connection, pdi] += 1
        cited = requirement or rule.requirement
        finding = Finding(rule.name, level, place, message, cited, connection, pdi, who, related, telegram)
        self._journal.record(place, finding)
        # Connections are worked through one by one, so findings do not arrive in frame order.
        kept = self._kept.setdefault(rule.name, [])
        if len(kept) < MAX_FINDINGS_PER_RULE or _order(finding) < _order(kept[-1]):
            insort(kept, finding, key=_order)
            del kept[MAX_FINDINGS_PER_RULE:]

    def listed(self) -> list[Finding]:
        """In frame order."""
        return sorted((f for name in sorted(self._kept) for f in self._kept[name]), key=_order)
