"""The rules that the behaviour rows of an interface's table give. They share its open commands."""

from ....tables.behaviour_model import CommandRow, ReportRow
from ....tables.model import Interface
from ...core.place import Place
from ...core.rule import Coverage, Expert, Rule
from .. import generic
from ..answer_times import AnswerTimes
from ..behaviour import wording
from ..behaviour.aspects import Signal
from ..behaviour.element import FOREVER, Element, Open
from ..behaviour.rows import Meaning, meaning, needed_rows, time_limit
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..summary import PdiSummary
from ..telegram import Content

_BY_BASIS = " A row that rests on a specification's text gives an error, any other a warning."

UNCOMMANDED_CHANGE = Rule(
    "uncommanded-change",
    "error",
    "PDI connection",
    "the table's behaviour rows",
    "An element reports a change that needs a command, and none was given.",
    "The interface's table says which reports need which command. Not judged in an initial report, except "
    "for a signal's aspect, nor for the answer time after the start of the capture or a gap, when the "
    "command may have been missed." + _BY_BASIS,
    idle="no report that needs a command could be judged",
    plugin=Expert("SEQUENCE", "Change without a command"),
)
WRONG_ANSWER = Rule(
    "wrong-answer",
    "error",
    "PDI connection",
    "the table's behaviour rows",
    "An answer contradicts its command, or answers none.",
    "The interface's table says what a command may get back. A report that crossed a command on the wire "
    "neither answers nor defies it." + _BY_BASIS,
    idle="no answer to a command was seen",
    plugin=Expert("SEQUENCE", "Wrong answer"),
)
FILLING_LEVEL_UNREQUESTED = Rule(
    "filling-level-unrequested",
    "error",
    "PDI connection",
    "Eu.Doc.44 3.4.5",
    "A section reports a filling level that nobody asked for.",
    "Only the answer to Update Filling Level may carry a level. Not judged for the answer time after the "
    "start of the capture or a gap, when the command may have been missed.",
    idle="no TVPS Occupancy Status could be judged",
    plugin=Expert("SEQUENCE", "Filling level not requested"),
)
UNANSWERED_COMMAND = Rule(
    "unanswered-command",
    "warning",
    "PDI connection",
    "the table's behaviour rows",
    "A command gets no answer in time.",
    "The interface's table lists the answers, and when none is owed. Where it gives no time, 5 s is assumed; "
    "the site file's t_answer_ms, t_move_ms and t_network_ms override the times. Not judged when the "
    "connection or the capture ends first, or a gap or a retransmission falls within the wait." + _BY_BASIS,
    idle="no command was followed to its answer",
)
_BY_NAME = {rule.name: rule for rule in (UNCOMMANDED_CHANGE, WRONG_ANSWER, FILLING_LEVEL_UNREQUESTED)}


