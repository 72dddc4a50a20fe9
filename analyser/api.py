"""The Python API. docs/python.md describes it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..tables.errors import InputError
from .options import PathName, PathNames, load_setup
from .pipeline import Analysis, open_timeline
from .report.model import Report
from .sci.telegram import Telegram
from .sdi.events import DataPoint, LogEvent

Source = PathName | BinaryIO


def check(
    *captures: Source | Iterable[Source],
    tables: PathNames = None,
    site: PathName | None = None,
    identifiers: PathNames = None,
    md4_iv: str | Sequence[str | int] | None = None,
    nodesets: PathNames = None,
    keylogs: PathNames = None,
    select: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    fail_on: str = "error",
) -> Report:
    """Checks the captures as one timeline. The options are those of `railshark check`."""
    setup = load_setup(
        tables=tables,
        site=site,
        identifiers=identifiers,
        md4_iv=md4_iv,
        nodesets=nodesets,
        keylogs=keylogs,
        select=select,
        ignore=ignore,
        fail_on=fail_on,
    )
    return Analysis(setup).run(open_timeline(_sources(captures), digest=True))


def decode(
    *captures: Source | Iterable[Source],
    tables: PathNames = None,
    site: PathName | None = None,
    identifiers: PathNames = None,
    md4_iv: str | Sequence[str | int] | None = None,
    nodesets: PathNames = None,
    keylogs: PathNames = None,
) -> Iterator[Telegram | DataPoint | LogEvent]:
    """Yields each telegram once, in its sender's order, and each SDI data point and log event."""
    events: list[object] = []
    analysis = Analysis(
        load_setup(
            tables=tables,
            site=site,
            identifiers=identifiers,
            md4_iv=md4_iv,
            nodesets=nodesets,
            keylogs=keylogs,
        ),
        [events.append],
    )
    timeline = open_timeline(_sources(captures))
    for batch in timeline:
        analysis.feed(batch)
        yield from _take(events)
    analysis.finish(timeline.captures)
    yield from _take(events)


def _take(events: list[object]) -> list[Telegram | DataPoint | LogEvent]:
    decoded = [event for event in events if isinstance(event, Telegram | DataPoint | LogEvent)]
    events.clear()
    return decoded


def _sources(captures: Iterable[Source | Iterable[Source]]) -> list[str | Path | BinaryIO]:
    sources: list[str | Path | BinaryIO] = []
    for capture in captures:
        if isinstance(capture, str | os.PathLike):
            sources.append(os.fspath(capture))
        elif hasattr(capture, "read"):
            sources.append(capture)  # type: ignore[arg-type]
        else:
            sources += _sources(capture)
    if not sources:
        raise InputError("no capture is given")
    return sources
