"""Key logs as Wireshark reads them: TLS's (SSLKEYLOGFILE) and OPC UA's, in any mixture.

No message and no repr here shows what a line holds.
"""

import re
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from msgspec import Struct, field

from ...tables.errors import InputError
from ...tables.textfile import decode_text, read_text
from ..core.text import printable

TLS_SECRETS, OPCUA_SECRETS = 0x544C534B, 0x55414B4C  # as a pcapng names the two kinds
MAX_KEY_LOG_BYTES = 64 << 20
MASTER_SECRET = "CLIENT_RANDOM"  # the label of TLS 1.2's one secret

_NAMED_LINES = 5
_HEX = "((?:[0-9A-F]{2})+)"
_TLS = re.compile(rf"([A-Z][A-Z0-9_]{{2,60}})\s+{_HEX}\s+{_HEX}", re.ASCII)
_USED = re.compile(rf"{MASTER_SECRET}|(?:CLIENT|SERVER)_(?:EARLY_|HANDSHAKE_)?TRAFFIC_SECRET(?:_N|_\d+)?")
_OPCUA = re.compile(r"(CLIENT|SERVER)_(IV|KEY|SIGLEN)_(\d{1,10})_(\d{1,10})\s*:\s*(\w+)", re.ASCII)
_OPCUA_VALUES = {
    "IV": re.compile("[0-9A-F]{32}"),
    "KEY": re.compile("(?:[0-9A-F]{32}){1,2}"),
    "SIGLEN": re.compile("[0-9]{1,2}"),
}


class TokenKeys:
    """Of one end under one OPC UA token. Servers give out the same IDs, so there may be several of each."""

    __slots__ = ("ivs", "keys", "signature_lengths")

    def __init__(self) -> None:
        self.keys: dict[bytes, None] = {}
        self.ivs: dict[bytes, None] = {}
        self.signature_lengths: dict[int, None] = {}


class _Source(Struct):
    name: str
    stamp: tuple[int, int] | None = None  # size and time of change
    read: tuple[int, int] = (0, 0)  # length and checksum of the whole lines so far
    lines: int = 0
    usable: int = 0
    unusable: list[int] = field(default_factory=list)


class KeyLog:
    """All that the given files and the captures hold."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self.tls: dict[bytes, list[tuple[str, bytes]]] = {}  # labels and secrets, by the client's random
        self.opcua: dict[tuple[str, int, int], TokenKeys] = {}  # by "client" or "server", channel and token
        self.version = 0  # rises when keys are added
        self._files = {path: _Source(printable(str(path))) for path in paths}
        self._embedded = _Source("the key log inside the capture")
        for path, source in self._files.items():
            text = self._read(path, source)
            if not source.usable and "PRIVATE KEY-----" in text:
                raise InputError(f"{path}: is a private key, not a key log; see docs/secured.md")
            # A log that has only just been begun may hold half a line.
            if not source.usable and source.unusable and source.unusable[0] <= source.lines:
                raise InputError(f"{path}: line {source.unusable[0]}: is no line of a TLS or OPC UA key log")

    @property
    def given(self) -> bool:
        return bool(self._files or self._embedded.lines)

    @property
    def notes(self) -> list[str]:
        notes = []
        for source in (*self._files.values(), self._embedded):
            if bad := source.unusable:
                more = f" and {len(bad) - _NAMED_LINES:,} more" if len(bad) > _NAMED_LINES else ""
                named = ", ".join(map(str, bad[:_NAMED_LINES])) + more
                notes.append(f"{source.name}: line{'s' * (len(bad) > 1)} {named} cannot be used")
            elif not source.usable and source is not self._embedded:
                notes.append(f"{source.name}: holds no keys")
        if self._embedded.usable:
            notes.append("the capture holds keys: whoever gets it can read its secured links")
        return notes

    def refresh(self) -> None:
        """Takes in what has been added to the files. One that is being replaced is read the next time."""
        for path, source in self._files.items():
            with suppress(InputError):
                if _stamp(path) != source.stamp:
                    self._read(path, source)

    def embed(self, content: bytes) -> None:
        """The content of a pcapng's Decryption Secrets Block."""
        try:
            text = decode_text(content.rstrip(b"\0"), self._embedded.name)
        except InputError:
            text = content.decode("latin-1")
        self._take(text.removesuffix("\n") + "\n", self._embedded)

    def _read(self, path: Path, source: _Source) -> str:
        stamp = _stamp(path)
        text = read_text(path, MAX_KEY_LOG_BYTES)
        source.stamp = stamp
        done, checksum = source.read
        if _checksum(text[:done]) != checksum:
            done = source.lines = 0
        source.unusable = [number for number in source.unusable if number <= source.lines]
        self._take(text[done:], source)
        done = text.rfind("\n") + 1
        source.read = done, _checksum(text[:done])
        return text

    def _take(self, text: str, source: _Source) -> None:
        """The last line, which has no end yet, is taken again with the next text."""
        usable = source.usable
        for number, line in enumerate(text.split("\n"), source.lines + 1):
            # Files that were joined have a byte order mark in the middle.
            if line := line.partition("#")[0].replace("\ufeff", "").replace("\xa0", " ").strip().upper():
                if self._add(line):
                    source.usable += 1
                else:
                    source.unusable.append(number)
        source.lines += text.count("\n")
        self.version += source.usable > usable

    def _add(self, line: str) -> bool:
        if match := _TLS.fullmatch(line):
            return self._add_tls(match[1], bytes.fromhex(match[2]), bytes.fromhex(match[3]))
        match = _OPCUA.fullmatch(line)
        if not match or not _OPCUA_VALUES[match[2]].fullmatch(match[5]):
            return False
        entry = self.opcua.setdefault((match[1].lower(), int(match[3]), int(match[4])), TokenKeys())
        if match[2] == "SIGLEN":
            entry.signature_lengths[int(match[5])] = None
        else:
            (entry.ivs if match[2] == "IV" else entry.keys)[bytes.fromhex(match[5])] = None
        return True

    def _add_tls(self, label: str, random: bytes, secret: bytes) -> bool:
        if not _USED.fullmatch(label):  # sound, but of no use here
            return label.startswith(("EXPORTER_", "EARLY_EXPORTER_", "ECH_", "RSA", "PMS_"))
        if len(random) != 32 or len(secret) not in ((48,) if label == MASTER_SECRET else (32, 48)):
            return False
        secrets = self.tls.setdefault(random, [])
        if (label, secret) not in secrets[-64:]:
            secrets.append((label, secret))
        return True


def _stamp(path: Path) -> tuple[int, int] | None:
    """None for a pipe, which can be read only once, and for a file that is not there."""
    try:
        return (status.st_size, status.st_mtime_ns) if (status := path.stat()) and path.is_file() else None
    except OSError:
        return None


def _checksum(text: str) -> int:
    return zlib.crc32(text.encode())
