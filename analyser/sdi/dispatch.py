"""Hands each event to the checks that want it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel
from ..core.check import checks_in, handlers
from ..core.rule import Coverage
from ..core.text import plural
from . import rules
from .check import Reported, SdiCheck
from .peer import Peer
from .summary import DiagnosticsSummary


class Concerned(NamedTuple):
    """Those that want one attribute."""

    faults: list[SdiCheck]
    values: list[Callable[[Reported], None]]


class Checks:
    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        self.all = [check(model, sci_heard) for check in checks_in(rules, SdiCheck)]
        self._handlers: dict[Callable[..., None], list[Callable[..., None]]] = {}
        self._concerned: dict[Attribute, Concerned] = {}

    def tell(self, event: Callable[..., None], *arguments: Any) -> None:
        """`event` is a method of SdiCheck."""
        if event not in self._handlers:
            self._handlers[event] = handlers(self.all, event)
        for handler in self._handlers[event]:
            handler(*arguments)

    def concerned(self, attribute: Attribute) -> Concerned:
        if attribute not in self._concerned:
            checks = [check for check in self.all if check.concerns(attribute)]
            faults = [check for check in checks if type(check).fault is not SdiCheck.fault]
            self._concerned[attribute] = Concerned(faults, handlers(checks, SdiCheck.value))
        return self._concerned[attribute]

    def summary(self, peer: Peer) -> DiagnosticsSummary:
        summary = peer.summarise()
        for check in self.all:
            for rule in check.rules:
                judged, reason = peer.judged[rule], check.reason(rule, peer)
                if judged and not reason and summary.unnamed_values:
                    reason = f"{plural(summary.unnamed_values, 'value')} could not be named"
                summary.judged[rule.name] = judged
                summary.coverage[rule.name] = Coverage("passed" if judged else "not exercised", reason)
        return summary
