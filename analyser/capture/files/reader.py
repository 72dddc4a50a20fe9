"""Reads one capture, piece by piece."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ....tables.errors import InputError
from ..arrays import Bytes, join
from ..batch import PADDING, CaptureFile
from ..frames import LANE_BITS, NO_LINK, DamageError, Format, Frames, Records
from . import foreign, pcap, pcapng
from .inputs import Input, expand
from .packed import Unpacked, packing_of
from .storage import NothingYetError, Stored

MAX_SECRETS_BYTES = 64 << 20  # that wait to be taken

_BOOKKEEPING = 100  # bytes for each block of them
_HEAD_BYTES = 512
_RECORDS_PIECE = 1 << 20


class NoCaptureError(InputError):
    """The file is empty or of another kind."""

    def __init__(self, name: str, head: bytes) -> None:
        super().__init__(f"{name}: {foreign.describe(head)}")
        self.head = head


class Reader:
    """Fills in `capture` as it reads. If it has to stop early, `damage` says why."""

    def __init__(
        self, source: Input, index: int = 0, lane: int = 0, *, digest: bool = False, live: bool = False
    ) -> None:
        self.capture = CaptureFile(source.name)
        self.damage: str | None = None
        self.stored = Stored(source, digest=digest, live=live)
        self._index = index
        self._lane = lane
        self._live = live
        self._bytes: Stored | Unpacked = self.stored
        self._format: Format | None = None
        self._rest = b""  # read, but not yet part of a whole record
        self._done = False

    def read(self, size: int) -> Frames | None:
        """The frames in about `size` further bytes, at least one. None at the end.

        A live source may raise NothingYetError.
        """
        while not self._done:
            if frames := self._read_piece(size):
                return frames
        return None

    def take_secrets(self) -> list[tuple[int, bytes]]:
        if not self._format:
            return []
        secrets, self._format.secrets = self._format.secrets, []
        return secrets

    def _read_piece(self, size: int) -> Frames | None:
        found: list[Records] = []
        room = data = np.empty(0, np.uint8)
        try:
            opening = self._format is None
            self._format = self._format or self._open()
            room, end = self._fill(size, opening=opening)
            if end == len(self._rest) and not opening:
                if self._rest:
                    where = "a record" if self._format.opened else "its header"
                    raise DamageError(f"the file ends inside {where}")
                self._finish()
                return None
            data = room[: end + PADDING]
            data[end:] = 0
            self._rest = data[self._format.parse(data.data, end, found) : end].tobytes()
            if sum(len(content) + _BOOKKEEPING for _, content in self._format.secrets) > MAX_SECRETS_BYTES:
                raise DamageError(f"its decryption secrets exceed the limit of {MAX_SECRETS_BYTES >> 20} MiB")
        except DamageError as damage:
            self.damage = str(damage)
            self._finish()
            if self._format is None or not self._format.opened:
                raise InputError(f"{self.capture.name}: {damage}") from None
        return self._number(data, room, join(found)) if found else None

    def _fill(self, size: int, *, opening: bool) -> tuple[Bytes, int]:
        """A buffer with the rest of the last piece and the next one, and where they end."""
        start, size, piece = len(self._rest), max(size, len(self._rest)), None
        # Live, the head may hold whole records, which must not wait for more. Damage comes again later.
        with suppress(DamageError) if opening else nullcontext():
            if self._bytes is self.stored and (left := self.stored.left()) is not None:
                size = min(size, left)
            else:
                piece = b""
                piece = piece if opening and self._live else self._bytes.read(size)
                size = len(piece)
        room = np.empty(start + size + size // 2 + PADDING, np.uint8)
        room.data[:start] = self._rest
        if piece is None:
            return room, start + self.stored.read_into(room.data[start : start + size])
        room.data[start : start + len(piece)] = piece
        return room, start + len(piece)

    def _open(self) -> Format:
        head = self._read_head()
        if packing := packing_of(head):
            self._bytes = Unpacked(self.stored, head, packing, live=self._live)
            head = self._read_head()
        self._rest = head
        if head[:4] in pcap.MAGICS:
            return pcap.Pcap(head[:4])
        if head.startswith(pcapng.MAGIC):
            return pcapng.Pcapng()
        self.stored.close()
        raise NoCaptureError(self.capture.name, head)

    def _read_head(self) -> bytes:
        head = b""
        while len(head) < len(pcapng.MAGIC):
            with suppress(NothingYetError):
                if not (piece := self._bytes.read(_HEAD_BYTES)):
                    break
                head += piece
        return head

    def _finish(self) -> None:
        self._done = True
        self._rest = b""
        self._bytes = self.stored
        if not (self._live and self.damage):  # the rest of a live stream may never come
            self.capture.sha256 = self.stored.sha256()
        self.stored.close()

    def _number(self, data: Bytes, room: Bytes, records: Records) -> Frames | None:
        capture, count = self.capture, len(records.time)
        if not count:
            return None
        number = np.arange(capture.frames + 1, capture.frames + 1 + count, dtype=np.int64)
        capture.frames += count
        packets = records.link != NO_LINK
        times = records.time if packets.all() else records.time[packets]
        if len(times):
            capture.first_time = int(times[0]) if capture.first_time is None else capture.first_time
            capture.last_time = int(times[-1])
        if self._lane:
            records = records._replace(point=records.point | self._lane << LANE_BITS)
        return Frames(
            data, records, np.full(count, self._index, np.int64), number, np.zeros(count, np.int64), room
        )


class Record(NamedTuple):
    frame: int  # Wireshark's number
    time: int  # nanoseconds since 1970, UTC
    link_type: int | None  # None: no packet, but Wireshark numbers it; `data` is the whole pcapng block
    data: bytes
    wire_length: int
    interface: int = 0  # tells the capture points of one file apart


def read_records(source: str | Path | BinaryIO) -> Iterator[Record]:
    """The records of one capture, up to its end or its first damage."""
    reader = Reader(expand([source])[0])
    while frames := reader.read(_RECORDS_PIECE):
        columns = (column.tolist() for column in (frames.number, *frames.records))
        buffer = frames.data.tobytes()
        reader.take_secrets()
        for number, offset, length, wire_length, link, time, point in zip(*columns, strict=True):
            data = buffer[offset : offset + length]
            yield Record(number, time, None if link == NO_LINK else link, data, wire_length, point)
