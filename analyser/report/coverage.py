"""Lays the findings, and the rules that are switched off, over what each layer says it exercised."""

from collections.abc import Collection, Mapping, Sequence

from ..core.rule import Coverage, Rule, Severity

Counts = Mapping[str, Mapping[Severity, int]]  # by rule and level

_SWITCHED_OFF = Coverage("not exercised", "switched off by --select or --ignore")
_STATUS: dict[Severity, Coverage] = {
    "error": Coverage("failed"),
    "warning": Coverage("warning"),
    "info": Coverage("noted"),
}
_REASONS = 4  # of one rule, over all connections


def totals(counts: Counts) -> dict[str, int]:
    return {rule: sum(levels.values()) for rule, levels in sorted(counts.items())}


def with_findings(
    layers: Mapping[str, Coverage], counts: Counts, enabled: Collection[str]
) -> dict[str, Coverage]:
    def laid_over(rule: str) -> Coverage:
        levels = counts.get(rule, {})
        found = (status for level, status in _STATUS.items() if levels.get(level))
        return next(found, layers[rule] if rule in enabled else _SWITCHED_OFF)

    return {rule: laid_over(rule) for rule in layers}


def overall(rule: Rule, parts: Sequence[Mapping[str, Coverage]]) -> Coverage:
    """Of a rule with no finding. `parts` are the connections' and links', and the whole site's."""
    each = [part[rule.name] for part in parts if rule.name in part]
    if not each and rule.group == "Capture":
        return Coverage("passed")
    if not each:
        return Coverage(
            "not exercised", f"no {'SDI' if rule.group == 'SDI-TDS' else 'RaSTA'} traffic was seen"
        )
    return merged(each, "connections")


def merged(each: Sequence[Coverage], noun: str) -> Coverage:
    passed = [entry for entry in each if entry.status == "passed"]
    reasons = list(dict.fromkeys(entry.reason for entry in passed or each if entry.reason))
    if len(reasons) > _REASONS:
        reasons[_REASONS:] = ["and others, which each connection states"]
    if 0 < len(passed) < len(each):
        reasons.insert(0, f"exercised on {len(passed)} of {len(each)} {noun}")
    return Coverage("passed" if passed else "not exercised", "; ".join(reasons))
