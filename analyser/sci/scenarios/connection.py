"""The scenarios of a PDI connection, which are series of generic telegrams."""

from collections.abc import Iterator

import msgspec

from ....tables.scenarios import ConnectionScenario
from ...core.place import Place
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from .results import Results


class _Run(msgspec.Struct, eq=False):
    scenario: ConnectionScenario
    steps: list[Sighting] = msgspec.field(default_factory=list)
    failed_between: str = ""  # by a telegram between two steps

    @property
    def failed(self) -> str:
        return next((step.failed for step in self.steps if step.failed), self.failed_between)


class ConnectionScenarios(PdiCheck):
    """A scenario fails if one of its telegrams draws an error, or if a wrong one breaks it off."""

    def __init__(self, pdi: Pdi, results: Results) -> None:
        super().__init__(pdi)
        self._results = results
        self._runs: list[_Run] = []
        self._last: frozenset[str] = frozenset()  # what the last generic telegram is called

    def gap(self, place: Place) -> None:
        self.disconnected()

    def disconnected(self) -> None:
        self._give_up()
        self._last = frozenset()

    finish = disconnected

    def _give_up(self, breaker: Sighting | None = None) -> None:
        """Scenarios begin alike, so a failure counts against the first of those that have come furthest."""
        run = max(self._runs, key=lambda run: len(run.steps), default=None)
        self._runs = []
        if run and (rule := run.failed or (breaker.failed if breaker else "")):
            self._results.add(run.scenario, self.pdi, [*run.steps, *filter(None, [breaker])], rule)

    def flagged(self, sighting: Sighting) -> None:
        if sighting.failed and not sighting.route.guessed:
            for run in self._runs:
                run.failed_between = run.failed_between or sighting.failed

    def lost(self, sighting: Sighting) -> None:
        own = sighting.route.pdi == self.pdi.number and not sighting.route.astray
        if own and sighting.content.generic:
            self._give_up(sighting)
        elif own:
            self.flagged(sighting)
        elif sighting.route.astray and sighting.content.generic:
            self._runs = []

    def generic(self, sighting: Sighting) -> None:
        content, scenarios = sighting.content, self._results.scenarios
        words = scenarios.words(content.name, content.numbers[0][1] if content.numbers else None)
        going_on = [run for run in self._runs if run.scenario.steps[len(run.steps)] in words]
        if not going_on and sighting.failed:
            self._give_up(sighting)
        going_on += [
            _Run(scenario)
            for scenario in scenarios.connections
            if scenario.partner == self.pdi.machine.partner and scenario.steps[0] in words
            # A telegram that is out of turn begins nothing, unless it is a scenario by itself.
            if self._last.isdisjoint(scenario.not_after) and not (sighting.out_of_turn and scenario.steps[1:])
        ]
        self._runs, self._last = [], words
        for run in going_on:
            run.steps.append(sighting)
            if len(run.steps) < len(run.scenario.steps):
                self._runs.append(run)
            else:
                self._results.add(run.scenario, self.pdi, run.steps, run.failed, self._requirements(run))

    def _requirements(self, run: _Run) -> Iterator[str]:
        """Those of the state machine's transitions that its telegrams took."""
        for sighting in run.steps:
            (type_, values), role = sighting.content.trigger, self.pdi.partners.role(sighting.end)
            for step in self.pdi.machine.transitions:
                fits = (
                    step.telegram == type_ and step.sent_by in (role, "either") and step.meets(dict(values))
                )
                if fits and step.requirement:
                    yield step.requirement