class Behaviour(PdiCheck):
    rules = (*_BY_NAME.values(), UNANSWERED_COMMAND)
    turn = 13
    ordered = True

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._elements: dict[str | None, Element] = {}
        self._busy: dict[Element, None] = {}  # those with a command that waits for a time
        self._statuses = 0  # how many the elements hold
        self._signals: dict[str | None, Signal] = {}
        self._times: dict[str, AnswerTimes] = {}
        self._blind_since: int | None = None  # commands before this time may have been missed
        self._reporting = False  # the initial status report is under way
        self._down = False  # a report now is the last word of a PDI connection that has ended
        self._whole = False  # it was seen from its start, and nothing has been missed since
        self._judged: set[int | None] = set()  # the types of the reports that met the rows

    def minds_lone(self, content: Content) -> bool:
        assert isinstance(content.table, Interface)
        if content.table.behaviour.aspect:
            return True
        rows = meaning(content.table, content.terms, "").bound_by
        return any(not (row.after or row.during or row.initial) for row in rows)

    def _forget(self, blind_since: int | None) -> None:
        self._elements.clear()
        self._busy.clear()
        self._statuses, self._blind_since, self._whole = 0, blind_since, False

    def connected(self, place: Place, from_start: bool) -> None:
        self._forget(None if from_start else place.time)

    def disconnected(self) -> None:
        self._forget(None)
        self._reporting = self._down = False

    def gap(self, place: Place) -> None:
        self._forget(place.time)
        self._reporting = self._down = False

    def lost(self, sighting: Sighting) -> None:
        self._forget(sighting.now.time)

    def delayed(self) -> None:
        for element in self._busy:
            for entry in element.open:
                entry.state = "delayed" if entry.state in ("waiting", "settled") else entry.state

    def generic(self, sighting: Sighting) -> None:
        type_ = sighting.content.type
        if type_ in (generic.VERSION_COMMAND, generic.START_INITIALISATION, *generic.ENDING):
            self._forget(None)
            self._whole = type_ == generic.START_INITIALISATION
        self._reporting = type_ in (generic.START_INITIALISATION, generic.STATUS_REPORT_COMPLETED)
        self._down = not self._reporting and type_ != generic.INITIALISATION_COMPLETED

    def subsystem(self, sighting: Sighting) -> None:
        if self._down:
            return
        content, table = sighting.content, sighting.content.table
        assert isinstance(table, Interface) and content.definition
        name = sighting.meant or content.element
        if (element := self._elements.get(name)) is None:
            if not self.pdi.reporter.has_room(self._elements, sighting.place, sighting.end):
                return
            element = self._elements[name] = Element(row for row in table.behaviour.commands if row.until)
        if table.behaviour.aspect and table.behaviour.aspect.fields[0] in content.fields:
            self._read_aspect(sighting, table, name)
        meant = meaning(table, content.terms, sighting.aspect)
        if element.open:
            self._expire(element, sighting.place.time)
        elif meant.is_plain and not (element.unseen or self._reporting) and content.type in self._judged:
            # Nearly every telegram is such a status, which breaks no row and starts nothing.
            key = None, sighting.end, content.key
            if (known := element.latest.get(key)) and known[1].isdisjoint(meant.risky_after or ()):
                element.latest[key] = sighting, meant.terms
                return
        if content.definition.kind != "command":
            self._report(sighting, element, meant, table)
            return
        if sighting.suspect and content.odd:
            self._blind_since = sighting.place.time  # it may have been taken for any command
        owed = not (sighting.raised or sighting.moot)
        element.command(sighting, meant, self.pdi.settings, owed, self._whole)
        self._busy[element] = None

    def _read_aspect(self, sighting: Sighting, table: Interface, name: str | None) -> None:
        assert table.behaviour.aspect
        if name not in self._signals and self.pdi.reporter.has_room(
            self._signals, sighting.place, sighting.end
        ):
            self._signals[name] = Signal(self.pdi.settings.stop_aspect)
        if signal := self._signals.get(name):
            initial = self._reporting and not sighting.route.guessed
            sighting.aspect = signal.meaning(table.behaviour.aspect, sighting.content, initial)

    def _report(self, report: Sighting, element: Element, meant: Meaning, table: Interface) -> None:
        content, time, settings = report.content, report.place.time, self.pdi.settings
        broken = False
        if not (report.suspect or content.odd or report.out_of_turn or report.faulted):
            if self._blind_since is None or time - self._blind_since > settings.t_answer:
                self._judged.add(content.type)
            if self._reporting or element.open or element.latest or meant.risky_after is None:
                broken = any(self._breaks(row, report, element, meant, table) for row in meant.bound_by)
        if element.open and (answered := element.answer(report, meant.terms, settings)):
            self._note_answer(answered, report)
        if element.unseen:
            element.end_unseen(report, meant, settings, self._reporting)
        if not content.is_status:
            return
        # One fault gives one finding, so what follows from a command that was never seen is let pass.
        if broken and not meant.ends:
            element.unseen = {row: FOREVER for row in table.behaviour.commands if row.until}
        for lasting in meant.starts:
            if self._is_blind(lasting, time):
                element.unseen[lasting] = FOREVER
        for marker in meant.counts_for:
            key = marker, report.end, content.key
            if key in element.latest or self._has_room(report):
                element.latest[key] = report, meant.terms

    def _has_room(self, report: Sighting) -> bool:
        self._statuses += 1
        return self.pdi.reporter.has_room(range((self._statuses - 1) // 3), report.place, report.end)

    def _is_blind(self, row: CommandRow, time: int) -> bool:
        since = self._blind_since
        return since is not None and time - since <= time_limit(row, self.pdi.settings)[0]

    def _breaks(
        self, row: ReportRow, report: Sighting, element: Element, meant: Meaning, table: Interface
    ) -> bool:
        """Reports it if so."""
        route, time = report.route, report.place.time
        if row.initial != self._reporting or route.sharers or (row.initial and route.guessed):
            return False
        previous = element.previous(row, report) if row.after else None
        if row.after and not previous:
            return False
        defied = None
        if row.during:
            defied = element.defied(report, meant.terms, row)
            if defied is None or (row.above and not element.is_above(report, meant.terms, row)):
                return False
        rule = _BY_NAME[row.rule]
        causes = list(element.causes(report, meant.terms, row.needs))
        if own := [cause for cause in causes if cause.concerns(report)]:
            self.pdi.tested.add(rule)
            return self._is_late(own, report)
        for needed in needed_rows(table, row):
            if self._is_blind(needed, time) or (
                not row.initial and element.may_lack(needed, report, meant.terms)
            ):
                return False
        if not defied and (defied := next((e for e in causes if e.state == "waiting"), None)):
            rule = WRONG_ANSWER if rule is UNCOMMANDED_CHANGE else rule  # it names another route
        if defied and defied.state == "waiting":
            defied.state = "settled"
        command, last = defied.command if defied else None, element.last_command
        fault = wording.broken_report(rule, row, report, meant.terms, previous, command, last)
        self.pdi.report(report, fault, *(each.place for each in (command or last, previous) if each))
        return True

    def _is_late(self, causes: list[Open], report: Sighting) -> bool:
        """An answer that is not owed must still come in its command's time, if it comes at all."""
        if not all(each.state == "overdue" and _can_be_late(each.row) for each in causes):
            return False
        command, row = causes[-1].command, causes[-1].row
        taken = report.place.time - command.place.time
        fault = wording.late_answer(UNANSWERED_COMMAND, row, command.content, self.pdi.settings, taken)
        self.pdi.report(command, fault, report.place)
        return True

    def _note_answer(self, answered: Open, report: Sighting) -> None:
        command, row = answered.command, answered.row
        self.pdi.tested.update((UNANSWERED_COMMAND, WRONG_ANSWER) if row.owed else (WRONG_ANSWER,))
        report.answers = command
        limit, taken = time_limit(row, self.pdi.settings)[0], report.place.time - command.place.time
        # Long after a command that needs no answer, a fitting report has likely another cause.
        if row.owed or taken <= limit:
            name = command.content.name
            self._times.setdefault(name, AnswerTimes(name)).add(taken, limit)

    def expire(self, now: int) -> int | None:
        dues = []
        for element in list(self._busy):
            self._expire(element, now)
            if timed := [entry.due for entry in element.open if entry.state in ("waiting", "settled")]:
                dues += timed
            else:
                del self._busy[element]
        return min(dues, default=None)

    def _expire(self, element: Element, now: int) -> None:
        for entry in element.expire(now):
            if entry.row.owed:
                fault = wording.no_answer(
                    UNANSWERED_COMMAND, entry.row, entry.command.content, self.pdi.settings
                )
                self.pdi.report(entry.command, fault)

    def describe(self, summary: PdiSummary) -> None:
        summary.answer_times = [self._times[name] for name in sorted(self._times)]

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        if rule is FILLING_LEVEL_UNREQUESTED:  # a status without a level passes it too
            tested |= any(term.type in self._judged for row in self._rows(rule) for term in row.report)
        return super().coverage(rule, tested)

    def _rows(self, rule: Rule) -> list[ReportRow]:
        table = self.pdi.table
        return [row for row in table.behaviour.reports if row.rule == rule.name] if table else []

    def obstacle(self, rule: Rule) -> str:
        if not (table := self.pdi.table):
            return self.lacks_table()
        has_rows = table.behaviour.commands if rule is UNANSWERED_COMMAND else self._rows(rule)
        return "" if has_rows else f"the table of {table.name} has no row for it"


def _can_be_late(row: CommandRow) -> bool:
    """One that is owed has been reported as missing by then, and one that lasts may come at any time."""
    return bool(row.within_ms) and not row.owed and not row.until
