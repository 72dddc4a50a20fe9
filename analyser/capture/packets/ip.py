"""IPv4, IPv6 and the tunnels that mirrors use, on arrays."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Mask, Numbers, gather, join, numbers, take
from .links import IPV4, IPV6, Spans

TCP, UDP, ESP = 6, 17, 50
# Fragments wait under these protocol numbers. The first is not a real one.
IPV4_FRAGMENT, IPV6_FRAGMENT = 256, 44
MACSEC = 257  # nor is this
MAX_EXTENSION_HEADERS = 8

_AUTHENTICATION, _GRE = 51, 47
_IP_IN_IP = {4: IPV4, 41: IPV6}
_IS_EXTENSION = np.zeros(IPV4_FRAGMENT + 1, np.bool_)
_IS_EXTENSION[[0, 43, 60, _AUTHENTICATION]] = True
_VXLAN_PORTS = (4789, 8472)
_BRIDGED, _ERSPAN_2, _ERSPAN_3 = 0x6558, 0x88BE, 0x22EB

_IPV4 = np.dtype(
    [
        ("first", "u1"),
        ("service", "u1"),
        ("length", ">u2"),
        ("identification", ">u2"),
        ("fragment", ">u2"),
        ("hops", "u1"),
        ("protocol", "u1"),
        ("rest", "V6"),  # 16 bytes are copied faster than 10
    ]
)
_IPV6 = np.dtype([("first", "u1"), ("label", "V3"), ("length", ">u2"), ("protocol", "u1"), ("hops", "u1")])


class Packets(NamedTuple):
    """The payloads of IP packets."""

    frame: Numbers
    protocol: Numbers
    start: Numbers  # beyond `end` if the capture cut a header
    end: Numbers  # of what was captured
    wire_end: Numbers
    addresses: Numbers  # where the source address stands; the destination follows it
    address_length: Numbers


def strip_ip(data: Bytes, spans: Spans) -> Packets:
    """The payloads of the spans that hold IP."""
    return join([_ipv4(data, take(spans, spans.type == IPV4)), _ipv6(data, take(spans, spans.type == IPV6))])


def _ipv4(data: Bytes, spans: Spans) -> Packets:
    header = gather(data, spans.start, _IPV4)
    first, length = header["first"].copy(), numbers(header["length"])
    start = spans.start + (first & 15) * 4
    # With segmentation offload the sender's capture has no length yet.
    wire_end = np.where(length, spans.start + length, spans.end)
    protocol = np.where(header["fragment"] & 0x3FFF, IPV4_FRAGMENT, numbers(header["protocol"]))
    end = np.minimum(spans.end, wire_end)
    packets = Packets(spans.frame, protocol, start, end, wire_end, spans.start + 12, np.full_like(start, 4))
    return take(packets, (first >= 0x45) & (first <= 0x4F) & (start <= wire_end) & (spans.start + 10 <= end))


def _ipv6(data: Bytes, spans: Spans) -> Packets:
    header = gather(data, spans.start, _IPV6)
    start, length = spans.start + 40, numbers(header["length"])
    wire_end = np.where(length, start + length, spans.end)
    end = np.minimum(spans.end, wire_end)
    protocol = numbers(header["protocol"])
    packets = Packets(spans.frame, protocol, start, end, wire_end, spans.start + 8, np.full_like(start, 16))
    return take(packets, (header["first"] >> 4 == 6) & (spans.start + 7 <= end))


def is_extension(protocols: Numbers) -> Mask:
    return _IS_EXTENSION[protocols]


def is_opened(protocols: Numbers) -> Mask:
    """Whether `open_tunnels` knows them."""
    return np.isin(protocols, (_GRE, *_IP_IN_IP))


def carries_more(protocols: Numbers) -> Mask:
    """Whether further headers must be read to tell what a packet holds."""
    return is_extension(protocols) | is_opened(protocols)


def strip_extensions(data: Bytes, packets: Packets) -> Packets:
    for _ in range(MAX_EXTENSION_HEADERS):
        rows = np.flatnonzero(_IS_EXTENSION[packets.protocol])
        rows = rows[packets.start[rows] + 2 <= packets.end[rows]]
        if not len(rows):
            break
        protocol, start = packets.protocol.copy(), packets.start.copy()
        following, units = data[start[rows]], numbers(data[start[rows] + 1])
        start[rows] += np.where(protocol[rows] == _AUTHENTICATION, (units + 2) * 4, (units + 1) * 8)
        protocol[rows] = following
        packets = packets._replace(protocol=protocol, start=start)
    return packets


def open_tunnels(data: Bytes, packets: Packets) -> tuple[Packets, Spans]:
    """The packets that are no tunnel, and the contents of those that are, by EtherType."""
    whole = packets.start + 8 <= packets.end
    port = gather(data, np.minimum(packets.start, packets.end) + 2, ">u2")
    vxlan = (port == _VXLAN_PORTS[0]) | (port == _VXLAN_PORTS[1])
    if vxlan.any():
        # As a RaSTA length, VXLAN's flags would be 8, so RaSTA on these ports is still found.
        flags = gather(data, np.minimum(packets.start, packets.end) + 8, ">u2")
        vxlan &= (packets.protocol == UDP) & (packets.start + 16 <= packets.end) & (flags == 0x0800)
    gre = (packets.protocol == _GRE) & whole
    contents = [_bridged(data, _spans(take(packets, vxlan), _BRIDGED, 16)), _gre(data, take(packets, gre))]
    for protocol, ether_type in _IP_IN_IP.items():
        contents.append(_spans(take(packets, (packets.protocol == protocol) & whole), ether_type, 0))
    return take(packets, ~vxlan), join(contents)


def _spans(packets: Packets, ether_type: int, header: int) -> Spans:
    return Spans(packets.frame, np.full_like(packets.frame, ether_type), packets.start + header, packets.end)


def _gre(data: Bytes, packets: Packets) -> Spans:
    flags = numbers(data[packets.start])
    ether_type = numbers(gather(data, packets.start + 2, ">u2"))
    has_checksum, has_key, is_numbered = flags >> 7, flags >> 5 & 1, flags >> 4 & 1
    start = packets.start + 4 * (1 + has_checksum + has_key + is_numbered)
    # ERSPAN type I has no header and no sequence number. Type III may have a second header.
    start += np.where(ether_type == _ERSPAN_2, 8 * is_numbered, 0)
    start += np.where(ether_type == _ERSPAN_3, 12 + 8 * (data[start + 11] & 1), 0)
    ether_type[(ether_type == _ERSPAN_2) | (ether_type == _ERSPAN_3)] = _BRIDGED
    return _bridged(data, Spans(packets.frame, ether_type, start, packets.end))


def _bridged(data: Bytes, spans: Spans) -> Spans:
    """Strips the Ethernet header from those spans that have one."""
    bridged = spans.type == _BRIDGED
    start = spans.start + 14 * bridged
    ether_type = np.where(bridged, gather(data, np.minimum(start, spans.end) - 2, ">u2"), spans.type)
    return take(Spans(spans.frame, ether_type, start, spans.end), start <= spans.end)
