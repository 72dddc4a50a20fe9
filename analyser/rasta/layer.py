"""The RaSTA layer as the pipeline sees it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..capture.batch import Batch, CaptureFile, Kind
from ..core.check import checks_in
from ..core.findings import Findings
from ..core.journal import Journal
from ..site.setup import Setup
from . import rules
from .application import Application
from .arrays.candidates import Candidates, candidates
from .arrays.screen import Screen
from .check import RastaCheck
from .clock import Clock
from .connection import Connection
from .network import Network
from .reporter import Reporter
from .summary import RastaEnd, RastaSummary


class Rasta:
    def __init__(
        self,
        setup: Setup,
        findings: Findings,
        journal: Journal,
        open_application: Callable[[Reporter], Application],
        screened: bool,
    ) -> None:
        self._network = Network(open_application, checks_in(rules, RastaCheck), setup.site, findings, journal)
        self._findings = findings
        self._clock = Clock(findings)
        self._found: Candidates | None = None  # in the batch in hand
        self._connections = self._network.connections
        self.screen = Screen(self._network) if screened else None

    def set_clock(self, batch: Batch) -> None:
        """Takes the capture clock's steps forward out of the times of all rows. It comes before `feed`."""
        self._found = candidates(batch, np.flatnonzero(batch.kind != Kind.OPCUA), self._network.by_flow)
        self._clock.set(batch, self._found)

    def feed(self, batch: Batch) -> None:
        found, self._found = self._found, None
        if self.screen:
            assert found
            self.screen.feed(batch, found)
        else:
            for row in np.flatnonzero(batch.kind != Kind.OPCUA).tolist():
                self._network.receive(batch, row)
        for flow in set(batch.flow_id[batch.after_gap].tolist()) & self._network.by_flow.keys():
            self._network.by_flow[flow][1].lossy_capture = True
        for connection in self._connections:
            connection.take_stock()

    def finish(self, captures: Sequence[CaptureFile]) -> None:
        ends = {capture.name: capture.end for capture in captures}
        for connection in self._connections:
            connection.finish(ends.get(connection.last.capture) or connection.last.time)
            connection.take_stock()
        for number, check in enumerate(self._network.checks):
            check.conclude(
                [connection.checks.all[number] for connection in self._connections], self._findings
            )

    def summaries(self) -> list[RastaSummary]:
        """So far, in the order of their numbers. It changes nothing."""
        return list(map(_summary, self._connections))

    def hosts(self) -> set[str]:
        """The addresses that have sent or received RaSTA."""
        return {host for each in self._connections for path in each.link.paths for host in path.hosts}

    def last_heard(self, connection: int) -> int:
        return self._connections[connection - 1].last.time


def _summary(connection: Connection) -> RastaSummary:
    reporter = connection.reporter
    return RastaSummary(
        number=reporter.number,
        ends=(_end(connection, 0), _end(connection, 1)),
        first=connection.first,
        last=connection.last,
        frames=sum(path.frames for path in connection.channels.paths),
        cut_frames=connection.link.cut_frames,
        unheard=reporter.unheard,
        settings=reporter.settings,
        channels=connection.channels.outages.channels,
        sessions=connection.sessions,
        handshakes=connection.handshakes.counting(connection.sessions.last),
        round_trips=connection.round_trips,
        coverage=connection.coverage(),
    )


def _end(connection: Connection, end: int) -> RastaEnd:
    paths, reporter = connection.channels.paths, connection.reporter
    addresses = {str(path.flow.source): None for path in paths if path.end == end}
    addresses = addresses or {str(path.flow.destination): None for path in paths}
    check_code, safety_code_length = connection.codes.options[end] or (None, None)
    return RastaEnd(
        rasta_id=reporter.rasta_ids[end],
        identifier=reporter.identifiers[end],
        name=reporter.name(end),
        addresses=list(addresses),
        check_code=check_code,
        safety_code_length=safety_code_length,
        safety_code_verified=connection.codes.verified[end],
        foreign_code=connection.codes.foreign[end],
        pdus=connection.pdus[end],
        last_heard=max((path.last for path in paths if path.end == end), default=None),
    )
