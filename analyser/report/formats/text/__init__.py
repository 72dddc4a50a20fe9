"""The text report: problems, connections, what was exercised, the diagnosis, and the verdict last."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from ....core.text import aligned, plural, printable
from ....sdi.summary import DiagnosticsSummary
from ...catalogue import RULES
from ...diagnosis import Story, diagnose
from ...diagnosis.folding import folded
from ...model import Report
from ...model.coverage import in_general
from ...model.summary import ConnectionSummary, PdiConnection, primary_first
from ...words import answers, basis, facts, scope
from ...words.problems import problems
from ...words.style import Style
from . import findings
from .channels import secured

DETAILED_CONNECTIONS = 8  # with more, each gets one line


def render(report: Report, style: Style) -> str:
    found = problems(report)
    standing, is_long = (
        [each for each in found if not each.waiver],
        len(report.connections) > DETAILED_CONNECTIONS,
    )
    blocks = [
        _project(report, style),
        findings.told(report, standing, style),
        findings.further(standing, style),
        findings.waived(report, [each for each in found if each.waiver], style),
        *_connections(report, style),
        secured(report, style),
        *(_diagnostics(summary, style) for summary in report.diagnostics),
        _answer_times(report, style),
        _scenarios(report, style),
        _exercised(report, style),
        _basis(report, style),
        (_folded_diagnosis if is_long else _diagnosis)(report, style),
        findings.first_to_fix(found if is_long else [], style),
        _verdict(report, style),
    ]
    return "\n\n".join(filter(None, ("\n".join(block) for block in blocks))) + "\n"


def _project(report: Report, style: Style) -> Iterator[str]:
    for key, value in report.setup.site.project.items():
        yield style.paint(printable(f"{key}: {value}"), "heading")


def _row(label: str, text: str, style: Style) -> str:
    return style.wrap(printable(text), f"  {label:<14} ")


def _connections(report: Report, style: Style) -> list[Iterator[str]]:
    if len(report.connections) > DETAILED_CONNECTIONS:
        return [_connection_table(report.connections, style)]
    return [_connection(connection, style) for connection in report.connections]


def _connection(connection: ConnectionSummary, style: Style) -> Iterator[str]:
    title = f"Connection {connection.number}: {connection.name} ({facts.interface_words(connection)})"
    yield style.paint(printable(title), "heading")
    for end in primary_first(connection.ends):
        yield _row(end.role or "end", facts.end_words(end), style)
    link = [facts.channels_words(connection), facts.codes_words(connection)]
    if (longest := facts.longest_round_trip(connection)) is not None:
        link.append(f"round trip up to {longest} ms")
    yield _row("link", "; ".join(link), style)
    if not connection.shared:
        yield from _traffic(connection, style)
        return
    if connection.finding_counts:
        yield _row("findings", facts.counted(connection.finding_counts), style)
    for pdi in connection.pdis:
        title = f"PDI connection {connection.number}.{pdi.number}: {pdi.name} ({facts.interface_words(pdi)})"
        yield style.paint(printable(title), "heading")
        yield from _traffic(pdi, style)


def _traffic(subject: ConnectionSummary | PdiConnection, style: Style) -> Iterator[str]:
    yield _row("last state", subject.pdi_state, style)
    types = facts.counted(subject.telegram_types)
    yield _row("telegrams", f"{facts.telegrams(subject):,}: {types}" if types else "none", style)
    if subject.finding_counts:
        yield _row("findings", facts.counted(subject.finding_counts), style)


def _connection_table(connections: list[ConnectionSummary], style: Style) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [
        ("", "Connection", "Interface", "Last state", "Channels", "Telegrams", "Findings")
    ]
    by_types: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    for each in connections:
        up = sum(not channel.down for channel in each.channels)
        rows.append(_table_row(str(each.number), each, f"{up} of {len(each.channels)} up"))
        rows += [_table_row(f"{each.number}.{pdi.number}", pdi, "") for pdi in each.shared]
        by_types[tuple(sorted(each.telegram_types))].append(each.number)
    heading, *lines = aligned(rows)
    yield from (style.paint(heading, "heading"), *lines, "", style.paint("Telegram types seen", "heading"))
    for types, numbers in by_types.items():
        yield style.wrap(printable(f"{facts.which_connections(numbers)}: {', '.join(types) or 'none'}"), "  ")


def _table_row(number: str, subject: ConnectionSummary | PdiConnection, channels: str) -> tuple[str, ...]:
    cells = map(printable, (subject.name, facts.interface_words(subject), subject.pdi_state))
    return (
        number,
        *cells,
        channels,
        f"{facts.telegrams(subject):,}",
        facts.counted(subject.finding_counts) or "none",
    )


def _diagnostics(summary: DiagnosticsSummary, style: Style) -> Iterator[str]:
    yield style.paint(printable(f"Diagnostics (OPC UA): {summary.client} - {summary.server}"), "heading")
    yield _row("link", f"{facts.security_words(summary)}; {plural(summary.messages, 'message')}", style)
    if summary.instances:
        yield _row("instances", facts.counted(summary.classes), style)
    values = f"{summary.named_values:,} named, {summary.unnamed_values:,} not named"
    yield _row("values", f"{values}; {plural(summary.events, 'log event')}", style)
    if summary.unreadable:
        yield _row("unreadable", facts.counted(summary.unreadable), style)
    for note in summary.notes:
        yield _row("note", note, style)


def _answer_times(report: Report, style: Style) -> Iterator[str]:
    rows = [("Answer times (ms)", "Count", "Least", "Median", "Most", "Slowest on")]
    for times, slowest in answers.of_station(report):
        least, median, most = map(answers.milliseconds, (times.min_ms, times.median_ms, times.max_ms))
        rows.append((f"  {printable(times.command)}", f"{times.count:,}", least, median, most, slowest.name))
    heading, *lines = aligned(rows)
    yield from (style.paint(heading, "heading"), *lines) if lines else ()


def _scenarios(report: Report, style: Style) -> Iterator[str]:
    """Those that were seen. JSON and HTML list the others too."""
    seen = [scenario for scenario in report.scenarios if scenario.status != "not exercised"]
    if seen:
        yield style.paint(facts.scenarios_words(report), "heading")
    for scenario in seen:
        where = " ".join(facts.sightings(report, scenario, 1))
        requirements = f" [{', '.join(scenario.requirements)}]" if scenario.requirements else ""
        yield _row(
            scenario.id, f"{scenario.name}: {facts.outcomes_words(scenario)} ({where}){requirements}", style
        )


def _exercised(report: Report, style: Style) -> Iterator[str]:
    yield style.paint("What was exercised", "heading")
    for status in ("failed", "warning", "noted", "passed"):
        names = [name for name, coverage in report.coverage.items() if coverage.status == status]
        if status == "passed":  # these only tell what a capture cannot show
            names = [name for name in names if RULES[name].group != "Capture" and RULES[name].level != "info"]
            names = [name for name in names if not _passed_only_in_part(report, name)]
        if names:
            listed = [name if status == "passed" else f"{name} ({_found(report, name)})" for name in names]
            yield _row(status, ", ".join(listed), style)
    for status, label in (("passed", "passed in part"), ("not exercised", "not exercised")):
        for index, line in enumerate(_by_reason(report, status)):
            yield _row("" if index else label, line, style)


def _found(report: Report, rule: str) -> str:
    count = report.counts.get(rule)
    return "; ".join(filter(None, (f"{count:,}" if count else "", report.coverage[rule].reason)))


def _passed_only_in_part(report: Report, rule: str) -> bool:
    """Such a rule is listed once, with its reason."""
    results = [each.coverage[rule] for each in report.connections if rule in each.coverage]
    return all(each.reason for each in results or [report.coverage[rule]] if each.status == "passed")


def _by_reason(report: Report, status: str) -> Iterator[str]:
    """The rules with this status, grouped by their reason and the connections on which it holds."""
    groups: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for name, overall in report.coverage.items():
        places: defaultdict[str, list[int]] = defaultdict(list)
        judged = [connection for connection in report.connections if name in connection.coverage]
        for connection in judged:
            own = connection.coverage[name]
            if own.status == status and own.reason:
                places[in_general(own.reason) if len(judged) > 1 else own.reason].append(connection.number)
        for reason, numbers in places.items():
            where = f" on {facts.which_connections(numbers)}" if len(numbers) < len(judged) else ""
            groups[reason, where].append(name)
        if not judged and overall.status == status and overall.reason:
            groups[overall.reason, ""].append(name)
    for (reason, where), names in groups.items():
        yield f"{', '.join(names)}{where}: {reason}"


def _basis(report: Report, style: Style) -> Iterator[str]:
    tables, settings = basis.tables_used(report), basis.settings_used(report)
    if not (tables or settings):
        return
    yield style.paint("Judged against", "heading")
    if tables:
        yield _row("tables", ", ".join(map(basis.table_title, tables)), style)
    for table in tables:
        if table.source == "implementation":
            yield _row("", f"The {table.name} table {basis.UNOFFICIAL}.", style)
    for source in ("given", "assumed"):
        values = [
            f"{setting.name} {setting.value}"
            + f" [{setting.basis}]" * bool(setting.basis)
            + f" ({facts.which_connections(setting.connections)})"
            * (len(setting.connections) < len(report.connections))
            for setting in settings
            if setting.source == source
        ]
        if values:
            yield _row(source, ", ".join(values), style)
    if levels := report.setup.site.severities:
        yield _row("site's levels", ", ".join(f"{rule}: {level}" for rule, level in levels.items()), style)


def _diagnosis(report: Report, style: Style) -> Iterator[str]:
    told = diagnose(report)
    yield from _folded(report, [story for story in told if story.number is None], style)
    stories = sorted((story for story in told if story.number), key=lambda story: story.number or 0)
    for heading, alike in groupby(stories, lambda story: _diagnosis_heading(report, story)):
        yield style.paint(heading, "heading")
        for story in alike:
            about = "" if heading.endswith(story.name) else f"{story.name}: "
            yield style.wrap(f"{about}{story}", "  - ")


def _diagnosis_heading(report: Report, story: Story) -> str:
    if story.number is None:
        return f"Diagnosis of {story.name}"
    return f"Diagnosis of connection {story.number}: {report.connections[story.number - 1].name}"


def _folded_diagnosis(report: Report, style: Style) -> Iterator[str]:
    """A story that only counts findings is left to the problems."""
    return _folded(report, [story for story in diagnose(report) if story.kind != "findings"], style)


def _folded(report: Report, stories: list[Story], style: Style) -> Iterator[str]:
    for story, others in folded(stories):
        yield style.paint(_diagnosis_heading(report, story), "heading")
        yield style.wrap(f"{story} {others}".strip(), "  - ")


def _verdict(report: Report, style: Style) -> Iterator[str]:
    sizes = [plural(report.frames, "frame"), plural(report.telegrams, "telegram")]
    sizes.append(plural(len(report.connections), "RaSTA connection"))
    yield f"Checked {', '.join(sizes)} in {printable(facts.capture_names([c.name for c in report.captures]))}"
    yield style.wrap(printable(scope.scope_words(report)), "Scope: ")
    for omission in report.omissions:
        yield style.wrap(printable(str(omission)), "Not judged: ")
    yield from (style.wrap(note, "Note: ") for note in report.secure.notes)
    yield f"{style.paint(f'Verdict: {report.verdict}', report.verdict)} ({printable(report.reason)})"
