"""What a handshake shows: its hellos and certificates (RFC 8446, 4; RFC 5246, 7.4; RFC 6347, 4.2)."""

import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress

from msgspec import Struct, field

from .framing import DTLS_HEADER, HANDSHAKE, TLS_HEADER
from .suites import DTLS_1_3, SUITES, TLS_1_3, Suite
from .summary import Side

MAX_MESSAGE_BYTES = 64 << 10  # a longer one is passed over
MAX_CHAIN = 4  # certificates that are kept of each end

_CLIENT_HELLO, _SERVER_HELLO, _CERTIFICATE, _COMPRESSED_CERTIFICATE = 1, 2, 11, 25
_PROTOCOLS, _VERSIONS = 16, 43  # extensions
_ZLIB, _ZSTD = 1, 3
_RETRY = bytes.fromhex("cf21ad74e59a6111")  # begins the random of a HelloRetryRequest
_MAX_FRAGMENTED = 8


class _CutShortError(Exception):
    pass


class _Fields:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise _CutShortError
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, width: int) -> int:
        return int.from_bytes(self.take(width))

    def vector(self, width: int) -> bytes:
        return self.take(self.number(width))

    def extensions(self) -> Iterator[tuple[int, "_Fields"]]:
        self.take(2)
        while self.rest:
            yield self.number(2), _Fields(self.vector(2))


def _codes(data: bytes) -> list[int]:
    """Without the values that only test a peer's tolerance (RFC 8701), and those that are signals."""
    codes = struct.unpack_from(f">{min(len(data) // 2, 256)}H", data)
    return [code for code in codes if code & 0x0F0F != 0x0A0A and code not in (0x00FF, 0x5600)]


def _unpacked(fields: _Fields) -> _Fields:
    """RFC 8879. Of Brotli, and of what is damaged, nothing is left."""
    algorithm, _, packed = fields.number(2), fields.number(3), fields.vector(3)
    if algorithm == _ZLIB:
        with suppress(zlib.error):
            return _Fields(zlib.decompressobj().decompress(packed, MAX_MESSAGE_BYTES))
    elif algorithm == _ZSTD:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        with suppress(zstd.ZstdError):
            return _Fields(zstd.ZstdDecompressor().decompress(packed, MAX_MESSAGE_BYTES))
    return _Fields(b"")


def opening_random(record: bytes, header: int) -> bytes | None:
    """The client's random, if the record is an unprotected ClientHello or its first part."""
    body = record[header:]
    if record[0] != HANDSHAKE or body[:2] != b"\x01\x00" or len(body) < (38 if header == TLS_HEADER else 46):
        return None
    if header == DTLS_HEADER:
        return body[14:46] if record[3:5] + body[6:9] == bytes(5) else None  # epoch and offset
    return body[6:38] if body[4] == 3 and int.from_bytes(body[1:4]) + 4 >= len(body) else None


