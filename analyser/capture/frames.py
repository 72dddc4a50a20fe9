"""What the readers of both capture formats have in common."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Bytes, Numbers, copy_spans, from_rows, take
from .batch import PADDING

MAX_FRAME_BYTES = 256 << 10  # Wireshark's own limit
SECOND = 1_000_000_000
LATEST_TIME = 7_258_118_400 * SECOND  # the year 2200; the difference of any two times fits 64 bits
NO_LINK = -1  # the link type of a record that Wireshark numbers although it is no packet
CLOCK_BITS, LANE_BITS = 17, 44
EXPORTED = 252  # the link type of Wireshark's exported PDUs
EXPORTED_IP = 0xFFFF  # ours, for those that have been made IP packets


class DamageError(Exception):
    """The capture cannot be read past this point. The message says why."""


class Records(NamedTuple):
    """Records of a capture file, and where their frames stand in a buffer."""

    offset: Numbers
    length: Numbers
    wire_length: Numbers
    link: Numbers
    time: Numbers
    point: Numbers  # where it was captured: the interface, and above CLOCK_BITS the section and the file


class Frames(NamedTuple):
    data: Bytes  # ends with PADDING spare bytes
    records: Records
    capture: Numbers
    number: Numbers
    shift: Numbers  # what was added to the time stamps
    room: Bytes | None = None  # it begins with `data`; other frames can join these without a copy of them all


class Origin(NamedTuple):
    """The frame that something came in."""

    position: int
    capture: int
    frame: int
    time: int
    shift: int


class Origins(NamedTuple):
    position: Numbers
    capture: Numbers
    frame: Numbers
    time: Numbers
    shift: Numbers


class Format(Protocol):
    opened: bool  # the file's header has been read
    secrets: list[tuple[int, bytes]]  # from Decryption Secrets Blocks: type and content

    def parse(self, data: memoryview, end: int, found: list[Records]) -> int:
        """Adds the whole records in `data[:end]` to `found`, and tells how many bytes it has used.

        When it raises DamageError, `found` holds the records before the damage.
        """


def extended(data: Bytes, added: bytes | bytearray) -> Bytes:
    return np.concatenate((data, np.frombuffer(added + bytes(PADDING), np.uint8))) if added else data


def part(frames: Frames, rows: Numbers | slice) -> Frames:
    return Frames(
        frames.data, take(frames.records, rows), frames.capture[rows], frames.number[rows], frames.shift[rows]
    )


def joined(parts: Sequence[Frames]) -> Frames:
    """In one buffer, and in columns that nothing else uses."""
    spans = [(int(each.offset.min()), int((each.offset + each.length).max())) for _, each, *_ in parts]
    size = sum(end - start for start, end in spans) + PADDING
    last = parts[-1] if parts else None
    if (
        last
        and last.room is not None
        and len(last.data) + size - (spans[-1][1] - spans[-1][0]) <= len(last.room)
    ):
        data, size = last.room, len(last.data)
    else:
        data, size, last = np.empty(size, np.uint8), 0, None
    records = [from_rows(Records, [])]
    for each, (start, end) in zip(parts, spans, strict=True):
        if each is last:
            records.append(each.records)
        else:
            data[size : size + end - start] = each.data[start:end]
            records.append(each.records._replace(offset=each.records.offset + (size - start)))
            size += end - start
    data[size : size + PADDING] = 0
    columns = zip([records[0].time] * 3, *(each[2:5] for each in parts), strict=True)
    capture, number, shift = map(np.concatenate, columns)
    own = Records._make(map(np.concatenate, zip(*records, strict=True)))
    return Frames(data[: size + PADDING], own, capture, number, shift)


def compacted(frames: Frames) -> Frames:
    """With no more of the buffer than they need."""
    records = frames.records
    offset = np.cumsum(records.length) - records.length
    data = np.zeros(int(records.length.sum()) + PADDING, np.uint8)
    copy_spans(frames.data, records.offset, records.length, data, offset)
    return part(frames._replace(data=data, records=records._replace(offset=offset)), np.arange(len(offset)))
