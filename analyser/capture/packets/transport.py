"""UDP and TCP headers, on arrays."""

from typing import NamedTuple

import numpy as np

from ...core.scope import Cause
from ..arrays import Bytes, Hashes, Mask, Numbers, gather, numbers, take
from .flows import flow_ids
from .ip import TCP, UDP, Packets

FIN, SYN, RST, ACK = 1, 2, 4, 16
CUT = Cause(
    "cut-headers",
    "the snap length cut frames before it showed what they carry",
    "a capture of whole frames (-s 0)",
)

_UDP = np.dtype([("ports", ">u4"), ("length", ">u2"), ("checksum", ">u2")])
_TCP = np.dtype(
    [("ports", ">u4"), ("seq", ">u4"), ("ack", ">u4"), ("words", "u1"), ("flags", "u1"), ("", "V2")]
)


class Datagrams(NamedTuple):
    frame: Numbers
    start: Numbers
    length: Numbers
    wire_length: Numbers
    flow_id: Hashes
    addresses: Numbers
    address_length: Numbers
    ports: Numbers  # the source in the upper 16 bits
    vlan: Numbers
    is_rasta: Mask


class Segments(NamedTuple):
    frame: Numbers
    start: Numbers
    length: Numbers
    wire_length: Numbers
    flow_id: Hashes
    addresses: Numbers
    address_length: Numbers
    ports: Numbers
    vlan: Numbers
    seq: Numbers
    ack: Numbers
    flags: Bytes


def strip_udp(data: Bytes, packets: Packets, vlan: Numbers, cut: list[Numbers]) -> Datagrams:
    """`vlan` is that of each frame. The frames that end inside the header are added to `cut`."""
    packets = _with_header(take(packets, packets.protocol == UDP), 8, cut)
    header = gather(data, packets.start, _UDP)
    declared = numbers(header["length"])
    wire_end = np.minimum(np.where(declared, packets.start + declared, packets.wire_end), packets.wire_end)
    datagrams = _payloads(data, packets, UDP, packets.start + 8, wire_end, numbers(header["ports"]), vlan)
    return take(datagrams, datagrams.wire_length >= 0)


def strip_tcp(data: Bytes, packets: Packets, vlan: Numbers, cut: list[Numbers]) -> Segments:
    packets = _with_header(take(packets, packets.protocol == TCP), 20, cut)
    header = gather(data, packets.start, _TCP)
    start = packets.start + (header["words"] >> 4) * 4
    payloads = _payloads(data, packets, TCP, start, packets.wire_end, numbers(header["ports"]), vlan)
    segments = Segments(
        *payloads[:-1], numbers(header["seq"]), numbers(header["ack"]), header["flags"].copy()
    )
    # Of a segment that is cut inside its options, all is known that counts.
    segments = segments._replace(start=np.minimum(start, packets.end), length=np.maximum(segments.length, 0))
    return take(segments, (start >= packets.start + 20) & (segments.wire_length >= 0))


def _with_header(packets: Packets, length: int, cut: list[Numbers]) -> Packets:
    whole = packets.start + length <= packets.end
    if not whole.all():
        cut.append(packets.frame[~whole & (packets.start + length <= packets.wire_end)])
    return take(packets, whole)


def _payloads(
    data: Bytes,
    packets: Packets,
    protocol: int,
    start: Numbers,
    wire_end: Numbers,
    ports: Numbers,
    vlan: Numbers,
) -> Datagrams:
    lengths = (np.minimum(packets.end, wire_end) - start, wire_end - start)
    ids = flow_ids(data, packets, ports, protocol)
    where = (packets.addresses, packets.address_length, ports, vlan[packets.frame])
    return Datagrams(packets.frame, start, *lengths, ids, *where, np.zeros(len(ids), np.bool_))
