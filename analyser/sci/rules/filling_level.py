"""The rule filling-level-unrequested, which knows particular SCI-TDS telegrams."""

from ...core.text import quoted
from ...rasta.reporter import Reporter
from ..sighting import Sighting
from ..telegram import Fault
from .declared import FILLING_LEVEL_UNREQUESTED

UPDATE_FILLING_LEVEL = 0x0002
COMMAND_REJECTED = 0x0006
NOT_APPLICABLE = 0xFFFF


class FillingLevel:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._open: dict[str | None, int] = {}  # requests, by section
        self._other_commands: set[str | None] = set()  # sections where a rejection may mean another command
        self._blind_since: int | None = None

    def restart(self) -> None:
        self._open.clear()
        self._other_commands.clear()
        self._blind_since = None

    def missed_commands(self, time: int) -> None:
        self._blind_since = time

    def judge(self, sighting: Sighting) -> Fault | None:
        content = sighting.content
        section = sighting.meant or content.element
        assert content.definition
        if level := content.fields.get("filling_level"):
            if level.value == NOT_APPLICABLE or level.label is None:
                self._reporter.tested.add(FILLING_LEVEL_UNREQUESTED)
                return None
            return self._judge_level(sighting, section, level.value)
        if content.definition.kind == "command":
            if content.type == UPDATE_FILLING_LEVEL and self._reporter.has_room(
                self._open, sighting.place, sighting.end
            ):
                self._open[section] = self._open.get(section, 0) + 1
            elif self._reporter.has_room(self._other_commands, sighting.place, sighting.end):
                self._other_commands.add(section)
        elif (
            content.type == COMMAND_REJECTED
            and section not in self._other_commands
            and self._blind_since is None
        ):
            self._take(section)
        return None

    def _judge_level(self, sighting: Sighting, section: str | None, level: object) -> Fault | None:
        since = self._blind_since
        if self._take(section):
            self._reporter.tested.add(FILLING_LEVEL_UNREQUESTED)
        elif since is None or sighting.place.time - since > self._reporter.settings.t_answer:
            message = (
                f"{quoted(section or '')} reports filling level {level} "
                'with no Update Filling Level open; expected "not applicable"'
            )
            return Fault(FILLING_LEVEL_UNREQUESTED, message)
        return None

    def _take(self, section: str | None) -> bool:
        count = self._open.pop(section, 0)
        if count > 1:
            self._open[section] = count - 1
        return count > 0
