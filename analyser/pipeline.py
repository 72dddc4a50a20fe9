"""The way of a frame: capture, RaSTA or OPC UA, rules, report."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from .capture.batch import Batch, CaptureFile, Kind
from .capture.timeline import Timeline
from .core.catalogue import CAPTURE_DAMAGED, CAPTURE_GAP, UNREADABLE_TRAFFIC
from .core.findings import Findings
from .core.journal import Journal, Listener
from .core.place import Place
from .rasta.network import Network
from .rasta.pdu import RastaFramer
from .rasta.reporter import Reporter
from .rasta.screen import Screen
from .report.build import build_report
from .report.model import Report
from .sci.decoder import Decoder
from .sci.pdi import Pdi
from .sci.site_match import match_site
from .sdi.framing import OpcUaFramer
from .site.setup import Setup

if TYPE_CHECKING:
    from .sdi.diagnostics import Diagnostics

_NOTICE_RULES = {
    "damaged": CAPTURE_DAMAGED,
    "limit": CAPTURE_DAMAGED,
    "gap": CAPTURE_GAP,
    "unreadable": UNREADABLE_TRAFFIC,
}


def open_timeline(
    sources: Sequence[str | Path | BinaryIO], *, digest: bool = False, live: bool = False
) -> Timeline:
    return Timeline(sources, (RastaFramer(), OpcUaFramer()), digest=digest, live=live)


class Analysis:
    def __init__(self, setup: Setup, listeners: Iterable[Listener] = (), *, screened: bool = True) -> None:
        """Without `screened` every PDU goes through the rules, which gives the same result more slowly."""
        self._setup = setup
        self._journal = Journal()
        self._journal.listeners.extend(listeners)
        self._findings = Findings(setup.enabled, setup.site.severities, self._journal)
        self._decoder = Decoder(setup.tables)
        self._applications: list[Pdi] = []  # one for each RaSTA connection
        self._network = Network(self._open_application, setup.site, self._findings, self._journal)
        generic_types = setup.tables.generic.telegrams if setup.site.connections else None
        self.screen = Screen(self._network, generic_types) if screened else None
        self._diagnostics: Diagnostics | None = None
        self._last: Place | None = None

    def run(self, timeline: Timeline) -> Report:
        for batch in timeline:
            self.feed(batch)
        return self.finish(timeline.captures)

    def feed(self, batch: Batch) -> None:
        is_opcua = batch.kind == Kind.OPCUA
        if self._diagnostics is None and is_opcua.any():
            self._diagnostics = self._start_diagnostics()
        if self._diagnostics:
            self._diagnostics.feed(batch, np.flatnonzero(is_opcua))
        rows = np.flatnonzero(~is_opcua)
        if self.screen:
            self.screen.feed(batch, rows)
        else:
            for row in rows.tolist():
                self._network.receive(batch, row)
        for notice in batch.notices:
            self._findings.add(_NOTICE_RULES[notice.kind], notice.place, notice.message)
        self._last = batch.last or self._last
        self._journal.flush()

    def finish(self, captures: Sequence[CaptureFile]) -> Report:
        """Judges what only the end of the capture decides."""
        ends = {capture.name: capture.last_time for capture in captures}
        for connection in self._network.connections:
            connection.finish(ends.get(connection.last.capture) or connection.last.time)
        match_site(self._applications, self._setup.site)
        self._journal.flush()
        if self._diagnostics and self._last:
            self._diagnostics.finish(self._last)
            self._journal.flush()
        return self.report(captures)

    def report(self, captures: Sequence[CaptureFile]) -> Report:
        """The state so far. It changes nothing, so a live view may ask at any time."""
        sdi = self._diagnostics
        summaries, understood = (list(sdi.summaries()), sdi.understood) if sdi else ([], False)
        connections = list(zip(self._network.connections, self._applications, strict=True))
        return build_report(self._setup, self._findings, captures, connections, summaries, understood)

    def _open_application(self, reporter: Reporter) -> Pdi:
        self._applications.append(Pdi(reporter, self._decoder, self._setup.site))
        return self._applications[-1]

    def _start_diagnostics(self) -> "Diagnostics":
        # asyncua takes half a second to import.
        from ..tables.diagnostics import load_diagnostics
        from .sdi.diagnostics import Diagnostics

        model = load_diagnostics(self._setup.table_folders)
        diagnostics = Diagnostics(
            model, self._setup.nodesets, self._findings, self._journal, self._last_heard
        )
        diagnostics.seed(
            status.telegram(pdi.reporter.number)
            for pdi in self._applications
            for status in pdi.statuses.values()
        )
        return diagnostics

    def _last_heard(self, connection: int) -> int:
        return self._network.connections[connection - 1].last.time
