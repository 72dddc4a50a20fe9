"""What a verdict covers, in the words that stand beside it in every format."""

from collections import Counter

from ...core.text import plural, printable
from ..catalogue import RULES
from ..model import Report

_NAMED_RULES = 5


def railway_frames(report: Report) -> int:
    """Certain or likely."""
    return report.scope.frames - report.scope.other


def judged_share(report: Report) -> float:
    """Of the railway frames. It is rounded down, so that only all of them give 1."""
    return report.scope.judged * 1000 // (railway_frames(report) or 1) / 1000


def share_words(report: Report, verb: str = "judged") -> str:
    scope = report.scope
    words = "no railway frame"
    if railway := railway_frames(report):
        words = f"{scope.judged:,} of {plural(railway, 'railway frame')} {verb}"
        # What the capture lacks has no frames, and 100% would hide it.
        lacking = scope.judged == railway and scope.unjudged
        words += ", but not all that was sent" if lacking else f" ({judged_share(report) * 100:g}%)"
    return words + (f", beside {plural(scope.other, 'frame')} of other traffic" if scope.other else "")


def scope_words(report: Report) -> str:
    return "; ".join(filter(None, (_links(report), share_words(report), _rules(report))))


def scope_lines(report: Report) -> list[str]:
    """The scope, and what was not judged. They are printable."""
    lines = [f"Scope: {scope_words(report)}", *(f"Not judged: {each}" for each in report.omissions)]
    return [*map(printable, lines), *(f"Note: {note}" for note in report.secure.notes)]


def statement(report: Report) -> list[str]:
    """All that stands with the verdict, in a format that has no other place for it."""
    return [printable(f"Verdict: {report.verdict} ({report.reason})"), *context(report)]


def context(report: Report) -> list[str]:
    project = [f"Project: {project_words(report)}"] if report.setup.site.project else []
    return [*scope_lines(report), *map(printable, (*map(str, report.waivers), *project))]


def project_words(report: Report) -> str:
    return "; ".join(f"{key}: {value}" for key, value in report.setup.site.project.items())


def _links(report: Report) -> str:
    pdis = [pdi for connection in report.connections for pdi in connection.pdis]
    interfaces = Counter(pdi.interface or "an unknown interface" for pdi in pdis if pdi.subsystem_telegrams)
    parts = [f"{name} on {plural(count, 'PDI connection')}" for name, count in sorted(interfaces.items())]
    if generic := sum(not pdi.subsystem_telegrams for pdi in pdis):
        parts.append(f"only generic telegrams on {plural(generic, 'PDI connection')}")
    if bare := sum(not connection.telegrams for connection in report.connections):
        parts.append(f"only RaSTA on {plural(bare, 'connection')}")
    if diagnosed := sum(bool(each.judged_values) for each in report.diagnostics):
        parts.append(f"SDI on {plural(diagnosed, 'OPC UA link')}")
    return ", ".join(parts)


def _rules(report: Report) -> str:
    on = [name for name in RULES if name in report.setup.enabled]
    off = [name for name in RULES if name not in report.setup.enabled]
    if not off:
        return ""
    if len(off) <= _NAMED_RULES:
        return f"without {', '.join(off)}"
    return f"only {len(on)} of {len(RULES)} rules" + (f": {', '.join(on)}" if len(on) <= _NAMED_RULES else "")
