"""Joins the layers: the way of a frame from the capture to the report."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

from .capture.accounts import account
from .capture.batch import Batch, CaptureFile
from .capture.timeline import Timeline
from .core.findings import Findings
from .core.journal import Journal, Listener
from .core.ledger import Ledger
from .core.place import Place
from .rasta.framing import RastaFramer
from .rasta.layer import Rasta
from .report.build import build_report
from .report.model import Report
from .sci.layer import Sci
from .sdi.framing import OpcUaFramer
from .sdi.layer import Sdi
from .secure.framing import TlsFramer
from .secure.layer import Secure
from .site.setup import Setup


def open_timeline(
    sources: Sequence[str | Path | BinaryIO], *, digest: bool = False, live: bool = False
) -> Timeline:
    return Timeline(sources, (RastaFramer(), OpcUaFramer(), TlsFramer()), digest=digest, live=live)


class Analysis:
    def __init__(self, setup: Setup, listeners: Iterable[Listener] = (), *, screened: bool = True) -> None:
        """Without `screened` every PDU goes through the rules, which gives the same result more slowly."""
        self._setup = setup
        self._journal = journal = Journal()
        journal.listeners.extend(listeners)
        self._findings = findings = Findings(
            setup.enabled, setup.site.severities, journal, Ledger(), setup.site.waivers
        )
        self._secure = Secure(setup, findings, (RastaFramer(), OpcUaFramer()))
        self._sci = Sci(setup, findings)
        self._rasta = Rasta(setup, findings, journal, self._sci.open_application, screened)
        self._sdi = Sdi(setup, findings, journal, self._sci, self._rasta.last_heard, self._secure.why)
        self._last: Place | None = None
        self.screen = self._rasta.screen
        self.partners = findings.partners = self._sci.partners
        self.key_log = self._secure.key_log

    def run(self, timeline: Timeline, batches: Iterable[Batch] | None = None) -> Report:
        """`batches` are the timeline's, where somebody watches them go by."""
        for batch in timeline if batches is None else batches:
            self.feed(batch)
            del batch  # before the next one is read
        return self.finish(timeline.captures)

    def feed(self, batch: Batch) -> None:
        account(batch, self._findings)
        batch = self._secure.feed(batch)
        self._rasta.set_clock(batch)
        # OPC UA only joins the journal here, to be read in frame order with the batch's telegrams.
        self._sdi.feed(batch)
        self._rasta.feed(batch)
        self._last = batch.last or self._last
        self._journal.flush()

    def finish(self, captures: Sequence[CaptureFile]) -> Report:
        """Judges what only the end of the capture decides."""
        self._secure.finish(self._rasta.hosts())
        self._rasta.finish(captures)
        self._sci.finish(self._last, self._rasta.summaries())
        self._journal.flush()
        self._sdi.finish(self._last)
        self._journal.flush()
        return self.report(captures)

    def report(self, captures: Sequence[CaptureFile]) -> Report:
        """The state so far. It changes nothing, so a live view may ask at any time."""
        return build_report(
            self._setup, self._findings, captures, self._rasta, self._sci, self._sdi, self._secure.summary()
        )
