"""The part of the text report that tells the problems."""

import re
from collections.abc import Iterator

from ....core.finding import Finding
from ....core.text import iso_time, plural, printable
from ...model import Report
from ...words import facts
from ...words.problems import Problem, leading, to_fix
from ...words.style import Style

MAX_PROBLEMS = 60
MAX_FURTHER_FINDINGS = 60
_FEW = 10  # a problem with no more findings has all listed that say something else
_TO_FIX_FIRST = 3


def finding_line(finding: Finding, style: Style) -> str:
    """One line. On a terminal the message stands below, wrapped."""
    waiver = finding.waiver
    level = f"waived {finding.severity}" if waiver else finding.severity
    head = " ".join(
        (
            style.paint(f"{printable(finding.capture)}:{finding.frame}:", "heading"),
            style.paint(iso_time(finding.place.stamp), "faint"),
            style.paint(f"{level} {finding.rule}", "faint" if waiver else finding.severity),
        )
    )
    who = f" ({printable(finding.who)})" if finding.who else ""
    message = printable(f"{finding.message} [{finding.requirement}]" + f" (waiver: {waiver})" * bool(waiver))
    return f"{head}{who}\n{style.wrap(message, '    ')}" if style.width else f"{head}{who}: {message}"


def told(report: Report, problems: list[Problem], style: Style) -> Iterator[str]:
    """Each by its first finding."""
    shown = leading(problems, MAX_PROBLEMS)
    for problem in shown:
        yield finding_line(problem.first, style)
        if problem.count > 1:
            yield style.wrap(printable(_extent(report, problem)), "    ")
    if rest := len(problems) - len(shown):
        findings = sum(each.count for each in problems) - sum(each.count for each in shown)
        yield f"... and {plural(rest, 'more problem')} ({plural(findings, 'finding')}; see --format csv)"


def _extent(report: Report, problem: Problem) -> str:
    where = f" on {problem.who}" if len(problem.partners) > 1 else ""
    elements, about = problem.elements, ""
    if len(elements) > 1:
        all_known = len(problem.findings) == problem.count
        about = f"; about {facts.some_of(elements, 4) if all_known else ', '.join([*elements[:3], '...'])}"
    last = f"{facts.frame_words(report, problem.last)} at {iso_time(problem.last.stamp)}"
    return f"{problem.count:,} times{where}{about}; last in {last}"


def further(problems: list[Problem], style: Style) -> Iterator[str]:
    shown = leading(problems, MAX_PROBLEMS)
    few = (each for each in shown if each.count <= _FEW)
    findings = [finding for each in few for finding in _distinct(each.findings)[1:]]
    findings = findings[:MAX_FURTHER_FINDINGS]
    if findings:
        yield style.paint("Further findings of these problems", "heading")
        yield from (finding_line(finding, style) for finding in findings)
    if more := sum(each.count - 1 for each in shown) - len(findings):
        yield f"... and {plural(more, 'more finding')} of these problems (see --format csv)"


def _distinct(findings: list[Finding]) -> list[Finding]:
    first: dict[str, Finding] = {}
    for finding in findings:
        first.setdefault(re.sub(r"frame \d+", "", finding.message), finding)
    return list(first.values())


def waived(report: Report, problems: list[Problem], style: Style) -> Iterator[str]:
    if report.waivers:
        yield style.paint(f"Waived: {plural(report.waived, 'finding')}", "heading")
        yield from told(report, problems, style)
        yield from (style.wrap(printable(str(use)), "  - ") for use in report.waivers)


def first_to_fix(problems: list[Problem], style: Style) -> Iterator[str]:
    """For the end of a long report, which is what a terminal shows."""
    for number, problem in enumerate(to_fix(problems)[:_TO_FIX_FIRST], 1):
        if number == 1:
            yield style.paint("To fix first", "heading")
        first = problem.first
        extent = "; ".join(filter(None, (plural(problem.count, "finding"), problem.who)))
        yield style.wrap(
            printable(f"{first.severity} {first.rule} ({extent}): {first.message}"), f"  {number}. "
        )
