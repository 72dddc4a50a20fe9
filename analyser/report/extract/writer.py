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
    sources = (_chosen(captures, choice, point, files) for point, files in enumerate(_points(choice)))
    for _, point, record in heapq.merge(*sources, key=lambda entry: entry[0]):
        if record.link_type is not None:
            key = point, record.interface, record.link_type
            if key not in interfaces:
                interfaces[key] = len(interfaces)
                yield blocks.interface(record.link_type, f"capture {point + 1}, interface {record.interface}")
            yield blocks.packet(interfaces[key], record.time, record.data, record.wire_length)


def _points(choice: Choice) -> list[list[int]]:
    """Files that follow each other, as a ring buffer's do, come from one, whatever its clock says."""
    points: list[list[int]] = []
    for index, (first, _) in sorted(choice.extents.items(), key=lambda item: item[1]):
        free = next((files for files in points if choice.extents[files[-1]][1] < first), None)
        if free is None:
            points.append(free := [])
        free.append(index)
    return points


def _chosen(
    captures: Sequence[CaptureFile], choice: Choice, point: int, files: list[int]
) -> Iterator[tuple[int, int, Record]]:
    for index in files:
        capture, bits, shift = captures[index], choice.frames(index), choice.extents[index][0].shift
        for record in read_records(capture.name) if bits.strip(b"\0") else ():
            if record.frame <= capture.frames and bits[record.frame >> 3] >> (record.frame & 7) & 1:
                yield record.time + shift, point, record
