"""The RaSTA layer as the pipeline sees it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..capture.batch import Batch, CaptureFile, Kind
from ..core.findings import Findings
from ..core.journal import Journal
from ..site.setup import Setup
from .application import Application
from .network import Network
from .reporter import Reporter
from .screen import Screen


class Rasta:
    def __init__(
        self,
        setup: Setup,
        findings: Findings,
        journal: Journal,
        open_application: Callable[[Reporter], Application],
        screened: bool,
    ) -> None:
        self._network = Network(open_application, setup.site, findings, journal)
        self.connections = self._network.connections
        generic_types = setup.tables.generic.telegrams if setup.site.connections else None
        self.screen = Screen(self._network, generic_types) if screened else None

    def feed(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.kind != Kind.OPCUA)
        if self.screen:
            self.screen.feed(batch, rows)
        else:
            for row in rows.tolist():
                self._network.receive(batch, row)

    def finish(self, captures: Sequence[CaptureFile]) -> None:
        ends = {capture.name: capture.last_time for capture in captures}
        for connection in self.connections:
            connection.finish(ends.get(connection.last.capture) or connection.last.time)

    def last_heard(self, connection: int) -> int:
        return self.connections[connection - 1].last.time
