"""Pictures over time: round trip, link, channels and sections, on one axis. The template draws them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ....core.finding import Finding
from ....core.text import iso_time, printable
from ....rasta.summary import Channel
from ....site.model import MILLISECOND
from ...model.summary import ConnectionSummary
from .lanes import Lane
from .recorder import Recorder, Recording
from .sequence import shortened

WIDTH = 560
PLOT_HEIGHT = 80
_LABEL_LETTERS = 26
_TICK_STEPS_MS = [
    *(1, 2, 5, 10, 20, 50, 100, 200, 500),
    *(1000 * seconds for seconds in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)),
    *(3_600_000 * hours for hours in (1, 2, 3, 6, 12, 24)),
]
_MOST_TICKS = 7
_DAY_MS = 86_400_000

Span = tuple[int, int, str]


class Band(NamedTuple):
    label: str
    paths: dict[str, str]  # SVG path data, by class

    @property
    def size(self) -> int:
        return 200 + sum(len(path) + 30 for path in self.paths.values())


class Axis:
    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, max(end, start + MILLISECOND)

    def x(self, time: int) -> int:
        return min(max((time - self.start) * WIDTH // (self.end - self.start), 0), WIDTH)

    def ticks(self) -> list[tuple[int, str]]:
        span = (self.end - self.start) // MILLISECOND
        days = (span // _MOST_TICKS // _DAY_MS + 1) * _DAY_MS
        step = next((step for step in _TICK_STEPS_MS if span // step < _MOST_TICKS), days)
        shown = slice(11, 23) if step < 1000 else slice(11, 19) if span < _DAY_MS else slice(5, 16)
        step *= MILLISECOND
        times = range(-(-self.start // step) * step, self.end + 1, step)
        return [(self.x(time), iso_time(time)[shown].replace("T", " ")) for time in times]

    def band(self, label: str, spans: Iterable[Span], least: int = 1) -> Band:
        """Spans of one class that touch are joined, so that a band's size has a bound."""
        runs: defaultdict[str, list[list[int]]] = defaultdict(list)
        for start, end, name in spans:
            left = min(self.x(start), WIDTH - least)
            right, earlier = max(self.x(end), left + least), runs[name]
            if earlier and earlier[-1][0] <= left <= earlier[-1][1]:
                earlier[-1][1] = max(earlier[-1][1], right)
            else:
                earlier.append([left, right])
        # What matters most is drawn last.
        order = sorted(
            runs, key=lambda name: (name in ("disturbed", "closed", "lost", "error"), name == "occupied")
        )
        paths = {name: "".join(f"M{left} 0H{right}" for left, right in runs[name]) for name in order}
        return Band(shortened(printable(label), _LABEL_LETTERS), paths)


class RoundTrips(NamedTuple):
    path: str
    limit: int  # the height of Tmax
    t_max_ms: int


@dataclass
class Timeline:
    axis: Axis
    round_trips: RoundTrips | None = None
    link: list[Band] = field(default_factory=list)
    sections: list[Band] = field(default_factory=list)


def of_connection(
    connection: ConnectionSummary, recorder: Recorder, findings: list[Finding], sdi_end: int
) -> Timeline:
    axis = Axis(connection.first.time, connection.last.time)
    recording = recorder.connections[connection.number]
    link = [axis.band("RaSTA connection", _link_spans(connection, recording))]
    link += [axis.band(f"Channel {each.number}", _channel_spans(each, axis)) for each in connection.channels]
    if findings:
        link.append(axis.band("Findings", ((f.place.time, f.place.time, f.severity) for f in findings), 3))
    sections = []
    both_report = len({end for _, end, _ in recording.sections}) > 1
    for (name, end, _), lane in sorted(recording.sections.items(), key=lambda item: item[0][:2]):
        diagnosed = recorder.diagnosed.get(name)
        view = " (SCI)" if diagnosed else f" from {connection.ends[end].name}" if both_report else ""
        sections.append(axis.band(name + view, _lane_spans(lane, axis.end)))
        if diagnosed:
            sections.append(axis.band(f"{name} (SDI)", _lane_spans(diagnosed, sdi_end)))
    return Timeline(axis, _round_trips(connection, axis), link, sections)


def of_diagnostics(recorder: Recorder, start: int, sdi_end: int) -> Timeline:
    """The sections that only SDI shows."""
    axis = Axis(start, sdi_end)
    on_sci = {name for recording in recorder.connections.values() for name, _, _ in recording.sections}
    lanes = {name: lane for name, lane in sorted(recorder.diagnosed.items()) if name not in on_sci}
    bands = [axis.band(f"{name} (SDI)", _lane_spans(lane, axis.end)) for name, lane in lanes.items()]
    return Timeline(axis, sections=bands)


def _lane_spans(lane: Lane, end: int) -> Iterator[Span]:
    return ((first, last, str(state.name).lower()) for first, last, state in lane.spans(end))


def _link_spans(connection: ConnectionSummary, recording: Recording) -> list[Span]:
    spans = list(_lane_spans(recording.link, connection.last.time)) if recording.link else []
    first = next(iter(connection.sessions), None)
    if first and first.client is None:  # it was open when the capture began
        spans.insert(0, (first.start.time, spans[0][0] if spans else connection.last.time, "open"))
    return spans


def _channel_spans(channel: Channel, axis: Axis) -> Iterator[Span]:
    yield (
        min(path.first.time for path in channel.paths),
        max(path.last.time for path in channel.paths),
        "open",
    )
    for outage in channel.outages:
        yield outage.start.time, outage.end.time if outage.end else axis.end, "lost"


def _round_trips(connection: ConnectionSummary, axis: Axis) -> RoundTrips | None:
    peaks: dict[int, int] = {}
    for time, peak in connection.round_trips.points():
        peaks[axis.x(time)] = max(peak, peaks.get(axis.x(time), 0))
    if not peaks:
        return None
    t_max = connection.settings.t_max // MILLISECOND
    # One absurd time stamp must not flatten the rest.
    top = min(max(t_max, *peaks.values()), 2 * t_max)
    heights = {x: max(min(peak, top) * PLOT_HEIGHT // top, 1) for x, peak in peaks.items()}
    path = "".join(f"M{x} 0v-{height}" for x, height in heights.items())
    return RoundTrips(path, t_max * PLOT_HEIGHT // top, t_max)
