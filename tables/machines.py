"""Builds the PDI state machines from their table."""

from typing import Literal

from . import schema
from .errors import InputError, did_you_mean
from .model import Generic, Machine, Transition
from .telegrams import field_named

_ANY: dict[str, Literal["command", "message"]] = {"any command": "command", "any message": "message"}


def build_machine(entry: schema.MachineEntry, generic: Generic, file: str) -> Machine:
    place = f'{file}: machine "{entry.partner}"'
    named = [entry.start]
    for transition in entry.transitions:
        named += [*transition.states, transition.to or entry.start]
    for state in named:
        if state not in entry.states:
            raise InputError(f'{place}: there is no state "{state}"{did_you_mean(state, entry.states)}')
    transitions = tuple(_transition(transition, generic, place) for transition in entry.transitions)
    return Machine(entry.partner, entry.start, entry.states, transitions)


def _transition(entry: schema.TransitionEntry, generic: Generic, place: str) -> Transition:
    states = frozenset(entry.states)
    if entry.telegram in _ANY:
        if entry.when:
            raise InputError(f'{place}: "{entry.telegram}" cannot have a condition')
        return Transition(states, entry.sent_by, _ANY[entry.telegram], entry.to)
    by_name = {telegram.name: telegram for telegram in generic.telegrams.values()}
    if entry.telegram not in by_name:
        hint = did_you_mean(entry.telegram, [*by_name, *_ANY])
        raise InputError(f'{place}: there is no generic telegram "{entry.telegram}"{hint}')
    telegram = by_name[entry.telegram]
    here = f'{place}: telegram "{telegram.name}"'
    when = tuple((field_named(name, telegram.fields, here), value) for name, value in entry.when.items())
    return Transition(states, entry.sent_by, telegram.type, entry.to, when)
