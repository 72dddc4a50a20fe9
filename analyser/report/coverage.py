"""Tells, for each rule and connection, "passed" from "never tested"."""

from collections.abc import Collection, Mapping

from ..core.rule import Coverage, Rule, Severity
from ..core.text import plural
from .catalogue import RULES
from .summary import ConnectionSummary

SWITCHED_OFF = "switched off by --select or --ignore"
_NEVER_OPEN = "the connection was not seen open"

# Why a rule had nothing to judge, where no more particular reason is found.
_IDLE = {
    "unknown-message-type": "no telegram had a table",
    "invalid-value": "no telegram with a checkable field was seen",
    "inconsistent-fields": "no version answer was seen",
    "wrong-identifier": "no telegram had a table",
    "wrong-direction": "fewer than two telegrams were seen that only one partner may send",
    "repeated-telegram": "no element had two telegrams to compare",
    "not-applicable": "no telegram was seen whose table has IM codes",
    "pdi-sequence": "no telegram was seen in a known PDI state",
    "pdi-version": "no version check was seen with its answer",
    "pdi-closed": "no generic telegram was seen",
    "pdi-timeout": "no establishment was seen from start to end",
    "filling-level-unrequested": "no TVPS Occupancy Status could be judged",
    "unanswered-command": "no command was followed to its answer",
    "missing-element": "no initial status report was captured completely",
    "rasta-sequence": _NEVER_OPEN,
    "rasta-retransmission": _NEVER_OPEN,
    "rasta-disconnect": _NEVER_OPEN,
    "rasta-timeout": _NEVER_OPEN,
    "rasta-no-answer": "no connection request was seen",
    "channel-loss": "only one channel was seen",
    "channel-mismatch": "only one channel was seen",
}
_ORDERED = (
    "repeated-telegram",
    "pdi-sequence",
    "filling-level-unrequested",
    "unanswered-command",
)
_STATUS: dict[Severity, Coverage] = {
    "error": Coverage("failed"),
    "warning": Coverage("warning"),
    "info": Coverage("noted"),
}


def found(counts: Mapping[Severity, int]) -> Coverage | None:
    """The status of a rule that has findings."""
    return next((status for level, status in _STATUS.items() if counts.get(level)), None)


def connection_coverage(
    summary: ConnectionSummary,
    tested: Collection[Rule],
    counts: Mapping[str, Mapping[Severity, int]],
    enabled: Collection[str],
    has_elements: bool,
) -> dict[str, Coverage]:
    coverage = {}
    for rule in RULES.values():
        if rule.group in ("Capture", "SDI-TDS"):
            continue
        if rule.name not in enabled:
            coverage[rule.name] = Coverage("not exercised", SWITCHED_OFF)
        elif status := found(counts.get(rule.name, {})):
            coverage[rule.name] = status
        elif reason := _obstacle(rule, summary, rule in tested, has_elements):
            coverage[rule.name] = Coverage("not exercised", reason)
        else:
            coverage[rule.name] = Coverage("passed", _caveat(rule, summary, has_elements))
    return coverage


def _obstacle(rule: Rule, summary: ConnectionSummary, tested: bool, has_elements: bool) -> str | None:
    ends = summary.ends
    if rule.group != "RaSTA" and not summary.telegrams:
        return "no telegram was seen"
    if not any(end.pdus for end in ends):
        return "no valid PDU was seen"
    if rule.name == "rasta-malformed":
        return None
    if rule.name == "check-code":
        return (
            None if any(end.check_code not in ("A", None) for end in ends) else "option A has no check code"
        )
    if rule.name in ("safety-code", "safety-code-unverified"):
        if not any(end.safety_code_length for end in ends):
            return "the connection has no safety code"
        return None if any(end.safety_code_verified for end in ends) else "the MD4 start values are unknown"
    if rule.name in ("channel-loss", "channel-mismatch"):
        senders = [path.end for channel in summary.channels for path in channel.paths]
        tested = len(senders) > len(set(senders))
    if tested:
        return None
    if rule.name == "not-applicable" and not summary.settings.im_code:
        return "no site file gives an IM code"
    if rule.name == "missing-element" and not has_elements:
        return "no site file or identifier list gives this connection's elements"
    return _IDLE.get(rule.name, "no well-formed telegram was seen")


def _caveat(rule: Rule, summary: ConnectionSummary, has_elements: bool) -> str:
    if rule.name in _ORDERED and summary.gaps:
        return f"not judged across {plural(summary.gaps, 'gap')} in the capture"
    if rule.name == "wrong-identifier" and not has_elements:
        if summary.interface != "SCI-TDS":
            return "elements not judged: no site file lists them"
        if summary.initial_report is None:
            return "elements not judged: no site file lists them, and no whole initial report was captured"
    if rule.name == "safety-code" and any(end.pdus and not end.safety_code_verified for end in summary.ends):
        return "one end's codes could not be verified"
    if rule.name == "rasta-timeout" and not summary.settings.t_heartbeat_ms:
        return "heartbeat period not judged: no site file gives it"
    return ""
