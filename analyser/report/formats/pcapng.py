"""A copy of the capture with each finding as a packet comment."""

import heapq
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ....tables.errors import InputError
from ...capture.batch import CaptureFile
from ...capture.files import blocks
from ...capture.files.blocks import INTERFACE, NUMBERED, OLD_PACKET, PACKET, SECTION, SIMPLE_PACKET, padded
from ...capture.files.pcapng import MAGIC, MAX_BLOCK_BYTES
from ...capture.files.reader import Record, read_records
from ...core.text import printable
from ..model import Report
from ..words.scope import context
from .spool import Row, Spool

MARK = "railshark: "  # opens our comments, so that a second run replaces them

_COMMENT = 1
_SECRETS = 10  # the block that holds a key log
_HOLDS_KEYS = "the copy holds the capture's decryption keys; `editcap --discard-all-secrets` removes them"
_PLACEHOLDER_LINK = 147  # reserved for private use
_LONGEST_OPTION = 0xFFFF


def render(report: Report, spool: Spool, paths: Mapping[str, Path], remarks: list[str]) -> Iterator[bytes]:
    """`paths` has the file of each capture that is not found under its name. `remarks` are for the user."""
    verdict = printable(f"{MARK}verdict {report.verdict} ({report.reason})")
    summary = "\n".join([verdict, *context(report)])
    sources = [(capture, paths.get(capture.name, Path(capture.name))) for capture in report.captures]
    capture, path = sources[0]
    with _open(path) as file:
        if len(sources) == 1 and file.read(len(MAGIC)) == MAGIC:
            file.seek(0)
            yield from _copied(file, capture, _Comments(spool, capture, False), summary, remarks)
            return
    yield from _merged(sources, spool, summary)


def _open(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read again: {error.strerror}") from None


class _Comments:
    """Of one capture, asked for in frame order."""

    def __init__(self, spool: Spool, capture: CaptureFile, with_origin: bool) -> None:
        self._rows = spool.rows_of(capture.name)
        self._next = next(self._rows, None)
        self._with_origin = with_origin

    def up_to(self, frame: int) -> list[str]:
        comments = []
        while self._next and self._next.frame <= frame:
            comments.append(self._comment(self._next))
            self._next = next(self._rows, None)
        return comments

    def _comment(self, row: Row) -> str:
        # In a merged copy, the frame numbers in a message are still those of its own capture.
        origin = f" (frame {row.frame} of {row.capture})" if self._with_origin else ""
        level, waiver = (
            (f"waived {row.severity}", f" (waiver: {row.waiver})") if row.waiver else (row.severity, "")
        )
        return f"{MARK}{level} {row.rule}: {row.message} [{row.requirement}]{waiver}{origin}"


def _copied(
    file: BinaryIO, capture: CaptureFile, comments: _Comments, summary: str, remarks: list[str]
) -> Iterator[bytes]:
    """One pcapng file, block by block, which keeps its interfaces, comments and secrets."""
    frame = 0
    for order, kind, body in _blocks(file):
        if kind in (PACKET, OLD_PACKET, SIMPLE_PACKET) or kind in NUMBERED:
            frame += 1
            if frame > capture.frames:  # damaged, or written since it was checked
                return
        elif kind in (SECTION, INTERFACE) and 0 < frame == capture.frames:  # it may be the damaged block
            return
        if kind == SECTION:
            head = body[:8] + struct.pack(f"{order}q", -1)  # its length changes
            body = head + _with_comments(body[16:], [] if frame else [summary], order)
        elif kind == _SECRETS:
            remarks[:] = [_HOLDS_KEYS]
        elif kind in (PACKET, OLD_PACKET):
            end = 20 + padded(struct.unpack_from(f"{order}I", body, 12)[0])
            body = body[:end] + _with_comments(body[end:], comments.up_to(frame), order)
        elif kind == SIMPLE_PACKET and (texts := comments.up_to(frame)):
            (wire,) = struct.unpack_from(f"{order}I", body)
            head = struct.pack(f"{order}5I", 0, 0, 0, min(wire, len(body) - 4), wire)
            kind, body = PACKET, head + body[4:][: padded(wire)] + _with_comments(b"", texts, order)
        yield blocks.block(kind, body, order)


def _blocks(file: BinaryIO) -> Iterator[tuple[str, int, bytes]]:
    """Byte order, type and body of each block, up to the first damage."""
    order = "<"
    while len(head := file.read(12)) == 12:
        if head.startswith(MAGIC):
            order = blocks.byte_order(head)
        kind, declared = struct.unpack_from(f"{order}II", head)
        size = padded(declared)
        block = head + file.read(size - 12) if 12 <= size <= MAX_BLOCK_BYTES else b""
        if not block or len(block) < size or padded(struct.unpack(f"{order}I", block[-4:])[0]) != size:
            return
        yield order, kind, block[8:-4]


def _merged(sources: Sequence[tuple[CaptureFile, Path]], spool: Spool, summary: str) -> Iterator[bytes]:
    """Any captures in order of time, with an interface for each file and link type."""
    yield blocks.section(_with_comments(b"", [summary], "<"))
    interfaces: dict[tuple[str, int], int] = {}
    for capture, record, comments in _in_time_order(sources, spool):
        link = _PLACEHOLDER_LINK if record.link_type is None else record.link_type
        if (capture.name, link) not in interfaces:
            interfaces[capture.name, link] = len(interfaces)
            yield blocks.interface(link, printable(capture.name))
        data = b"" if record.link_type is None else record.data
        options = _with_comments(b"", comments, "<")
        yield blocks.packet(interfaces[capture.name, link], record.time, data, record.wire_length, options)


def _in_time_order(
    sources: Sequence[tuple[CaptureFile, Path]], spool: Spool
) -> Iterator[tuple[CaptureFile, Record, list[str]]]:
    """A file is opened only when its time has come, as a ring buffer may have thousands."""
    heap = [(capture.first_time or 0, index) for index, (capture, _) in enumerate(sources) if capture.frames]
    heapq.heapify(heap)
    opened: dict[int, tuple[Iterator[Record], _Comments, Record | None]] = {}
    while heap:
        _, index = heapq.heappop(heap)
        capture, path = sources[index]
        if index in opened:
            records, comments, record = opened.pop(index)
        else:
            records, comments = read_records(path), _Comments(spool, capture, len(sources) > 1)
            record = next(records, None)
        while record and record.frame <= capture.frames:
            if heap and (record.time, index) > heap[0]:
                opened[index] = records, comments, record
                heapq.heappush(heap, (record.time, index))
                break
            yield capture, record, comments.up_to(record.frame)
            record = next(records, None)


def _with_comments(options: bytes, comments: list[str], order: str) -> bytes:
    """A block's options, with `comments` in the place of our earlier ones."""
    if not comments and MARK.encode() not in options:
        return options
    kept, at = [], 0
    while at + 4 <= len(options):
        code, length = struct.unpack_from(f"{order}HH", options, at)
        value = options[at + 4 : at + 4 + length]
        if code == 0 or len(value) < length:
            break
        if not (code == _COMMENT and value.startswith(MARK.encode())):
            kept.append(blocks.option(code, value, order))
        at += 4 + padded(length)
    texts = (comment.encode()[:_LONGEST_OPTION].decode(errors="ignore").encode() for comment in comments)
    return b"".join((*kept, *(blocks.option(_COMMENT, text, order) for text in texts), blocks.END_OF_OPTIONS))
