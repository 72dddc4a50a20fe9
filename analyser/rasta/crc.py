"""The redundancy layer's check codes, A to E."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class CheckCode:
    option: str
    length: int
    polynomial: int = 0
    reflected: bool = True
    inverted: bool = False  # both the start value and the result

    def compute(self, data: bytes) -> bytes:
        """The code as it is sent: little-endian for every option."""
        if not self.length:
            return b""
        table = self._table
        crc = self._ones
        for byte in data:
            crc = table[(crc ^ byte) & 0xFF] ^ crc >> 8
        return (crc ^ self._ones).to_bytes(self.length, "little" if self.reflected else "big")

    def verifies(self, pdu: bytes) -> bool:
        end = len(pdu) - self.length
        return self.compute(pdu[:end]) == pdu[end:]

    def compute_rows(self, data: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """`compute` for rows of one length."""
        count, length = data.shape
        if not self.length:
            return np.zeros((count, 0), np.uint8)
        crc: NDArray[np.integer] = np.full(count, self._ones, np.uint32)
        for pair in np.ascontiguousarray(data[:, : length & ~1]).view("<u2").T:
            crc = self._pair_table.take(crc.astype(np.uint16) ^ pair) ^ crc >> 16
        if length & 1:
            crc = np.array(self._table, np.uint32).take(crc.astype(np.uint8) ^ data[:, -1]) ^ crc >> 8
        sent = (crc ^ np.uint32(self._ones)).astype(f"{'<' if self.reflected else '>'}u{self.length}")
        return sent.view(np.uint8).reshape(count, self.length)

    @property
    def _ones(self) -> int:
        return (1 << 8 * self.length) - 1 if self.inverted else 0

    @cached_property
    def _table(self) -> list[int]:
        """An unreflected register is kept with its bytes swapped, so that one loop serves every option."""
        bits = 8 * self.length
        table = []
        for byte in range(256):
            crc = (_reflect(byte, 8) if self.reflected else byte) << (bits - 8)
            for _ in range(8):
                crc = (crc << 1 ^ (self.polynomial if crc >> (bits - 1) else 0)) & ((1 << bits) - 1)
            swapped = int.from_bytes(crc.to_bytes(self.length, "big"), "little")
            table.append(_reflect(crc, bits) if self.reflected else swapped)
        return table

    @cached_property
    def _pair_table(self) -> NDArray[np.uint32]:
        """`_table` for two bytes at a step."""
        table = np.array(self._table, np.uint32)
        crc = np.arange(1 << 16, dtype=np.uint32)
        for _ in range(2):
            crc = table[crc & 0xFF] ^ crc >> 8
        return crc


def _reflect(value: int, bits: int) -> int:
    return int(f"{value:0{bits}b}"[::-1], 2)


CHECK_CODES = {
    "A": CheckCode("A", 0),
    "B": CheckCode("B", 4, 0xEE5B42FD, reflected=False),
    "C": CheckCode("C", 4, 0x1EDC6F41, inverted=True),
    "D": CheckCode("D", 2, 0x1021),
    "E": CheckCode("E", 2, 0x8005),
}


def detect_check_code(pdu: bytes, length: int) -> CheckCode | None:
    """The option, of those with a code of `length` bytes, under which `pdu` verifies."""
    return next((code for code in CHECK_CODES.values() if code.length == length and code.verifies(pdu)), None)
