"""JUnit XML for CI: a test case for each rule."""

from collections import defaultdict
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...core.finding import Finding
from ...core.rule import Rule
from ...core.text import plural, printable
from ..catalogue import RULES
from ..diagnosis import diagnose
from ..model import Report
from ..model.verdict import fails
from ..words.basis import table_title, tables_used
from ..words.scope import scope_words, statement
from ..words.style import Style
from .text.findings import finding_line


def render(report: Report) -> str:
    root = Element("testsuites", name="railshark")
    suite = SubElement(root, "testsuite", name="railshark")
    properties = SubElement(suite, "properties")
    SubElement(properties, "property", name="verdict", value=report.verdict)
    SubElement(properties, "property", name="scope", value=printable(scope_words(report)))
    for omission in report.omissions:
        SubElement(properties, "property", name="not judged", value=printable(str(omission)))
    for key, value in report.setup.site.project.items():
        SubElement(properties, "property", name=printable(f"project.{key}"), value=printable(value))
    for table in tables_used(report):
        SubElement(properties, "property", name="table", value=printable(table_title(table)))
    for use in report.waivers:
        SubElement(properties, "property", name="waiver", value=printable(str(use)))
    for capture in report.captures:
        digest = f" (SHA-256 {capture.sha256})" if capture.sha256 else ""
        SubElement(properties, "property", name="capture", value=printable(capture.name) + digest)
    findings: defaultdict[str, list[Finding]] = defaultdict(list)
    for finding in report.findings:
        findings[finding.rule].append(finding)
    suite.extend(_case(report, rule, findings[rule.name]) for rule in RULES.values())
    if report.verdict == "inconclusive":
        case = SubElement(suite, "testcase", classname="railshark.Capture", name="verdict", time="0")
        error = SubElement(case, "error", type="inconclusive", message=printable(report.reason))
        error.text = "\n".join(statement(report))
    stories = [f"{story.name}: {story}" for story in diagnose(report)]
    SubElement(suite, "system-out").text = "\n".join([*stories, *statement(report)])
    tags = {"tests": "testcase", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    totals = {name: str(len(suite.findall(path))) for name, path in tags.items()} | {"time": "0"}
    suite.attrib |= totals
    root.attrib |= {name: total for name, total in totals.items() if name != "skipped"}  # as Jenkins demands
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "us-ascii").decode()}\n'


def _case(report: Report, rule: Rule, findings: list[Finding]) -> Element:
    case = Element("testcase", classname=f"railshark.{rule.group}", name=rule.name, time="0")
    status, reason = report.coverage[rule.name]
    if status == "not exercised":
        SubElement(case, "skipped", message=printable(f"not exercised: {reason}"))
        return case
    waived = [each for each in findings if each.waiver]
    standing = [each for each in findings if not each.waiver]
    failing = [each for each in standing if fails(rule.name, each.severity, report.setup.fail_on)]
    count = report.counts.get(rule.name, 0)
    lines = _lines(standing, count)
    if failing:
        message = f"{plural(count, 'finding')}, first in frame {failing[0].frame}: {failing[0].message}"
        failure = SubElement(case, "failure", type=rule.name, message=printable(message))
        failure.text, lines = "\n".join(lines), []
    lines += _lines(
        waived, sum(each.count for each in report.groups if each.waiver and each.rule == rule.name)
    )
    if lines or reason:
        SubElement(case, "system-out").text = "\n".join(lines) or printable(reason)
    return case


def _lines(findings: list[Finding], count: int) -> list[str]:
    """The first of each cause leads, so that a flood hides none."""
    first = {(each.cause, each.severity): id(each) for each in reversed(findings)}
    ordered = sorted(findings, key=lambda each: first[each.cause, each.severity] != id(each))
    more = [f"... and {count - len(findings):,} more"] if count > len(findings) else []
    return [*(finding_line(finding, Style()) for finding in ordered), *more]
