"""Finds RaSTA among the datagrams, and tells which connection each belongs to."""

from collections.abc import Callable

from ..capture.batch import Batch, Endpoint, Flow, Kind
from ..capture.packets.transport import CUT
from ..capture.rules.capture_damaged import CAPTURE_DAMAGED
from ..core.findings import Findings
from ..core.journal import Journal
from ..core.place import Place
from ..core.scope import Cause
from ..site.model import Site
from .application import Application, NotSci
from .check import RastaCheck
from .codes import safety_code_lengths
from .connection import Connection
from .crc import detect_check_code
from .md4 import md4
from .pdu import (
    CHECK_CODE_LENGTHS,
    CONN_REQ,
    HEADERS,
    IDS,
    REDUNDANCY_HEADER,
    Header,
    looks_like_rasta,
    may_begin_rasta,
    read_header,
)
from .reporter import Reporter
from .state.paths import Path

MAX_CONNECTIONS = 1000
_MAX_SIBLINGS = 64  # compared with a new flow; its twin on another channel is among the latest
_RECONNECTION_TIME = 5_000_000_000
TYPE = slice(10, 12)
_CONN_REQ = CONN_REQ.to_bytes(2, "little")

TOO_MANY = Cause(
    "too-many-connections",
    f"RaSTA connections beyond the limit of {MAX_CONNECTIONS:,}",
    "captures of fewer connections each",
)

Route = tuple[Connection, Path]


class Network:
    """Neither addresses nor IDs alone will do: channels differ in the one, and networks reuse the other."""

    def __init__(
        self,
        open_application: Callable[[Reporter], Application],
        checks: list[type[RastaCheck]],
        site: Site,
        findings: Findings,
        journal: Journal,
    ) -> None:
        self.connections: list[Connection] = []
        self.routes: dict[tuple[int, bytes], Route] = {}  # by flow and RaSTA IDs
        self.by_flow: dict[int, Route] = {}  # the latest, for PDUs whose IDs cannot be trusted
        self._open_application = open_application
        self.checks = checks
        self._site = site
        self._findings = findings
        self.ledger = findings.ledger
        self._journal = journal
        self._by_ids: dict[tuple[int, int], list[Connection]] = {}
        self._by_sockets: dict[tuple[frozenset[Endpoint | int], tuple[int, int]], Connection] = {}
        self.keys: dict[Connection, list[tuple[int, bytes]]] = {}  # of its routes
        self._full = False

    def receive(self, batch: Batch, row: int) -> None:
        raw, place, flow_id = batch.payload(row), batch.place(row), batch.flow_id.item(row)
        route = self.routes.get((flow_id, raw[IDS]))
        length = batch.wire_length.item(row)
        if route is None or self._moved(route, raw):
            route = self._find_route(batch, row, raw, place)
        if route is None:
            if len(raw) < min(length, IDS.stop) and may_begin_rasta(raw, length):
                self.ledger.book(place.position, self.ledger.account(CUT, first=place))
            self.ledger.book(place.position, self.ledger.other)
            return
        self.ledger.book(place.position, self.ledger.judged)
        connection, path = route
        if len(raw) < length:
            connection.receive_cut(path, place, len(raw), length)
        else:
            connection.receive(raw, path, place)

    def _moved(self, route: Route, raw: bytes) -> bool:
        """Whether a ConnReq came first over a new channel, which made a connection of its own."""
        connection = route[0]
        if raw[TYPE] != _CONN_REQ or connection.has_seen(raw):
            return False
        return any(other.has_seen(raw) for other in self._siblings(connection))

    def concerned(self, flow_id: int, ids: bytes) -> list[Connection]:
        """Those whose state may decide where a row belongs."""
        receiver, sender = int.from_bytes(ids[:4], "little"), int.from_bytes(ids[4:], "little")
        same_ids = self._by_ids.get((min(receiver, sender), max(receiver, sender)), [])
        routes = self.by_flow.get(flow_id), self.routes.get((flow_id, ids))
        return list(dict.fromkeys([*same_ids[-_MAX_SIBLINGS:], *(route[0] for route in routes if route)]))

    def _siblings(self, connection: Connection) -> list[Connection]:
        """The latest other connections with the same RaSTA IDs."""
        latest = self._by_ids[connection.reporter.rasta_ids][-_MAX_SIBLINGS:]
        return [other for other in latest if other is not connection]

    def _find_route(self, batch: Batch, row: int, raw: bytes, place: Place) -> Route | None:
        flow_id, length = batch.flow_id.item(row), batch.wire_length.item(row)
        header = read_header(raw.ljust(HEADERS, b"\0"))
        latest = self.by_flow.get(flow_id)
        convincing = len(raw) >= IDS.stop and length >= HEADERS and looks_like_rasta(header, length)
        if not convincing and (batch.kind[row] == Kind.DATAGRAM or len(raw) < HEADERS or latest):
            return latest if length else None
        if latest and (len(raw) < length or _damaged(raw, header, latest)):
            return latest
        flow = batch.flow(row)
        end = int(header.sender > header.receiver)
        if header.sender == header.receiver:
            end = int(flow.source > flow.destination)
        connection = self._connection(raw, header, end, flow, place)
        if connection is None:
            return None
        path, retired = connection.channels.outages.add_path(flow, end, place)
        if connection.reporter.unheard == end:
            connection.reporter.unheard = None
        if retired:
            self._remove(connection, retired)
        if moved := self.routes.get((flow_id, raw[IDS])):
            self.keys[moved[0]].remove((flow_id, raw[IDS]))
        self.keys.setdefault(connection, []).append((flow_id, raw[IDS]))
        self.routes[flow_id, raw[IDS]] = self.by_flow[flow_id] = connection, path
        self._by_sockets[_sockets(flow), connection.reporter.rasta_ids] = connection
        return connection, path

    def _remove(self, connection: Connection, path: Path) -> None:
        for key in [key for key in self.keys[connection] if self.routes[key][1] is path]:
            self.keys[connection].remove(key)
            del self.routes[key]
            if self.by_flow.get(key[0]) == (connection, path):
                del self.by_flow[key[0]]
        self._by_sockets.pop((_sockets(path.flow), connection.reporter.rasta_ids), None)

    def _connection(
        self, raw: bytes, header: Header, end: int, flow: Flow, place: Place
    ) -> Connection | None:
        ids = min(header.sender, header.receiver), max(header.sender, header.receiver)
        siblings = self._by_ids.get(ids, [])[: -_MAX_SIBLINGS - 1 : -1]
        twin = next((other for other in siblings if other.has_seen(raw)), None)
        if known := twin or self._by_sockets.get((_sockets(flow), ids)):
            return known
        likeness = {other: _likeness(other, raw, header, end, flow, place.time) for other in siblings}
        if any(likeness.values()):
            return max(likeness, key=likeness.__getitem__)
        if len(self.connections) == MAX_CONNECTIONS:
            self.ledger.book(place.position, self.ledger.account(TOO_MANY, first=place))
            if not self._full:
                self._full = True
                message = f"connections beyond the limit of {MAX_CONNECTIONS:,} are not judged"
                self._findings.add(CAPTURE_DAMAGED, place, message, cause="connections")
            return None
        settings = self._site.by_rasta_ids(ids) or self._site.defaults
        reporter = Reporter(len(self.connections) + 1, ids, settings, self._findings, self._journal)
        application = self._open_application(reporter)  # the layer above numbers its connections alike
        connection = Connection(
            reporter, NotSci() if settings.carries == "other" else application, self.checks, self._site, place
        )
        self.connections.append(connection)
        self._by_ids.setdefault(ids, []).append(connection)
        return connection