class Handshake(Struct, eq=False):
    """It is filled in as far as the capture and the keys go."""

    datagrams: bool
    client_random: bytes | None = None
    server_random: bytes | None = None
    offered_versions: list[int] = field(default_factory=list)
    offered_suites: list[int] = field(default_factory=list)
    protocols: bytes = b""  # the application protocols that the client names
    version: int | None = None
    suite_code: int | None = None
    certificates: dict[Side, list[bytes]] = field(default_factory=dict)  # empty: it had none to show

    @property
    def suite(self) -> Suite | None:
        return SUITES.get(self.suite_code or 0)

    @property
    def tls13(self) -> bool:
        return self.version in (TLS_1_3, DTLS_1_3)

    def read(self, kind: int, body: bytes, side: Side) -> Side | None:
        """Takes one message, or its start. A hello tells which side its sender is."""
        fields = _Fields(body)
        if kind in (_CLIENT_HELLO, _SERVER_HELLO):
            if len(body) < 34 or body[0] != (0xFE if self.datagrams else 3):
                return None
            with suppress(_CutShortError):
                (self._client_hello if kind == _CLIENT_HELLO else self._server_hello)(fields)
            return "client" if kind == _CLIENT_HELLO else "server"
        if kind in (_CERTIFICATE, _COMPRESSED_CERTIFICATE):
            with suppress(_CutShortError):
                self.certificates[side] = self._chain(fields if kind == _CERTIFICATE else _unpacked(fields))
        return None

    def _client_hello(self, fields: _Fields) -> None:
        self.offered_versions, self.client_random = [fields.number(2)], fields.take(32)
        for _ in range(1 + self.datagrams):  # session ID and cookie
            fields.vector(1)
        self.offered_suites = _codes(fields.vector(2))
        fields.vector(1)
        for code, extension in fields.extensions():
            if code == _VERSIONS:
                self.offered_versions = _codes(extension.vector(1))
            elif code == _PROTOCOLS:
                self.protocols = extension.rest[:256]

    def _server_hello(self, fields: _Fields) -> None:
        self.version, random = fields.number(2), fields.take(32)
        self.server_random = None if random.startswith(_RETRY) else random
        fields.vector(1)
        self.suite_code = fields.number(2)
        if self.suite and self.suite.tls13:  # the snap length may cut the extension that says so
            self.version = DTLS_1_3 if self.datagrams else TLS_1_3
        fields.take(1)
        for code, extension in fields.extensions():
            if code == _VERSIONS:
                self.version = extension.number(2)

    def _chain(self, fields: _Fields) -> list[bytes]:
        if self.tls13:
            fields.vector(1)
        entries = _Fields(fields.vector(3))
        chain: list[bytes] = []
        while entries.rest and len(chain) < MAX_CHAIN:
            chain.append(entries.vector(3))
            if self.tls13:
                entries.vector(2)
        return chain


class Messages:
    """Joins one direction's handshake records into messages, each as its type and body."""

    def __init__(self, datagrams: bool) -> None:
        self._datagrams = datagrams
        self._rest = b""
        self._fragments: dict[bytes, dict[int, bytes]] = {}  # by type, length and number; then by offset

    @property
    def size(self) -> int:
        return len(self._rest) + sum(len(part) for each in self._fragments.values() for part in each.values())

    def feed(self, content: bytes) -> Iterator[tuple[int, bytes]]:
        return self._of_datagram(content) if self._datagrams else self._of_stream(content)

    def break_off(self) -> Iterator[tuple[int, bytes]]:
        """What follows is missing. The start of a hello is still of use."""
        rest, self._rest = self._rest, b""
        if rest:
            yield rest[0], rest[4:]

    def _of_stream(self, content: bytes) -> Iterator[tuple[int, bytes]]:
        data, at = self._rest + content, 0
        while (end := at + 4 + int.from_bytes(data[at + 1 : at + 4])) <= len(data):
            yield data[at], data[at + 4 : end]
            at = end
        self._rest = data[at:] if end - at <= MAX_MESSAGE_BYTES or len(data) - at < 4 else b""

    def _of_datagram(self, content: bytes) -> Iterator[tuple[int, bytes]]:
        fields = _Fields(content)
        with suppress(_CutShortError):
            while fields.rest:
                key, offset, size = fields.take(6), fields.number(3), fields.number(3)
                fragment = fields.take(min(size, len(fields.rest)))
                if (body := self._join(key, offset, fragment)) is not None:
                    yield key[0], body
                elif not offset and key[0] in (_CLIENT_HELLO, _SERVER_HELLO):
                    yield key[0], fragment

    def _join(self, key: bytes, offset: int, fragment: bytes) -> bytes | None:
        fragments = self._fragments.pop(key, {})
        fragments[offset] = max(fragment, fragments.get(offset, b""), key=len)
        body = b""
        for start in sorted(fragments):
            if start <= len(body):
                body += fragments[start][len(body) - start :]
        if len(body) >= int.from_bytes(key[1:4]):
            return body
        if sum(len(each) + 200 for each in fragments.values()) <= MAX_MESSAGE_BYTES:
            self._fragments[key] = fragments
        if len(self._fragments) > _MAX_FRAGMENTED:
            del self._fragments[next(iter(self._fragments))]
        return None
