"""Keys from secrets, and records opened with them. It is imported only when a key log fits a capture."""

from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import constant_time, hashes, hmac
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM, AESGCM, ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from ..capture.arrays import Bytes, Numbers, distinct, gather
from .framing import DATA, DTLS_HEADER, TLS_HEADER
from .gcm import BLOCK, Gcm
from .protection import Opened, Protection, Run, inner
from .suites import Suite

_HASHES = {20: hashes.SHA1(), 32: hashes.SHA256(), 48: hashes.SHA384()}  # by their length
_NUMBERS = 1 << 62
_MANY = 48  # fewer records are quicker one by one


class Cbc:
    """AES-CBC without padding."""

    def __init__(self, key: bytes) -> None:
        self._chain = Cipher(algorithms.AES(key), modes.CBC(bytes(BLOCK))).decryptor()

    def decrypt(self, blocks: bytes) -> bytes:
        """The first block is the IV. Each block is the next one's, so one decryptor serves every call."""
        return b"" if len(blocks) % BLOCK else self._chain.update(blocks)[BLOCK:]


def unpadded(plaintext: bytes) -> bytes | None:
    """TLS 1.2 and OPC UA both end in n + 1 bytes of the value n."""
    padding = plaintext[-1:] * (plaintext[-1] + 1) if plaintext else b"?"
    return plaintext[: -len(padding)] if plaintext.endswith(padding) else None


def _aead(suite: Suite, key: bytes) -> AESGCM | AESCCM | ChaCha20Poly1305:
    if suite.mode == "CCM":
        return AESCCM(key, suite.tag_length)
    return AESGCM(key) if suite.mode == "GCM" else ChaCha20Poly1305(key)


def _mac(key: bytes, hash_length: int, data: bytes) -> bytes:
    mac = hmac.HMAC(key, _HASHES[hash_length])
    mac.update(data)
    return mac.finalize()


class Tls13(Protection):
    """RFC 8446, 5.2 and 7."""

    def __init__(self, suite: Suite, secret: bytes) -> None:
        self._suite, self._secret = suite, secret
        self._key = self._expand(b"key", suite.key_length)
        self._iv = int.from_bytes(self._expand(b"iv", 12))
        self._decrypt = _aead(suite, self._key).decrypt

    def _expand(self, label: bytes, length: int) -> bytes:
        info = length.to_bytes(2) + bytes([6 + len(label)]) + b"tls13 " + label + b"\0"
        return HKDFExpand(_HASHES[self._suite.hash_length], length, info).derive(self._secret)

    def open(self, record: bytes, number: int) -> Opened | None:
        try:
            plaintext = self._decrypt((self._iv ^ number).to_bytes(12), record[5:], record[:5])
        except InvalidTag:
            return None
        return (DATA, plaintext[:-1]) if plaintext[-1:] == b"\x17" else inner(plaintext)

    def updated(self) -> Protection | None:
        if not self.carries_data:
            return None
        return tls13(self._suite, self._expand(b"traffic upd", self._suite.hash_length), "")


class _Gcm13(Tls13):
    """The usual cipher, which allows two short cuts."""

    @cached_property
    def _gcm(self) -> Gcm:
        return Gcm(self._key)

    def numbers(self, record: bytes, guesses: range) -> Iterable[int]:
        """The tag tells the number, however many records were lost."""
        number = self._gcm.nonce(record[:TLS_HEADER], record[TLS_HEADER:]) ^ self._iv
        return [number] if number < _NUMBERS else []

    def open_run(self, data: Bytes, offsets: Numbers, lengths: Numbers, number: int) -> Run:
        if len(offsets) < _MANY or lengths.min() <= TLS_HEADER + BLOCK:
            return super().open_run(data, offsets, lengths, number)
        sizes = distinct(lengths)
        if len(sizes) * _MANY > 2 * len(offsets):
            return super().open_run(data, offsets, lengths, number)
        run, held = Run([], np.empty_like(offsets), np.empty_like(offsets)), 0
        for size in sizes:
            rows = np.flatnonzero(lengths == size)
            records = gather(data, offsets[rows], f"V{size}").view(np.uint8).reshape(-1, size)
            plain = self._gcm.open_all(
                records, TLS_HEADER, self._iv, rows.astype(np.uint64) + np.uint64(number)
            )
            if plain is None:
                return super().open_run(data, offsets, lengths, number)
            width = plain.shape[1]
            length = width - 1 - (0 if plain[:, -1].all() else np.argmax(plain[:, ::-1] != 0, axis=1))
            starts = np.arange(0, plain.size, width)
            run.offset[rows] = held + starts
            run.length[rows] = length * (plain.ravel()[starts + length] == DATA)
            run.buffers.append(plain.tobytes())
            held += plain.size
        count = len(offsets) if run.length.all() else int(run.length.argmin())
        return Run(run.buffers, run.offset[:count], run.length[:count])


