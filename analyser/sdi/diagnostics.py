"""Follows the OPC UA connections of a capture."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...tables.diagnostics_model import DiagnosticsModel
from ..capture.batch import Batch, CaptureFile, Endpoint, Flow
from ..capture.rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from ..core.findings import Findings
from ..core.journal import Journal
from ..core.place import Place
from ..core.scope import Cause
from ..sci.telegram import Telegram
from .check import SdiCheck
from .connection import Connection
from .dispatch import Checks
from .events import Diagnostic
from .limits import MAX_ENTRIES, MAX_PEERS, LimitReached
from .peer import Peer, Server
from .stream import Stream
from .summary import DiagnosticsSummary
from .twins import Twins

if TYPE_CHECKING:
    from ..site.nodeset import NodeSet

# The longest idle connections make way. Should one speak again, its values are reported as unnamed.
_CONNECTIONS = 4000
_CONNECTIONS_PER_PEER = 16
_BYTES_PER_ENTRY = 256
_END_OF_BATCH = object()
_MEASURE_EVERY = 1 << 20  # bytes


_Ends = tuple[frozenset[Endpoint], int]  # of a TCP connection, with its VLAN


class _Chunk(tuple[Place, Flow, _Ends, bytes, bool]):
    """The last says that bytes before it are missing."""

    __slots__ = ()


class _Closing(NamedTuple):
    place: Place
    flow: Flow


def _ends(flow: Flow) -> _Ends:
    return frozenset((flow.source, flow.destination)), flow.vlan


class Diagnostics:
    """`sci_heard` gives the time of the latest RaSTA PDU of a connection, by its number."""

    def __init__(
        self,
        model: DiagnosticsModel,
        nodesets: "Sequence[NodeSet]",
        findings: Findings,
        journal: Journal,
        sci_heard: Callable[[int], int],
        why: Callable[[Flow], Cause | None],
    ) -> None:
        self._why = why
        self._twins: Twins[Stream] = Twins()
        self._model = model
        self._nodesets = nodesets
        self._findings = findings
        self._journal = journal
        self._streams: dict[_Ends, Stream] = {}  # the longest idle first
        self._servers: dict[tuple[str, int | str, int], Server] = {}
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

    def feed(self, batch: Batch, rows: NDArray[np.int64]) -> None:
        """The chunks wait in the journal, to be read in frame order with the batch's SCI telegrams."""
        self._captures = batch.captures
        data, names, record = (
            batch.data.data,
            [capture.name for capture in batch.captures],
            self._journal.record,
        )
        flows: dict[tuple[int, bool], tuple[Flow, _Ends]] = {}
        columns: tuple[NDArray[Any], ...] = (
            batch.position,
            batch.capture,
            batch.frame,
            batch.time,
            batch.shift,
            batch.flow_id,
            batch.offset,
            batch.offset + batch.length,
            batch.after_gap,
        )
        for row, position, capture, frame, time, shift, flow_id, start, end, lost in zip(
            rows.tolist(), *(column[rows].tolist() for column in columns), strict=True
        ):
            place, chunk = Place(position, names[capture], frame, time, shift), data[start:end].tobytes()
            # Asking is slow, and a flow differs only in whether its chunk was decrypted, and so is readable.
            key = flow_id, chunk[:3] == b"MSG" and chunk[24:26] == b"\1\0"
            if key not in flows:
                flows[key] = (flow := batch.flow(row)), _ends(flow)
            record(place, _Chunk((place, *flows[key], chunk, lost)))
        for flow, place in batch.closed:
            self._journal.record(place, _Closing(place, flow))
        if batch.last:
            self._journal.record(batch.last, _END_OF_BATCH)

    def finish(self, last: Place) -> None:
        for stream in self._streams.values():
            self._finish(stream)
        self._settle()
        ends = {capture.name: capture.end or capture.last_time or last.time for capture in self._captures}
        try:
            self._checks.tell(SdiCheck.end, last.time, lambda name: min(ends.get(name, last.time), last.time))
        except LimitReached as limit:
            self._limit(str(limit), "the others were left out", last)

    def summaries(self) -> list[DiagnosticsSummary]:
        return sorted(map(self._checks.summary, self._peers.values()), key=lambda summary: summary.first)

    def _listen(self, event: object) -> None:
        if type(event) is _Chunk:
            self._take(*event)
        elif isinstance(event, _Closing):
            self._close(event.flow, event.place)
        elif event is _END_OF_BATCH:
            self._settle()
        else:
            self._checks.tell(SdiCheck.signalling, event)

    def _settle(self) -> None:
        for stream in self._streams.values():
            stream.update_summary()
        for peer in self._peers.values():
            peer.settle()

    def _announce(self, event: Diagnostic) -> None:
        """Its turn has come, so it goes to the other listeners at once, and is not kept."""
        for listener in self._journal.listeners:
            if listener != self._listen:
                listener(event)

    def _take(self, place: Place, flow: Flow, ends: _Ends, chunk: bytes, lost: bool) -> None:
        if self._full:
            self._beyond_limit(place)
            return
        stream = self._stream(chunk[:3], flow, ends, place)
        if chunk[:3] in (b"MSG", b"OPN") and (seen := self._twins.earlier(chunk, stream, flow, place.time)):
            if not (stream.twin or seen.stream.twin):
                forward = flow.source == stream.flow.source
                self._merge(stream, seen.stream, seen.flow if forward else seen.flow.reversed())
            return
        if stream.twin:
            forward, (stream, there) = flow.source == stream.flow.source, stream.twin
            flow = (there if forward else there.reversed())._replace(secured=flow.secured)
        try:
            stream.take(chunk, flow, place, lost)
        except LimitReached as limit:
            self._limit(str(limit), "what lies beyond it is not judged", place)
        self._unmeasured += len(chunk)
        if self._unmeasured > _MEASURE_EVERY:
            self._measure(place)

    def _merge(self, stream: Stream, original: Stream, flow: Flow) -> None:
        """From here on each chunk counts once, on whichever side it shows first."""
        stream.twin, stream.channel.closed = (original, flow), True
        if stream.connection:
            peer = stream.connection.peer
            peer.summary.connections -= 1
            if not (peer.summary.connections or peer.accounts.requests or peer.accounts.responses):
                peer.settle()
                self._peers = {key: other for key, other in self._peers.items() if other is not peer}
            self._retire(stream)
            stream.connection = None

    def _close(self, flow: Flow, place: Place) -> None:
        if stream := self._streams.get(_ends(flow)):
            stream.channel.closed, stream.last = True, place
            stream.interrupt()

    def _stream(self, kind: bytes, flow: Flow, key: _Ends, place: Place) -> Stream:
        stream = self._streams.pop(key, None)
        # A greeting on a connection that has been opened shows that its ports are used again.
        if stream and kind in (b"HEL", b"RHE") and stream.channel.opened:
            self._retire(stream)
            stream = None
        self._streams[key] = stream = stream or Stream(flow, place, self._attach, self._why)
        if len(self._streams) > _CONNECTIONS:
            self._retire(self._streams.pop(next(iter(self._streams))))
        return stream

    def _attach(self, stream: Stream) -> Connection:
        channel = stream.channel
        client, address = channel.client.address, channel.server.address
        port, vlan = (
            channel.server.port if channel.server_uri is None else channel.server_uri,
            stream.flow.vlan,
        )
        key = address, port, vlan
        server = self._servers.get(key) or Server(address, self._model, self._nodesets)
        if (client, server) not in self._peers:
            if len(self._peers) >= MAX_PEERS:
                raise LimitReached(f"{MAX_PEERS:,} pairs of OPC UA client and server")
            self._servers[key] = server
            namesake = any(other[:2] == key[:2] and other != key for other in self._servers)
            self._peers[client, server] = Peer(server, channel, self._findings, stream.first, vlan * namesake)
        peer = self._peers[client, server]
        peer.summary.connections += 1
        # A few bytes of a new connection can bring in whole NodeSets.
        self._unmeasured += 32 * sum(len(nodeset.graph.nodes) for nodeset in self._nodesets)
        heard = len(self._journal.listeners) > 1
        return Connection(peer, client, self._checks, self._announce if heard else None)

    def _retire(self, stream: Stream) -> None:
        stream.interrupt()
        self._finish(stream)

    def _finish(self, stream: Stream) -> None:
        try:
            stream.finish()
        except LimitReached as limit:
            self._limit(str(limit), "what lies beyond it is not judged", stream.last)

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
