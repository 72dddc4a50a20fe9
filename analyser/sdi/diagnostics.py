"""Follows the OPC UA connections of a capture. Importing this loads asyncua."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...tables.diagnostics_model import DiagnosticsModel
from ..capture.batch import Batch, CaptureFile, Endpoint, Flow
from ..capture.rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from ..core.findings import Findings
from ..core.journal import Journal
from ..core.place import Place
from ..core.scope import Cause
from ..sci.telegram import Telegram
from ..site.nodeset import NodeSet
from .accounts import ENCRYPTED, UNDECODABLE, unopened
from .channel import Channel
from .check import SdiCheck
from .connection import Connection
from .dispatch import Checks
from .events import Diagnostic
from .framing import OpcUaFramer
from .limits import MAX_ENTRIES, MAX_PEERS, LimitReached
from .peer import Peer, Server
from .summary import DiagnosticsSummary
from .twins import Twins

# The longest idle connections make way. Should one speak again, its values are reported as unnamed.
_CONNECTIONS = 4000
_CONNECTIONS_PER_PEER = 16
_BYTES_PER_ENTRY = 256
_END_OF_BATCH = object()
_OPAQUE_HELD = 64
_FRAMER = OpcUaFramer()
_MEASURE_EVERY = 1 << 20  # bytes


class _Chunk(NamedTuple):
    place: Place
    flow: Flow
    data: bytes
    after_gap: bool


class _Closing(NamedTuple):
    place: Place
    flow: Flow


@dataclass(eq=False)
class _Stream:
    """A TCP connection. It joins a peer once it is known which end is the server."""

    flow: Flow
    channel: Channel
    first: Place
    last: Place
    connection: Connection | None = None
    opaque: list[Place] = field(default_factory=list)  # chunks that wait to be booked
    twin: "tuple[_Stream, Flow] | None" = None  # the same connection beyond a NAT, and `flow` there


class Diagnostics:
    """`sci_heard` gives the time of the latest RaSTA PDU of a connection, by its number."""

    def __init__(
        self,
        model: DiagnosticsModel,
        nodesets: Sequence[NodeSet],
        findings: Findings,
        journal: Journal,
        sci_heard: Callable[[int], int],
        why: Callable[[Flow], Cause | None],
    ) -> None:
        self._why = why
        self._twins: Twins[_Stream] = Twins()
        self._model = model
        self._nodesets = nodesets
        self._findings = findings
        self._journal = journal
        self._streams: dict[frozenset[Endpoint], _Stream] = {}  # the longest idle first
        self._servers: dict[tuple[str, int | str], Server] = {}
        self._peers: dict[tuple[str, Server], Peer] = {}
        self._captures: Sequence[CaptureFile] = ()
        self._limits: set[str] = set()
        self._unmeasured = 0
        self._full = False
        self._checks = Checks(model, sci_heard)
        journal.listeners.append(self._listen)

    def seed(self, telegrams: Iterable[Telegram]) -> None:
        """Takes the SCI statuses from before the first OPC UA."""
        for telegram in telegrams:
            self._checks.tell(SdiCheck.signalling, telegram)

    def feed(self, batch: Batch, rows: Iterable[int]) -> None:
        """The chunks wait in the journal, to be read in frame order with the batch's SCI telegrams."""
        self._captures = batch.captures
        for row in rows:
            place = batch.place(row)
            self._journal.record(
                place, _Chunk(place, batch.flow(row), batch.payload(row), bool(batch.after_gap[row]))
            )
        for flow, place in batch.closed:
            self._journal.record(place, _Closing(place, flow))
        if batch.last:
            self._journal.record(batch.last, _END_OF_BATCH)

    def finish(self, last: Place) -> None:
        for stream in self._streams.values():
            self._finish(stream)
        self._settle()
        ends = {capture.name: capture.last_time or last.time for capture in self._captures}
        try:
            self._checks.tell(SdiCheck.end, last.time, lambda name: min(ends.get(name, last.time), last.time))
        except LimitReached as limit:
            self._limit(str(limit), "the others were left out", last)

    def summaries(self) -> list[DiagnosticsSummary]:
        return sorted(map(self._checks.summary, self._peers.values()), key=lambda summary: summary.first)

    def _listen(self, event: object) -> None:
        if isinstance(event, _Closing):
            self._close(event.flow, event.place)
        elif event is _END_OF_BATCH:
            self._settle()
        elif not isinstance(event, _Chunk):
            self._checks.tell(SdiCheck.signalling, event)
        elif self._full:
            self._beyond_limit(event.place)
        else:
            try:
                self._take(*event)
            except LimitReached as limit:
                self._limit(str(limit), "what lies beyond it is not judged", event.place)
            self._unmeasured += len(event.data)
            if self._unmeasured > _MEASURE_EVERY:
                self._measure(event.place)

    def _settle(self) -> None:
        for peer in self._peers.values():
            peer.settle()

    def _announce(self, event: Diagnostic) -> None:
        """Its turn has come, so it goes to the other listeners at once, and is not kept."""
        for listener in self._journal.listeners:
            if listener != self._listen:
                listener(event)

    def _take(self, place: Place, flow: Flow, chunk: bytes, lost: bool) -> None:
        cut = _FRAMER.length(chunk, 0) != len(chunk)
        stream = self._stream(chunk[:3], flow, place)
        if chunk[:3] in (b"MSG", b"OPN") and (seen := self._twins.earlier(chunk, stream, flow, place.time)):
            if not (stream.twin or seen.stream.twin):
                self._merge(
                    stream,
                    seen.stream,
                    seen.flow if flow.source == stream.flow.source else seen.flow.reversed(),
                )
            return
        if stream.twin:
            forward, (stream, there) = flow.source == stream.flow.source, stream.twin
            flow = (there if forward else there.reversed())._replace(secured=flow.secured)
        channel, stream.last = stream.channel, place
        if lost or cut:
            channel.lose(flow.source)
            channel.undecodable += cut
            self._interrupt(stream)
        opaque = channel.opaque_chunks
        try:
            message = None if cut else channel.take(chunk, flow)
        except LimitReached:
            self._interrupt(stream)
            raise
        if channel.opaque_chunks > opaque:
            stream.opaque.append(place)
        if not (channel.roles_known or channel.encrypted or len(stream.opaque) > _OPAQUE_HELD):
            return
        connection = stream.connection or self._attach(stream)
        connection.peer.accounts.read(place)
        self._account(stream, connection)
        if message:
            space = connection.peer.server.space
            size = space.size
            connection.peer.summary.messages += 1
            connection.take(message, place)
            self._unmeasured += max(0, space.size - size) * 32  # a few bytes can bring in a whole NodeSet
        if channel.closed:
            self._interrupt(stream)

    def _merge(self, stream: _Stream, original: _Stream, flow: Flow) -> None:
        """From here on each chunk counts once, on whichever side it shows first."""
        stream.twin, stream.channel.closed = (original, flow), True
        if stream.connection:
            peer = stream.connection.peer
            peer.summary.connections -= 1
            if not (peer.summary.connections or peer.summary.messages):
                peer.settle()
                self._peers = {key: other for key, other in self._peers.items() if other is not peer}
            self._retire(stream)
            stream.connection = None

    def _close(self, flow: Flow, place: Place) -> None:
        if stream := self._streams.get(frozenset((flow.source, flow.destination))):
            stream.channel.closed, stream.last = True, place
            self._interrupt(stream)

    def _stream(self, kind: bytes, flow: Flow, place: Place) -> _Stream:
        key = frozenset((flow.source, flow.destination))
        stream = self._streams.pop(key, None)
        # A greeting on a connection that has been opened shows that its ports are used again.
        if stream and kind in (b"HEL", b"RHE") and stream.channel.opened:
            self._retire(stream)
            stream = None
        self._streams[key] = stream = stream or _Stream(flow, Channel(flow), place, place)
        if len(self._streams) > _CONNECTIONS:
            self._retire(self._streams.pop(next(iter(self._streams))))
        return stream

    def _attach(self, stream: _Stream) -> Connection:
        channel = stream.channel
        client, address = channel.client.address, channel.server.address
        key = address, channel.server.port if channel.server_uri is None else channel.server_uri
        server = self._servers.get(key) or Server(address, self._model, self._nodesets)
        if (client, server) not in self._peers:
            if len(self._peers) >= MAX_PEERS:
                raise LimitReached(f"{MAX_PEERS:,} pairs of OPC UA client and server")
            self._servers[key] = server
            self._peers[client, server] = Peer(server, channel, self._findings, stream.first)
        peer = self._peers[client, server]
        peer.summary.connections += 1
        heard = len(self._journal.listeners) > 1
        stream.connection = Connection(peer, client, self._checks, self._announce if heard else None)
        return stream.connection

    def _account(self, stream: _Stream, connection: Connection, last: bool = False) -> None:
        """Brings the peer's summary up to date with the channel."""
        channel, peer = stream.channel, connection.peer
        summary = peer.summary
        summary.last = max(summary.last, stream.last)
        summary.endpoint_url = channel.endpoint_url or summary.endpoint_url
        # Clients ask for the endpoints on an open channel first, so the latest one counts.
        if channel.security != "unknown":
            summary.security, summary.policy = channel.security, channel.policy
        if not (last or channel.encrypted or channel.readable or len(stream.opaque) > _OPAQUE_HELD):
            return
        places = stream.opaque + [stream.last] * bool(channel.undecodable)
        count, channel.undecodable, stream.opaque = channel.count_opaque() + channel.undecodable, 0, []
        for place in places:
            cause = self._why(stream.flow)
            encrypted = unopened(cause) if cause else ENCRYPTED
            peer.accounts.omit(encrypted if channel.encrypted else UNDECODABLE, place, count)
            count = 0
        if places:
            self._interrupt(stream)

    def _interrupt(self, stream: _Stream) -> None:
        if stream.connection:
            stream.connection.interrupt(stream.last)

    def _retire(self, stream: _Stream) -> None:
        self._interrupt(stream)
        self._finish(stream)

    def _finish(self, stream: _Stream) -> None:
        if stream.twin and not stream.connection:
            return
        try:
            connection = stream.connection or self._attach(stream)
        except LimitReached as limit:
            self._limit(str(limit), "what lies beyond it is not judged", stream.last)
            return
        self._account(stream, connection, last=True)
        connection.finish()

    def _measure(self, place: Place) -> None:
        self._unmeasured = 0
        self._retire_surplus()
        connections = [stream.connection for stream in self._streams.values() if stream.connection]
        sessions = {connection.subscriptions.session for connection in connections}
        sessions.update(session for server in self._servers.values() for session in server.sessions.values())
        entries = (
            sum(stream.channel.buffered for stream in self._streams.values()) // _BYTES_PER_ENTRY
            + sum(connection.size for connection in connections)
            + sum(session.size for session in sessions)
            + sum(server.space.size for server in self._servers.values())
            + sum(len(peer.reported) + peer.size for peer in self._peers.values())
        )
        if entries > MAX_ENTRIES:
            self._full = True
            limit = f"{MAX_ENTRIES:,} OPC UA nodes, monitored items and open requests"
            self._limit(limit, "no OPC UA is judged from here on", place)
            for connection in connections:
                connection.interrupt(place)

    def _retire_surplus(self) -> None:
        """A client that keeps reconnecting leaves connections behind that were never closed."""
        counts: dict[Peer, int] = {}
        for key, stream in reversed(list(self._streams.items())):
            if stream.connection:
                peer = stream.connection.peer
                counts[peer] = counts.get(peer, 0) + 1
                if counts[peer] > _CONNECTIONS_PER_PEER:
                    self._retire(self._streams.pop(key))

    def _limit(self, limit: str, consequence: str, place: Place) -> None:
        if limit not in self._limits:
            self._limits.add(limit)
            self._findings.add(
                CAPTURE_DAMAGED, place, f"the limit of {limit} was reached; {consequence}", cause="limit"
            )
        self._beyond_limit(place)

    def _beyond_limit(self, place: Place) -> None:
        ledger = self._findings.ledger
        ledger.book(place.position, ledger.account(DAMAGED))
