"""No telegram is sent again without a new cause."""

from functools import lru_cache

import msgspec

from ....tables.model import Interface, Table
from ...core.place import Place
from ...core.rule import Coverage, Expert, Rule
from ...core.text import printable, quoted
from .. import generic
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault

REPEATED_TELEGRAM = Rule(
    "repeated-telegram",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2, Eu.SCI-XX.PDI.130",
    "A partner repeats a command or message with identical content.",
    "A status or an event is repeated when it equals its sender's last one of that type and key, whatever "
    "came in between. A command excuses its own answer, once; a status after a command that was rejected "
    "is a warning. An event that answers no command is excused by any telegram of the partner about that "
    "element. A command is repeated when it equals the last telegram about that element in either "
    "direction. A signal may send its initial report once more (Eu.LS.7299). "
    "Vacant, occupied, vacant is no repeat; nor are RaSTA's copies and retransmissions. A "
    "version check, or a gap in the capture, clears this memory. The wording of the underlying "
    "requirement, Eu.SAS.119, was not available: this reading is inferred.",
    idle="no element had two telegrams to compare",
    plugin=Expert("SEQUENCE", "Repeated telegram"),
)


_MAX_ASKED = 8  # commands of one end about one element


class _Asked(msgspec.Struct, eq=False):
    """A command, which excuses one answer of each type."""

    command: Sighting
    used: tuple[int | None, ...] = ()
    answered: bool = False  # by a status
    rejected: bool = False  # by an event, before any status


class _Element:
    """What each end last sent about one element."""

    __slots__ = ("asked", "by_key", "last")

    def __init__(self) -> None:
        self.last: list[Sighting | None] = [None, None]
        self.by_key: tuple[dict[str, Sighting], ...] = ({}, {})
        self.asked: tuple[list[_Asked], ...] = ([], [])


class RepeatedTelegram(PdiCheck):
    rules = (REPEATED_TELEGRAM,)
    turn = 11
    ordered = previews = True

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._elements: dict[str | None, _Element] = {}
        self._keys: set[str] = set()
        self._compared = False
        self._missed = True  # commands may have been, before what is remembered
        self._since: int | None = None  # the time of the first telegram that is
        self._initial = [0, 0]  # each end's telegrams up to this index came before it was established

    def connected(self, place: Place, from_start: bool) -> None:
        self._forget(missed=not from_start)

    def _forget(self, missed: bool) -> None:
        self._elements.clear()
        self._keys.clear()
        self._missed, self._since = missed, None

    def gap(self, place: Place) -> None:
        self._forget(missed=True)

    def generic(self, sighting: Sighting) -> None:
        # What came between the two crossed the version check, and was the old PDI connection's.
        if sighting.content.type in (generic.VERSION_COMMAND, generic.START_INITIALISATION):
            self._forget(missed=False)
        elif sighting.content.type == generic.INITIALISATION_COMPLETED:
            self._initial[sighting.end] = sighting.index

    def lost(self, sighting: Sighting) -> None:
        content = sighting.content
        names = (content.element, content.sender, content.receiver)
        known = [name for name in names if name in self.pdi.elements.seen]
        if sighting.misdirected or not (sighting.garbled or sighting.misnamed or sighting.route.astray):
            self._elements.pop(content.element, None)
        elif known and not content.generic:
            self._elements.pop(known[0], None)
        else:
            self._forget(missed=True)

    def subsystem(self, sighting: Sighting) -> None:
        content, end = sighting.content, sighting.end
        if sighting.out_of_turn:
            self._elements.pop(content.element, None)
            return
        if content.key not in self._keys:
            if not self.pdi.reporter.has_room(self._keys, sighting.place, end):
                return
            self._keys.add(content.key)
            self._since = self._since or sighting.place.time
        element = self._elements.get(content.element)
        if element is None:
            element = self._elements[content.element] = _Element()
        assert content.definition
        kind, asked = content.definition.kind, element.asked[1 - end]
        excuse = None
        if kind == "command":
            earlier = element.last[end]
            if not _repeats_command(earlier, sighting, element.last[1 - end]):
                element.asked[end][:] = [*element.asked[end][1 - _MAX_ASKED :], _Asked(sighting)]
        else:
            earlier = element.by_key[end].get(content.key)
            element.by_key[end][content.key] = sighting
            if asked:
                excuse = _take_excuse(asked, sighting)
        changed, element.last[end] = element.last[end] is not earlier, sighting
        if earlier:
            self._compared = True
            if earlier.content.raw == content.raw and not (
                excuse and (kind == "event" or not excuse.rejected)
            ):
                self._judge(earlier, sighting, element.last[1 - end], excuse, changed)
        if sighting.meant:
            self._elements.pop(sighting.meant, None)

    def _judge(
        self,
        earlier: Sighting,
        again: Sighting,
        partners: Sighting | None,
        rejected: _Asked | None,
        changed: bool,
    ) -> None:
        """`partners` is the partner's last telegram about the element. `changed`: its sender sent others."""
        content = again.content
        assert content.definition and content.table
        interposed = partners is not None and _between(earlier, partners, again)
        is_answer = content.definition.kind == "status" or content.type in _answer_types(content.table)
        if (interposed and not is_answer) or again.suspect or REPEATED_TELEGRAM in again.raised:
            return
        if content.definition.resent_once and earlier.index <= self._initial[again.end]:
            return
        if changed and content.type in _spontaneous_types(content.table):
            return
        if (partners is None or partners.index > again.knew) and self._may_answer_missed(again):
            return
        if again.route.sharers:
            again.echoed = True
            return
        about = f" for {quoted(content.element)}" if content.element else ""
        shown = f" ({content.detail})" if content.detail else ""
        if rejected:
            between = f"only the rejected command in frame {rejected.command.place.frame}"
        elif is_answer:
            between = "no command that it answers" if interposed else "no command"
        else:
            between = (
                "nothing about it" if content.definition.kind == "command" else "nothing from the partner"
            )
        message = (
            f"{printable(content.name)}{about}{shown} is identical to the one in frame "
            f"{earlier.place.frame}, with {between} in between"
        )
        fault = Fault(REPEATED_TELEGRAM, message, "warning" if rejected else None, by_table=interposed)
        again.faulted = True
        self.pdi.report(again, fault, earlier.place)

    def _may_answer_missed(self, again: Sighting) -> bool:
        """Whether it may answer a command from before a gap, which is answered even if nothing changes."""
        table, recent = (
            again.content.table,
            again.place.time - (self._since or 0) <= self.pdi.settings.t_answer,
        )
        if not (self._missed and recent and isinstance(table, Interface)):
            return False
        rows = (row for row in table.behaviour.commands if row.owed and not row.unless)
        return any(not again.content.terms.isdisjoint(row.answers) for row in rows)

    def obstacle(self, rule: Rule) -> str:
        return self.lacks_table()

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        return super().coverage(rule, tested or self._compared)


