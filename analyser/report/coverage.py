"""Tells, for each rule and connection, "passed" from "never tested"."""

from collections.abc import Collection, Mapping

from ..core.rule import Coverage, Rule, Severity
from ..core.text import plural
from ..rasta.rules.declared import (
    CHANNEL_LOSS,
    CHANNEL_MISMATCH,
    CHECK_CODE,
    RASTA_DISCONNECT,
    RASTA_MALFORMED,
    RASTA_NO_ANSWER,
    RASTA_RETRANSMISSION,
    RASTA_SEQUENCE,
    RASTA_TIMEOUT,
    SAFETY_CODE,
    SAFETY_CODE_UNVERIFIED,
)
from ..sci.rules.declared import (
    FILLING_LEVEL_UNREQUESTED,
    INCONSISTENT_FIELDS,
    INVALID_VALUE,
    MISSING_ELEMENT,
    NOT_APPLICABLE,
    PDI_CLOSED,
    PDI_SEQUENCE,
    PDI_TIMEOUT,
    PDI_VERSION,
    REPEATED_TELEGRAM,
    UNANSWERED_COMMAND,
    UNKNOWN_MESSAGE_TYPE,
    WRONG_DIRECTION,
    WRONG_IDENTIFIER,
)
from .catalogue import RULES
from .summary import ConnectionSummary

SWITCHED_OFF = "switched off by --select or --ignore"
_NEVER_OPEN = "the connection was not seen open"

# Why a rule had nothing to judge, where no more particular reason is found.
_IDLE = {
    UNKNOWN_MESSAGE_TYPE: "no telegram had a table",
    INVALID_VALUE: "no telegram with a checkable field was seen",
    INCONSISTENT_FIELDS: "no version answer was seen",
    WRONG_IDENTIFIER: "no telegram had a table",
    WRONG_DIRECTION: "fewer than two telegrams were seen that only one partner may send",
    REPEATED_TELEGRAM: "no element had two telegrams to compare",
    NOT_APPLICABLE: "no telegram was seen whose table has IM codes",
    PDI_SEQUENCE: "no telegram was seen in a known PDI state",
    PDI_VERSION: "no version check was seen with its answer",
    PDI_CLOSED: "no generic telegram was seen",
    PDI_TIMEOUT: "no establishment was seen from start to end",
    FILLING_LEVEL_UNREQUESTED: "no TVPS Occupancy Status could be judged",
    UNANSWERED_COMMAND: "no command was followed to its answer",
    MISSING_ELEMENT: "no initial status report was captured completely",
    RASTA_SEQUENCE: _NEVER_OPEN,
    RASTA_RETRANSMISSION: _NEVER_OPEN,
    RASTA_DISCONNECT: _NEVER_OPEN,
    RASTA_TIMEOUT: _NEVER_OPEN,
    RASTA_NO_ANSWER: "no connection request was seen",
    CHANNEL_LOSS: "only one channel was seen",
    CHANNEL_MISMATCH: "only one channel was seen",
}
_ORDERED = (
    REPEATED_TELEGRAM,
    PDI_SEQUENCE,
    FILLING_LEVEL_UNREQUESTED,
    UNANSWERED_COMMAND,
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
    if rule is RASTA_MALFORMED:
        return None
    if rule is CHECK_CODE:
        return (
            None if any(end.check_code not in ("A", None) for end in ends) else "option A has no check code"
        )
    if rule in (SAFETY_CODE, SAFETY_CODE_UNVERIFIED):
        if not any(end.safety_code_length for end in ends):
            return "the connection has no safety code"
        return None if any(end.safety_code_verified for end in ends) else "the MD4 start values are unknown"
    if rule in (CHANNEL_LOSS, CHANNEL_MISMATCH):
        senders = [path.end for channel in summary.channels for path in channel.paths]
        tested = len(senders) > len(set(senders))
    if tested:
        return None
    if rule is NOT_APPLICABLE and not summary.settings.im_code:
        return "no site file gives an IM code"
    if rule is MISSING_ELEMENT and not has_elements:
        return "no site file or identifier list gives this connection's elements"
    return _IDLE.get(rule, "no well-formed telegram was seen")


def _caveat(rule: Rule, summary: ConnectionSummary, has_elements: bool) -> str:
    if rule in _ORDERED and summary.gaps:
        return f"not judged across {plural(summary.gaps, 'gap')} in the capture"
    if rule is WRONG_IDENTIFIER and not has_elements:
        if summary.interface != "SCI-TDS":
            return "elements not judged: no site file lists them"
        if summary.initial_report is None:
            return "elements not judged: no site file lists them, and no whole initial report was captured"
    if rule is SAFETY_CODE and any(end.pdus and not end.safety_code_verified for end in summary.ends):
        return "one end's codes could not be verified"
    if rule is RASTA_TIMEOUT and not summary.settings.t_heartbeat_ms:
        return "heartbeat period not judged: no site file gives it"
    return ""
