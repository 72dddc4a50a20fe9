"""Runs the behaviour rows of an interface's table for one element: its open commands and its state."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from ...tables.behaviour_model import CommandRow, ReportRow, Row, Term
from ...tables.model import Interface
from ..core.rule import Rule
from ..site.model import MILLISECOND, Settings
from .sighting import Sighting
from .telegram import Fault

Terms = frozenset[Term]
FOREVER = 1 << 80
_MAX_OPEN = 8  # for one element
_WIRED_NETWORK_MS = 50  # each way, which a row's own time includes (Eu.PoS.1063)


class Meaning(NamedTuple):
    """What the rows make of a telegram."""

    terms: Terms
    opens: list[tuple[CommandRow, Terms]]  # the rows of a command, each with the terms that it has there
    bound_by: list[ReportRow]
    ends: list[CommandRow]  # by their `until`
    starts: list[CommandRow]  # those with an `until` that it answers
    counts_for: list[
        ReportRow | None
    ]  # as the previous status: rows with an `ignoring`, and None for the rest


@lru_cache(4096)
def meaning(table: Interface, terms: Terms, aspect: str) -> Meaning:
    terms = frozenset(term for term in terms if not term.aspects or aspect in term.aspects)
    commands, reports = table.behaviour.commands, table.behaviour.reports
    return Meaning(
        terms,
        [(row, terms.intersection(row.command)) for row in commands if _any(terms, row.command)],
        [row for row in reports if _any(terms, row.report)],
        [row for row in commands if _any(terms, row.until)],
        [row for row in commands if row.until and _any(terms, row.answers) and not _any(terms, row.until)],
        [None, *(row for row in reports if row.ignoring and not _any(terms, row.ignoring))],
    )


def _any(terms: Terms, others: Iterable[Term]) -> bool:
    return not terms.isdisjoint(others)


def row_fault(rule: Rule, message: str, row: Row, cause: str) -> Fault:
    """At the level of the row's basis."""
    cited = row.requirement or "inferred; the table's row names no requirement"
    return Fault(rule, message, row.severity, requirement=cited, by_table=True, cause=cause)


def time_limit(row: CommandRow, settings: Settings) -> tuple[int, int | None]:
    """In nanoseconds, and the site's figure where it gives one."""
    given = getattr(settings, row.setting, None) if row.setting else None
    if given:
        return given * MILLISECOND, given
    if row.within_ms is None:
        return settings.t_answer, settings.t_answer_ms
    network = 2 * ((settings.t_network_ms or _WIRED_NETWORK_MS) - _WIRED_NETWORK_MS)
    return max(row.within_ms + network, 1) * MILLISECOND, None


@dataclass(slots=True, eq=False)
class Open:
    """A command that may still cause something."""

    command: Sighting
    row: CommandRow
    terms: Terms
    due: int
    # Settled: no answer is owed. Overdue: its time is up. Delayed: RaSTA may have held it up for any time.
    # Ending: it was in force, and an event may still tell why it ended.
    state: Literal["waiting", "settled", "overdue", "delayed", "in force", "ending"]
    # An answer does not name its command, so this may really be one of those that were closed in its place.
    instead: tuple["Open", ...] = ()

    @property
    def answerable(self) -> bool:
        return self.state not in ("in force", "ending")

    def concerns(self, report: Sighting) -> bool:
        return self.command.end != report.end and report.content.has_keys_of(self.command.content)

    def reached(self, report: Sighting) -> bool:
        """False where the two crossed on the wire."""
        return self.concerns(report) and self.command.index <= report.knew_at_most


def may_cause(row: CommandRow, state: str, terms: Terms, is_status: bool) -> bool:
    """Once a command is answered, the only event left to it is the one that ends it."""
    if state == "ending":
        return not is_status and _any(terms, row.until)
    return state != "in force" or is_status or _any(terms, row.until)


