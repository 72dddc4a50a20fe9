"""Finds where records end, so that a capture that the user stops does not end inside one."""

import struct

from ..capture.files import pcap, pcapng
from ..capture.files.blocks import byte_order, padded
from ..capture.files.packed import packing_of
from ..capture.frames import MAX_FRAME_BYTES

_PCAP_HEADER = 24
_SHORTEST_BLOCK = 12


class WholeRecords:
    """What it cannot follow it lets through, for the reader to judge."""

    def __init__(self) -> None:
        self.rest = bytearray()
        self._magic: bytes | None = None
        self._following = True
        self._order = "<"
        self._header_passed = False

    @property
    def is_capture(self) -> bool:
        magic = self._magic or b""
        return magic in pcap.MAGICS or magic == pcapng.MAGIC or packing_of(magic) is not None

    def take(self, data: bytes) -> bytes:
        self.rest += data
        if self._magic is None:
            if len(self.rest) < len(pcapng.MAGIC):
                return b""
            self._magic = bytes(self.rest[: len(pcapng.MAGIC)])
            self._following = self._magic in pcap.MAGICS or self._magic == pcapng.MAGIC
        end = 0
        while self._following and (size := self._size(end)) and end + size <= len(self.rest):
            end += size
            self._header_passed = True
        whole = bytes(self.rest[:end] if self._following else self.rest)
        del self.rest[: len(whole)]
        return whole

    def _size(self, at: int) -> int:
        """Of the record at `at`; 0 if that cannot be told."""
        if self._magic in pcap.MAGICS:
            order, _, header = pcap.MAGICS[self._magic]
            if not self._header_passed:
                return _PCAP_HEADER
            if at + header > len(self.rest):
                return 0
            length: int = struct.unpack_from(f"{order}I", self.rest, at + 8)[0]
            self._following = length <= MAX_FRAME_BYTES
            return header + length
        if at + _SHORTEST_BLOCK > len(self.rest):
            return 0
        if self.rest.startswith(pcapng.MAGIC, at):
            self._order = byte_order(self.rest[at : at + _SHORTEST_BLOCK])
        size = padded(struct.unpack_from(f"{self._order}I", self.rest, at + 4)[0])
        self._following = _SHORTEST_BLOCK <= size <= pcapng.MAX_BLOCK_BYTES
        return size
