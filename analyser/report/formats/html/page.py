"""Puts the page together."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....core.finding import Finding
from ...catalogue import RULES
from ...diagnosis import Story, diagnose
from ...diagnosis.folding import folded
from ...model import Report
from ...model.summary import ConnectionSummary, primary_first
from ...words import scope
from ...words.answers import milliseconds, of_station
from ...words.problems import problems, to_fix
from . import answers, findings, sequence, timeline
from .environment import templates
from .recorder import Recorder

# With the limits on findings, these keep any report under 10 MB.
MAX_DETAILED_CONNECTIONS = 200
MAX_TIMELINE_BYTES = 2_000_000
_ALL_OPEN_UP_TO = 8
_TO_FIX_FIRST = 3


class Detail(NamedTuple):
    connection: ConnectionSummary
    stories: list[Story]
    establishments: list[list[sequence.Chart]]  # the first and the latest, of each PDI connection
    timeline: timeline.Timeline
    is_open: bool


class Budget:
    """For the bands of all timelines together."""

    def __init__(self) -> None:
        self._left = MAX_TIMELINE_BYTES

    def take(self, bands: list[timeline.Band]) -> list[timeline.Band]:
        taken = []
        for band in bands:
            if band.size <= self._left:
                self._left -= band.size
                taken.append(band)
        return taken


def render(report: Report, recorder: Recorder) -> str:
    pages = templates()
    pages.globals |= {
        "scope": scope,
        "rules": RULES,
        "milliseconds": milliseconds,
        "primary_first": primary_first,
    }
    pages.globals |= {"field_rows": findings.field_rows, "shown_bytes": findings.shown_bytes}
    pages.globals |= {"WIDTH": timeline.WIDTH, "PLOT_HEIGHT": timeline.PLOT_HEIGHT}
    pages.filters |= {"limits": _limits}
    found = problems(report)
    stories = diagnose(report)
    shown = findings.shown(report, found, stories, recorder)
    first = shown[: min(len(to_fix(found)), _TO_FIX_FIRST)]
    start = min((summary.first.time for summary in report.diagnostics), default=0)
    sdi_end = max((summary.last.time for summary in report.diagnostics), default=0)
    return pages.get_template("html/report.html.j2").render(
        report=report,
        problems=found,
        shown=shown,
        first=first,
        stories=[
            (story, others)
            for story, others in folded(each for each in stories if each.kind != "findings")
            if not any(story is each.story for each in first)
        ],
        details=_details(report, recorder, stories, sdi_end),
        diagnosed=timeline.of_diagnostics(recorder, start, sdi_end),
        answers=answers.picture(of_station(report)),
        budget=Budget(),
        lanes_lacking=recorder.lanes_lacking,
        statuses=Counter(coverage.status for coverage in report.coverage.values()),
        given_files=list(_given_files(report)),
    )


def _limits(connection: ConnectionSummary, status: str) -> dict[str, list[str]]:
    """The rules with this status, by the reason that limits them."""
    by_reason: defaultdict[str, list[str]] = defaultdict(list)
    for rule, coverage in connection.coverage.items():
        if coverage.status == status and RULES[rule].level != "info":
            by_reason[coverage.reason].append(rule)
    return by_reason


def _details(report: Report, recorder: Recorder, stories: list[Story], sdi_end: int) -> dict[int, Detail]:
    found: defaultdict[int | None, list[Finding]] = defaultdict(list)
    for finding in report.findings:
        if not finding.waiver:
            found[finding.connection].append(finding)
    told: defaultdict[int | None, list[Story]] = defaultdict(list)
    for story in stories:
        told[story.number].append(story)
    # A link that broke has more to show than one whose only story is that it has findings.
    broke = {story.number for story in stories if story.kind != "findings"}
    troubled_first = sorted(
        report.connections, key=lambda each: (each.number not in broke, each.number not in told)
    )
    details = {}
    for index, each in enumerate(troubled_first[:MAX_DETAILED_CONNECTIONS]):
        establishments = recorder.connections[each.number].establishments
        few = len(report.connections) <= _ALL_OPEN_UP_TO
        details[each.number] = Detail(
            each,
            told[each.number],
            [[sequence.chart(each, pdi, e.steps) for e in charts] for pdi, charts in establishments.items()],
            timeline.of_connection(each, recorder, found[each.number], sdi_end),
            is_open=few or (index < _ALL_OPEN_UP_TO and each.number in broke),
        )
    return dict(sorted(details.items()))


def _given_files(report: Report) -> Iterator[tuple[str, Path | str, str]]:
    setup = report.setup
    if setup.site_file:
        yield "Site file", setup.site_file, _sha256(setup.site_file)
    for path in setup.identifier_lists:
        yield "Identifier list", path, _sha256(path)


def _sha256(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
    except OSError:
        return ""
