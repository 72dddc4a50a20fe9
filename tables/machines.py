"""Builds the PDI state machines from their table."""

from collections.abc import Collection
from typing import Literal

from . import schema
from .errors import InputError, did_you_mean
from .fields import field_named
from .model import Generic, Machine, Transition

_ANY: dict[str, Literal["command", "message"]] = {"any command": "command", "any message": "message"}


def build_machine(entry: schema.MachineEntry, generic: Generic, file: str, sha256: str) -> Machine:
    place = f'{file}: machine "{entry.partner}"'
    groups = {state: frozenset([state]) for state in entry.states}
    for name, members in entry.groups.items():
        if name in entry.states:
            raise InputError(f'{place}: "{name}" is both a state and a group')
        groups[name] = _states(members, groups, place)
    for state in (entry.start, *(step.to for step in entry.transitions if step.to)):
        _check_state(state, entry.states, place)
    return Machine(
        partner=entry.partner,
        start=entry.start,
        states=entry.states,
        transitions=tuple(
            _transition(step, _states(step.states, groups, place), generic, place)
            for step in entry.transitions
        ),
        path=file,
        sha256=sha256,
        document=entry.document,
        section=entry.section,
        timeout_requirement=entry.timeout_requirement,
    )


def _check_state(name: str, known: Collection[str], place: str) -> None:
    if name not in known:
        raise InputError(f'{place}: there is no state "{name}"{did_you_mean(name, known)}')


def _states(names: list[str], groups: dict[str, frozenset[str]], place: str) -> frozenset[str]:
    for name in names:
        _check_state(name, groups, place)
    return frozenset(state for name in names for state in groups[name])


def _transition(
    entry: schema.TransitionEntry, states: frozenset[str], generic: Generic, place: str
) -> Transition:
    if entry.telegram in _ANY:
        if entry.when:
            raise InputError(f'{place}: "{entry.telegram}" cannot have a condition')
        return Transition(states, entry.sent_by, _ANY[entry.telegram], entry.to, (), entry.requirement)
    by_name = {telegram.name: telegram for telegram in generic.telegrams.values()}
    if entry.telegram not in by_name:
        hint = did_you_mean(entry.telegram, [*by_name, *_ANY])
        raise InputError(f'{place}: there is no generic telegram "{entry.telegram}"{hint}')
    telegram = by_name[entry.telegram]
    here = f'{place}: telegram "{telegram.name}"'
    when = tuple((field_named(name, telegram.fields, here), value) for name, value in entry.when.items())
    return Transition(states, entry.sent_by, telegram.type, entry.to, when, entry.requirement)
