"""UDP and TCP headers, on arrays."""

import ipaddress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.scope import Cause
from .accounts import Books
from .arrays import Bytes, Numbers, gather, numbers, take
from .batch import Endpoint, Flow
from .ip import TCP, UDP, Packets
from .rules.capture_gap import CAPTURE_GAP

_UDP = np.dtype([("ports", ">u4"), ("length", ">u2"), ("checksum", ">u2")])
_TCP = np.dtype(
    [("ports", ">u4"), ("seq", ">u4"), ("ack", ">u4"), ("words", "u1"), ("flags", "u1"), ("", "V2")]
)
CUT = Cause(
    "cut-headers",
    "the snap length cut frames before it showed what they carry",
    "a capture of whole frames (-s 0)",
)
_ODD = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9))


class Payloads(NamedTuple):
    """What UDP or TCP carries."""

    frame: Numbers
    start: Numbers
    length: Numbers
    wire_length: Numbers
    flow_id: NDArray[np.uint64]
    addresses: Numbers
    address_length: Numbers
    ports: Numbers  # the source in the upper 16 bits


class Control(NamedTuple):
    """The rest of a TCP header."""

    seq: Numbers
    ack: Numbers
    flags: Numbers
    reverse_id: NDArray[np.uint64]  # the flow_id of the other direction


def strip_udp(data: Bytes, packets: Packets, books: Books) -> Payloads:
    packets = _with_header(take(packets, packets.protocol == UDP), 8, books)
    header = gather(data, packets.start, _UDP)
    declared, ports = numbers(header["length"]), numbers(header["ports"])
    wire_end = np.minimum(np.where(declared, packets.start + declared, packets.wire_end), packets.wire_end)
    start = packets.start + 8
    payloads = _payloads(packets, start, wire_end, _flow_ids(data, packets, ports, UDP), ports)
    return take(payloads, start <= wire_end)


def strip_tcp(data: Bytes, packets: Packets, books: Books) -> tuple[Payloads, Control]:
    packets = _with_header(take(packets, packets.protocol == TCP), 20, books)
    length = numbers(data[packets.start + 12] >> 4) * 4
    packets = _with_header(take(packets, length >= 20), length[length >= 20], books)
    header = gather(data, packets.start, _TCP)
    start, ports = packets.start + numbers(header["words"] >> 4) * 4, numbers(header["ports"])
    payloads = _payloads(packets, start, packets.wire_end, _flow_ids(data, packets, ports, TCP), ports)
    reverse_id = _flow_ids(data, packets, ports, TCP, reverse=True)
    return payloads, Control(
        numbers(header["seq"]), numbers(header["ack"]), numbers(header["flags"]), reverse_id
    )


def book_cut(frames: Numbers, books: Books) -> None:
    books.book(CUT, frames, CAPTURE_GAP, f"{CUT.what}; capture whole frames (-s 0)")


def _with_header(packets: Packets, length: int | Numbers, books: Books) -> Packets:
    header_end = packets.start + length
    whole = header_end <= packets.end
    book_cut(packets.frame[~whole & (header_end <= packets.wire_end)], books)
    return take(packets, whole)


def _payloads(
    packets: Packets, start: Numbers, wire_end: Numbers, flow_id: NDArray[np.uint64], ports: Numbers
) -> Payloads:
    lengths = (np.minimum(packets.end, wire_end) - start, wire_end - start)
    return Payloads(packets.frame, start, *lengths, flow_id, packets.addresses, packets.address_length, ports)


def _flow_ids(
    data: Bytes, packets: Packets, ports: Numbers, protocol: int, *, reverse: bool = False
) -> NDArray[np.uint64]:
    """A 64-bit hash of addresses, ports and protocol."""
    hashes = gather(data, packets.addresses, "<u8")
    if reverse:
        hashes = hashes << np.uint64(32) | hashes >> np.uint64(32)
        ports = (ports & 0xFFFF) << 16 | ports >> 16
    long = np.flatnonzero(packets.address_length == 16)
    if len(long):
        words = gather(data, packets.addresses[long], "V32").view("<u8").reshape(-1, 4)
        folded = np.ones(len(long), np.uint64)
        for column in (2, 3, 0, 1) if reverse else (0, 1, 2, 3):
            folded = _stir(folded ^ words[:, column])
        hashes[long] = folded
    return _stir(_stir(hashes) ^ (ports | protocol << 32).view(np.uint64))


def _stir(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for factor in _ODD:
        values = values * factor
        values ^= values >> np.uint64(32)
    return values


def read_flow(data: bytes, protocol: int, addresses: int, address_length: int, ports: int) -> Flow:
    source, destination = (
        str(ipaddress.ip_address(data[at : at + address_length]))
        for at in (addresses, addresses + address_length)
    )
    endpoints = (Endpoint(source, ports >> 16), Endpoint(destination, ports & 0xFFFF))
    return Flow("udp" if protocol == UDP else "tcp", *endpoints)
