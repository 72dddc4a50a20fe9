"""What differs between runs, and what a campaign of them has covered."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ...core.text import plural
from ..words.facts import some_of
from .runs import LEVELS, Group, Run, Scenario

Kind = Literal["New", "Gone", "No longer exercised", "Still there"]
KINDS: tuple[Kind, ...] = ("New", "Gone", "No longer exercised", "Still there")

# Any other rule's fault may be that the telegram is sent at all, so that its absence is the cure.
_RULES_OF_CONTENT = ("invalid-value", "inconsistent-fields", "telegram-length", "unanswered-command")

_Key = tuple[str, str, str | None]


class Change(NamedTuple):
    """Of the groups that share a rule and a cause. It is told once, whatever the number of partners."""

    example: Group
    partners: list[str]
    before: int
    after: int
    remark: str
    fails: bool  # and did not before

    @property
    def level(self) -> str:
        return f"waived {self.example.severity}" if self.example.waived else self.example.severity

    @property
    def who(self) -> str:
        return some_of(list(filter(None, self.partners)), 12)

    @property
    def counts(self) -> str:
        if self.before and self.after and self.before != self.after:
            return f"{plural(self.after, 'finding')}, before {self.before:,}"
        return plural(self.after or self.before, "finding")


class ScenarioRow(NamedTuple):
    id: str
    scenario: Scenario
    results: list[str | None]  # of each run; None where its report does not tell

    @property
    def campaign(self) -> str:
        """The latest result."""
        return next((each for each in self.results[::-1] if each in ("passed", "failed")), "not exercised")


@dataclass
class Comparison:
    runs: Sequence[Run]
    changes: dict[Kind, list[Change]]  # of the last run against the one before
    lapsed: dict[str, list[str]]  # the rules, partners and scenarios that only the one before exercised
    scenarios: list[ScenarioRow]
    notes: list[str]  # what the reports cannot tell

    @property
    def regressions(self) -> int:
        return sum(len(change.partners) for change in self.changes["New"] if change.fails)

    @property
    def result(self) -> str:
        if len(self.runs) == 1:
            return "there is no earlier run to compare with"
        *_, before, last = self.runs
        groups = plural(self.regressions, "failing group") if self.regressions else "no failing group"
        doubt = ", but it is inconclusive" if last.verdict == "inconclusive" else ""
        return f"{last.name} has {groups} that {before.name} lacks{doubt}"

    @property
    def covered(self) -> str:
        results = [row.campaign for row in self.scenarios]
        passed, failed = results.count("passed"), results.count("failed")
        return (
            f"{passed + failed} of {len(results)} covered: {passed} passed and {failed} failed when last seen"
        )


def compare(runs: Sequence[Run]) -> Comparison:
    changes: dict[Kind, list[Change]] = {kind: [] for kind in KINDS}
    lapsed = {}
    if len(runs) > 1:
        earlier, later = _named(runs[-2], runs[-1]), _named(runs[-1], runs[-2])
        changes |= _changes(earlier, later)
        lapsed = _lapsed(earlier, later)
    known = {id_: scenario for run in runs[::-1] for id_, scenario in (run.scenarios or {}).items()}
    rows = [ScenarioRow(id_, each, [_result(run, id_) for run in runs]) for id_, each in known.items()]
    return Comparison(runs, changes, lapsed, rows, list(_notes(runs)))


def _named(run: Run, other: Run) -> Run:
    """A capture that starts mid-connection may know a partner only by its RaSTA ID. The other may name it."""
    known: defaultdict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, link in other.links.items():
        known[link.rasta_ids].append(name)
    names = {
        name: fitting[0]
        for name, link in run.links.items()
        if link.rasta_ids and len(fitting := known[link.rasta_ids]) == 1 and fitting[0] not in run.links
        if name.count("RaSTA ID") > fitting[0].count("RaSTA ID")
    }
    groups = [each._replace(partners=names.get(each.partners, each.partners)) for each in run.groups]
    return replace(
        run, groups=groups, links={names.get(name, name): link for name, link in run.links.items()}
    )


def _result(run: Run, scenario: str) -> str | None:
    return run.scenarios[scenario].status if run.scenarios and scenario in run.scenarios else None


def _gravity(group: Group) -> tuple[bool, int]:
    """The gravest is the least."""
    return group.waived, LEVELS.index(group.severity)


def _keyed(run: Run, by_cause: bool) -> dict[_Key, Group]:
    found: dict[_Key, Group] = {}
    for group in sorted(run.groups, key=_gravity):
        key = group.rule, group.partners, group.cause if by_cause else None
        found[key] = found[key]._replace(total=found[key].total + group.total) if key in found else group
    return found


def _changes(earlier: Run, later: Run) -> dict[Kind, list[Change]]:
    old, new = (_keyed(run, earlier.has_causes and later.has_causes) for run in (earlier, later))
    alike: defaultdict[tuple[Kind, object], list[Change]] = defaultdict(list)
    for key, group in (old | new).items():
        kind, remark = _kind(old.get(key), new.get(key), earlier, later)
        failing = not group.waived and LEVELS.index(group.severity) <= LEVELS.index(later.fail_on)
        before, after = (groups[key].total if key in groups else 0 for groups in (old, new))
        change = Change(group, [group.partners], before, after, remark, kind == "New" and failing)
        alike[kind, (group.rule, key[2], _gravity(group), remark)].append(change)
    changes: defaultdict[Kind, list[Change]] = defaultdict(list)
    for (kind, _), each in sorted(alike.items(), key=lambda item: _gravity(item[1][0].example)):
        before, after = sum(change.before for change in each), sum(change.after for change in each)
        partners = [change.example.partners for change in each]
        changes[kind].append(each[0]._replace(partners=partners, before=before, after=after))
    return changes


def _kind(old: Group | None, new: Group | None, earlier: Run, later: Run) -> tuple[Kind, str]:
    if old and new:
        if _gravity(new) < _gravity(old):
            return "New", "it was waived before" if old.waived else f"its level was {old.severity} before"
        return "Still there", ""
    if new:
        return "New", "not exercised before" if _obstacle(new, later, earlier) else ""
    assert old
    obstacle = _obstacle(old, earlier, later)
    return "No longer exercised" if obstacle else "Gone", obstacle


def _obstacle(group: Group, own: Run, other: Run) -> str:
    """Why the other run could not have shown it."""
    link, exercised = own.links.get(group.partners), other.exercised
    if link:
        if not (counterpart := other.links.get(group.partners)):
            return "these partners were not seen"
        if group.rule in _RULES_OF_CONTENT and group.telegram in link.telegrams - counterpart.telegrams:
            return f"no {group.telegram} was sent"
        exercised = counterpart.exercised if group.rule in link.exercised else exercised
    return "" if group.rule in exercised else "the rule had nothing to judge, or was switched off"


def _lapsed(earlier: Run, later: Run) -> dict[str, list[str]]:
    seen = [id_ for id_, each in (earlier.scenarios or {}).items() if each.status != "not exercised"]
    lapsed = {
        "rules": sorted(earlier.exercised - later.exercised),
        "partners": [name for name in earlier.links if name not in later.links],
        "scenarios": [id_ for id_ in seen if _result(later, id_) == "not exercised"],
    }
    return {kind: names for kind, names in lapsed.items() if names}


def _notes(runs: Sequence[Run]) -> Iterator[str]:
    for run in runs:
        lacks = {
            "a finding's cause, so its findings are matched by rule and partners alone": not run.has_causes,
            "which scenarios it covered": run.scenarios is None,
            "what went unjudged, so a pass may cover less than it seems": run.scope is None,
        }
        if unknown := [what for what, lacking in lacks.items() if lacking]:
            yield f"{run.name} is of an earlier release, and cannot tell {'; nor '.join(unknown)}."
    if len(runs) > 1 and runs[-1].start and runs[-1].start < runs[-2].start:
        yield f"{runs[-1].name} was captured before {runs[-2].name}. Runs are compared in the order given."