def _repeats_command(earlier: Sighting | None, command: Sighting, partners: Sighting | None) -> bool:
    if earlier is None or earlier.content.raw != command.content.raw:
        return False
    return not (partners and _between(earlier, partners, command))


def _take_excuse(asked: list[_Asked], answer: Sighting) -> _Asked | None:
    """The command that a status or an event answers. A rejected one is taken only where there is no other."""
    content = answer.content
    assert content.definition
    fitting = [
        each
        for each in asked
        if content.type not in each.used
        and each.command.index <= answer.knew_at_most
        and content.may_answer(each.command.content)
    ]
    if not fitting:
        return None
    is_status = content.definition.kind == "status"
    # One that has had an answer of the other kind is spent now, so that excuses do not pile up.
    spent = [each for each in fitting if (each.rejected if is_status else each.answered)]
    chosen = next((each for each in fitting if each not in spent), fitting[0])
    if chosen.command.index > answer.knew:
        return (
            chosen  # retransmitted, so that it may be older than the command, whose answer is still to come
        )
    for each in (chosen, *spent):
        each.used += (content.type,)
    if is_status:
        chosen.answered = True
    elif (
        not chosen.answered
        and chosen.command.content.definition
        and chosen.command.content.definition.answered_by
    ):
        chosen.rejected = True
    return chosen


@lru_cache(64)
def _answer_types(table: Table) -> frozenset[int]:
    return frozenset(type_ for telegram in table.telegrams.values() for type_ in telegram.answered_by)


@lru_cache(64)
def _spontaneous_types(table: Table) -> frozenset[int]:
    """Events that need a command only in some states, such as the failure of a point that redrives."""
    rows = table.behaviour.reports if isinstance(table, Interface) else ()
    events = [
        (term.type, row) for row in rows for term in row.report if table.telegrams[term.type].kind == "event"
    ]
    return frozenset(type_ for type_, _ in events) - {type_ for type_, row in events if not row.after}


def _between(first: Sighting, cause: Sighting, second: Sighting) -> bool:
    """Whether the partner's telegram came between the two, at the tap or at their sender."""
    return cause.place.position > first.place.position or (
        cause.index > first.knew and second.knew_at_most > first.knew
    )