def _sockets(flow: Flow) -> frozenset[Endpoint | int]:
    return frozenset((flow.source, flow.destination, flow.vlan))


def _likeness(connection: Connection, raw: bytes, header: Header, end: int, flow: Flow, time: int) -> int:
    """How surely a PDU on a new flow belongs to a connection with the same RaSTA IDs; 0 if it does not."""
    session, paths = connection.session, connection.channels.paths
    same_codes = connection.codes.safety_length in (None, *safety_code_lengths(raw, header))
    # Two test benches may have equal addresses, IDs and sequence numbers, each in its VLAN.
    elsewhere = all(path.flow.vlan != flow.vlan for path in paths)
    if session is None:
        return int(same_codes and not elsewhere)
    if elsewhere and not session.keeps_time(header, end, time):
        return 0
    if header.type != CONN_REQ:
        if same_codes and session.continues(header, end):
            return 3
        return 2 if session.is_near(header, end) and (same_codes or session.summary.client is not None) else 0
    if connection.has_request_like(raw) or session.began_with(header, end):
        return 3
    if elsewhere:
        return 0
    # The capture may have begun with the last frame of a connection, on one channel.
    if session.closed and len(paths) == 1 and time - connection.last.time < _RECONNECTION_TIME:
        return 1
    # A reconnection may come from a new port.
    server, client = flow.destination, flow.source.address
    ends = ((path.flow.source, path.flow.destination)[:: 1 if path.end == end else -1] for path in paths)
    return int(any(source.address == client and destination == server for source, destination in ends))


def _damaged(raw: bytes, header: Header, latest: Route) -> bool:
    """Whether unknown IDs on a known flow are damage, and not another connection through the same sockets."""
    connection, path = latest
    length, codes = header.check_code_length, connection.codes
    if (
        length not in CHECK_CODE_LENGTHS
        or header.length != len(raw)
        or detect_check_code(raw, length) is None
    ):
        return True
    if length or not codes.safety_length or not codes.verified[path.end] or connection.session is None:
        return False
    body_end = len(raw) - codes.safety_length
    wrong = md4(raw[REDUNDANCY_HEADER:body_end], codes.start)[: codes.safety_length] != raw[body_end:]
    return wrong and connection.session.continues(header, path.end)
