"""The part of a rule file that judges, and how a layer hands it events without knowing its name."""

from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, ClassVar, TypeVar

from .rule import Coverage, Rule, rule_files


class Check:
    """One rule, or several that share a state machine, at work on one connection.

    Each layer derives a class whose methods are its events, and do nothing. A rule file overrides those
    that it needs.
    """

    rules: ClassVar[tuple[Rule, ...]] = ()
    turn: ClassVar[int] = 0  # lower ones get an event first, so that one fault gives one finding

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        """Of a rule with no finding. `tested`: it had something to judge."""
        return Coverage("passed") if tested else Coverage("not exercised", rule.idle)


C = TypeVar("C", bound=Check)


def checks_in(folder: ModuleType, base: type[C]) -> list[type[C]]:
    """The checks of that kind in a layer's `rules` folder, in their turn."""
    found = [
        each
        for file in rule_files(folder)
        for each in vars(file).values()
        if isinstance(each, type) and issubclass(each, base) and each.__module__ == file.__name__
    ]
    return sorted(found, key=lambda check: check.turn)


def handlers(checks: Iterable[Check], event: Callable[..., Any]) -> list[Callable[..., Any]]:
    """The methods that override `event`, so that a check costs nothing on the events that it ignores."""
    name = event.__name__
    return [getattr(check, name) for check in checks if getattr(type(check), name, event) is not event]
