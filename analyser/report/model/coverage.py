"""Lays the findings, and the rules that are switched off, over what each layer says it exercised."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from ...core.rule import Coverage, Rule, Severity
from ...core.text import plural

_Level = Severity | Literal["waived"]

_SWITCHED_OFF = Coverage("not exercised", "switched off by --select or --ignore")
_STATUS: dict[_Level, Coverage] = {
    "error": Coverage("failed"),
    "warning": Coverage("warning"),
    "info": Coverage("noted"),
    "waived": Coverage("noted"),
}
_TRAFFIC = {"SDI-TDS": "SDI", "TLS": "secured signalling"}  # that a group of rules needs
_GAPS = re.compile(r"[\d,]+ gaps?")
_REASONS = 4  # of one rule, over all connections


class Tally:
    """Counts findings. Its methods take the numbers of a RaSTA and a PDI connection, or fewer for more."""

    def __init__(self, enabled: Collection[str]) -> None:
        self._enabled = enabled
        self._counts: defaultdict[tuple[int | None, ...], dict[str, Counter[_Level]]] = defaultdict(dict)

    def add(self, rule: str, level: _Level, connection: int | None, pdi: int | None, count: int) -> None:
        for owner in ((), (connection,), (connection, pdi)):
            self._counts[owner].setdefault(rule, Counter())[level] += count

    def totals(self, *owner: int) -> dict[str, int]:
        """By rule, without the waived."""
        each = ((rule, levels.total() - levels["waived"]) for rule, levels in self._counts[owner].items())
        return {rule: total for rule, total in sorted(each) if total}

    def laid_over(self, layers: Mapping[str, Coverage], *owner: int) -> dict[str, Coverage]:
        coverage = {rule: entry if rule in self._enabled else _SWITCHED_OFF for rule, entry in layers.items()}
        for rule, levels in self._counts[owner].items():
            if rule in coverage:
                status = next(status for level, status in _STATUS.items() if levels[level])
                waived = f"{plural(levels['waived'], 'finding')} waived" if levels["waived"] else ""
                coverage[rule] = status._replace(reason=waived)
        return coverage


def overall(rule: Rule, parts: Sequence[Mapping[str, Coverage]]) -> Coverage:
    """Of a rule with no finding. `parts` are the connections' and links', and the whole site's."""
    each = [part[rule.name] for part in parts if rule.name in part]
    if not each and rule.group == "Capture":
        return Coverage("passed")
    if not each:
        return Coverage("not exercised", f"no {_TRAFFIC.get(rule.group, 'RaSTA')} traffic was seen")
    return merged(each, "connections")


def in_general(reason: str) -> str:
    """Less the figure in which connections differ."""
    return _GAPS.sub("gaps", reason)


def merged(each: Sequence[Coverage], noun: str) -> Coverage:
    if len(each) == 1:
        return each[0]
    passed = [entry for entry in each if entry.status == "passed"]
    reasons = list(dict.fromkeys(in_general(entry.reason) for entry in passed or each if entry.reason))
    if len(reasons) > _REASONS:
        reasons[_REASONS:] = ["and others, which each connection states"]
    if 0 < len(passed) < len(each):
        reasons.insert(0, f"exercised on {len(passed)} of {len(each)} {noun}")
    return Coverage("passed" if passed else "not exercised", "; ".join(reasons))
