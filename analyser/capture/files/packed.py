"""Captures that are packed with gzip, LZ4 or Zstandard, as Wireshark writes them."""

import sys
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from ..frames import DamageError
from .storage import Stored

# Captures shrink to a tenth or so. Far more than that is made to exhaust whoever opens it.
MAX_RATIO = 200
ALWAYS_UNPACKED = 64 << 20  # bytes

_PACKED_PIECE = 32 << 10
_UNPACKED_PIECE = 1 << 20


class _Gzip:
    """With the interface that the other decompressors share."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(wbits=31)
        self._corrupt = False
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, size: int) -> bytes:
        if self._corrupt:
            raise zlib.error
        data, before = self._member.unconsumed_tail + data, self._member.copy()
        try:
            piece = self._member.decompress(data, size)
        except zlib.error:
            self._corrupt, self.needs_input = True, False
            return _salvage(before, data)
        self.eof, self.unused_data = self._member.eof, self._member.unused_data
        self.needs_input = len(piece) < size and not self._member.unconsumed_tail
        return piece


def _salvage(member: "zlib._Decompress", data: bytes) -> bytes:
    """What `data` inflates to before its fault."""
    pieces = []
    for at in range(len(data)):
        try:
            pieces.append(member.decompress(data[at : at + 1]))
        except zlib.error:
            break
    return b"".join(pieces)


def _lz4() -> tuple[Any, type[Exception]]:
    from lz4.frame import LZ4FrameDecompressor  # type: ignore[import-untyped]

    return LZ4FrameDecompressor(), RuntimeError


def _zstandard() -> tuple[Any, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return zstd.ZstdDecompressor(), zstd.ZstdError


class Packing(NamedTuple):
    name: str
    start: Callable[[], tuple[Any, type[Exception]]]  # a decompressor for one member, and what it raises


_ZSTANDARD = Packing("Zstandard", _zstandard)
_PACKINGS = {
    b"\x1f\x8b": Packing("gzip", lambda: (_Gzip(), zlib.error)),
    b"\x04\x22\x4d\x18": Packing("LZ4", _lz4),
    b"\x28\xb5\x2f\xfd": _ZSTANDARD,
    b"\x50\x2a\x4d\x18": _ZSTANDARD,  # a frame to be skipped, with which pzstd begins
}


def packing_of(head: bytes) -> Packing | None:
    return next((packing for magic, packing in _PACKINGS.items() if head.startswith(magic)), None)


class Unpacked:
    """Unlike the libraries' own files, this hands on what precedes a fault, and never waits needlessly."""

    def __init__(self, stored: Stored, head: bytes, packing: Packing, *, live: bool) -> None:
        self._stored = stored
        self._live = live
        self._input = head
        self._packing = packing
        self._member, self._error = packing.start()
        self._size = 0
        self._damage: DamageError | None = None

    def read(self, size: int) -> bytes:
        pieces: list[bytes] = []
        try:
            while size > 0 and not self._damage and not (self._live and pieces):
                if (piece := self._unpack(min(size, _UNPACKED_PIECE))) is None:
                    break
                pieces += [piece] if piece else []
                size -= len(piece)
        except DamageError as damage:
            self._damage = damage
        if self._damage and not pieces:
            raise self._damage
        return b"".join(pieces)

    def _unpack(self, size: int) -> bytes | None:
        if self._size > ALWAYS_UNPACKED + MAX_RATIO * self._stored.position:
            raise DamageError(f"it unpacks to more than the limit of {MAX_RATIO} times its size")
        hungry = self._member.eof or self._member.needs_input
        data, self._input = self._input or (self._stored.read(_PACKED_PIECE) if hungry else b""), b""
        if self._member.eof:
            if not data:
                return None
            if not (data := data.lstrip(b"\0")):  # members may be padded
                return b""
            self._member = self._packing.start()[0]
        try:
            piece: bytes = self._member.decompress(data, size)
        except self._error:
            raise DamageError(f"the {self._packing.name} data is corrupt") from None
        if self._member.eof:
            self._input = self._member.unused_data or b""
        elif hungry and not (data or piece):
            raise DamageError(f"the {self._packing.name} data is cut off")
        self._size += len(piece)
        return piece
