"""Turns what the user named into a list of captures."""

import glob
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ....tables.errors import InputError

STANDARD_INPUT = "standard input"
_NAMED_AS_READABLE = re.compile(r"\.(pcap|pcapng|ntar)(\.(gz|lz4|zst))?$", re.IGNORECASE)


class Input(NamedTuple):
    name: str
    source: Path | BinaryIO
    size: int | None = None  # known only for a regular file, which can also be read twice
    found_in: str | None = None  # the folder or wildcard, if the user did not name the file itself

    @property
    def optional(self) -> bool:
        """Whether it is passed over if it turns out to be no capture."""
        named_as_capture = _NAMED_AS_READABLE.search(self.name)
        # A ring buffer's newest file may still be empty.
        return self.found_in is not None and not (named_as_capture and self.size)


def expand(sources: Sequence[str | Path | BinaryIO]) -> list[Input]:
    """The files behind the names, folders and wildcards, each once."""
    if not sources:
        raise InputError("no capture was named")
    inputs: dict[object, Input] = {}
    for source in sources:
        for each in _expand(source):
            inputs.setdefault(_identity(each.source), each)
    return list(inputs.values())


def _expand(source: str | Path | BinaryIO) -> Iterator[Input]:
    if not isinstance(source, str | os.PathLike):
        name = getattr(source, "name", None)
        yield Input(name if isinstance(name, str) else "stream", source)
    elif (name := os.fspath(source)) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{STANDARD_INPUT}: no capture is piped in")
        yield Input(STANDARD_INPUT, sys.stdin.buffer)
    else:
        try:
            yield from _expand_name(name)
        except OSError as error:
            raise InputError(f"{error.filename or name}: cannot be read: {error.strerror}") from None


def _expand_name(name: str) -> list[Input]:
    if os.path.isdir(name):  # noqa: PTH112 (Path raises on a wildcard under Windows, and takes "" for ".")
        found = _files_in(name, name)
        if not found:
            raise InputError(f"{name}: the folder holds no files")
        return found
    if os.path.exists(name):  # noqa: PTH110
        return [_file(name, None)]
    if not any(sign in name for sign in "*?"):
        raise InputError(f"{name}: there is no such file")
    # Windows shells leave wildcards to the program. Brackets may well be part of a folder's name.
    matches = glob.glob(name.replace("[", "[[]"), recursive=True) or glob.glob(name)  # noqa: PTH207
    found = []
    for match in sorted(matches):
        found += _files_in(match, name) if Path(match).is_dir() else [_file(match, name)]
    if not found:
        raise InputError(f"{name}: no file matches")
    return found


def _files_in(folder: str, found_in: str) -> list[Input]:
    with os.scandir(folder) as entries:
        names = [entry.path for entry in entries if entry.is_file() and not entry.name.startswith(".")]
    return [_file(name, found_in) for name in sorted(names)]


def _file(name: str, found_in: str | None) -> Input:
    path = Path(name)
    return Input(name, path, path.stat().st_size if path.is_file() else None, found_in)


def _identity(source: Path | BinaryIO) -> object:
    if not isinstance(source, Path):
        return id(source)
    status = source.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else source.resolve()
