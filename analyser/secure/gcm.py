"""Two uses of AES-GCM's structure (NIST SP 800-38D). AES and GHASH themselves are `cryptography`'s.

A tag is the GHASH of header, ciphertext and their lengths, plus the encrypted nonce with the counter 1.
"""

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from numpy.typing import NDArray

from ..capture.arrays import Bytes

BLOCK = 16
_OWN_NONCE = bytes(12)


class Gcm:
    def __init__(self, key: bytes) -> None:
        aes = Cipher(algorithms.AES(key), modes.ECB())
        self._encrypt, self._decrypt = aes.encryptor().update, aes.decryptor().update
        self._seal = AESGCM(key).encrypt

    def nonce(self, header: bytes, sealed: bytes) -> int:
        """The nonce under which the tag holds.

        Sealing the same ciphertext under a nonce of our own gives the same hash, so the difference of the two
        tags is that of the two encrypted nonces.
        """
        plaintext = self._seal(_OWN_NONCE, sealed[:-BLOCK], None)[:-BLOCK]
        tags = sealed[-BLOCK:], self._seal(_OWN_NONCE, plaintext, header)[-BLOCK:]
        one, other, own = map(int.from_bytes, (*tags, self._encrypt(_OWN_NONCE + b"\0\0\0\1")))
        return int.from_bytes(self._decrypt((one ^ other ^ own).to_bytes(BLOCK))[:12])

    def open_all(self, records: Bytes, header: int, iv: int, numbers: NDArray[np.uint64]) -> Bytes | None:
        """The plaintext of records of one length, a row for each. None unless every tag holds.

        All go through GHASH as one message. After each record, the hash that its tag claims is added to the
        state, which so returns to zero. One that does not stays in the state to the end, as surely as damage
        within a record does.
        """
        count, size = len(records), records.shape[1] - header - BLOCK
        blocks = 2 + -(-size // BLOCK)  # header, ciphertext, and the tag or the lengths
        nonces = np.empty((count, 2), ">u8")
        nonces[:, 0] = np.uint64(iv >> 32) ^ numbers >> np.uint64(32)
        nonces[:, 1] = (np.uint64(iv & 0xFFFF_FFFF) ^ numbers) << np.uint64(32)
        counters = np.repeat(nonces.view(f"V{BLOCK}"), blocks, axis=1).view(">u4")
        counters[:, 3::4] = (*range(1, blocks), 1)
        table = np.zeros((count + 1, blocks * BLOCK), np.uint8)
        rows, words = table[:-1], table.view(np.uint64)
        rows[:, :header], rows[:, -BLOCK:] = records[:, :header], records[:, -BLOCK:]
        rows[:, BLOCK : BLOCK + size] = records[:, header:-BLOCK]
        opened = rows ^ np.frombuffer(self._encrypt(counters.tobytes()), np.uint8).reshape(count, -1)
        for half, bits in enumerate(np.array([8 * header, 8 * size], ">u8").view(np.uint64)):
            words[:-1, half - 2] = bits
            words[1:, half] ^= opened.view(np.uint64)[:, half - 2]
        if self._seal(_OWN_NONCE, b"", table.tobytes()) != self._seal(_OWN_NONCE, b"", bytes(table.size)):
            return None
        plaintext: Bytes = opened[:, BLOCK : BLOCK + size]
        return plaintext
