"""A command gets its answer in time."""

from ...core.place import Place
from ...core.rule import Rule
from ...core.text import printable, quoted
from ...rasta.reporter import limit_words
from .. import generic
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault

UNANSWERED_COMMAND = Rule(
    "unanswered-command",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "A command gets no answer in time.",
    "The table's answered_by lists the answers, which are inferred. 5 s is assumed; the site file's "
    "t_answer_ms overrides it. Not judged when the connection or the capture ends first.",
    idle="no command was followed to its answer",
)


class UnansweredCommand(PdiCheck):
    rules = (UNANSWERED_COMMAND,)
    turn = 12
    ordered = True

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._waiting: dict[Sighting, None] = {}  # oldest first
        self._by_element: dict[str | None, list[Sighting]] = {}

    def disconnected(self) -> None:
        self._waiting.clear()
        self._by_element.clear()

    def gap(self, end: int, place: Place) -> None:
        # The primary's Close PDI would excuse all answers.
        everything = self.pdi.partners.role(end) != "secondary"
        for command in [command for command in self._waiting if everything or command.end != end]:
            self._close(command)

    def lost(self, sighting: Sighting) -> None:
        self.gap(sighting.end, sighting.place)

    def generic(self, sighting: Sighting) -> None:
        if sighting.content.type in (generic.VERSION_COMMAND, *generic.ENDING):
            self.disconnected()

    def subsystem(self, sighting: Sighting) -> None:
        content = sighting.content
        assert content.definition
        if self._waiting:
            # An answer does not name its command, so it settles all that it could be meant for.
            for command in tuple(self._by_element.get(sighting.meant or content.element, ())):
                if command.end != sighting.end and content.may_answer(command.content):
                    self.pdi.tested.add(UNANSWERED_COMMAND)
                    self._close(command)
        owed = content.definition.answered_by and not sighting.raised and not sighting.moot
        if owed and self.pdi.reporter.has_room(self._waiting, sighting.place, sighting.end):
            self._waiting[sighting] = None
            self._by_element.setdefault(content.element, []).append(sighting)

    def expire(self, now: int) -> int | None:
        settings = self.pdi.settings
        while self._waiting:
            command = next(iter(self._waiting))
            if now <= (due := command.place.time + settings.t_answer):
                return due
            self._close(command)
            content = command.content
            assert content.definition and content.table
            answers = " or ".join(
                content.table.telegrams[type_].name for type_ in content.definition.answered_by
            )
            about = f" for {quoted(content.element)}" if content.element else ""
            limit = limit_words(settings.t_answer, settings.t_answer_ms)
            message = f"{content.name}{about} got no answer within {limit}; expected {answers}"
            self.pdi.report(command, Fault(UNANSWERED_COMMAND, printable(message)))
        return None

    def _close(self, command: Sighting) -> None:
        del self._waiting[command]
        others = self._by_element[command.content.element]
        others.remove(command)
        if not others:
            del self._by_element[command.content.element]

    def obstacle(self, rule: Rule) -> str:
        return self.lacks_table()
