"""The verdict. It follows from the findings and the ledger, so nothing that was skipped can pass."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

from ...core.rule import Severity
from ...core.scope import Account, Cause
from ...core.text import plural
from ...sdi.summary import DiagnosticsSummary
from ...secure.summary import SecuredChannel
from .omissions import Omission
from .summary import ConnectionSummary
from .waivers import WaiverUse

Verdict = Literal["pass", "fail", "inconclusive"]

_CAUSES_IN_A_REASON = 3
_NO_TRAFFIC = Cause(
    "no-traffic",
    "no RaSTA, SCI or SDI traffic was found",
    "a capture of the link: check the interface, the mirror port and the capture filter",
)
NO_CONTENT = Cause(
    "no-content",
    "no subsystem telegram or SDI value was read",
    "a capture that goes on until the elements report their status",
)
_NO_CHANNEL = Cause(
    "no-secured-channel", "the secured link failed", "a capture in which it stays up: see the diagnosis"
)


def fails(rule: str, level: Severity, fail_on: str) -> bool:
    # Damage makes a capture inconclusive, not failed, also where warnings fail.
    return level == "error" or (level == fail_on and rule != "capture-damaged")


def lack_of_content(
    frames: int,
    connections: Sequence[ConnectionSummary],
    diagnostics: Sequence[DiagnosticsSummary],
    secured: Sequence[SecuredChannel],
) -> Omission | None:
    """Links that carry nothing about an element give a pass nothing to rest on."""
    if any(each.has_content for each in connections):
        return None
    if any(each.judged_values for each in diagnostics):
        return None
    if failed := [each for each in secured if each.failure]:
        return Omission(_NO_CHANNEL, list(map(_failure, failed)))
    if not (connections or diagnostics or secured):
        detail = f"no RaSTA, SCI or SDI traffic in {plural(frames, 'frame')}"
        return Omission(_NO_TRAFFIC, [Account(_NO_TRAFFIC, detail=detail)])
    why = f", as {_how_far(connections)}" if connections else ""
    return Omission(NO_CONTENT, [Account(NO_CONTENT, detail=NO_CONTENT.what + why)])


def _failure(channel: SecuredChannel) -> Account:
    assert channel.failure
    detail = f"{channel.protocol} failed, as {channel.failure.reason}"
    return Account(_NO_CHANNEL, channel.server, first=channel.failure.place, detail=detail)


def _how_far(connections: Sequence[ConnectionSummary]) -> str:
    if any(each.telegrams for each in connections):
        return "only generic telegrams were seen"
    if not any(end.pdus for each in connections for end in each.ends):
        return "no RaSTA PDU was valid"
    sessions = [session for each in connections for session in each.sessions]
    if sessions and all(each.client is not None and not each.confirmed for each in sessions):
        answered = any(each.handshakes.responses for each in connections)
        return "RaSTA never came up" if answered else "no RaSTA connection request was answered"
    return "RaSTA carried no telegram"


def decide(
    failed: bool, severities: Counter[Severity], waivers: list[WaiverUse], omissions: list[Omission]
) -> tuple[Verdict, str]:
    """With its reason, in one line."""
    tally = f"{plural(severities['error'], 'error')}, {plural(severities['warning'], 'warning')}"
    if waived := sum(use.findings for use in waivers):
        tally += f", {waived:,} waived"
    preventing = [each for each in omissions if each.prevents_pass]
    if failed or not preventing:
        narrower = "; not all was judged" if any(each.cause is not NO_CONTENT for each in omissions) else ""
        return "fail" if failed else "pass", tally + narrower
    causes = [each.reason for each in preventing[:_CAUSES_IN_A_REASON]]
    if more := len(preventing) - len(causes):
        causes.append(plural(more, "more cause"))
    return "inconclusive", "; also ".join(causes)
