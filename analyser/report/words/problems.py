"""Problems, not lines: the groups that share a rule and a cause, told once for all their controllers."""

from collections import Counter, defaultdict
from typing import get_args

from msgspec import Struct

from ...core.finding import Finding, Group
from ...core.place import Place
from ...core.rule import Severity
from ...core.text import plural, printable
from ..model import Report
from . import facts

_LEVELS = get_args(Severity)


class Problem(Struct):
    groups: list[Group]
    partners: Counter[str]  # how many findings each pair has
    findings: list[Finding]  # those that are listed, in frame order
    turn: int = 0  # among those of its rule and level, from 1

    @property
    def first(self) -> Finding:
        return self.groups[0].first

    @property
    def last(self) -> Place:
        return max(group.last for group in self.groups)

    @property
    def count(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def cause(self) -> str:
        return _shared(self.groups[0].cause, self.first)

    @property
    def waiver(self) -> str | None:
        return self.groups[0].waiver

    @property
    def elements(self) -> list[str]:
        """As far as its findings are listed."""
        return list(dict.fromkeys(each.element for each in self.findings if each.element))

    @property
    def who(self) -> str:
        names = list(filter(None, self.partners))
        if len(names) <= 1:
            return "".join(names)
        return f"{plural(len(names), 'connection')}: {facts.some_of(facts.secondaries(names))}"


def problems(report: Report) -> list[Problem]:
    """The gravest first, and the waived last.

    Within a level the rules take turns and the rare go first, so that no flood pushes another cause down.
    """
    alike: defaultdict[object, Problem] = defaultdict(lambda: Problem([], Counter(), []))
    for group in report.groups:
        problem = alike[group.rule, _shared(group.cause, group.first), group.severity, group.waiver]
        problem.groups.append(group)
        problem.partners[facts.partners(report, group)] += group.count
    for finding in report.findings:
        if (
            key := (finding.rule, _shared(finding.cause, finding), finding.severity, finding.waiver)
        ) in alike:
            alike[key].findings.append(finding)
    turns: Counter[object] = Counter()
    ranked = []
    for problem in sorted(alike.values(), key=lambda each: each.count):
        problem.findings = problem.findings or [problem.first]
        level = bool(problem.waiver), _LEVELS.index(problem.first.severity)
        turns[level, problem.first.rule] += 1
        problem.turn = turns[level, problem.first.rule]
        ranked.append(((level, problem.turn), problem))
    return [problem for _, problem in sorted(ranked, key=lambda pair: pair[0])]


def _shared(cause: str, finding: Finding) -> str:
    """A cause may end in its element's name, so that runs can be compared. Many such are one problem."""
    return cause.removesuffix(f":{printable(finding.element)}") if finding.element else cause


def leading(found: list[Problem], most: int) -> list[Problem]:
    """So many at most, in their order. One rule's many errors leave room for another's warning."""
    chosen = sorted(range(len(found)), key=lambda index: found[index].turn)[:most]
    return [found[index] for index in sorted(chosen)]


def to_fix(found: list[Problem]) -> list[Problem]:
    return [each for each in found if not each.waiver and each.first.severity != "info"]
