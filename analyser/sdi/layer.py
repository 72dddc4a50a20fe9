"""The SDI layer as the pipeline sees it. It costs nothing until a capture holds OPC UA."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..capture.batch import Batch, Flow, Kind
from ..core.findings import Findings
from ..core.journal import Journal
from ..core.place import Place
from ..core.scope import Cause
from ..sci.layer import Sci
from ..site.setup import Setup
from .summary import DiagnosticsSummary

if TYPE_CHECKING:
    from .diagnostics import Diagnostics


class Sdi:
    def __init__(
        self,
        setup: Setup,
        findings: Findings,
        journal: Journal,
        sci: Sci,
        last_heard: Callable[[int], int],
        why: Callable[[Flow], Cause | None] = lambda _: None,
    ) -> None:
        """`last_heard` gives the time of the latest RaSTA PDU of a connection, by its number.

        `why` tells why the keys that were given do not open a connection's messages.
        """
        self._why = why
        self._setup = setup
        self._findings = findings
        self._journal = journal
        self._sci = sci
        self._last_heard = last_heard
        self._diagnostics: Diagnostics | None = None

    def feed(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.kind == Kind.OPCUA)
        # Whatever then cannot be judged moves to an account of its own.
        self._findings.ledger.book_all(batch.position[rows], self._findings.ledger.judged)
        if self._diagnostics is None and len(rows):
            self._diagnostics = self._start()
        if self._diagnostics:
            self._diagnostics.feed(batch, rows)

    def finish(self, last: Place | None) -> None:
        if self._diagnostics and last:
            self._diagnostics.finish(last)

    def summaries(self) -> list[DiagnosticsSummary]:
        return self._diagnostics.summaries() if self._diagnostics else []

    def _start(self) -> "Diagnostics":
        from .diagnostics import Diagnostics
        from .model import load_model

        model = load_model(self._setup.table_folders, self._setup.nodesets)
        diagnostics = Diagnostics(
            model, self._setup.nodesets, self._findings, self._journal, self._last_heard, self._why
        )
        diagnostics.seed(self._sci.statuses())
        return diagnostics
