"""Puts the report together from the findings, the ledger and the layers' summaries."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from ..capture.batch import CaptureFile
from ..core.findings import Findings
from ..core.rule import Coverage, Severity
from ..rasta.layer import Rasta
from ..sci.layer import Sci
from ..sdi.layer import Sdi
from ..site.setup import Setup
from . import coverage
from .catalogue import RULES
from .model import Report
from .omissions import omissions
from .summarise import summarise
from .verdict import decide, fails, lack_of_content

_Counts = defaultdict[str, Counter[Severity]]


def build_report(
    setup: Setup, findings: Findings, captures: Sequence[CaptureFile], rasta: Rasta, sci: Sci, sdi: Sdi
) -> Report:
    overall: _Counts = defaultdict(Counter)
    by_connection: defaultdict[int | None, _Counts] = defaultdict(lambda: defaultdict(Counter))
    by_pdi: defaultdict[int | None, dict[int, _Counts]] = defaultdict(dict)
    for (rule, level, number, pdi), count in findings.counts.items():
        overall[rule][level] += count
        by_connection[number][rule][level] += count
        if pdi is not None:
            by_pdi[number].setdefault(pdi, defaultdict(Counter))[rule][level] += count
    connections = [
        summarise(
            each, sci.summaries(each.number), by_connection[each.number], by_pdi[each.number], setup.enabled
        )
        for each in rasta.summaries()
    ]
    diagnostics, scope = sdi.summaries(), findings.ledger.scope()
    omitted = omissions(scope.unjudged, setup.ignored, {each.number: each.name for each in connections})
    # What prevents a pass may also be why nothing was read, and then says better what to supply.
    if not any(each.prevents_pass for each in omitted):
        omitted[:0] = filter(None, [lack_of_content(scope.frames, connections, diagnostics)])
    severities = sum(overall.values(), Counter[Severity]())
    failed = any(fails(rule, level, setup.fail_on) for rule in overall for level in overall[rule])
    verdict, reason = decide(failed, severities, omitted)
    parts: list[Mapping[str, Coverage]] = [
        *(each.coverage for each in connections),
        *(each.coverage for each in diagnostics),
        sci.coverage(),
    ]
    exercised = {rule.name: coverage.overall(rule, parts) for rule in RULES.values()}
    return Report(
        verdict=verdict,
        reason=reason,
        scope=scope,
        omissions=omitted,
        frames=sum(capture.frames for capture in captures),
        telegrams=sum(each.telegrams for each in connections),
        counts={name: overall[name].total() for name in RULES if name in overall},
        severities=severities,
        findings=findings.listed(),
        captures=list(captures),
        connections=connections,
        diagnostics=diagnostics,
        coverage=coverage.with_findings(exercised, overall, setup.enabled),
        setup=setup,
    )
