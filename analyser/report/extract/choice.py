"""The second reading: which frames belong to the cut."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...capture.arrays import Numbers, gather
from ...capture.batch import Batch, Endpoint, Flow, Kind
from ...core.place import Place
from ...rasta.pdu import HEADERS
from ...sdi.summary import DiagnosticsSummary
from ..listing.partners import Partners, host, identifiers
from ..model import Report
from ..model.summary import ConnectionSummary
from .survey import NEVER, Span, Survey

_RASTA_IDS = 12  # where receiver and sender stand in a PDU
_REMEMBERED_FLOWS = 100_000


class Choice:
    """With no partners, it takes all railway traffic."""

    def __init__(self, report: Report, survey: Survey, partners: Partners, span: Span) -> None:
        self.flows: set[Flow] = set()  # that have frames in the cut
        self.uncut = False  # a secured connection is kept from its start
        self.extents: dict[
            int, tuple[Place, Place]
        ] = {}  # each capture's first and last row, as they happened
        self._survey = survey
        self._partners = partners
        self._span = span
        streams = [stream.flow for stream in survey.streams.values()]
        flows = [flow for each in report.connections for flow in _flows(each)]
        partners.require(report, {end.address for flow in (*streams, *flows) for end in _ends(flow)})
        theirs = [each for each in report.connections if self._is_named(each)]
        self.connections = [each for each in theirs if self._overlaps(each.first, each.last)]
        self.diagnostics = [each for each in report.diagnostics if self._serves(each, theirs)]
        self._links = {frozenset(map(host, (each.client, each.server))) for each in self.diagnostics}
        self._secured = {host(end) for each in report.secure.channels for end in (each.client, each.server)}
        self._owners: defaultdict[object, list[ConnectionSummary]] = defaultdict(list)
        for connection in report.connections:
            for key in {key for flow in _flows(connection) for key in _keys(flow)}:
                self._owners[key].append(connection)
        self._numbers = {each.number for each in self.connections}
        ours = {_ids(each) for each in self.connections}
        others = {_ids(each) for each in report.connections} - ours
        self._foreign = np.array([a << 32 | b for ids in others for a, b in (ids, ids[::-1])], np.uint64)
        self._spans: dict[int, tuple[Flow, tuple[Span, ...]]] = {}
        self._bits = [np.zeros(capture.frames // 8 + 1, np.uint8) for capture in report.captures]

    def feed(self, batch: Batch) -> None:
        for index in np.unique(batch.capture).tolist():
            first, last = map(batch.place, np.flatnonzero(batch.capture == index)[[0, -1]].tolist())
            self.extents[index] = self.extents.get(index, (first,))[0], last
        if len(self._spans) > _REMEMBERED_FLOWS:
            self._spans = {key: known for key, known in self._spans.items() if known[1]}
        ids, rows = np.unique(batch.flow_id, return_index=True)
        for flow_id, row in zip(ids.tolist(), rows.tolist(), strict=True):
            if flow_id not in self._spans:
                flow = batch.flow(row)
                self._spans[flow_id] = flow, tuple(self._spans_of(flow, flow_id))
        alike: defaultdict[tuple[Span, ...], list[int]] = defaultdict(list)
        for flow_id, (flow, spans) in self._spans.items():
            if spans:
                alike[spans].append(flow_id)
                self.flows.add(flow)
        for spans, flow_ids in alike.items():
            capture, frame, time = batch.frames_of(flow_ids)
            within = np.any([(first <= time) & (time <= last) for first, last in spans], axis=0)
            self._mark(capture[within], frame[within], True)
        # A gateway may carry other partners' RaSTA connections through the same sockets.
        pair = gather(batch.data, batch.offset + _RASTA_IDS, "<u8")
        foreign = (batch.kind == Kind.DATAGRAM) & (batch.length >= HEADERS) & np.isin(pair, self._foreign)
        self._mark(batch.capture[foreign].astype(np.int64), batch.frame[foreign], False)

    def frames(self, capture: int) -> bytes:
        """A bit for each frame number, from the lowest of each byte."""
        return self._bits[capture].tobytes()

    def _mark(self, captures: Numbers, frames: Numbers, chosen: bool) -> None:
        for index in np.unique(captures).tolist():
            bits = self._bits[index]
            # A ring buffer's newest file may have grown since the first reading.
            numbers = frames[(captures == index) & (frames < 8 * len(bits))]
            masks = (1 << (numbers & 7)).astype(np.uint8)
            if chosen:
                np.bitwise_or.at(bits, numbers >> 3, masks)
            else:
                np.bitwise_and.at(bits, numbers >> 3, ~masks)

    def _spans_of(self, flow: Flow, flow_id: int) -> Iterator[Span]:
        stream, hosts = self._survey.streams.get(flow_id >> 1), frozenset(end.address for end in _ends(flow))
        if stream and stream.last < self._span[0]:
            return
        owners = next(filter(None, map(self._owners.get, _keys(flow))), [])
        if stream and stream.kind == Kind.OPCUA:
            openings = [stream.opening()] if hosts in self._links or self._partners.among(hosts) else None
        elif chosen := [each for each in owners if each.number in self._numbers]:
            openings = [span for each in chosen for span in self._survey.establishment(each.number)]
            if any(known.secured for each in chosen for known in _flows(each)):
                openings, self.uncut = [(0, NEVER)], True
        elif not owners and hosts <= self._secured and (not self._partners or self._partners.among(hosts)):
            openings = [(0, NEVER)]  # a secured link that could not be read, or did not come up
        else:
            openings = None
        if openings is not None:
            yield self._span
            yield from ((first, min(last, self._span[0])) for first, last in openings)

    def _is_named(self, connection: ConnectionSummary) -> bool:
        hosts = (end.address for flow in _flows(connection) for end in _ends(flow))
        return not self._partners or self._partners.among((*identifiers(connection), *hosts))

    def _serves(self, link: DiagnosticsSummary, connections: Iterable[ConnectionSummary]) -> bool:
        """Whether its server stands at a partner's address, or describes one of its elements."""
        if not self._overlaps(link.first, link.last):
            return False
        if not self._partners or self._partners.among(map(host, (link.client, link.server))):
            return True
        described = {instance.identifier for instance in link.instances}
        for connection in connections:
            for pdi in connection.pdis:
                for end, name in enumerate(pdi.identifiers):
                    at_home = host(link.server) in map(host, connection.ends[end].addresses)
                    owns = pdi.role(end) == "secondary" and described.intersection(pdi.elements)
                    if self._partners.among([name]) and (at_home or owns):
                        return True
        return False

    def _overlaps(self, first: Place, last: Place) -> bool:
        stepped = first.shift != last.shift  # so that any time may lie between them
        return stepped or (first.stamp <= self._span[1] and last.stamp >= self._span[0])


def _flows(connection: ConnectionSummary) -> list[Flow]:
    return [path.flow for channel in connection.channels for path in channel.paths]


def _ids(connection: ConnectionSummary) -> tuple[int, ...]:
    return tuple(end.rasta_id for end in connection.ends)


def _ends(flow: Flow) -> tuple[Endpoint, Endpoint]:
    return flow.source, flow.destination


def _keys(flow: Flow) -> list[object]:
    """The most exact first. A channel that was dialled again keeps only one of its ports."""
    one, other = _ends(flow)
    sockets = flow.transport, frozenset((one, other))
    redialled = [(flow.transport, one, other.address), (flow.transport, other, one.address)]
    return [(sockets, flow.vlan), sockets, *redialled]
