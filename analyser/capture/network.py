"""Takes frames down to their UDP and TCP packets."""

from collections.abc import Sequence

import numpy as np

from ..core.scope import Cause
from . import ip, links, rare
from .accounts import Books
from .arrays import Bytes, Numbers, distinct, from_rows, join, take
from .batch import PADDING, Booking, Framer
from .fragments import Defragmenter, read_fragment
from .frames import NO_LINK, Frames
from .ip import Packets
from .links import Spans
from .rules.unreadable_traffic import UNREADABLE_TRAFFIC
from .transport import book_cut

MAX_NESTING = 6  # tunnels and fragmentations, one inside the other

_PLAIN = "a capture of the Ethernet frames themselves"
UNKNOWN_LINK = Cause(
    "link-type", "frames of an unknown link type cannot be read", _PLAIN, accepted_by=UNREADABLE_TRAFFIC.name
)
NESTED = Cause(
    "nesting",
    "frames have more tags, headers or tunnels than are read",
    _PLAIN,
    accepted_by=UNREADABLE_TRAFFIC.name,
)


class Network:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self._books = books
        self._defragmenter = Defragmenter(
            lambda data: any(each.find(data, 0) >= 0 for each in framers), books
        )

    def unpack(self, frames: Frames) -> tuple[bytes, Packets]:
        """The packets in the order of their frames, and the buffer, grown by the reassembled ones."""
        data = frames.data
        spans = self._strip_links(frames)
        reassembled = from_rows(Packets, [])
        found, known, nested = [], [], []
        records = frames.records
        cut = records.length < records.wire_length
        any_cut = cut.any()
        for _ in range(MAX_NESTING):
            array = np.frombuffer(data, np.uint8)
            spans = _strip_shims(data, array, spans)
            packets = join([ip.strip_ip(array, spans), reassembled])
            nested.append(spans.frame[links.is_tag(spans.type)])
            if any_cut:
                known.append(spans.frame[~np.isin(spans.type, (links.IPV4, links.IPV6, *rare.ETHER_TYPES))])
            packets, spans = ip.open_tunnels(array, ip.strip_extensions(array, packets))
            protocol = packets.protocol
            nested.append(packets.frame[ip.is_extension(protocol)])
            if any_cut:
                known.append(packets.frame[~ip.carries_more(protocol)])
            found.append(take(packets, (protocol == ip.UDP) | (protocol == ip.TCP)))
            fragments = take(packets, (protocol == ip.IPV4_FRAGMENT) | (protocol == ip.IPV6_FRAGMENT))
            data, reassembled = self._reassemble(data, _in_order(fragments))
            if not len(spans.frame) and not len(reassembled.frame):
                break
        self._defragmenter.expire(int(records.time[-1]))
        if any_cut:
            cut[np.concatenate(known)] = False
            book_cut(np.flatnonzero(cut), self._books)
        deep: Numbers = np.concatenate([*nested, spans.frame, reassembled.frame])
        self._books.book(NESTED, deep[~cut[deep]], UNREADABLE_TRAFFIC, NESTED.what)
        return data, _in_order(join(found))

    def finish(self) -> None:
        self._defragmenter.expire(None)

    def _strip_links(self, frames: Frames) -> Spans:
        records = frames.records
        index = np.arange(len(records.link), dtype=np.int64)
        spans = Spans(index, records.link, records.offset, records.offset + records.length)
        parts = [links.strip_links(np.frombuffer(frames.data, np.uint8), spans)]
        for link in distinct(records.link):
            if link in links.LINK_TYPES or link == NO_LINK:
                continue
            own = take(spans, records.link == link)
            if rare.knows(link):
                parts.append(rare.behind_links(frames.data, own))
            else:
                message = f"frames of link type {link} cannot be read"
                first, positions = self._books.place(int(own.frame[0])), own.frame + self._books.position
                self._books.enter(
                    Booking(
                        UNKNOWN_LINK, positions, first, f"link type {link}", 0, UNREADABLE_TRAFFIC, message
                    )
                )
        return join(parts)

    def _reassemble(self, data: bytes, fragments: Packets) -> tuple[bytes, Packets]:
        rows, added = [], bytearray()
        for frame, *packet in zip(*(column.tolist() for column in fragments), strict=True):
            if not (read := read_fragment(data, *packet)):
                if packet[2] < packet[3]:  # it ends before it did on the wire
                    book_cut(np.array([frame]), self._books)
                continue
            key, fragment = read
            if whole := self._defragmenter.add(key, fragment, self._books.place(frame)):
                payload, wire_length = whole
                at = len(data) + len(added)
                start = at + len(key.addresses)
                added += key.addresses + payload
                ends = (start + len(payload), start + wire_length)
                rows.append((frame, key.protocol, start, *ends, at, len(key.addresses) // 2))
        return b"".join((data, added, bytes(PADDING))) if rows else data, from_rows(Packets, rows)


def _strip_shims(data: bytes, array: Bytes, spans: Spans) -> Spans:
    """Strips what stands between the link header and IP."""
    spans = links.strip_tags(array, spans)
    others = take(spans, spans.type > links.IPV6)
    others = take(others, np.isin(others.type, rare.ETHER_TYPES, kind="table"))
    return join([spans, rare.behind_ether_types(data, others)]) if len(others.frame) else spans


def _in_order(packets: Packets) -> Packets:
    if (packets.frame[1:] >= packets.frame[:-1]).all():
        return packets
    return take(packets, np.argsort(packets.frame, kind="stable"))
