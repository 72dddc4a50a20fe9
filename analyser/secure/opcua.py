"""OPC UA's SignAndEncrypt (OPC 10000-6, 6.7.2), with the key log that Wireshark reads.

The log has no signing key. So a key shows that it fits only by the padding, the sequence number and the
service that the plaintext begins with.
"""

import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from msgspec import Struct, field

from ..capture.batch import Batch, Flow
from ..core.scope import Cause
from ..site.keylog import KeyLog
from .causes import cause
from .opened import Sockets, sockets

if TYPE_CHECKING:
    from .ciphers import Cbc

MAX_FLOWS = 16_384
MAX_TOKENS = 8  # that are remembered of one flow

NO_KEYS = cause(
    "opcua-no-keys",
    "OPC UA is encrypted, and the key log has no keys for its secure channel",
    "the key log that the client or the server wrote during this capture",
)
WRONG_KEYS = cause(
    "opcua-wrong-keys",
    "the key log names the OPC UA channel, but its keys are wrong or those of another run",
    NO_KEYS.supply,
)
PARTIAL_KEYS = cause(
    "opcua-partial-keys",
    "the key log has only part of the OPC UA channel's keys",
    "the whole key log, copied after the capture has ended",
)

_CLEAR = 16  # type, length, channel and token
_SEQUENCE_HEADER = 8
_SIGNATURE_LENGTHS = (32, 20)  # where the log does not say
_MAX_ATTEMPTS = 32  # to find one token's keys, until the log grows

Token = tuple[int, int]  # the IDs of channel and token


class _Key(NamedTuple):
    cbc: "Cbc"
    iv: bytes
    signature_length: int
    lines: str  # as the log has them

    def __repr__(self) -> str:
        return "_Key(...)"

    def open(self, chunk: bytes) -> bytes | None:
        """The sequence header and the body."""
        from .ciphers import unpadded

        signed = self.cbc.decrypt(self.iv + chunk[_CLEAR:])
        plaintext = unpadded(signed[: len(signed) - self.signature_length])
        return plaintext if plaintext and len(plaintext) >= _SEQUENCE_HEADER else None


class _Direction(Struct, eq=False):
    sockets: Sockets
    keys: dict[Token, _Key] = field(default_factory=dict)
    attempts: dict[Token, int] = field(default_factory=dict)
    sequence: int | None = None  # of the last chunk that was opened
    opened: bool = False
    is_plain: bool = False


class OpcUa:
    def __init__(self, log: KeyLog) -> None:
        self.lines: dict[Sockets, dict[str, None]] = {}  # of the log, that opened each connection
        self._log = log
        self._version = log.version
        self._directions: dict[int, _Direction] = {}
        self._lacks: dict[Sockets, Cause] = {}

    def why(self, flow: Flow) -> Cause | None:
        """Why chunks of that connection were not opened. None if the log has no keys of OPC UA at all."""
        lack = self._lacks.get(sockets(flow), NO_KEYS if self._log.opcua else None)
        return PARTIAL_KEYS if lack and sockets(flow) in self.lines else lack

    def open(self, batch: Batch, rows: list[int]) -> Iterator[tuple[int, bytes]]:
        """The rows that a key opens, each as the chunk that it would be without security."""
        if self._version != self._log.version:
            self._version = self._log.version
            for direction in self._directions.values():
                direction.attempts.clear()
        for row, flow_id in zip(rows, batch.flow_id[rows].tolist(), strict=True):
            direction = self._directions.get(flow_id) or self._begin(flow_id, batch.flow(row))
            chunk = batch.payload(row)
            if chunk[:3] in (b"HEL", b"ACK"):
                self._begin(flow_id, batch.flow(row))
            elif chunk[:3] in (b"MSG", b"CLO") and len(chunk) > _CLEAR and not direction.is_plain:
                if len(chunk) == batch.wire_length.item(row) and (plaintext := self._open(direction, chunk)):
                    length = (_CLEAR + len(plaintext)).to_bytes(4, "little")
                    yield row, chunk[:4] + length + chunk[8:_CLEAR] + plaintext
                elif not direction.opened:
                    direction.is_plain = _begins_message(chunk[_CLEAR:])

    def _begin(self, flow_id: int, flow: Flow) -> _Direction:
        self._directions.pop(flow_id, None)
        self._directions[flow_id] = direction = _Direction(sockets(flow))
        for known in (self._directions, self._lacks):
            if len(known) > MAX_FLOWS:
                del known[next(iter(known))]  # type: ignore[arg-type]
        return direction

    def _open(self, direction: _Direction, chunk: bytes) -> bytes | None:
        token: Token = struct.unpack_from("<II", chunk, 8)
        key = direction.keys.get(token) or self._find(direction, token, chunk)
        plaintext = key.open(chunk) if key else None
        if plaintext:
            direction.sequence, direction.opened = int.from_bytes(plaintext[:4], "little"), True
        elif not key:
            named = any((side, *token) in self._log.opcua for side in ("client", "server"))
            self._lacks[direction.sockets] = self._lack(token) if named else NO_KEYS
        return plaintext

    def _lack(self, token: Token) -> Cause:
        entries = [self._log.opcua.get((side, *token)) for side in ("client", "server")]
        return WRONG_KEYS if all(entry and entry.keys and entry.ivs for entry in entries) else PARTIAL_KEYS

    def _find(self, direction: _Direction, token: Token, chunk: bytes) -> _Key | None:
        if direction.attempts.get(token, 0) >= _MAX_ATTEMPTS:
            return None
        direction.attempts[token] = direction.attempts.get(token, 0) + (chunk[3:4] == b"F")
        for key in self._candidates(token, chunk):
            plaintext = key.open(chunk) or b""
            ahead = int.from_bytes(plaintext[:4], "little") - (direction.sequence or 0)
            if _begins_message(plaintext) or (direction.opened and 0 < ahead <= 16):
                direction.keys[token] = key
                self.lines.setdefault(direction.sockets, {})[key.lines] = None
                break
        for known in (direction.keys, direction.attempts):
            if len(known) > MAX_TOKENS:
                del known[next(iter(known))]
        return direction.keys.get(token)

    def _candidates(self, token: Token, chunk: bytes) -> Iterator[_Key]:
        """Those that give a padding. Either end's are tried, since ports do not show the roles."""
        for side in ("client", "server"):
            if not (entry := self._log.opcua.get((side, *token))):
                continue
            from .ciphers import Cbc

            for secret in entry.keys:
                cbc = Cbc(secret)
                for length in entry.signature_lengths or _SIGNATURE_LENGTHS:
                    for iv in entry.ivs:
                        values = {"iv": iv.hex(), "key": secret.hex(), "siglen": length}
                        lines = "".join(f"{side}_{n}_{token[0]}_{token[1]}: {v}\n" for n, v in values.items())
                        key = _Key(cbc, iv, length, lines)
                        if key.open(chunk):
                            yield key
                        elif len(chunk) - _CLEAR - length > 64:  # the IV changes only the first block
                            break


def _begins_message(plaintext: bytes) -> bool:
    """Whether a service's type follows the sequence header, as a numeric NodeId in namespace 0."""
    body = plaintext[_SEQUENCE_HEADER:]
    number = body[2:4] if body[:2] == b"\1\0" else body[3:7] if body[:3] == b"\2\0\0" else b""
    return 390 <= (service := int.from_bytes(number, "little")) <= 900 or 12_000 <= service <= 13_000