@lru_cache(maxsize=4096)
def tls13(suite: Suite, secret: bytes, label: str) -> Protection:
    key = (_Gcm13 if suite.mode == "GCM" else Tls13)(suite, secret)
    key.carries_data = "HANDSHAKE" not in label
    key.follows_handshake = label.endswith(("T_TRAFFIC_SECRET_0", "R_TRAFFIC_SECRET_0"))
    return key


class _Tls12(Protection):
    """RFC 5246, 6.2.3. DTLS has the record's number in its header (RFC 6347, 4.1.2)."""

    def __init__(self, suite: Suite, header: int) -> None:
        self._suite, self._header = suite, header

    def numbers(self, record: bytes, guesses: range) -> Iterable[int]:
        return guesses[:1] if self._header == DTLS_HEADER else guesses

    def _number(self, record: bytes, number: int) -> bytes:
        return record[3:11] if self._header == DTLS_HEADER else number.to_bytes(8)


class _Aead12(_Tls12):
    def __init__(self, suite: Suite, header: int, key: bytes, iv: bytes) -> None:
        super().__init__(suite, header)
        self._iv = iv
        self._start = header + 12 - len(iv)  # the record brings the rest of the nonce
        self._decrypt = _aead(suite, key).decrypt

    def open(self, record: bytes, number: int) -> Opened | None:
        counted, length = self._number(record, number), len(record) - self._start - self._suite.tag_length
        if not 0 <= length <= 0xFFFF:
            return None
        if self._start == self._header:
            nonce = (int.from_bytes(self._iv) ^ int.from_bytes(counted)).to_bytes(12)
        else:
            nonce = self._iv + record[self._header : self._start]
        try:
            plaintext = self._decrypt(nonce, record[self._start :], counted + record[:3] + length.to_bytes(2))
        except InvalidTag:
            return None
        return record[0], plaintext


class _Cbc12(_Tls12):
    def __init__(self, suite: Suite, header: int, key: bytes, mac_key: bytes, mac_outside: bool) -> None:
        """`mac_outside`: encrypt-then-MAC (RFC 7366)."""
        super().__init__(suite, header)
        self._cbc, self._mac_key, self._mac_outside = Cbc(key), mac_key, mac_outside

    def open(self, record: bytes, number: int) -> Opened | None:
        body, size = record[self._header :], self._suite.tag_length
        signed = body if self._mac_outside else unpadded(self._cbc.decrypt(body))
        if not signed:
            return None
        content, mac = signed[:-size], signed[-size:]
        covered = self._number(record, number) + record[:3] + (len(content) & 0xFFFF).to_bytes(2) + content
        if not constant_time.bytes_eq(mac, _mac(self._mac_key, size, covered)):
            return None
        plaintext = unpadded(self._cbc.decrypt(content)) if self._mac_outside else content
        return None if plaintext is None else (record[0], plaintext)


@lru_cache(maxsize=1024)
def tls12(suite: Suite, header: int, master: bytes, randoms: bytes, server: bool) -> list[Protection]:
    """The keys that one end may be using. `randoms` is the server's and then the client's."""
    mac_length = suite.tag_length if suite.mode == "CBC" else 0
    lengths = (mac_length, suite.key_length, {"CBC": 0, "CHACHA20": 12}.get(suite.mode, 4))
    block, chain = b"", (seed := b"key expansion" + randoms)
    while len(block) < 2 * sum(lengths):
        chain = _mac(master, suite.hash_length, chain)
        block += _mac(master, suite.hash_length, chain + seed)
    # Each part stands twice, the client's first.
    mac_key, key, iv = (block[2 * sum(lengths[:n]) + server * lengths[n] :][: lengths[n]] for n in range(3))
    if suite.mode == "CBC":
        return [_Cbc12(suite, header, key, mac_key, outside) for outside in (True, False)]
    return [_Aead12(suite, header, key, iv)]
