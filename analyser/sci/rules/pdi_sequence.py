"""The rules pdi-sequence and pdi-version, which run the state machines of pdi-connection.toml."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache

from ....tables.model import Generic, Machine, Role
from ...core.text import printable
from .. import generic
from ..sighting import Sighting
from ..telegram import Content, Fault
from .declared import PDI_SEQUENCE, PDI_VERSION

States = frozenset[str]
_NONE: States = frozenset()
_MAX_IN_FLIGHT = 32


@dataclass(slots=True)
class _InFlight:
    """A generic telegram that its receiver has not confirmed, and the states in which that still believes."""

    index: int
    believed: States
    restarts: bool


class PdiSequence:
    """Keeps every state in which the connection may be. After a gap, that is all of them."""

    def __init__(self, machine: Machine, table: Generic, known: bool) -> None:
        self._machine = machine
        self._table = table
        self._all = frozenset(machine.states)
        self._in_flight: tuple[deque[_InFlight], ...] = (
            deque(maxlen=_MAX_IN_FLIGHT),
            deque(maxlen=_MAX_IN_FLIGHT),
        )
        self.forget()
        if known:
            self.states, self._uncertain = frozenset([machine.start]), [False, False]

    def forget(self) -> None:
        self.states = self._all
        self._fallback = _NONE  # where it was before a violation, which may have been a stray telegram
        self._uncertain = [True, True]  # whether an end's telegram may have crossed one that was not seen
        self._offer: Sighting | None = None
        self._mismatch = False
        for in_flight in self._in_flight:
            in_flight.clear()

    @property
    def known(self) -> bool:
        return self.states is not self._all

    @property
    def description(self) -> str:
        if len(self.states) > 3:
            return "unknown"
        return " or ".join(text for key, text in self._machine.states.items() if key in self.states)

    @property
    def ended(self) -> bool:
        """Whether a command may go unanswered, as it crossed the end of the PDI connection."""
        return self.known and not _successors(self._machine, self.states, None, "command", ())

    def allow(self, sighting: Sighting) -> None:
        """Goes on as if a telegram from the wrong partner may or may not have counted."""
        self._fallback |= self._step(self.states, None, sighting.content)

    def judge(self, sighting: Sighting, role: Role | None) -> Fault | None:
        content, end = sighting.content, sighting.end
        before = self.states | self._fallback if self._fallback else self.states
        after = self._step(before, role, content)
        if self._in_flight[1 - end]:
            after = self._crossing(sighting, role, after)
        if self._uncertain[end]:
            self._uncertain[end] = not sighting.in_step
            if not sighting.in_step:
                after = before | self._step(self._all, role, content)
                after = self._all if after == self._all else after
        fault = None if after else self._violation(content)
        if fault:
            self._fallback, after = before, self._step(self._all, role, content) or before
        elif content.generic:
            self._fallback = _NONE
        self.states = after
        if content.generic:
            self._in_flight[end].append(
                _InFlight(sighting.index, before, content.type == generic.VERSION_COMMAND)
            )
            contradiction = self._check_version(sighting)
            return fault or contradiction
        return fault

    def _crossing(self, sighting: Sighting, role: Role | None, after: States) -> States:
        """`after`, allowing for the partner's telegrams that had not reached the sender."""
        in_flight = self._in_flight[1 - sighting.end]
        while in_flight and in_flight[0].index <= sighting.knew:
            in_flight.popleft()
        crossed = False
        for telegram in in_flight:
            if believed := self._step(telegram.believed, role, sighting.content):
                telegram.believed, crossed = believed, True
        # Behind a new version check, it may belong to the old PDI connection or to the new one.
        if crossed and (not after or any(telegram.restarts for telegram in in_flight)):
            return after | self.states
        return after

    def _step(self, states: States, role: Role | None, content: Content) -> States:
        assert content.definition
        if not content.generic:
            trigger = "command" if content.definition.kind == "command" else "message"
            return _successors(self._machine, states, role, trigger, ())
        # A value that is not permitted meets every condition.
        values = tuple((field.key, raw) for field, raw in content.numbers if field.lookup(raw))
        return _successors(self._machine, states, role, content.type, values)

    def _check_version(self, sighting: Sighting) -> Fault | None:
        content = sighting.content
        self._mismatch = (
            content.type == generic.VERSION_MESSAGE and content.raw[generic.RESULT] == generic.NO_MATCH
        )
        if content.type == generic.VERSION_COMMAND:
            self._offer = None if sighting.suspect else sighting
        offer = self._offer
        if content.type != generic.VERSION_MESSAGE or not offer or sighting.knew_at_most < offer.index:
            return None
        self._offer = None
        offered, answered = offer.content.raw[generic.OFFERED_VERSION], content.raw[generic.ANSWERED_VERSION]
        if sighting.suspect or self._mismatch == (offered != answered):
            return None
        # The primary may go by the result or by the versions.
        self._fallback = _successors(self._machine, self._all, None, generic.VERSION_MESSAGE, ())
        said, true = ("do not match", "match") if self._mismatch else ("match", "do not match")
        message = f'the result says that PDI versions {offered} and {answered} {said}; expected "{true}"'
        return Fault(PDI_VERSION, message)

    def _violation(self, content: Content) -> Fault:
        name = printable(content.name)
        if self._mismatch and content.type not in (generic.VERSION_COMMAND, generic.VERSION_MESSAGE):
            self._mismatch = False
            return Fault(PDI_VERSION, f"{name} is sent although the PDI versions do not match")
        state = " or ".join(f'"{text}"' for key, text in self._machine.states.items() if key in self.states)
        awaited = (
            self._table.telegrams[step.telegram].name
            if isinstance(step.telegram, int)
            else f"a {step.telegram}"
            for step in self._machine.transitions
            if step.states & self.states and step.telegram not in generic.ENDING
        )
        expected = " or ".join(dict.fromkeys(awaited)) or "the PDI connection to be closed"
        return Fault(
            PDI_SEQUENCE, printable(f"{name} is not allowed in the state {state}; expected {expected}")
        )


@lru_cache(4096)
def _successors(
    machine: Machine,
    states: States,
    role: Role | None,
    trigger: int | str | None,
    values: tuple[tuple[str, int], ...],
) -> States:
    """Where a telegram leads from any of `states`, if anywhere. With no `role`, either may have sent it."""
    given = dict(values)
    return frozenset(
        step.to or state
        for step in machine.transitions
        if step.telegram == trigger
        and (role is None or step.sent_by in (role, "either"))
        and all(given.get(field.key, value) == value for field, value in step.when)
        for state in step.states & states
    )
