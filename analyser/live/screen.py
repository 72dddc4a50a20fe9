"""The live view on a terminal. Every cell is a Text, so nothing from a capture is read as markup."""

from collections import deque
from collections.abc import Callable, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from ..core.findings import Finding
from ..core.text import iso_time, plural, printable
from ..report import facts
from ..report.diagnosis import diagnose
from ..report.listing import content_words
from ..report.model import Report
from ..report.summary import ConnectionSummary, PdiConnection
from ..sci.telegram import Telegram
from ..sdi.events import DataPoint
from .silence import channel_silence, silent_ends

_KEPT = 200
_COLOURS = {"error": "bold red", "warning": "yellow", "info": "cyan"}
_HEADING_LINES = 2  # of a table: the blank line before it, and its column names

Row = tuple[Text, ...]


class Screen:
    def __init__(
        self, source: str, size: Callable[[], tuple[int, int]], draw: Callable[[RenderableType], None]
    ) -> None:
        self._source = source
        self._size = size
        self._draw = draw
        self._findings: deque[Finding] = deque(maxlen=_KEPT)
        self._points: dict[tuple[str, str], DataPoint] = {}  # the latest to change come last

    def listen(self, event: object) -> None:
        if isinstance(event, Finding):
            self._findings.append(event)
        elif isinstance(event, DataPoint) and event.changed:
            self._points.pop((event.instance, event.name), None)
            self._points[event.instance, event.name] = event
            if len(self._points) > _KEPT:
                del self._points[next(iter(self._points))]

    def show(self, report: Report, now: int) -> None:
        width, height = self._size()
        stories = [story for story in diagnose(report) if story.kind != "findings"]
        told = [_text(f"{story.name}: {story}") for story in stories[:2] if height >= 24]
        room = height - 2 - sum(2 + len(text) // (width - 10 or 1) for text in told)
        statuses: list[Telegram | DataPoint] = [s for each in report.connections for s in each.statuses]
        statuses += self._points.values()
        sizes = _share(
            [sum(len(each.shared) or 1 for each in report.connections), len(statuses), len(self._findings)],
            room,
        )
        troubled = {story.connection.number for story in stories}
        parts = [
            *_heading(self._source, report, width),
            *_connections(report.connections, troubled, now, sizes[0], width),
            *(part for text in told for part in (Text(), text)),
            *_elements(statuses, sizes[1], width),
            *_findings(self._findings, sizes[2], width),
        ]
        self._draw(Group(*parts))


def _text(words: object, style: str = "") -> Text:
    return Text(printable(str(words)), style)


def _clock(time: int) -> Text:
    return _text(iso_time(time)[11:21], "dim")


def _share(wanted: list[int], lines: int) -> list[int]:
    """How many rows each table gets."""
    given = [0] * len(wanted)
    lines -= _HEADING_LINES * sum(map(bool, wanted))
    while lines > 0 and given != wanted:
        for index, most in enumerate(wanted):
            if lines > 0 and given[index] < most:
                given[index] += 1
                lines -= 1
    return given


def _table(headings: Sequence[str], rows: list[Row], width: int) -> list[RenderableType]:
    """The last column gives way first."""
    if not rows:
        return []
    lines = [tuple(Text(heading, "bold underline") for heading in headings), *rows]
    widths = [min(max(cell.cell_len for cell in column), width // 3) for column in zip(*lines, strict=True)]
    for line in lines:
        for cell, column_width in zip(line[:-1], widths, strict=False):
            cell.truncate(column_width, overflow="ellipsis", pad=True)
    return [Text(), *(_fitted(Text("  ").join(line), width) for line in lines)]


def _fitted(line: Text, width: int) -> Text:
    line.truncate(width, overflow="ellipsis")
    return line


def _heading(source: str, report: Report, width: int) -> list[RenderableType]:
    title = Text.assemble(
        _text(f"railshark watch {source}", "bold"), _text("   Ctrl-C ends with the report", "dim")
    )
    figures = _text(f"{plural(report.frames, 'frame')}, {plural(report.telegrams, 'telegram')}")
    for level in ("error", "warning"):
        count = report.severities[level]
        figures.append(", ").append(plural(count, level), _COLOURS[level] if count else "")
    if report.diagnostics:
        figures.append(f", {plural(len(report.diagnostics), 'OPC UA link')}")
    elif not report.connections:
        figures.append("; no RaSTA or OPC UA traffic yet", "yellow")
    return [_fitted(title, width), _fitted(figures, width)]


def _connections(
    connections: list[ConnectionSummary], troubled: set[int], now: int, most: int, width: int
) -> list[RenderableType]:
    heading = "Connection"
    links: list[tuple[ConnectionSummary, ConnectionSummary | PdiConnection]] = [
        (each, pdi) for each in connections for pdi in each.shared or (each,)
    ]
    if len(links) > most:
        heading += f" ({most} of {len(links)})"
        links.sort(key=lambda link: (not silent_ends(link[0], now), link[0].number not in troubled))
    rows: list[Row] = [
        (_text(pdi.name), _text(pdi.interface or "-"), _state(each, pdi.pdi_state, now), _channels(each, now))
        for each, pdi in links[:most]
    ]
    return _table((heading, "Interface", "PDI state", "Channels"), rows, width)


def _state(connection: ConnectionSummary, pdi_state: str, now: int) -> Text:
    session = connection.sessions.last
    if silences := silent_ends(connection, now):
        who = "both" if len(silences) == 2 else connection.ends[next(iter(silences))].name
        silence = min(silences.values())
        level = "error" if silence > connection.settings.t_max else "warning"
        return _text(f"{who} silent {silence / 1e9:.1f} s", _COLOURS[level])
    if session and not session.answered:
        return _text("no answer", _COLOURS["warning"])
    return _text(pdi_state, "green" if pdi_state == "established" else "yellow")


def _channels(connection: ConnectionSummary, now: int) -> Text:
    cells = []
    for channel in connection.channels[-4:]:
        words, style = facts.channel_health(channel), _COLOURS["error"] if channel.down else "green"
        if not channel.down and channel_silence(connection, channel, now):
            words, style = "silent", _COLOURS["warning"]
        cells.append(_text(f"{channel.number} {words}", style))
    return Text("  ").join(cells)


def _elements(statuses: list[Telegram | DataPoint], most: int, width: int) -> list[RenderableType]:
    # SCI first: a diagnostic client reads far more values than fit.
    latest = sorted(statuses, key=lambda each: (isinstance(each, DataPoint), -each.place.position))[:most]
    rows = sorted(map(_element, latest), key=lambda row: (row[0].plain, row[2].plain[:12]))
    heading = "Element" + (f" (latest {most} of {len(statuses)})" if len(statuses) > most else "")
    return _table((heading, "Since", "Status"), rows, width)


def _element(status: Telegram | DataPoint) -> Row:
    if isinstance(status, DataPoint):
        name, words = status.instance, f"SDI {status.name}: {status.summary}"
    else:
        name, words = status.content.element or status.sender, content_words(status.content)
        # An element with its own identifier has one kind of status; a boundary has many.
        words = words if name == status.sender else f"{status.sender}: {status.name}: {words}"
    return _text(name), _clock(status.place.time), _text(words)


def _findings(findings: deque[Finding], most: int, width: int) -> list[RenderableType]:
    rows: list[Row] = [
        (
            _text(each.rule, _COLOURS[each.severity]),
            _text(each.frame),
            _clock(each.place.time),
            _text(each.message),
        )
        for each in list(findings)[len(findings) - most :]
    ]
    return _table(("Latest findings", "Frame", "Time (UTC)", "Message"), rows, width)
