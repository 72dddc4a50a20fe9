"""Looks inside what has a header of an unknown kind. There will always be another tunnel."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bytes, Mask, Numbers, copy_spans, gather, numbers
from ..batch import PADDING, Framer
from .ip import TCP, UDP
from .links import IPV4, IPV6, Spans

MAX_HEADER = 256  # bytes before the IP packet
MAX_TRAILER = 96  # bytes after it

_WINDOW = 64  # bytes that are searched at a time; PADDING lets them be read anywhere
_ROWS = 4096  # whose windows fit the processor's cache
_SHORTEST = 28
_IS_CARRIED = np.zeros(256, np.bool_)
_IS_CARRIED[[TCP, UDP, 4, 41, 47, 50, 51]] = True  # and the tunnels that may stand around them


def find_packets(data: Bytes, spans: Spans, wire_ends: Numbers) -> tuple[Spans, Numbers]:
    """The first IP packet in each span that fills the rest of it, and the indices of those spans."""
    starts = np.full(len(spans.frame), -1)
    for first in range(0, len(starts), _ROWS):
        rows = np.arange(first, min(first + _ROWS, len(starts)))
        for depth in range(0, MAX_HEADER, _WINDOW):
            rows = rows[(starts[rows] < 0) & (spans.start[rows] + depth + _SHORTEST <= spans.end[rows])]
            if not len(rows):
                break
            index, at = _candidates(data, spans.start[rows] + depth, wire_ends[rows])
            row = rows[index]
            sound = at + _SHORTEST <= spans.end[row]
            sound[sound] = _is_packet(data, at[sound], wire_ends[row[sound]])
            row, earliest = np.unique(row[sound], return_index=True)
            starts[row] = at[sound][earliest]
    rows = np.flatnonzero(starts >= 0)
    at = starts[rows]
    return Spans(spans.frame[rows], np.where(data[at] >> 4 == 6, IPV6, IPV4), at, spans.end[rows]), rows


def _candidates(data: Bytes, starts: Numbers, wire_ends: Numbers) -> tuple[Numbers, Numbers]:
    """In a window from each start, where the version and the length's upper byte could be an IP header's."""
    width = _WINDOW + 4
    flat = np.append(gather(data, starts, f"V{width}").view(np.uint8), np.zeros(4, np.uint8))
    upper = np.repeat((wire_ends - starts >> 8).astype(np.uint8), width)
    four = (flat[:-4] - np.uint8(0x45) < 11) & (upper - flat[2:-2] < 2)
    six = (flat[:-4] - np.uint8(0x60) < 16) & (upper - flat[4:] < 2)
    index, offset = np.divmod(np.flatnonzero(four | six), width)
    inside = offset < _WINDOW
    return index[inside], (starts[index] + offset)[inside]


def _is_packet(data: Bytes, at: Numbers, wire_end: Numbers) -> Mask:
    is_six = data[at] >> 4 == 6
    length = gather(data, at + np.where(is_six, 4, 2), ">u2") + np.where(is_six, 40, 0)
    trailer = wire_end - at - length
    sound: Mask = (length >= _SHORTEST) & (trailer >= 0) & (trailer <= MAX_TRAILER)
    rows = np.flatnonzero(sound)
    words = numbers(gather(data, at[rows], "V64").view(">u2")).reshape(-1, 32)
    in_header = np.arange(32) < (words[:, :1] >> 8 & 15) * 2
    # A sender's own capture may have no checksum yet.
    summed = ((words * in_header).sum(axis=1) % 0xFFFF == 0) | (words[:, 5] == 0)
    four = summed & _IS_CARRIED[words[:, 4] & 0xFF] & (words[:, 3] < 0x8000) & (words[:, 4] >> 8 > 0)
    # IPv6 has no checksum, so the header after it must bear it out.
    following = words[:, 3] >> 8
    six = (following == UDP) & (words[:, 22] == words[:, 2])
    six |= (following == TCP) & (words[:, 26] >= 0x5000) & (words[:, 26] & 0x0F20 == 0) & (words[:, 29] == 0)
    sound[rows] = np.where(is_six[rows], six, four)
    return sound


def find_messages(data: Bytes, spans: Spans, framers: Sequence[Framer]) -> Numbers:
    """The indices of the spans that hold a convincing header after their first byte."""
    found: set[int] = set()
    lengths = np.maximum(spans.end - spans.start - 1, 0)
    ends = np.cumsum(lengths)
    buffer = np.zeros(int(ends[-1:].sum()) + PADDING, np.uint8)
    copy_spans(data, spans.start + 1, lengths, buffer, ends - lengths)
    joined = buffer.tobytes()
    for framer in framers:
        at = 0
        while (at := framer.find(joined, at)) >= 0 and (row := int(ends.searchsorted(at, "right"))) < len(
            ends
        ):
            if at + (framer.length(joined, at) or 0) <= ends[row]:
                found.add(row)
                at = ends.item(row)
            else:
                at += 1
    return np.array(sorted(found), np.int64)
