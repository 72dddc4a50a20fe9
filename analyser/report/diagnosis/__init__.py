"""For each connection that is not healthy: how far it got, why it stopped and what to check."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import median_low

from msgspec.structs import replace

from ...core.finding import Finding
from ...core.text import duration, plural
from ..catalogue import RULES
from ..model import Report
from . import connecting, identifiers, link, pdi, securing
from .story import Case, Story

__all__ = ["Story", "diagnose"]

_LOOP_CONNECTIONS = 3
_LOOP_PERIOD = 120_000_000_000
# Of these, the first that a connection has is why it keeps reconnecting.
_LOOP_CAUSES = (
    "version-mismatch",
    "checksum-mismatch",
    "stalled",
    "closed",
    "unrecovered-loss",
    "refused",
    "timeout",
)


def diagnose(report: Report) -> list[Story]:
    findings: defaultdict[int | None, list[Finding]] = defaultdict(list)
    for finding in report.findings:
        if not finding.waiver:
            findings[finding.connection].append(finding)
    stories = list(securing.stories(report))
    # A request that a failed channel swallowed needs no other explanation.
    unsecured = {story.number for story in stories}
    for connection in report.connections:
        told = _stories(Case(report, connection, findings[connection.number]))
        stories += [each for each in told if each.kind != "no-answer" or each.number not in unsecured]
    return stories


def _stories(case: Case) -> list[Story]:
    parts = case.parts()
    told = [*connecting.stories(case), *link.stories(case), *pdi.never_started(case), *pdi.not_sci(case)]
    told += [story for part in parts for story in pdi.stories(part)]
    if len(parts) != 1:
        # What no PDI connection claims is told of the RaSTA connection.
        parts.append(replace(case, findings=[each for each in case.findings if each.pdi is None]))
        told += identifiers.stories(parts[-1])
    stories = _with_loop(case, [story for story in told if case.report.setup.enabled & set(story.rules)])
    remaining = [story for part in parts for story in _remaining(part, stories)]
    return [*stories, *link.channel_stories(case), *remaining]


def _with_loop(case: Case, stories: list[Story]) -> list[Story]:
    """A reconnect loop is told together with its cause."""
    sessions = [each for each in case.connection.sessions if each.confirmed and each.client is not None]
    if len(sessions) < _LOOP_CONNECTIONS:
        return stories
    period = median_low(later.start.time - each.start.time for each, later in pairwise(sessions))
    # Three runs of a test, each closed properly, are no loop.
    if period > _LOOP_PERIOD or (not stories and len(sessions) == _LOOP_CONNECTIONS):
        return stories
    count = case.connection.handshakes.accepted
    loop = f"Reconnect loop: {plural(count, 'RaSTA connection')}, about one every {duration(period)}."
    by_kind = {story.kind: story for story in stories}
    cause = next((by_kind[kind] for kind in (*_LOOP_CAUSES, "disconnected") if kind in by_kind), None)
    if cause:
        merged = replace(cause, kind="reconnect-loop", text=f"{loop} {cause.text}")
        return [merged, *(story for story in stories if story is not cause)]
    ending = next((each.disconnection for each in reversed(sessions) if each.disconnection), None)
    name = case.name(ending.end if ending else sessions[-1].client or 0)
    how = "disconnects at its application's request" if ending else "starts afresh without disconnecting"
    check = f"Check the log of {name} for restarts, or for why it gives the connection up."
    places = [each.start for each in sessions[:_LOOP_CONNECTIONS]]
    return [case.story("reconnect-loop", f"{loop} {name} {how}.", check, places, ()), *stories]


def _remaining(case: Case, stories: list[Story]) -> Iterator[Story]:
    """Findings that no story explains."""
    stories = [story for story in stories if story.pdi in (None, case.pdi and case.pdi.number)]
    told = {rule for story in stories for rule in story.rules}
    told |= {*link.CHANNEL_RULES, "safety-code-unverified", "tls-failure"}
    left = [
        finding
        for finding in case.findings
        if finding.severity != "info" and finding.rule not in told and RULES[finding.rule].group != "Capture"
    ]
    # A quirk that receivers accept leaves a connection healthy.
    if all(finding.rule == "rasta-sequence" and finding.severity == "warning" for finding in left):
        return
    first = min(left, key=lambda finding: finding.severity != "error")
    rules = list(dict.fromkeys(finding.rule for finding in left))
    listed = ", ".join(f"{rule} ({case.count(rule):,})" for rule in rules)
    lead = "There are also" if stories else f"The connection got as far as {case.progress()}, with"
    text = f"{lead} findings of {listed}."
    check = f"Start with the {first.rule} in {case.at(first.place)}."
    yield case.story("findings", text, check, [first.place], rules)
