"""Puts the report together from the findings, the ledger and the layers' summaries."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..capture.batch import CaptureFile
from ..core.findings import Findings
from ..core.rule import Coverage, Severity
from ..core.scope import Account
from ..rasta.layer import Rasta
from ..sci.layer import Sci
from ..sdi.layer import Sdi
from ..secure.summary import SecureSummary
from ..site.setup import Setup
from .catalogue import RULES
from .model import Report, coverage
from .model.coverage import Tally
from .model.omissions import omissions
from .model.summarise import summarise
from .model.summary import ConnectionSummary
from .model.verdict import decide, fails, lack_of_content
from .model.waivers import waiver_uses


def build_report(
    setup: Setup,
    findings: Findings,
    captures: Sequence[CaptureFile],
    rasta: Rasta,
    sci: Sci,
    sdi: Sdi,
    secure: SecureSummary,
) -> Report:
    groups, tally = findings.groups(), Tally(setup.enabled)
    for (rule, level, number, pdi), count in findings.counts.items():
        tally.add(rule, level, number, pdi, count)
    for group in groups:
        if group.waiver:
            tally.add(group.rule, "waived", group.connection, group.pdi, group.count)
    connections = [summarise(each, sci.summaries(each.number), tally) for each in rasta.summaries()]
    diagnostics, scope = sdi.summaries(), findings.ledger.scope()
    omitted = omissions(
        _explained(scope.unjudged, connections, secure),
        setup.ignored,
        {each.number: each.name for each in connections},
    )
    # What prevents a pass may also be why nothing was read, and then says better what to supply.
    if not any(each.prevents_pass for each in omitted):
        omitted[:0] = filter(None, [lack_of_content(scope.frames, connections, diagnostics, secure.channels)])
    severities: Counter[Severity] = Counter()
    for group in groups:
        if not group.waiver:
            severities[group.severity] += group.count
    failed = any(fails(each.rule, each.severity, setup.fail_on) for each in groups if not each.waiver)
    end = max((capture.last_time or 0 for capture in captures), default=0)
    waivers = waiver_uses(setup.site.waivers, findings.waived, end)
    verdict, reason = decide(failed, severities, waivers, omitted)
    parts: list[Mapping[str, Coverage]] = [
        *(each.coverage for each in connections),
        *(each.coverage for each in diagnostics),
        sci.coverage(),
        secure.coverage,
    ]
    exercised = {rule.name: coverage.overall(rule, parts) for rule in RULES.values()}
    counts = tally.totals()
    return Report(
        verdict=verdict,
        reason=reason,
        scope=scope,
        omissions=omitted,
        frames=sum(capture.frames for capture in captures),
        telegrams=sum(each.telegrams for each in connections),
        counts={name: counts[name] for name in RULES if name in counts},
        severities=severities,
        findings=findings.listed(),
        groups=groups,
        waivers=waivers,
        captures=list(captures),
        connections=connections,
        scenarios=sci.scenarios(),
        secure=secure,
        diagnostics=diagnostics,
        coverage=tally.laid_over(exercised),
        setup=setup,
    )


def _explained(
    accounts: list[Account], connections: list[ConnectionSummary], secure: SecureSummary
) -> list[Account]:
    """To RaSTA, a direction that has no keys looks like one that was not captured."""
    servers = {channel.server for channel in secure.channels if channel.status == "partial keys"}
    keyless = {
        each.number for each in connections for end in each.ends if servers.intersection(end.addresses)
    }
    what, supply = "only one direction could be decrypted", "a key log with the secrets of both directions"
    return [
        replace(each, cause=each.cause._replace(what=what, supply=supply), detail=what)
        if each.cause.code == "one-direction" and each.connection in keyless
        else each
        for each in accounts
    ]
