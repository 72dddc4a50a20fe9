"""One live run: feeds the analysis, and keeps a view up to date also while nothing arrives."""

import time
from threading import Event
from typing import BinaryIO, Protocol, cast

from ...tables.errors import InputError
from ..pipeline import Analysis, open_timeline
from ..report.model import Report
from ..site.setup import Setup
from .feed import Feed, Saving
from .sources import Source, explain

_REFRESH = 0.2  # seconds
_SHARE_OF_TIME = 4  # a view that is slow to make is made less often, so that the analysis keeps up


class View(Protocol):
    def listen(self, event: object) -> None: ...

    def show(self, report: Report, now: int) -> None:
        """`now` is by the capture's clock, which may be another computer's."""


class Watch:
    def __init__(self, setup: Setup, source: Source, saving: Saving | None, view: View, stop: Event) -> None:
        self._source = source
        self._stop = stop
        self._feed = Feed(source, saving, stop, self._refresh)
        self._view = view
        self._analysis = Analysis(setup, [view.listen])
        self._timeline = open_timeline([cast(BinaryIO, self._feed)], live=True)
        self._clock_offset = time.time_ns() - time.monotonic_ns()
        self._due = 0.0

    def run(self) -> Report:
        try:
            for batch in self._timeline:
                if batch.frames and batch.last:
                    self._clock_offset = batch.last.time - time.monotonic_ns()
                self._analysis.feed(batch)
        except InputError:
            if failure := self.failure():
                raise InputError(failure) from None
            if self._stop.is_set():
                raise InputError(f"{self._source.name}: nothing was captured") from None
            raise
        finally:
            self._feed.close()
        return self._analysis.finish(self._timeline.captures)

    def failure(self) -> str | None:
        """Why the run has ended early, if it has."""
        cause = None if self._stop.is_set() else self._source.close()
        return self._feed.failure or (cause and explain(self._source.name, cause))

    def _refresh(self) -> None:
        start = time.monotonic()
        if start >= self._due and not self._stop.is_set():
            report = self._analysis.report(self._timeline.captures)
            self._view.show(report, time.monotonic_ns() + self._clock_offset)
            self._due = start + max(_REFRESH, _SHARE_OF_TIME * (time.monotonic() - start))
