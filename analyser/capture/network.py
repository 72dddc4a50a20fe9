"""Takes frames down to their UDP and TCP packets."""

from collections.abc import Sequence

import numpy as np

from . import ip, links, rare
from .arrays import Bytes, distinct, from_rows, join, take
from .batch import PADDING, Framer
from .fragments import MAX_WAITING_BYTES, MAX_WAITING_PACKETS, Defragmenter, read_fragment
from .frames import NO_LINK, Frames
from .ip import Packets
from .links import Spans
from .notes import Notes

MAX_NESTING = 6  # tunnels and fragmentations, one inside the other


class Network:
    def __init__(self, framers: Sequence[Framer], notes: Notes) -> None:
        self._notes = notes
        self._defragmenter = Defragmenter(lambda data: any(each.find(data, 0) >= 0 for each in framers))

    def unpack(self, frames: Frames) -> tuple[bytes, Packets]:
        """The packets in the order of their frames, and the buffer, grown by the reassembled ones."""
        data = frames.data
        spans = self._strip_links(frames)
        reassembled = from_rows(Packets, [])
        found = []
        for _ in range(MAX_NESTING):
            array = np.frombuffer(data, np.uint8)
            packets = join([ip.strip_ip(array, _strip_shims(data, array, spans)), reassembled])
            packets, spans = ip.open_tunnels(array, ip.strip_extensions(array, packets))
            protocol = packets.protocol
            found.append(take(packets, (protocol == ip.UDP) | (protocol == ip.TCP)))
            fragments = take(packets, (protocol == ip.IPV4_FRAGMENT) | (protocol == ip.IPV6_FRAGMENT))
            data, reassembled = self._reassemble(data, _in_order(fragments), frames)
            if not len(spans.frame) and not len(reassembled.frame):
                break
        return data, _in_order(join(found))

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
                self._notes.once(
                    "unreadable", int(own.frame[0]), f"frames of link type {link} cannot be read"
                )
        return join(parts)

    def _reassemble(self, data: bytes, fragments: Packets, frames: Frames) -> tuple[bytes, Packets]:
        rows, added = [], bytearray()
        for frame, *packet in zip(*(column.tolist() for column in fragments), strict=True):
            if not (read := read_fragment(data, *packet)):
                continue
            key, fragment = read
            if whole := self._defragmenter.add(key, fragment, int(frames.records.time[frame])):
                payload, wire_length = whole
                at = len(data) + len(added)
                start = at + len(key.addresses)
                added += key.addresses + payload
                ends = (start + len(payload), start + wire_length)
                rows.append((frame, key.protocol, start, *ends, at, len(key.addresses) // 2))
            if self._defragmenter.overflowed:
                limit = f"{MAX_WAITING_PACKETS:,} packets or {MAX_WAITING_BYTES >> 20} MiB"
                self._notes.once(
                    "limit", frame, f"IP fragments were dropped: more than {limit} were incomplete"
                )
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
