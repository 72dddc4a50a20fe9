"""Drafts a site file. Only what the capture shows beyond doubt is set; the rest stands in comments."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ....tables.errors import InputError
from ....templates import environment
from ...core.text import duration, iso_time, plural
from ...site import model
from ..model import Report
from ..model.summary import ConnectionSummary, EndSummary, PdiConnection
from ..words.facts import longest_round_trip, natural
from .observer import Consistency, Observer

_ELEMENTS_PER_LINE = 4


@dataclass
class _Entry:
    """Of one PDI connection, or of a RaSTA connection that showed none."""

    summary: ConnectionSummary
    heartbeats: list[tuple[EndSummary, int]]  # the usual pause in milliseconds
    pdi: PdiConnection | None = None
    primary: str | None = None
    secondary: str | None = None
    names_doubt: str | None = None  # why the identifiers are left in comments
    elements: list[str] = field(default_factory=list)
    elements_doubt: str | None = None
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
        whole = (each for each in (self.pdi.attempts if self.pdi else ()) if each.offered_version is not None)
        times = [each.established.time - each.start.time for each in whole if each.established]
        return duration(max(times)) if times else None

    @property
    def swapped(self) -> bool:
        return bool(self.pdi and "byte-order" in self.pdi.finding_counts)


def draft_site(report: Report, observer: Observer) -> str:
    if not report.connections:
        others = f" and {plural(len(report.captures) - 1, 'other')}" if len(report.captures) > 1 else ""
        frames = plural(report.frames, "frame")
        raise InputError(f"{report.captures[0].name}{others}: no RaSTA connection to draft from in {frames}")
    entries = [entry for summary in report.connections for entry in _entries(summary, observer)]
    return _render(report, _choose_keys(entries))


def _entries(summary: ConnectionSummary, observer: Observer) -> list[_Entry]:
    pauses = (
        (end, observer.heartbeat_ms(end.rasta_id, peer.rasta_id))
        for end, peer in (summary.ends, summary.ends[::-1])
    )
    link = _Entry(summary, [(end, pause) for end, pause in pauses if pause])
    return [
        _entry(link, pdi, observer.consistency[summary.number, pdi.number])
        for pdi in summary.pdis
        if not any(_succeeds(later, pdi) for later in summary.pdis)
    ] or [link]


def _succeeds(later: PdiConnection, earlier: PdiConnection) -> bool:
    """Whether it is the same equipment under another name, so that neither name can be trusted."""
    after = later.first and earlier.last and later.first > earlier.last
    return bool(after and later.interface == earlier.interface and {*later.elements} & {*earlier.elements})


def _entry(link: _Entry, pdi: PdiConnection, consistency: Consistency) -> _Entry:
    names = {end.role: end.identifier for end in pdi.ends}
    entry = replace(link, pdi=pdi, primary=names.get("primary"), secondary=names.get("secondary"))
    changed = not consistency.same_partners or any(_succeeds(pdi, other) for other in link.summary.pdis)
    if changed:
        entry.names_doubt = "The partners changed during the capture; these are the last."
    elif not _can_be_written(filter(None, (entry.primary, entry.secondary))):
        entry.names_doubt = "A site file cannot hold these identifiers."
    entry.elements = sorted({*pdi.elements, *(pdi.initial_report or ())}, key=natural)
    entry.elements_doubt = _elements_doubt(pdi, entry.elements, changed or not consistency.same_elements)
    return entry


def _elements_doubt(pdi: PdiConnection, elements: list[str], changed: bool) -> str | None:
    if pdi.initial_report is None:
        return "No initial status report was captured whole, so there may be more elements than these."
    if changed:
        return "The initial status reports differ. These are all the elements that were seen."
    if set(elements) != pdi.initial_report:
        return "Not all of these elements were in the initial status report."
    return None if _can_be_written(elements) else "A site file cannot hold one of these names."


def _can_be_written(names: Iterable[str]) -> bool:
    """Loading a site file trims its names."""
    return all(name and name == name.strip().rstrip("_") for name in names)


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
