"""Puts the report together, and gives the verdict."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ..capture.batch import CaptureFile
from ..core.findings import Findings
from ..core.rule import Coverage, Rule, Severity
from ..core.text import plural
from ..rasta.layer import Rasta
from ..sci.layer import Sci
from ..sdi.layer import Sdi
from ..sdi.summary import DiagnosticsSummary
from ..site.setup import Setup
from .catalogue import RULES
from .coverage import SWITCHED_OFF, found
from .model import Report, Verdict
from .summarise import summarise
from .summary import ConnectionSummary

_Counts = defaultdict[str, Counter[Severity]]


def build_report(
    setup: Setup,
    findings: Findings,
    captures: Sequence[CaptureFile],
    rasta: Rasta,
    sci: Sci,
    sdi: Sdi,
) -> Report:
    connections, diagnostics = zip(rasta.connections, sci.applications, strict=True), sdi.summaries()
    damage = next(
        (a.detail for a in findings.ledger.scope().unjudged if a.cause is RULES["capture-damaged"].omits),
        None,
    )
    overall: _Counts = defaultdict(Counter)
    by_connection: defaultdict[int | None, _Counts] = defaultdict(lambda: defaultdict(Counter))
    for (rule, level, number, _), count in findings.counts.items():
        overall[rule][level] += count
        by_connection[number][rule][level] += count
    summaries = [
        summarise(connection, pdi, setup.tables, by_connection[connection.reporter.number], setup.enabled)
        for connection, pdi in connections
    ]
    report = Report(
        verdict="inconclusive",
        reason="",
        frames=sum(capture.frames for capture in captures),
        telegrams=sum(summary.telegrams for summary in summaries),
        counts={name: overall[name].total() for name in RULES if name in overall},
        severities=sum(overall.values(), Counter()),
        findings=findings.listed(),
        captures=list(captures),
        connections=summaries,
        diagnostics=diagnostics,
        coverage={
            rule.name: found(overall.get(rule.name, {})) or _coverage(rule, setup, summaries, diagnostics)
            for rule in RULES.values()
        },
        setup=setup,
    )
    report.verdict, report.reason = _verdict(report, damage, sdi.understood)
    return report


def _verdict(report: Report, damage: str | None, sdi_understood: bool) -> tuple[Verdict, str]:
    errors, warnings = report.severities["error"], report.severities["warning"]
    tally = f"{plural(errors, 'error')}, {plural(warnings, 'warning')}"
    # Damage makes a capture inconclusive, not failed, also where warnings fail.
    if errors or (report.setup.fail_on == "warning" and warnings > report.counts.get("capture-damaged", 0)):
        return "fail", tally
    if damage:
        return "inconclusive", f"no error in what could be read, but {damage}"
    cut = sum(connection.cut_frames for connection in report.connections)
    if cut > report.telegrams:
        return "inconclusive", f"the snap length cut {plural(cut, 'RaSTA frame')}; capture whole frames"
    if sdi_understood or any(end.pdus for connection in report.connections for end in connection.ends):
        untested = (
            "" if report.telegrams or sdi_understood else "; no telegram was seen, so only RaSTA was judged"
        )
        return "pass", tally + untested
    if report.connections or report.diagnostics or "unreadable-traffic" in report.counts:
        return "inconclusive", "no RaSTA, SCI or SDI traffic could be read"
    return "inconclusive", f"no RaSTA, SCI or SDI traffic in {plural(report.frames, 'frame')}"


def _coverage(
    rule: Rule, setup: Setup, connections: list[ConnectionSummary], diagnostics: list[DiagnosticsSummary]
) -> Coverage:
    """Of a rule with no finding."""
    if rule.name not in setup.enabled:
        return Coverage("not exercised", SWITCHED_OFF)
    if rule.group == "Capture":
        return Coverage("passed")
    if rule.group == "SDI-TDS":
        judged = [summary.coverage[rule.name] for summary in diagnostics if rule.name in summary.coverage]
        each = [Coverage("passed" if entry.judged else "not exercised", entry.reason) for entry in judged]
    else:
        each = [summary.coverage[rule.name] for summary in connections]
    passed = [entry for entry in each if entry.status == "passed"]
    reasons = "; ".join(dict.fromkeys(entry.reason for entry in passed or each if entry.reason))
    if not passed:
        return Coverage(
            "not exercised", reasons or f"no {'SDI' if rule.group == 'SDI-TDS' else 'RaSTA'} traffic was seen"
        )
    part = f"exercised on {len(passed)} of {len(each)} connections" if len(passed) < len(each) else ""
    return Coverage("passed", "; ".join(filter(None, (part, reasons))))
