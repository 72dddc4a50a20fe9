"""One element: its open commands and its state."""

from collections.abc import Iterable, Iterator
from typing import Literal

import msgspec

from ....tables.behaviour_model import CommandRow, ReportRow, Term
from ....tables.model import Field
from ...site.model import Settings
from ..sighting import Sighting
from .rows import Meaning, Terms, any_of, crosses_types, time_limit

FOREVER = 1 << 80
_MAX_OPEN = 8  # for one element


class Open(msgspec.Struct, eq=False):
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
    provisional: bool = False  # settled by a state that an earlier command may yet change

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
        return not is_status and any_of(terms, row.until)
    return state != "in force" or is_status or any_of(terms, row.until)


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
        if known and any_of(known[1], row.after):
            return known[0]
        for (other, end, _), (status, terms) in self.latest.items() if crosses_types(row) else ():
            differs = other is marker and end == report.end and status.content.type != report.content.type
            if differs and any_of(terms, row.after):
                return status
        return None

    def causes(self, report: Sighting, terms: Terms, wanted: Iterable[Term]) -> Iterator[Open]:
        """The open commands with one of the `wanted` terms, whatever route they name."""
        for entry in self.open:
            for each in (entry, *entry.instead):
                fits = each.command.end != report.end and any_of(each.terms, wanted)
                if fits and may_cause(each.row, entry.state, terms, report.content.is_status):
                    yield each

    def defied(self, report: Sighting, terms: Terms, row: ReportRow) -> Open | None:
        """A command of the row's `during` that is surely open, and that the report's sender had got."""
        sure = (
            each for each in self.causes(report, terms, row.during) if each in self.open and not each.instead
        )
        return next(
            (each for each in sure if each.state in ("waiting", "in force") and each.reached(report)), None
        )

    def is_above(self, report: Sighting, terms: Terms, row: ReportRow) -> bool:
        """Whether it shows a higher value than any open command of the row's `during` asks for."""
        assert row.above
        sightings = [report, *(cause.command for cause in self.causes(report, terms, row.during))]
        values = [_magnitude(row.above, sighting) for sighting in sightings]
        return all(values[0] is not None and asked is not None and values[0] > asked for asked in values[1:])

    def command(self, command: Sighting, meant: Meaning, settings: Settings, owed: bool, whole: bool) -> None:
        """`whole`: the element has reported every status that it has."""
        self.last_command, time = command, command.place.time
        for entry in self.open:
            if entry.command.end == command.end and command.content.has_keys_of(entry.command.content):
                self._follow(entry, meant.terms, time, settings)
        for row in meant.ends:
            self.unseen.pop(row, None)
        overtakes = any(entry.answerable and entry.due >= time for entry in self.open)
        for row, terms in meant.opens:
            waits = owed and not (row.unless and self._is_excused(row, command, whole))
            due = time + time_limit(row, settings)[0]
            self.open.append(Open(command, row, terms, due, "waiting" if waits else "settled"))
            self.open[-1].provisional = owed and overtakes and not waits
        del self.open[:-_MAX_OPEN]

    def _is_excused(self, row: CommandRow, command: Sighting, whole: bool) -> bool:
        known = [
            (status.content.type, terms)
            for (marker, end, _), (status, terms) in self.latest.items()
            if marker is None and end != command.end and status.content.has_keys_of(command.content)
        ]
        wanted, types = {term.type for term in row.unless}, {type_ for type_, _ in known}
        unknown = wanted.isdisjoint(types) if whole else not wanted <= types
        return unknown or any(any_of(terms, row.unless) for _, terms in known)

    def _follow(self, entry: Open, terms: Terms, time: int, settings: Settings) -> None:
        """A later telegram that does not answer `entry` may settle or end it."""
        if entry.state == "in force" and any_of(terms, entry.row.until):
            entry.state, entry.due = "ending", time + time_limit(entry.row, settings)[0]
        elif entry.answerable and any_of(terms, entry.row.settled_by):
            if entry.state == "delayed":
                entry.due = time + time_limit(entry.row, settings)[0]
            entry.state, entry.provisional = "settled", False

    def _meet(self, entry: Open, status: Sighting, terms: Terms, settings: Settings) -> None:
        """Whether an answer is owed depends on the state that the command really met."""
        row = entry.row
        if any_of(terms, row.unless):
            if entry.state == "waiting" and not entry.reached(status):
                entry.state = "settled"
        elif entry.provisional and entry.state == "settled" and status.content.type == row.unless[0].type:
            entry.state, entry.provisional = "waiting", False
            entry.due = status.place.time + time_limit(row, settings)[0]

    def answer(self, report: Sighting, terms: Terms, settings: Settings) -> Open | None:
        """Lets a report act on the open commands. Gives the one that it answers."""
        is_status = report.content.is_status
        reached = [entry for entry in self.open if entry.reached(report)]
        for entry in self.open:
            if entry.row.unless and entry.concerns(report):
                self._meet(entry, report, terms, settings)
        fitting = {
            entry: as_
            for entry in reached
            if entry.answerable
            if (as_ := next((e for e in (entry, *entry.instead) if any_of(terms, e.row.answers)), None))
        }
        first = min(fitting, key=lambda entry: entry.state != "waiting", default=None)
        closed = [entry for entry in fitting if first and entry.command is first.command]
        for entry in reached:
            if entry in closed:
                self._close(entry, fitting[entry], report, terms)
            elif entry in fitting:
                entry.instead = (
                    *entry.instead,
                    *(msgspec.structs.replace(fitting[each], instead=()) for each in closed),
                )[-_MAX_OPEN:]
                entry.due = (
                    max(entry.due, *(each.due for each in closed)) if entry.state == "settled" else entry.due
                )
                if is_status and entry.state == "waiting":
                    entry.state = "settled"
            elif not is_status and not entry.answerable and any_of(terms, entry.row.until):
                self.open.remove(entry)
            else:
                self._follow(entry, terms, report.place.time, settings)
        return fitting[first] if first else None

    def _close(self, entry: Open, as_: Open, report: Sighting, terms: Terms) -> None:
        if as_.row.until and report.content.is_status and not any_of(terms, as_.row.until):
            entry.command, entry.row, entry.terms, entry.instead = as_.command, as_.row, as_.terms, ()
            entry.state = "in force"
        elif entry.command.index > report.knew:
            entry.state = "delayed"  # the report was retransmitted, and may be older than the command
        else:
            self.open.remove(entry)

    def may_lack(self, row: CommandRow, report: Sighting, terms: Terms) -> bool:
        """Whether a command of `row` that the capture lacks may still cause `report`."""
        until = self.unseen.get(row, 0)
        state = "in force" if until == FOREVER else "ending"
        return until >= report.place.time and may_cause(row, state, terms, report.content.is_status)

    def end_unseen(self, report: Sighting, meant: Meaning, settings: Settings, initial: bool) -> None:
        time, is_status = report.place.time, report.content.is_status
        for row in meant.ends:
            if self.unseen.get(row) == FOREVER and is_status and not initial:
                self.unseen[row] = time + time_limit(row, settings)[0]
            elif not is_status or initial or self.unseen.get(row, 0) < time:
                self.unseen.pop(row, None)

    def expire(self, now: int) -> Iterator[Open]:
        """Gives the commands whose answer is now overdue."""
        for entry in [entry for entry in self.open if entry.due < now]:
            if entry.state == "waiting":
                entry.state = "overdue"
                yield entry
            elif entry.state in ("settled", "ending"):
                self.open.remove(entry)


def _magnitude(field: Field, sighting: Sighting) -> int | None:
    raw = sighting.content.values.get(field.key)
    listed = None if raw is None else field.lookup(raw)
    return None if listed and listed.not_applicable else raw
