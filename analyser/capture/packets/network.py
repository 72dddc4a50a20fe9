"""Takes frames down to their UDP datagrams and TCP segments. It keeps nothing from one batch to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Mask, Numbers, Table, from_rows, gather, join, take
from ..batch import Framer, Kind
from ..frames import NO_LINK, Records
from . import ip, links
from .ip import Packets
from .links import Spans
from .search import find_messages, find_packets
from .transport import Datagrams, Segments, strip_tcp, strip_udp

MAX_NESTING = 6  # tunnels, one inside the other

# Why a frame gives nothing, although it is or may be railway traffic.
CUT_SHORT, TOO_DEEP, IN_LINK_TYPE, IN_ETHER_TYPE, IN_PROTOCOL, IN_UDP = range(6)

_QUOTING = (1, 58)  # ICMP's errors hold the start of a packet that is counted where it was sent
_SFLOW_PORT, _ESP_PORT = 6343, 4500
_SHORTEST_TUNNEL = 37  # bytes that can hold a RaSTA PDU after a header


class Skipped(NamedTuple):
    frame: Numbers
    why: Numbers
    number: Numbers  # of the link type, EtherType, protocol or port


class Fragments(NamedTuple):
    """The columns of Packets, and one more."""

    frame: Numbers
    protocol: Numbers
    start: Numbers
    end: Numbers
    wire_end: Numbers
    addresses: Numbers
    address_length: Numbers
    vlan: Numbers


class Contents(NamedTuple):
    """What some frames hold. Each table is in the order of its frames."""

    datagrams: Datagrams
    segments: Segments
    fragments: Fragments
    encrypted: Packets  # ESP and MACsec
    skipped: Skipped


class Network:
    def __init__(self, framers: Sequence[Framer]) -> None:
        self._searchable = [framer for framer in framers if framer.kind != Kind.TLS]
        self._rasta = [framer for framer in framers if framer.kind == Kind.RASTA]

    def unpack(self, data: Bytes, records: Records) -> Contents:
        spans = Spans(
            np.arange(len(records.link)), records.link, records.offset, records.offset + records.length
        )
        walk = _Walk(data, records, self._searchable, self._rasta)
        unknown = take(spans, ~links.is_known(records.link) & (records.link != NO_LINK))
        return walk.run(join([links.strip_links(data, spans), walk.look_into(unknown, IN_LINK_TYPE)]), None)

    def unpack_reassembled(self, data: Bytes, records: Records, packets: Fragments) -> Contents:
        return _Walk(data, records, self._searchable, self._rasta).run(from_rows(Spans, []), packets)


class _Walk:
    def __init__(self, data: Bytes, records: Records, searchable: list[Framer], rasta: list[Framer]) -> None:
        self._data = data
        self._searchable, self._rasta = searchable, rasta
        self._lacking = np.maximum(records.wire_length - records.length, 0) * (records.link != NO_LINK)
        self._unclear = self._lacking > 0  # frames that were cut, and have yet to show what they carry
        self._any_cut = bool(self._unclear.any())
        self._vlan = np.zeros(len(records.link), np.int64)
        self._found: list[Contents] = []
        self._skipped = [from_rows(Skipped, [])]
        self._cut: list[Numbers] = []

    def run(self, spans: Spans, whole: Fragments | None) -> Contents:
        reassembled = whole and Packets(*whole[:-1])
        if whole:
            self._vlan[whole.frame] = whole.vlan
            self._unclear[:] = False
        for _ in range(MAX_NESTING):
            spans = self._peel(spans, reassembled)
            reassembled = None
            if not len(spans.frame):
                break
        self._skip(spans.frame, TOO_DEEP)
        for frames in (*self._cut, np.flatnonzero(self._unclear)):
            self._skip(frames, CUT_SHORT)
        return merged([self._found[0]._replace(skipped=join(self._skipped)), *self._found[1:]])

    def _peel(self, spans: Spans, reassembled: Packets | None) -> Spans:
        """Takes what one level holds, and gives the contents of its tunnels."""
        data = self._data
        spans = links.strip_tags(data, spans, self._vlan)
        packets = ip.strip_extensions(data, join([ip.strip_ip(data, spans), *filter(None, [reassembled])]))
        packets, tunnelled = ip.open_tunnels(data, packets)
        inner = [tunnelled]
        sealed = [from_rows(Packets, [])]
        if len((others := take(spans, (spans.type != links.IPV4) & (spans.type != links.IPV6))).frame):
            inner.append(self._other_ether_types(others, sealed))
        datagrams = strip_udp(data, packets, self._vlan, self._cut)
        segments = strip_tcp(data, packets, self._vlan, self._cut)
        self._clear(packets.frame, ~ip.carries_more(packets.protocol) if self._any_cut else None)
        packets = take(packets, (packets.protocol != ip.UDP) & (packets.protocol != ip.TCP))
        is_fragment = (packets.protocol == ip.IPV4_FRAGMENT) | (packets.protocol == ip.IPV6_FRAGMENT)
        if not is_fragment.all():
            inner.append(self._other_protocols(take(packets, ~is_fragment), sealed))
        datagrams = self._other_datagrams(datagrams, inner, sealed)
        packets = take(packets, is_fragment)
        fragments = Fragments(*packets, self._vlan[packets.frame])
        self._found.append(Contents(datagrams, segments, fragments, join(sealed), self._skipped[0]))
        spans = join(inner)
        self._unclear[spans.frame] = self._lacking[spans.frame] > 0
        return spans

    def _other_ether_types(self, spans: Spans, sealed: list[Packets]) -> Spans:
        deep = links.is_tag(spans.type)
        self._skip(spans.frame[deep & ~self._unclear[spans.frame]], TOO_DEEP)
        spans = take(spans, ~deep)
        self._clear(spans.frame)
        # Of MACsec's flags, one says that the payload is encrypted.
        secret = (spans.type == links.MACSEC) & (self._data[spans.start] & 0x08 > 0)
        own = take(spans, secret)
        same = np.ones_like(own.frame)
        addresses = np.maximum(own.start - 14, 0)
        sealed.append(Packets(own.frame, same * ip.MACSEC, own.start, own.end, own.end, addresses, same * 6))
        return self.look_into(take(spans, ~secret), IN_ETHER_TYPE)

    def _other_protocols(self, packets: Packets, sealed: list[Packets]) -> Spans:
        deep = ip.is_extension(packets.protocol)
        self._skip(packets.frame[deep & ~self._unclear[packets.frame]], TOO_DEEP)
        packets = take(
            packets, ~deep & ~ip.is_opened(packets.protocol) & ~np.isin(packets.protocol, _QUOTING)
        )
        spans = Spans(packets.frame, packets.protocol, packets.start, packets.end)
        inner = self.look_into(spans, IN_PROTOCOL, packets.wire_end)
        sealed.append(take(packets, (packets.protocol == ip.ESP) & self._opaque(packets.frame, inner)))
        return inner

    def _other_datagrams(self, datagrams: Datagrams, inner: list[Spans], sealed: list[Packets]) -> Datagrams:
        """Gives those that are no tunnel."""
        for framer in self._rasta:
            datagrams.is_rasta[framer.lengths(self._data, datagrams.start) > 0] = True
        suspect = (datagrams.length >= _SHORTEST_TUNNEL) & ~datagrams.is_rasta
        if not suspect.any():
            return datagrams
        own = take(datagrams, suspect)
        source, port = own.ports >> 16, own.ports & 0xFFFF
        head = gather(self._data, own.start, ">u4")
        dtls = (
            (head >> 24 >= 20) & (head >> 24 <= 25) & (head >> 16 & 0xFF == 0xFE)
        )  # read by the layer above
        esp = ((source == _ESP_PORT) | (port == _ESP_PORT)) & (head != 0)
        wanted = ~dtls & (port != _SFLOW_PORT)
        own, esp = take(own, wanted), esp[wanted]
        spans = Spans(own.frame, own.ports & 0xFFFF, own.start, own.start + own.length)
        inner.append(self.look_into(spans, IN_UDP, own.start + own.wire_length))
        own = take(own, esp & self._opaque(own.frame, inner[-1]))
        end = own.start + own.length
        sealed.append(
            Packets(
                own.frame, np.full_like(end, ip.ESP), own.start, end, end, own.addresses, own.address_length
            )
        )
        return take(datagrams, ~np.isin(datagrams.frame, inner[-1].frame))

    def look_into(self, spans: Spans, why: int, wire_ends: Numbers | None = None) -> Spans:
        """The IP packets in spans of an unknown kind. Where there is none, a message must not pass unseen."""
        if not len(spans.frame):
            return spans
        self._clear(spans.frame)
        wire_ends = spans.end + self._lacking[spans.frame] if wire_ends is None else wire_ends
        inner, rows = find_packets(self._data, spans, wire_ends)
        rest = np.ones(len(spans.frame), np.bool_)
        rest[rows] = False
        spans = take(spans, rest)
        spans = take(
            spans, find_messages(self._data, spans, self._rasta if why == IN_UDP else self._searchable)
        )
        self._skipped.append(Skipped(spans.frame, np.full_like(spans.frame, why), spans.type))
        return links.with_last_tag(self._data, inner)

    def _opaque(self, frames: Numbers, inner: Spans) -> Mask:
        """Of the frames that were last looked into, those in which nothing showed."""
        return ~np.isin(frames, inner.frame) & ~np.isin(frames, self._skipped[-1].frame)

    def _clear(self, frames: Numbers, chosen: Mask | None = None) -> None:
        if self._any_cut:
            self._unclear[frames if chosen is None else frames[chosen]] = False

    def _skip(self, frames: Numbers, why: int) -> None:
        self._skipped.append(Skipped(frames, np.full_like(frames, why), np.zeros_like(frames)))


def merged(parts: Sequence[Contents]) -> Contents:
    return Contents(*(_by_frame(join(tables)) for tables in zip(*parts, strict=True)))


def _by_frame(table: Table) -> Table:
    frame = table[0]
    return table if (frame[1:] >= frame[:-1]).all() else take(table, np.argsort(frame, kind="stable"))


def of_frames(contents: Contents, chosen: Numbers | int, count: int) -> Contents:
    """What some of `count` frames hold, numbered in the order given. A number chooses the first so many."""
    if isinstance(chosen, int):
        return Contents._make(take(table, slice(table.frame.searchsorted(chosen))) for table in contents)
    tables = []
    for table in contents:
        # A frame has at most one row in a table.
        row = np.full(count if len(table.frame) else 0, -1)
        row[table.frame] = np.arange(len(table.frame))
        row = row[chosen] if len(row) else row
        frame = np.flatnonzero(row >= 0)
        tables.append(take(table, row[frame])._replace(frame=frame))
    return Contents._make(tables)
