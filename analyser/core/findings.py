"""Collects the findings: counts them all, groups them, and keeps the first of each rule and group."""

from bisect import insort
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from .finding import Finding, Group
from .journal import Journal
from .place import Place, Placed
from .rule import Rule, Severity
from .waiver import Partners, Waiver

if TYPE_CHECKING:
    from .ledger import Ledger

MAX_FINDINGS_PER_RULE = 1000
MAX_FINDINGS_PER_GROUP = 10  # listed even beyond that, so that no flood pushes another cause out
MAX_GROUPS_PER_RULE = 1000
FURTHER_CAUSES = "further causes"  # of the one group that counts those beyond the limit


class _Owner(NamedTuple):
    """Whose findings, and the waivers that fit them if the partners do."""

    rule: str
    severity: Severity
    connection: int | None
    pdi: int | None
    waivers: tuple[Waiver, ...]
    partners: Partners | None  # of findings that belong to no connection


class _Tally(msgspec.Struct):
    last: Place
    count: int = 0
    kept: list[Finding] = []


class Findings:
    """Applies the user's policy (which rules, at what level, which are waived) to what the checks detect."""

    def __init__(
        self,
        enabled: Collection[str],
        severities: Mapping[str, Severity],
        journal: Journal,
        ledger: "Ledger",
        waivers: Iterable[Waiver] = (),
    ) -> None:
        self.enabled = enabled
        self.ledger = ledger
        # Of one PDI connection, or of all on a RaSTA connection. The pipeline joins this to SCI.
        self.partners: Callable[[int, int | None], Iterable[Partners]] = lambda connection, pdi: ()
        self._severities = severities
        self._journal = journal
        self._waivers: dict[str, list[Waiver]] = {}
        for waiver in waivers:
            self._waivers.setdefault(waiver.rule, []).append(waiver)
        self._askers: dict[_Owner, Callable[[], Waiver | None]] = {}  # one for all findings of an owner
        self._counts: Counter[_Owner] = Counter()
        self._kinds: Counter[tuple[str, str]] = Counter()
        self._kept: dict[tuple[str, bool], list[Finding]] = {}  # those that may be waived are kept apart
        self._tallies: dict[str, dict[tuple[_Owner, str, str], _Tally]] = {}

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
        cause: str = "",
        element: str | None = None,
        partners: Partners | None = None,
    ) -> None:
        """`partners` is for a finding that names them, but belongs to no connection."""
        name = rule.name
        if rule.omits:
            account = self.ledger.account(rule.omits, connection=connection, first=place)
            account.detail = account.detail or message
        if name not in self.enabled:
            return
        level = self._severities.get(name) or severity or rule.level
        cited = requirement or rule.requirement
        finding = Finding(
            name, level, place, message, cited, connection, pdi, who, related, telegram, cause, element
        )
        waivers = tuple(
            each for each in self._waivers.get(name, ()) if each.fits(element, telegram, place.time)
        )
        owner = _Owner(name, level, connection, pdi, waivers, partners)
        if waivers:
            finding.waived_by = self._askers.setdefault(owner, partial(self._waiver, owner))
        self._counts[owner] += 1
        self._journal.record(place, finding)
        _keep(self._kept.setdefault((name, bool(waivers)), []), finding, MAX_FINDINGS_PER_RULE)
        self._tally(owner, finding)

    @property
    def counts(self) -> Counter[tuple[str, Severity, int | None, int | None]]:
        """Of those that are not waived: by rule, level, RaSTA connection and PDI connection."""
        counts: Counter[tuple[str, Severity, int | None, int | None]] = Counter()
        for owner, count in self._counts.items():
            if not self._waiver(owner):
                counts[owner[:4]] += count
        return counts

    @property
    def waived(self) -> Counter[Waiver]:
        """How many findings each waiver covers."""
        counts: Counter[Waiver] = Counter()
        for owner, count in self._counts.items():
            if waiver := self._waiver(owner):
                counts[waiver] += count
        return counts

    def listed(self) -> list[Finding]:
        """In frame order, the waived ones among them."""
        lists = [self._kept[key] for key in sorted(self._kept)]
        lists += (each.kept for tallies in self._tallies.values() for each in tallies.values())
        listed = {id(finding): finding for kept in lists for finding in kept}
        return sorted(listed.values(), key=lambda finding: (*_order(finding), finding.rule))

    def groups(self) -> list[Group]:
        """In the order of their first findings."""
        groups: dict[object, Group] = {}
        tallies = (each for tallies in self._tallies.values() for each in tallies.items())
        for (owner, cause, who), tally in sorted(
            tallies, key=lambda t: (*_order(t[1].kept[0]), t[0][0].rule)
        ):
            waiver = self._waiver(owner)
            empty = Group(owner.rule, cause, *owner[1:4], 0, tally.kept[0], tally.last)
            group = groups.setdefault((owner[:4], cause, who, waiver), empty)
            group.count, group.last = group.count + tally.count, max(group.last, tally.last)
            group.waiver = waiver.reason if waiver else None
        return list(groups.values())

    def _waiver(self, owner: _Owner) -> Waiver | None:
        if not owner.waivers:
            return None
        pairs = [owner.partners or (None, None)]
        pairs += self.partners(owner.connection, owner.pdi) if owner.connection else ()
        return next((each for each in owner.waivers if each.fits_partners(pairs)), None)

    def _tally(self, owner: _Owner, finding: Finding) -> None:
        tallies = self._tallies.setdefault(owner.rule, {})
        key = owner, finding.cause, "" if owner.connection else finding.who
        if key not in tallies and not self._has_room(owner.rule, finding.cause):
            waiver = self._waiver(owner)
            waivers, named = ((waiver,), (waiver.primary, waiver.secondary)) if waiver else ((), None)
            key = _Owner(owner.rule, owner.severity, None, None, waivers, named), FURTHER_CAUSES, ""
        tally = tallies.get(key) or tallies.setdefault(key, _Tally(finding.place))
        tally.count, tally.last = tally.count + 1, max(tally.last, finding.place)
        _keep(tally.kept, finding, MAX_FINDINGS_PER_GROUP)

    def _has_room(self, rule: str, cause: str) -> bool:
        """Causes of the form "kind:name" count by kind, so that endless names crowd out no other kind."""
        kind = rule, cause.partition(":")[0] if ":" in cause else ""
        self._kinds[kind] += 1
        return self._kinds[kind] <= MAX_GROUPS_PER_RULE


def _order(finding: Finding) -> tuple[int, int]:
    return finding.place.position, finding.connection or 0


def _keep(kept: list[Finding], finding: Finding, most: int) -> None:
    # Connections are worked through one by one, so findings do not arrive in frame order.
    if len(kept) < most or finding.place.position <= kept[-1].place.position:
        insort(kept, finding, key=_order)
        del kept[most:]
