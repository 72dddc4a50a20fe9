"""Finds the network layer behind link headers and tags, on arrays."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Mask, Numbers, distinct, gather, join, numbers, take
from ..frames import EXPORTED_IP

ETHERNET = 1
IPV4, IPV6, MACSEC = 0x0800, 0x86DD, 0x88E5
MAX_TAGS = 8

# Link type: where the EtherType stands, and the length of the header.
_TYPED = {
    ETHERNET: (12, 14),
    113: (14, 16),  # Linux cooked v1
    276: (0, 20),  # Linux cooked v2
    240: (16, 18),  # Hilscher netANALYZER
    241: (24, 26),  # the same, with the preamble
    274: (20, 22),  # Ethernet with the preamble
}
# Link type: the length of the header before an IP packet. Loopback, then the numbers that raw IP has had.
_UNTYPED = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, EXPORTED_IP: 0}
LINK_TYPES = frozenset((*_TYPED, *_UNTYPED))
_IS_KNOWN = np.zeros((1 << 16) + 1, np.bool_)
_IS_KNOWN[list(LINK_TYPES)] = True

_VLAN_TAGS = [0x8100, 0x88A8, 0x9100, 0x9200]
# EtherType: the length of a tag that ends with the next EtherType.
_TAG_LENGTHS = np.zeros(1 << 16, np.uint8)
_TAG_LENGTHS[_VLAN_TAGS] = 4
_TAG_LENGTHS[[0x892F, 0xF1C1, 0x8926]] = 6  # HSR, 802.1CB, VN-Tag
_TAG_LENGTHS[0x893F] = 8  # 802.1BR
_TAG_LENGTHS[0x88E7] = 18  # 802.1ah
_LONGEST_802_3 = 1500  # up to here the field is a length, and LLC follows
_SNAP = 0xAAAA03000000


class Spans(NamedTuple):
    """Stretches of a buffer, each part of a frame."""

    frame: Numbers  # index into the batch's frames
    type: Numbers  # of what stands at `start`: a link type or an EtherType
    start: Numbers
    end: Numbers  # of what was captured


def is_known(link_types: Numbers) -> Mask:
    return _IS_KNOWN[link_types]


def strip_links(data: Bytes, spans: Spans) -> Spans:
    """What follows the link header, by EtherType. Frames of other link types than LINK_TYPES are left out."""
    parts = [take(spans, slice(0))]
    for link in LINK_TYPES.intersection(distinct(spans.type)):
        type_at, length = _TYPED.get(link) or (None, _UNTYPED[link])
        own = take(spans, (spans.type == link) & (spans.start + length <= spans.end))
        start = own.start + length
        if type_at is None:
            ether_type = np.where(data[start] >> 4 == 6, IPV6, IPV4).astype(np.int64)
        else:
            ether_type = numbers(gather(data, own.start + type_at, ">u2"))
        parts.append(Spans(own.frame, ether_type, start, own.end))
    return join(parts)


def is_tag(ether_types: Numbers) -> Mask:
    return _TAG_LENGTHS[ether_types].astype(np.bool_)


def with_last_tag(data: Bytes, packets: Spans) -> Spans:
    """IP packets that were found by searching, from the VLAN tag on where one stands before them."""
    before = gather(data, np.maximum(packets.start - 6, 0), ">u2,>u2,>u2")
    tagged = (before["f0"] == _VLAN_TAGS[0]) & (before["f2"] == packets.type)
    return packets._replace(
        type=np.where(tagged, _VLAN_TAGS[0], packets.type), start=packets.start - 4 * tagged
    )


def strip_tags(data: Bytes, spans: Spans, vlan: Numbers) -> Spans:
    """Notes each frame's last two VLANs in `vlan`. Those around a tunnel do not count."""
    vlan[spans.frame] = 0
    for _ in range(MAX_TAGS):
        length = _TAG_LENGTHS[spans.type]
        llc = np.flatnonzero(spans.type <= _LONGEST_802_3)
        length[llc[gather(data, spans.start[llc], ">u8") >> np.uint64(16) == _SNAP]] = 8
        if not length.any():
            break
        tagged = take(spans, length == 4)
        tag = gather(data, tagged.start, ">u2") & 0xFFF
        vlan[tagged.frame] = np.where(tag, vlan[tagged.frame] << 12 & 0xFFFFFF | tag, vlan[tagged.frame])
        start = spans.start + length
        ether_type = np.where(length, gather(data, start - 2, ">u2"), spans.type)
        spans = take(Spans(spans.frame, ether_type, start, spans.end), start <= spans.end)
    return spans
