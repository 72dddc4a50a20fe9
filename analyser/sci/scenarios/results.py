"""Where each scenario was seen, and with what result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ....tables.scenarios import Scenario, Scenarios
from ...core.place import Place
from ..pdi import Pdi
from ..sighting import Sighting

_MAX_SEEN = 2000  # for one scenario; beyond that only failures are added, up to twice as many


class Seen(NamedTuple):
    connection: int
    pdi: int
    first: Place
    last: Place
    passed: bool
    rule: str  # that failed it


@dataclass
class ScenarioSummary:
    id: str
    name: str
    document: str
    requirement: str  # the scenario's own ID in that document
    requirements: list[str] = field(default_factory=list)  # the IDs that it was seen to exercise
    passed: int = 0
    failed: int = 0
    seen: list[Seen] = field(
        default_factory=list
    )  # the first pass and the first failure of each PDI connection

    @property
    def status(self) -> Literal["passed", "failed", "not exercised"]:
        return "failed" if self.failed else "passed" if self.passed else "not exercised"


class Results:
    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self._counts: dict[Scenario, list[int]] = {}  # failed and passed
        self._seen: dict[Scenario, dict[tuple[Pdi, bool], Seen]] = {}
        self._requirements: dict[Scenario, set[str]] = {}

    def add(
        self,
        scenario: Scenario,
        pdi: Pdi,
        steps: Sequence[Sighting],
        rule: str,
        requirements: Iterable[str] = (),
    ) -> None:
        """`rule` is the one that failed it, if any."""
        passed, seen = not rule, self._seen.setdefault(scenario, {})
        self._counts.setdefault(scenario, [0, 0])[passed] += 1
        self._requirements.setdefault(scenario, set()).update(requirements)
        if (pdi, passed) not in seen and len(seen) < (2 - passed) * _MAX_SEEN:
            first, last = steps[0].place, steps[-1].place
            seen[pdi, passed] = Seen(pdi.reporter.number, pdi.number, first, last, passed, rule)

    def summaries(self) -> list[ScenarioSummary]:
        return [self._summary(each) for each in (*self.scenarios.connections, *self.scenarios.elements)]

    def _summary(self, scenario: Scenario) -> ScenarioSummary:
        summary = ScenarioSummary(scenario.id, scenario.name, scenario.document, scenario.requirement)
        if scenario in self._counts:
            summary.failed, summary.passed = self._counts[scenario]
            summary.seen = sorted(self._seen[scenario].values(), key=lambda seen: seen.first)
            others = sorted(self._requirements[scenario], key=lambda id_: (len(id_), id_))
            summary.requirements = list(dict.fromkeys(filter(None, (scenario.requirement, *others))))
        return summary