class Element:
    __slots__ = ("last_command", "latest", "open", "unseen")

    def __init__(self, lasting: Iterable[CommandRow]) -> None:
        self.open: list[Open] = []  # oldest first
        self.latest: dict[tuple[ReportRow | None, int, str], tuple[Sighting, Terms]] = {}  # by end and key
        self.last_command: Sighting | None = None
        # Commands that the capture may lack: in force, or ending until the time given.
        self.unseen = dict.fromkeys(lasting, FOREVER)

    def previous(self, row: ReportRow, report: Sighting) -> Sighting | None:
        """The status before `report`, if it is one that the row's `after` names."""
        marker = row if row.ignoring else None
        known = self.latest.get((marker, report.end, report.content.key))
        if known and _any(known[1], row.after):
            return known[0]
        for (other, end, _), (status, terms) in self.latest.items() if _crosses_types(row) else ():
            differs = other is marker and end == report.end and status.content.type != report.content.type
            if differs and _any(terms, row.after):
                return status
        return None

    def causes(self, report: Sighting, terms: Terms, wanted: Iterable[Term]) -> Iterator[Open]:
        """The open commands with one of the `wanted` terms, whatever route they name."""
        for entry in self.open:
            for each in (entry, *entry.instead):
                fits = each.command.end != report.end and _any(each.terms, wanted)
                if fits and may_cause(each.row, entry.state, terms, report.content.is_status):
                    yield each

    def command(self, command: Sighting, meant: Meaning, settings: Settings, owed: bool, whole: bool) -> None:
        """`whole`: the element has reported every status that it has."""
        self.last_command, time = command, command.place.time
        for entry in self.open:
            if entry.command.end == command.end and command.content.has_keys_of(entry.command.content):
                self._follow(entry, meant.terms, time, settings)
        for row in meant.ends:
            self.unseen.pop(row, None)
        for row, terms in meant.opens:
            waits = owed and not (row.unless and self._is_excused(row, command, whole))
            due = time + time_limit(row, settings)[0]
            self.open.append(Open(command, row, terms, due, "waiting" if waits else "settled"))
        del self.open[:-_MAX_OPEN]

    def _is_excused(self, row: CommandRow, command: Sighting, whole: bool) -> bool:
        known = [
            (status.content.type, terms)
            for (marker, end, _), (status, terms) in self.latest.items()
            if marker is None and end != command.end and status.content.has_keys_of(command.content)
        ]
        wanted, types = {term.type for term in row.unless}, {type_ for type_, _ in known}
        unknown = wanted.isdisjoint(types) if whole else not wanted <= types
        return unknown or any(_any(terms, row.unless) for _, terms in known)

    def _follow(self, entry: Open, terms: Terms, time: int, settings: Settings) -> None:
        """A later telegram that does not answer `entry` may settle or end it."""
        if entry.state == "in force" and _any(terms, entry.row.until):
            entry.state, entry.due = "ending", time + time_limit(entry.row, settings)[0]
        elif entry.answerable and _any(terms, entry.row.settled_by):
            if entry.state == "delayed":
                entry.due = time + time_limit(entry.row, settings)[0]
            entry.state = "settled"

    def answer(self, report: Sighting, terms: Terms, settings: Settings) -> Open | None:
        """Lets a report act on the open commands. Gives the one that it answers."""
        is_status = report.content.is_status
        reached = [entry for entry in self.open if entry.reached(report)]
        for entry in self.open:
            # A status that crossed a command does not answer it, but is the state that the command met.
            if entry.state == "waiting" and entry.concerns(report) and _any(terms, entry.row.unless):
                entry.state = entry.state if entry in reached else "settled"
        fitting = {
            entry: as_
            for entry in reached
            if entry.answerable
            if (as_ := next((e for e in (entry, *entry.instead) if _any(terms, e.row.answers)), None))
        }
        first = min(fitting, key=lambda entry: entry.state != "waiting", default=None)
        closed = [entry for entry in fitting if first and entry.command is first.command]
        for entry in reached:
            if entry in closed:
                self._close(entry, fitting[entry], is_status and not _any(terms, fitting[entry].row.until))
            elif entry in fitting:
                entry.instead = (*entry.instead, *(fitting[each] for each in closed))[-_MAX_OPEN:]
                entry.due = (
                    max(entry.due, *(each.due for each in closed)) if entry.state == "settled" else entry.due
                )
                if is_status and entry.state == "waiting":
                    entry.state = "settled"
            elif not is_status and not entry.answerable and _any(terms, entry.row.until):
                self.open.remove(entry)
            else:
                self._follow(entry, terms, report.place.time, settings)
        return fitting[first] if first else None

    def _close(self, entry: Open, as_: Open, lasts: bool) -> None:
        if lasts and as_.row.until:
            entry.command, entry.row, entry.terms, entry.instead = as_.command, as_.row, as_.terms, ()
            entry.state = "in force"
        else:
            self.open.remove(entry)

    def expire(self, now: int) -> Iterator[Open]:
        """Gives the commands whose answer is now overdue."""
        for entry in [entry for entry in self.open if entry.due < now]:
            if entry.state == "waiting":
                entry.state = "overdue"
                yield entry
            elif entry.state in ("settled", "ending"):
                self.open.remove(entry)


@lru_cache(1024)
def _crosses_types(row: ReportRow) -> bool:
    return len({term.type for term in (*row.report, *row.after)}) > 1
