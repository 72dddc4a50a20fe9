"""Makes batches of transport messages out of frames that are in order."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from .accounts import Books
from .arrays import Bytes, Hashes, Numbers, from_rows, join, take
from .batch import Batch, Carriers, Flow, Framer, Kind, Rows
from .frames import EXPORTED_IP, Frames, Origin, Origins, extended
from .packets.flows import Vlans, in_vlans, read_flow
from .packets.fragments import Defragmenter
from .packets.ip import UDP
from .packets.network import MAX_NESTING, Contents, Network, merged
from .packets.transport import Datagrams
from .packets.unread import EncryptedTunnels, book_nested, book_skipped
from .streams.carriers import CarrierBooks
from .streams.tcp import Reassembler


class Batcher:
    def __init__(self, framers: Sequence[Framer], network: Network, books: Books) -> None:
        self._network = network
        self._books = books
        self._defragmenter = Defragmenter([each for each in framers if each.kind != Kind.TLS], books)
        self._vlans = Vlans()
        self._tcp = Reassembler(framers, books)
        self._carriers = CarrierBooks(framers, books)
        self._tunnels = EncryptedTunnels(books)
        self._streaming = False

    def batch(self, frames: Frames, contents: Contents, *, final: bool) -> Batch:
        """The `final` one also holds what only the end of the timeline releases."""
        books = self._books
        data, contents = self._reassemble(frames, contents, final=final)
        book_skipped(contents.skipped, books)
        buffer = data
        datagrams, segments = contents.datagrams, contents.segments
        datagrams = datagrams._replace(flow_id=in_vlans(datagrams.flow_id, datagrams.vlan))
        rows = _datagram_rows(datagrams, books.origins)
        self._tunnels.note(data, datagrams, datagrams.is_rasta, frames.records)
        flows: list[Flow] = []
        carriers = Carriers.none()
        self._streaming |= len(segments.frame) > 0
        if self._streaming:
            vlan = self._vlans.of(segments.flow_id, segments.vlan)
            segments = segments._replace(flow_id=in_vlans(segments.flow_id, vlan), vlan=vlan)
            cut_out, streamed, flows = self._tcp.feed(data, segments, final=final)
            railway, carriers = self._carriers.book(data, segments, self._tcp.carried, streamed.position)
            self._tunnels.note(data, segments, railway, frames.records)
            if not len(rows.offset):
                buffer, rows = cut_out, streamed
            elif len(streamed.offset):
                buffer = np.concatenate((data, cut_out))
                rows = join([streamed._replace(offset=streamed.offset + len(data)), rows])
                rows = take(rows, np.argsort(rows.position, kind="stable"))
        self._tunnels.book(data, contents.encrypted)
        if (exported := frames.records.link == EXPORTED_IP).any():
            # An export does not say whether a stream came out of TLS, but that is what exports are for.
            theirs = set(segments.flow_id[exported[segments.frame]].tolist())
            own = rows.kind == Kind.RASTA
            for source, flow_id in set(
                zip(rows.source[own].tolist(), rows.flow_id[own].tolist(), strict=True)
            ):
                flows[source] = flows[source]._replace(secured=flow_id in theirs)
        members = (datagrams.frame, datagrams.flow_id), (segments.frame, segments.flow_id)
        return Batch(
            data=buffer,
            **rows.columns(),
            flow=partial(_flow, data, rows.kind, rows.source, datagrams, flows),
            captures=books.captures,
            frames=len(frames.number),
            last=books.last,
            bookings=books.drain(),
            closed=self._tcp.closed,
            carriers=carriers,
            dismiss=self._tcp.dismiss,
            frames_of=partial(_frames_of, members, books.origins, self._defragmenter.drain()),
        )

    def _reassemble(self, frames: Frames, contents: Contents, *, final: bool) -> tuple[Bytes, Contents]:
        """Adds what the fragments complete, to the buffer too."""
        data, parts = frames.data, [contents]
        while len(parts[-1].fragments.frame) and len(parts) <= MAX_NESTING:
            added, packets = self._defragmenter.feed(data, parts[-1].fragments)
            data = extended(data, added)
            parts.append(self._network.unpack_reassembled(data, frames.records, packets))
        book_nested(parts[-1].fragments.frame, self._books)
        self._defragmenter.expire(None if final or not self._books.last else self._books.last.time)
        return data, merged(parts) if len(parts) > 1 else contents


def _datagram_rows(datagrams: Datagrams, origins: Origins) -> Rows:
    count = len(datagrams.frame)
    kind, after_gap = np.zeros(count, np.uint8), np.zeros(count, np.bool_)
    return Rows(
        *datagrams[1:4], kind, after_gap, datagrams.flow_id, *take(origins, datagrams.frame), np.arange(count)
    )


def _flow(
    data: Bytes, kind: Bytes, source: Numbers, datagrams: Datagrams, streams: list[Flow], row: int
) -> Flow:
    index = source.item(row)
    return read_flow(data, UDP, datagrams, index) if kind[row] == Kind.DATAGRAM else streams[index]


def _frames_of(
    members: Sequence[tuple[Numbers, Hashes]],
    origins: Origins,
    fragments: Mapping[int, list[Origin]],
    flow_ids: Collection[int],
) -> tuple[Numbers, Numbers, Numbers]:
    wanted = np.array([each ^ side for each in map(int, flow_ids) for side in (0, 1)], np.uint64)
    chosen = np.unique(np.concatenate([frame[np.isin(ids, wanted)] for frame, ids in members]))
    earlier = [each for frame in chosen.tolist() for each in fragments.get(frame, ())] if fragments else []
    found = join([from_rows(Origins, earlier), take(origins, chosen)])
    found = take(found, np.argsort(found.position, kind="stable"))
    return found.capture, found.frame, found.time
