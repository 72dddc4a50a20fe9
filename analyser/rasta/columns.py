"""PDUs as arrays: their headers, and the checks that need only their own bytes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture.arrays import HASH_FACTOR, Mask, Numbers, gather
from .pdu import HEADERS

Indices = NDArray[np.intp]

HEADER = np.dtype(
    [
        ("length", "<u2"),
        ("reserved", "<u2"),
        ("redundancy_sn", "<u4"),
        ("safety_length", "<u2"),
        ("type", "<u2"),
        ("ids", "<u8"),
        ("sn", "<u4"),
        ("cs", "<u4"),
        ("ts", "<u4"),
        ("cts", "<u4"),
    ]
)
_MAX_MESSAGES = 8  # in one PDU; fuller ones take the slow way
_FEW = 100
_CHUNK = 20_000  # rows whose MD4 state fits the processor's cache


class Fields(NamedTuple):
    """Of each PDU. Differences of the unsigned ones wrap, so that a step backwards is a very large one."""

    type: NDArray[Any]
    redundancy_sn: NDArray[Any]
    sn: NDArray[Any]
    cs: NDArray[Any]
    ts: NDArray[Any]
    cts: NDArray[Any]
    time: NDArray[Any]


class Pdus(NamedTuple):
    """The PDUs that the checks are to prove, each once."""

    new: Fields
    own: Fields  # its sender's last PDU
    peer: Fields
    blind: Mask  # the capture lacks the peer's PDUs that this end confirms, so `peer` is old, or all zeros
    peer_heard: Numbers  # the time of the peer's last sign of life, or else of this PDU
    usable: Mask  # a whole heartbeat or Data PDU that follows in order; what is proven of others is ignored
    headers: NDArray[np.void]
    length: Numbers
    body: Numbers  # its length
    messages: Numbers  # how many fill the body exactly, or else 0
    data: NDArray[np.uint8]
    offset: Numbers

    def by_length(self, wanted: Mask, length: Numbers) -> Iterator[tuple[Indices, NDArray[np.uint8]]]:
        """The first `length` bytes of the wanted, usable PDUs, in rectangles, with the PDUs' indices."""
        for size, rows in length_classes(length, wanted & self.usable):
            yield rows, _byte_rows(self.data, self.offset[rows], size)


class Run(NamedTuple):
    """Consecutive PDUs of one connection."""

    pdus: Pdus
    end: Indices  # each one's sender
    span: slice


def _byte_rows(data: NDArray[np.uint8], offset: NDArray[np.int64], width: int) -> NDArray[np.uint8]:
    return gather(data, offset, f"V{width}").view(np.uint8).reshape(-1, width)


def read_headers(data: NDArray[np.uint8], offset: NDArray[np.int64]) -> NDArray[np.void]:
    return gather(data, offset, HEADER)


def select(headers: NDArray[np.void], rows: Indices) -> NDArray[np.void]:
    """`headers[rows]`, which numpy would copy field by field."""
    return headers.view(f"V{HEADERS}").take(rows).view(HEADER)


def mixed(one: NDArray[np.uint64], other: NDArray[np.unsignedinteger]) -> NDArray[np.uint64]:
    """One key for both."""
    return one ^ other.astype(np.uint64) * HASH_FACTOR


def first_equal(keys: NDArray[np.uint64]) -> Indices:
    """For each key, the index of the first that equals it. A hash table does this sooner than a sort."""
    first, left = np.empty(len(keys), np.intp), np.arange(len(keys))
    while len(left):
        bits = len(left).bit_length() + 1
        keys = (keys ^ keys >> np.uint64(29)) * HASH_FACTOR  # distinct keys stay distinct, and meet others
        slots, table = (keys >> np.uint64(64 - bits)).view(np.int64), np.empty(1 << bits, np.int32)
        table[slots[::-1]] = np.arange(len(left) - 1, -1, -1, dtype=np.int32)
        found = table.take(slots)
        first[left] = left.take(found)
        collided = np.flatnonzero(keys.take(found) != keys)
        keys, left = keys[collided], left[collided]
    return first


def byte_strings(data: NDArray[np.uint8], start: Numbers, length: Numbers) -> list[bytes]:
    view, stop = data.data, start + length
    if len(length) < _FEW:
        return [view[a:b].tobytes() for a, b in zip(start.tolist(), stop.tolist(), strict=True)]
    strings = np.empty(len(length), object)
    for size, rows in length_classes(length, np.ones(len(length), bool)):
        strings[rows] = gather(data, start[rows], f"V{size}").astype(object)
    found: list[bytes] = strings.tolist()
    return found


def length_classes(length: NDArray[np.int64], wanted: Mask) -> Iterator[tuple[int, Indices]]:
    """The wanted rows by their length, which is below 2^16."""
    rows = np.flatnonzero(wanted)
    lengths = length[rows].astype(np.uint16)
    counts, rows, stop = np.bincount(lengths), rows[np.argsort(lengths, kind="stable")], 0
    for size in np.flatnonzero(counts).tolist():
        start, stop = stop, stop + counts.item(size)
        for first in range(start, stop, _CHUNK):
            yield size, rows[first : min(first + _CHUNK, stop)]


def are_equal(data: NDArray[np.uint8], one: NDArray[np.int64], other: NDArray[np.int64], length: int) -> Mask:
    differs = _byte_rows(data, one, length) != _byte_rows(data, other, length)
    return ~differs.any(axis=1) if differs.any() else np.ones(len(one), bool)


def count_messages(data: NDArray[np.uint8], start: Numbers, body: Numbers) -> Numbers:
    """How many length-prefixed messages fill each body exactly, or else 0."""
    count = np.zeros(len(start), np.int64)
    rows, at, end = np.arange(len(start)), start, start + body
    for number in range(1, _MAX_MESSAGES + 1):
        size = gather(data, at, "<u2")
        usable = size > 0
        at = at + 2 + size
        count[rows[usable & (at == end)]] = number
        more = usable & (at + 2 < end)
        rows, at, end = rows[more], at[more], end[more]
        if not len(rows):
            break
    return count
