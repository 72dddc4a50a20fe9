"""The scenarios of an element: a command and its answer, a command with none, or a report unasked."""

from ....tables.model import Interface
from ....tables.scenarios import ElementScenario
from ...core.place import Place
from .. import generic
from ..behaviour.rows import meaning
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Content
from .results import Results

_Key = tuple[str | None, int | None]  # an element, and the type of a status


class ElementScenarios(PdiCheck):
    def __init__(self, pdi: Pdi, results: Results) -> None:
        super().__init__(pdi)
        self._results = results
        self._shown: dict[_Key, Sighting] = {}  # it outlasts a PDI connection, for the next initial report
        self._asked: dict[_Key, Sighting] = {}  # by the status that would answer it
        self._reporting = False
        self._blind_since: int | None = None  # commands before this time may have been missed

    def serves(self, interface: str) -> bool:
        return any(scenario.interface == interface for scenario in self._results.scenarios.elements)

    def minds_lone(self, content: Content) -> bool:
        return self.serves(content.interface or "")

    def connected(self, place: Place, from_start: bool) -> None:
        self._blind_since = None if from_start else place.time

    def disconnected(self) -> None:
        self._asked.clear()

    def delayed(self) -> None:
        self._asked.clear()

    def gap(self, place: Place) -> None:
        self._asked.clear()
        self._shown.clear()
        self._reporting, self._blind_since = False, place.time

    def lost(self, sighting: Sighting) -> None:
        self.gap(sighting.now)

    def generic(self, sighting: Sighting) -> None:
        self._asked.clear()
        self._reporting = sighting.content.type == generic.START_INITIALISATION
        self._blind_since = None if self._reporting else self._blind_since

    def subsystem(self, sighting: Sighting) -> None:
        content = sighting.content
        assert content.definition
        if content.definition.kind == "command":
            for type_ in content.definition.answered_by[:1]:
                self._keep(self._asked, (content.element, type_), sighting)
            return
        key = content.element, content.type
        before, command = self._shown.get(key), sighting.answers or self._asked.get(key)
        if command is None and sighting.aspect == "none":  # a failure may follow any command
            key_asked = next((asked for asked in self._asked if asked[0] == content.element), key)
            command = self._asked.pop(key_asked, None)
        if command and command.index > sighting.knew_at_most:
            command = None  # they crossed
        elif command is self._asked.get(key):
            self._asked.pop(key, None)
        since, unchanged = self._blind_since, before and before.content.raw == content.raw
        blind = since is not None and sighting.place.time - since <= self.pdi.settings.t_answer
        if self._reporting or not (sighting.route.sharers or (not command and (blind or unchanged))):
            self._match(before, command, sighting)
        self._keep(self._shown, key, sighting)

    def _keep(self, table: dict[_Key, Sighting], key: _Key, sighting: Sighting) -> None:
        if key in table or self.pdi.reporter.has_room(table, sighting.place, sighting.end):
            table[key] = sighting

    def expire(self, now: int) -> int | None:
        limit = self.pdi.settings.t_answer
        for key, command in list(self._asked.items()):
            if now - command.place.time > limit:
                del self._asked[key]
                self._match(self._shown.get(key), command, None)
        return min((command.place.time + limit for command in self._asked.values()), default=None)

    def _match(self, before: Sighting | None, command: Sighting | None, report: Sighting | None) -> None:
        steps = [step for step in (command, report) if step]
        rule = next((step.failed for step in steps if step.failed), "")
        if rule and not (command or self._reporting):
            return  # no scenario was begun
        for scenario in self._results.scenarios.elements:
            if scenario.interface != steps[0].content.interface or scenario.initial != self._reporting:
                continue
            # A command whose answer is owed, and does not come, fails the scenario that would have had it.
            if _begins(scenario, before, command) and (
                _ends(scenario, command, report) if report or not rule else scenario.report
            ):
                self._results.add(scenario, self.pdi, steps, rule)
                if not scenario.initial:
                    return


def _begins(scenario: ElementScenario, before: Sighting | None, command: Sighting | None) -> bool:
    if (scenario.after and not _is(before, scenario.after)) or not _is(command, scenario.command):
        return False
    return scenario.as_before is None or scenario.as_before == _agree(command, before)


def _ends(scenario: ElementScenario, command: Sighting | None, report: Sighting | None) -> bool:
    return _is(report, scenario.report) and scenario.as_commanded in (None, _agree(command, report))


def _is(sighting: Sighting | None, names: list[str]) -> bool:
    """With no names, only the lack of a telegram fits."""
    if sighting is None:
        return not names
    content = sighting.content
    assert isinstance(content.table, Interface)
    terms = meaning(content.table, content.terms, sighting.aspect).terms
    return content.name in names or any(term.name in names for term in terms)


def _agree(command: Sighting | None, status: Sighting | None) -> bool | None:
    """Whether the status shows what the command asks for."""
    if command is None or status is None:
        return None
    table, asked, shown = command.content.table, command.content.values, status.content.values
    assert isinstance(table, Interface)
    if command.aspect and table.behaviour.aspect:
        return all(asked.get(key) == shown.get(key) for key in table.behaviour.aspect.fields)
    return command.content.numbers[:1] != [] and [*asked.values()][:1] == [*shown.values()][:1]
