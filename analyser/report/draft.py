"""Drafts a site file. Only what the capture shows beyond doubt is set; the rest stands in comments."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ...tables.errors import InputError
from ...templates import environment
from ..core.text import duration, iso_time, plural
from ..site import model
from .facts import longest_round_trip
from .model import Report
from .observer import Consistency, Observer
from .summary import ConnectionSummary, EndSummary

_ELEMENTS_PER_LINE = 4


@dataclass
class _Entry:
    summary: ConnectionSummary
    primary: str | None
    secondary: str | None
    names_doubt: str | None  # why the identifiers are left in comments
    elements: list[str]
    elements_doubt: str | None
    heartbeats: list[tuple[EndSummary, int]]  # the usual pause in milliseconds
    by_names: bool = False  # the identifiers alone tell the connection from all others
    by_ids: bool = False

    @property
    def rasta_ids(self) -> tuple[int, ...]:
        return tuple(end.rasta_id for end in self.summary.ends)

    @property
    def round_trip_ms(self) -> int | None:
        return longest_round_trip(self.summary)

    @property
    def establishment(self) -> str | None:
        whole = (each for each in self.summary.attempts if each.offered_version is not None)
        times = [each.established.time - each.start.time for each in whole if each.established]
        return duration(max(times)) if times else None

    @property
    def swapped(self) -> bool:
        return "byte-order" in self.summary.finding_counts


def draft_site(report: Report, observer: Observer) -> str:
    if not report.connections:
        others = f" and {plural(len(report.captures) - 1, 'other')}" if len(report.captures) > 1 else ""
        frames = plural(report.frames, "frame")
        raise InputError(f"{report.captures[0].name}{others}: no RaSTA connection to draft from in {frames}")
    return _render(report, _choose_keys([_entry(summary, observer) for summary in report.connections]))


def _entry(summary: ConnectionSummary, observer: Observer) -> _Entry:
    consistency = observer.consistency[summary.number]
    names = {end.role: end.identifier for end in summary.ends}
    primary, secondary = names.get("primary"), names.get("secondary")
    names_doubt = None
    if not consistency.same_partners:
        names_doubt = "The partners changed during the capture; these are the last."
    elif not _can_be_written(filter(None, (primary, secondary))):
        names_doubt = "A site file cannot hold these identifiers."
    elements = sorted({*summary.elements, *(summary.initial_report or ())}, key=_natural)
    pauses = (
        (end, observer.heartbeat_ms(end.rasta_id, peer.rasta_id))
        for end, peer in (summary.ends, summary.ends[::-1])
    )
    heartbeats = [(end, pause) for end, pause in pauses if pause]
    doubt = _elements_doubt(summary, elements, consistency)
    return _Entry(summary, primary, secondary, names_doubt, elements, doubt, heartbeats)


def _elements_doubt(summary: ConnectionSummary, elements: list[str], consistency: Consistency) -> str | None:
    if summary.initial_report is None:
        return "No initial status report was captured whole, so there may be more elements than these."
    if not consistency.same_elements or not consistency.same_partners:
        return "The initial status reports differ. These are all the elements that were seen."
    if set(elements) != summary.initial_report:
        return "Not all of these elements were in the initial status report."
    return None if _can_be_written(elements) else "A site file cannot hold one of these names."


def _can_be_written(names: Iterable[str]) -> bool:
    """Loading a site file trims its names."""
    return all(name and name == name.strip().rstrip("_") for name in names)


def _natural(name: str) -> tuple[list[str], str]:
    """G2 before G10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", name)], name


def _choose_keys(entries: list[_Entry]) -> list[_Entry]:
    """An entry that could be taken for another connection's would draw false findings there."""
    names = Counter((entry.primary, entry.secondary) for entry in entries)
    ids = Counter(entry.rasta_ids for entry in entries)
    for entry in entries:
        named = bool(entry.primary and entry.secondary) and not entry.names_doubt
        entry.by_names = named and names[entry.primary, entry.secondary] == 1
        entry.by_ids = not entry.by_names and ids[entry.rasta_ids] == 1
    return entries


def _render(report: Report, entries: list[_Entry]) -> str:
    templates = environment()
    templates.filters |= {"time": iso_time, "plural": plural}
    return templates.get_template("site/site.toml.j2").render(
        report=report,
        entries=entries,
        damaged="capture-damaged" in report.counts,
        assumed=model,
        per_line=_ELEMENTS_PER_LINE,
    )
