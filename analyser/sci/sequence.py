"""Runs the state machines of pdi-connection.toml."""

from collections import deque
from functools import lru_cache

import msgspec

from ...tables.model import Machine, Role
from . import generic
from .sighting import Sighting
from .telegram import Content

States = frozenset[str]
_NONE: States = frozenset()
_MAX_IN_FLIGHT = 32


class _InFlight(msgspec.Struct, eq=False):
    """A generic telegram that its receiver has not confirmed, and the states in which that still believes."""

    index: int
    believed: States
    type: int | None


class Sequence:
    """Keeps every state in which the connection may be. After a gap, that is all of them."""

    def __init__(self, machine: Machine, known: bool) -> None:
        self.machine = machine
        self._all = frozenset(machine.states)
        self._in_flight: tuple[deque[_InFlight], ...] = tuple(deque(maxlen=_MAX_IN_FLIGHT) for _ in range(2))
        self.forget()
        if known:
            self.states, self._uncertain = frozenset([machine.start]), [False, False]

    def forget(self) -> None:
        self.steady: tuple[set[object], ...] = set(), set()  # each end's telegrams that now change nothing
        self.states = self._all
        self._fallback = _NONE  # where it was before a violation, which may have been a stray telegram
        self._uncertain = [True, True]  # whether an end's telegram may have crossed one that was not seen
        for in_flight in self._in_flight:
            in_flight.clear()

    @property
    def known(self) -> bool:
        return self.states is not self._all

    @property
    def description(self) -> str:
        if len(self.states) > 3:
            return "unknown"
        return " or ".join(text for key, text in self.machine.states.items() if key in self.states)

    @property
    def ended(self) -> bool:
        """Whether a command may go unanswered, as it crossed the end of the PDI connection."""
        return self.known and not _successors(self.machine, self.states, None, "command", ())

    def allow(self, content: Content) -> None:
        """Goes on as if a telegram from the wrong partner may or may not have counted."""
        self._fallback |= self._step(self.states, None, content)
        self.steady = set(), set()

    def allow_any_result(self) -> None:
        """After a version answer that contradicts itself, the primary may go by result or by versions."""
        self._fallback = _successors(self.machine, self._all, None, generic.VERSION_MESSAGE, ())

    def follow(self, sighting: Sighting, role: Role | None) -> bool:
        """Whether the telegram is allowed. If not, the conversation is picked up from it."""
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
        is_command = content.trigger[0] == "command"
        calm = not (content.generic or self._fallback or self._in_flight[1 - end] or self._uncertain[end])
        if calm and role and after == self.states and self.known and not (is_command and self.ended):
            self.steady[end].add(content.definition)
        elif content.generic or after != self.states:
            self.steady = set(), set()
        if not after:
            self._fallback = before
        elif content.generic:
            self._fallback = before if sighting.misnamed else _NONE  # its receiver may have ignored it
        self.states = after or self._step(self._all, role, content) or before
        if content.generic:
            self._in_flight[end].append(_InFlight(sighting.index, before, content.type))
        return bool(after)

    def _crossing(self, sighting: Sighting, role: Role | None, after: States) -> States:
        """`after`, allowing for the partner's telegrams that had not reached the sender."""
        in_flight, content = self._in_flight[1 - sighting.end], sighting.content
        while in_flight and in_flight[0].index <= sighting.knew:
            in_flight.popleft()
        crossed, endings = False, _NONE
        for telegram in in_flight:
            if believed := self._step(telegram.believed, role, content):
                telegram.believed, crossed = believed, True
                # Of two endings that cross, either may be the one that counts.
                if content.generic and content.type in generic.ENDING and telegram.type in generic.ENDING:
                    endings |= believed
        # Behind a new version check, it may belong to the old PDI connection or to the new one.
        if crossed and (not after or any(each.type == generic.VERSION_COMMAND for each in in_flight)):
            return after | self.states | endings
        return after

    def _step(self, states: States, role: Role | None, content: Content) -> States:
        trigger, values = content.trigger
        return _successors(self.machine, states, role, trigger, values)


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
        and step.meets(given)
        for state in step.states & states
    )
