"""MD4 (RFC 1320) with other start values, which no library offers."""

import struct
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..site.model import StartValues

DEFAULT_START: StartValues = (0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476)

# For each round: (word, rotation) of its sixteen steps.
_ROUND_1 = tuple(zip(range(16), (3, 7, 11, 19) * 4, strict=True))
_ROUND_2 = tuple(zip((0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15), (3, 5, 9, 13) * 4, strict=True))
_ROUND_3 = tuple(zip((0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15), (3, 9, 11, 15) * 4, strict=True))
_ADD_2, _ADD_3 = 0x5A827999, 0x6ED9EBA1
_MASK = 0xFFFF_FFFF


@lru_cache(maxsize=64)
def _padding(length: int) -> bytes:
    return b"\x80" + bytes(-(length + 9) % 64) + struct.pack("<Q", 8 * length)


def md4(message: bytes, start: StartValues = DEFAULT_START) -> bytes:
    state: tuple[int, ...] = start
    for words in struct.iter_unpack("<16I", message + _padding(len(message))):
        a, b, c, d = state
        for word, shift in _ROUND_1:
            a = (a + (d ^ (b & (c ^ d))) + words[word]) & _MASK
            a, b, c, d = d, a << shift | a >> (32 - shift), b, c
        for word, shift in _ROUND_2:
            a = (a + (b & c | d & (b | c)) + words[word] + _ADD_2) & _MASK
            a, b, c, d = d, a << shift | a >> (32 - shift), b, c
        for word, shift in _ROUND_3:
            a = (a + (b ^ c ^ d) + words[word] + _ADD_3) & _MASK
            a, b, c, d = d, a << shift | a >> (32 - shift), b, c
        state = tuple((old + new) & _MASK for old, new in zip(state, (a, b, c, d), strict=True))
    return struct.pack("<4I", *state)


def md4_rows(messages: NDArray[np.uint8], start: NDArray[np.uint32]) -> NDArray[np.uint8]:
    """The digest of each row, all of one length. `start` has a row of four start values for each."""
    count, length = messages.shape
    padding, own = _padding(length), -(-length // 4)  # the words after these are the same in every row
    filled = np.empty((count, 4 * own), np.uint8)
    filled[:, :length], filled[:, length:] = messages, list(padding[: 4 * own - length])
    common = np.frombuffer(padding[4 * own - length :], "<u4").tolist()
    words: list[NDArray[np.uint32] | int] = [*np.ascontiguousarray(filled.view("<u4").T), *common]
    state = np.ascontiguousarray(start.T)
    for block in range(0, len(words), 16):
        state = state + _compress(state.copy(), words[block : block + 16])
    return np.ascontiguousarray(state.T, "<u4").view(np.uint8)


def _compress(state: NDArray[np.uint32], words: list[NDArray[np.uint32] | int]) -> NDArray[np.uint32]:
    a, b, c, d = state
    mix, spare = np.empty_like(state[:2])
    for steps, constant in ((_ROUND_1, 0), (_ROUND_2, _ADD_2), (_ROUND_3, _ADD_3)):
        for index, shift in steps:
            np.bitwise_xor(c, d, mix)
            if steps is _ROUND_1:
                mix &= b
                mix ^= d
            elif steps is _ROUND_2:
                mix &= np.bitwise_xor(b, c, spare)
                mix ^= c
            else:
                mix ^= b
            a += mix
            word, added = words[index], constant
            if isinstance(word, int):
                added += word
            else:
                a += word
            if added:
                a += added & _MASK
            np.right_shift(a, 32 - shift, mix)
            a <<= shift
            a |= mix
            a, b, c, d = d, a, b, c
    return state
