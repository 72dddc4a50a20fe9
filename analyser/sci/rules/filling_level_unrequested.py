"""A section reports its filling level only when asked."""

from ...core.place import Place
from ...core.rule import Rule
from ...core.text import quoted
from .. import generic
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault
from .repeated_telegram import REPEATED_TELEGRAM

FILLING_LEVEL_UNREQUESTED = Rule(
    "filling-level-unrequested",
    "error",
    "PDI connection",
    "Eu.Doc.44 3.4.5",
    "A section reports a filling level that nobody asked for.",
    "Only the answer to Update Filling Level may carry a level. Not judged for the answer time after the "
    "start of the capture or a gap, when the command may have been missed.",
    idle="no TVPS Occupancy Status could be judged",
)

UPDATE_FILLING_LEVEL = 0x0002
COMMAND_REJECTED = 0x0006
NOT_APPLICABLE = 0xFFFF


class FillingLevel(PdiCheck):
    rules = (FILLING_LEVEL_UNREQUESTED,)
    turn = 13
    ordered = True

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._open: dict[str | None, int] = {}  # requests, by section
        self._other_commands: set[str | None] = set()  # sections where a rejection may mean another command
        self._blind_since: int | None = None

    def connected(self, place: Place, from_start: bool) -> None:
        self._open.clear()
        self._other_commands.clear()
        self._blind_since = None if from_start else place.time

    def generic(self, sighting: Sighting) -> None:
        if sighting.content.type == generic.START_INITIALISATION:
            self.connected(sighting.place, from_start=True)

    def gap(self, end: int, place: Place) -> None:
        if self.pdi.partners.role(end) != "secondary":
            self._blind_since = place.time

    def lost(self, sighting: Sighting) -> None:
        if sighting.route.lost_to:
            self._blind_since = sighting.now.time
        self.gap(sighting.end, sighting.now)

    def subsystem(self, sighting: Sighting) -> None:
        fault = self._judge(sighting) if sighting.content.raw[0] == generic.SCI_TDS else None
        if fault and not (sighting.suspect or REPEATED_TELEGRAM in sighting.raised):
            self.pdi.report(sighting, fault._replace(by_table=True))

    def _judge(self, sighting: Sighting) -> Fault | None:
        content = sighting.content
        section = sighting.meant or content.element
        assert content.definition
        if level := content.fields.get("filling_level"):
            if level.value == NOT_APPLICABLE or level.label is None:
                self.pdi.tested.add(FILLING_LEVEL_UNREQUESTED)
                return None
            return self._judge_level(sighting, section, level.value)
        if content.definition.kind == "command":
            if content.type == UPDATE_FILLING_LEVEL and self.pdi.reporter.has_room(
                self._open, sighting.place, sighting.end
            ):
                self._open[section] = self._open.get(section, 0) + 1
            elif self.pdi.reporter.has_room(self._other_commands, sighting.place, sighting.end):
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
            self.pdi.tested.add(FILLING_LEVEL_UNREQUESTED)
        elif since is None or sighting.place.time - since > self.pdi.settings.t_answer:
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
