"""Writes the chosen frames as one pcapng, unchanged and with their own time stamps."""

import heapq
import struct
from collections.abc import Iterator, Mapping, Sequence

from ...capture.batch import CaptureFile
from ...capture.files import blocks
from ...capture.files.reader import Record, read_records
from .choice import Choice

_SECRETS = 10  # a Decryption Secrets Block


def pcapng(captures: Sequence[CaptureFile], choice: Choice, secrets: Mapping[int, bytes]) -> Iterator[bytes]:
    yield blocks.section()
    for kind, text in secrets.items():
        yield blocks.block(_SECRETS, struct.pack("<II", kind, len(text)) + text + bytes(-len(text) % 4))
    # Each capture point keeps an interface of its own, since its clock may be off.
    interfaces: dict[tuple[int, int, int], int] = {}
    sources = (
        _chosen(capture, point, choice.frames(index))
        for index, (capture, point) in enumerate(zip(captures, _points(captures), strict=True))
    )
    for _, point, record in heapq.merge(*sources, key=lambda entry: entry[0]):
        if record and record.link_type is not None:
            key = point, record.interface, record.link_type
            if key not in interfaces:
                interfaces[key] = len(interfaces)
                yield blocks.interface(record.link_type, f"capture {point + 1}, interface {record.interface}")
            yield blocks.packet(interfaces[key], record.time, record.data, record.wire_length)


def _points(captures: Sequence[CaptureFile]) -> Iterator[int]:
    """Files that follow each other, as a ring buffer's do, come from one."""
    ends: list[int] = []
    for capture in captures:
        point = next((n for n, end in enumerate(ends) if end <= (capture.first_time or 0)), len(ends))
        ends[point : point + 1] = [capture.last_time or 0]
        yield point


def _chosen(capture: CaptureFile, point: int, bits: bytes) -> Iterator[tuple[int, int, Record | None]]:
    if not bits.strip(b"\0"):
        return
    yield capture.first_time or 0, point, None  # so that a file is opened only when its time has come
    for record in read_records(capture.name):
        if record.frame <= capture.frames and bits[record.frame >> 3] >> (record.frame & 7) & 1:
            yield record.time, point, record
