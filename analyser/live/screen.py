"""The live view on a terminal. Every cell is a Text, so nothing from a capture is read as markup."""

from collections import Counter
from collections.abc import Callable, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from ..core.text import iso_time, plural, printable
from ..report.diagnosis import diagnose
from ..report.diagnosis.folding import folded
from ..report.model import Report
from ..report.model.summary import ConnectionSummary
from ..report.words import facts
from ..report.words.problems import Problem, problems
from ..report.words.telegrams import content_words
from ..sci.telegram import Telegram
from ..sdi.events import DataPoint
from .health import Link, Trouble, links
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
        self._points: dict[tuple[str, str], DataPoint] = {}  # the latest to change come last

    def listen(self, event: object) -> None:
        if isinstance(event, DataPoint) and event.changed:
            self._points.pop((event.instance, event.name), None)
            self._points[event.instance, event.name] = event
            if len(self._points) > _KEPT:
                del self._points[next(iter(self._points))]

    def show(self, report: Report, now: int) -> None:
        width, height = self._size()
        stories = [story for story in diagnose(report) if story.kind != "findings"]
        told = [_text(f"{story.name}: {story} {others}") for story, others in folded(stories)[:2]]
        told = told[: height // (12 if len(report.connections) < 5 else 18)] if height >= 24 else []
        room = height - 2 - sum(2 + len(text) // (width - 10 or 1) for text in told)
        statuses: list[Telegram | DataPoint] = [s for each in report.connections for s in each.statuses]
        statuses += self._points.values()
        found = sorted(problems(report), key=lambda each: (each.first.severity == "info", bool(each.waiver)))
        every = links(report, now)
        troubled = sum(link.trouble < Trouble.NONE for link in every)
        # Healthy links keep their own rows only where they crowd nothing else out.
        rows = len(every) if troubled == len(every) or len(every) <= room // 3 else troubled + 1
        sizes = _share([rows, len(statuses), len(found)], room, first=[0, 2])
        parts = [
            *_heading(self._source, report, width),
            *_connections(every, now, sizes[0], width),
            *(part for text in told for part in (Text(), text)),
            *_elements(statuses, sizes[1], width),
            *_problems(found[: sizes[2]], len(found), width),
        ]
        self._draw(Group(*parts))


def _text(words: object, style: str = "") -> Text:
    return Text(printable(str(words)), style)


def _clock(time: int) -> Text:
    return _text(iso_time(time)[11:21], "dim")


def _share(wanted: list[int], lines: int, first: list[int]) -> list[int]:
    """How many rows each table gets. Those of `first` are served before the others."""
    given = [0] * len(wanted)
    lines -= _HEADING_LINES * sum(map(bool, wanted))
    for tables in (first, range(len(wanted))):
        while lines > 0 and (short := [index for index in tables if given[index] < wanted[index]]):
            for index in short[:lines]:
                given[index] += 1
            lines -= len(short)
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


def _connections(every: list[Link], now: int, most: int, width: int) -> list[RenderableType]:
    shown = every if len(every) <= most else every[: max(most - 1, 0)]
    rows: list[Row] = [
        (
            _text(pdi.name),
            _text(pdi.interface or "-"),
            _state(connection, pdi.pdi_state, now),
            _channels(connection, now),
            _text(", ".join(rules), _COLOURS["error" if trouble == Trouble.ERRORS else "warning"]),
        )
        for trouble, connection, pdi, rules in shown
    ]
    table = _table(("Connection", "Interface", "PDI state", "Channels", "Findings"), rows, width)
    rest = Counter(link.trouble < Trouble.NONE for link in every[len(shown) :])
    parts = [_text(f"{rest[True]:,} more in trouble", _COLOURS["warning"])] * bool(rest[True])
    parts += [_text(f"{plural(rest[False], 'healthy connection')}", "green")] * bool(rest[False])
    return [*(table or [Text()]), _fitted(Text(", ").join(parts), width)] if parts else table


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
    return _text(name), _clock(status.place.stamp), _text(words)


def _problems(shown: list[Problem], count: int, width: int) -> list[RenderableType]:
    rows: list[Row] = [
        (
            _text(each.first.rule, "dim" if each.waiver else _COLOURS[each.first.severity]),
            _text(f"{each.count:,}"),
            _clock(each.last.stamp),
            _text(f"{'waived: ' if each.waiver else ''}{each.who}: {each.first.message}".removeprefix(": ")),
        )
        for each in shown
    ]
    heading = "Problem" + (f" ({len(shown)} of {count})" if len(shown) < count else "")
    return _table((heading, "Times", "Last (UTC)", "First finding"), rows, width)
