"""The bytes of one capture: as they are stored, and their hash."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from typing import Any, BinaryIO

from ..frames import DamageError
from .inputs import Input

_PIECE = 1 << 20


class NothingYetError(Exception):
    """A live source has waited a moment, and nothing came."""


class Stored:
    """Reads an input from start to end. A file is open only during a read, so thousands can take turns."""

    def __init__(self, source: Input, *, digest: bool, live: bool) -> None:
        self.position = 0
        self._input = source
        self._live = live
        self._stream: BinaryIO | None = None if isinstance(source.source, Path) else source.source
        self._hash = hashlib.sha256() if digest else None
        self._hashing: Thread | None = None

    def left(self) -> int | None:
        """Enough bytes for the rest of a regular file, unless it has grown much. None for a stream."""
        return None if self._input.size is None else max(self._input.size - self.position, _PIECE)

    def read(self, size: int) -> bytes:
        """At most `size` bytes; none only at the end."""
        with self._opened() as stream:
            data = stream.read1(min(size, _PIECE)) if self._live else stream.read(size)
        if data is None:
            raise NothingYetError
        self._count(data)
        return bytes(data)

    def read_into(self, buffer: memoryview) -> int:
        """Of a regular file."""
        with self._opened() as file:
            size: int = file.readinto(buffer)
        self._count(buffer[:size])
        return size

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        source = self._input.source
        try:
            if isinstance(source, Path) and self._input.size is not None:
                with source.open("rb") as file:
                    file.seek(self.position)
                    yield file
            else:
                if isinstance(source, Path) and self._stream is None:
                    self._stream = source.open("rb")
                yield self._stream
        except OSError as error:
            raise DamageError(f"cannot be read: {error.strerror or error}") from None

    def _count(self, data: bytes | memoryview) -> None:
        self.position += len(data)
        if self._hash:
            self._await_hash()
            if len(data) < _PIECE:
                self._hash.update(data)
            else:
                self._hashing = Thread(target=self._hash.update, args=(data,))
                self._hashing.start()

    def _await_hash(self) -> None:
        if self._hashing:
            self._hashing.join()
            self._hashing = None

    def sha256(self) -> str | None:
        """Of the whole input, however much of it was of use."""
        if not self._hash:
            return None
        try:
            while self.read(_PIECE):
                pass
        except DamageError:
            return None
        return self._hash.hexdigest()

    def close(self) -> None:
        if self._stream is not None and isinstance(self._input.source, Path):
            self._stream.close()
