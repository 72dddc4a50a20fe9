"""Hands each event to the checks that want it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel, WireType
from ..core.check import checks_in, handlers
from ..core.rule import Coverage, Rule
from ..core.text import plural
from . import rules
from .check import Reading, SdiCheck, Verdict
from .peer import Peer
from .summary import DiagnosticsSummary

_REMEMBERED = 10_000


class Concerned(NamedTuple):
    """Those that want one attribute."""

    faults: list[SdiCheck]
    values: list[Callable[[Reading], None]]


class Checks:
    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        self.all = [check(model, sci_heard) for check in checks_in(rules, SdiCheck)]
        self._handlers: dict[Callable[..., None], list[Callable[..., None]]] = {}
        self._concerned: dict[Attribute, Concerned] = {}
        self._verdicts: dict[tuple[Attribute, WireType, Any], Verdict] = {}

    def handlers(self, event: Callable[..., None]) -> list[Callable[..., None]]:
        """`event` is a method of SdiCheck."""
        if event not in self._handlers:
            self._handlers[event] = handlers(self.all, event)
        return self._handlers[event]

    def tell(self, event: Callable[..., None], *arguments: Any) -> None:
        for handler in self.handlers(event):
            handler(*arguments)

    def concerned(self, attribute: Attribute) -> Concerned:
        if attribute not in self._concerned:
            checks = [check for check in self.all if check.concerns(attribute)]
            faults = [check for check in checks if type(check).fault is not SdiCheck.fault]
            self._concerned[attribute] = Concerned(faults, handlers(checks, SdiCheck.value))
        return self._concerned[attribute]

    def judge(self, peer: Peer, attribute: Attribute, wire: WireType, value: Any) -> Verdict:
        """Counts as one application of each rule that was asked."""
        if attribute.enumeration is None or wire.name != attribute.wire_type.name:
            value = None
        key = attribute, wire, tuple(dict.fromkeys(value)) if value is not None and wire.array else value
        verdict = self._verdicts.get(key) or self._verdict(key)
        peer.count(verdict.rules, 1)
        return verdict

    def _verdict(self, key: tuple[Attribute, WireType, Any]) -> Verdict:
        fault, applied = None, list[Rule]()
        for check in self.concerned(key[0]).faults:
            applied += check.rules
            if fault := check.fault(*key):
                break
        if len(self._verdicts) > _REMEMBERED:
            self._verdicts.clear()
        return self._verdicts.setdefault(key, Verdict(fault, applied))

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
