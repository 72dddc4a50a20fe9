"""A capture or a site file cannot be made again, so no output replaces one without keeping it."""

import filecmp
import re
from itertools import count
from pathlib import Path

from ..tables.errors import InputError

_CAPTURE_NAME = re.compile(r"\.(pcap|pcapng|cap|ntar)(\.(gz|lz4|zst))?$", re.IGNORECASE)
# pcapng, pcap in both byte orders and three forms, and gzip, lz4 and zstd, which no report of ours uses.
_CAPTURE_START = re.compile(
    rb"\n\r\r\n|\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1"
    rb"|\x1f\x8b|\x04\x22\x4d\x18|\x28\xb5\x2f\xfd"
)


def refuse_capture_name(output: Path | None) -> None:
    """For text, which Wireshark could not open, and which is most likely a slip of -o."""
    if output and (_CAPTURE_NAME.search(output.name) or _is_capture(output)):
        raise InputError(f"{output}: is the name of a capture and will not be overwritten with text")


def is_precious(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or bool(_CAPTURE_NAME.search(path.name)) or _is_capture(path)


def set_aside(path: Path, successor: Path | None = None) -> Path | None:
    """Renames it, unless it holds nothing or just what its successor does. Gives the new name."""
    if not path.is_file() or not path.stat().st_size:
        return None
    if successor and filecmp.cmp(path, successor, shallow=False):
        return None
    ending = match[0] if (match := _CAPTURE_NAME.search(path.name)) else path.suffix
    stem = path.name.removesuffix(ending)
    names = (path.with_name(f"{stem}.old{number if number > 1 else ''}{ending}") for number in count(1))
    return path.rename(next(name for name in names if not (name.exists() or name.is_symlink())))


def _is_capture(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return bool(_CAPTURE_START.match(file.read(4)))
    except OSError:
        return False
