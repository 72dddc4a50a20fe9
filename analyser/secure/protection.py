"""What protects one direction's records, and the suites that leave them readable without a key."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..capture.arrays import Bytes, Numbers
from ..capture.batch import Framer
from .framing import ALERT, DATA, DTLS_HEADER

Opened = tuple[int, bytes]  # content type and plaintext


class Run(NamedTuple):
    """The data of consecutive records, and where each one's stands once the buffers are joined."""

    buffers: list[bytes]
    offset: Numbers
    length: Numbers


class Protection:
    """One key. It keeps no state, so that it can be tried on any record."""

    carries_data = True  # false for the keys of TLS 1.3's handshake
    follows_handshake = False  # the first key after those

    def open(self, record: bytes, number: int) -> Opened | None:
        """None unless the record is the one of that number under this key, and undamaged."""
        raise NotImplementedError

    def open_run(self, data: Bytes, offsets: Numbers, lengths: Numbers, number: int) -> Run:
        """From the record of that number, up to the first that does not open or holds no data."""
        view, pieces = data.data, []
        for start, end in zip(offsets.tolist(), (offsets + lengths).tolist(), strict=True):
            opened = self.open(view[start:end].tobytes(), number)
            if not (opened and opened[0] == DATA and opened[1]):
                break
            pieces.append(opened[1])
            number += 1
        length = np.fromiter(map(len, pieces), np.int64, len(pieces))
        return Run([b"".join(pieces)], np.cumsum(length) - length, length)

    def numbers(self, record: bytes, guesses: range) -> Iterable[int]:
        """Which numbers are worth trying, for a record that follows a gap."""
        return guesses

    def updated(self) -> "Protection | None":
        """The key after a KeyUpdate."""
        return None


def inner(plaintext: bytes) -> Opened | None:
    """TLS 1.3 puts the content type after the content, and pads with zeros."""
    plaintext = plaintext.rstrip(b"\0")
    return (plaintext[-1], plaintext[:-1]) if plaintext and ALERT <= plaintext[-1] <= DATA else None


class Clear(Protection):
    """RFC 9150's suites and the NULL ciphers. Their tags are not verified: stacks differ on RFC 9150's."""

    def __init__(self, tls13: bool, tag_length: int, header: int) -> None:
        self.tls13, self.tag_length, self._header = tls13, tag_length, header

    def open(self, record: bytes, number: int) -> Opened | None:
        start = self._header
        length = int.from_bytes(record[start - 2 : start], "big")
        if start + length != len(record) or length < self.tag_length:
            return None
        if not self.tls13:
            return record[0], record[start : -self.tag_length]
        return inner(record[start : -self.tag_length]) if record[0] == DATA else None

    def numbers(self, record: bytes, guesses: range) -> Iterable[int]:
        return guesses[:1]


# In this order, since padding can make a record look like one with a longer tag.
_LAYOUTS = [(True, 32), (True, 48), (False, 20), (False, 32), (False, 48), (False, 16)]


def recognise_clear(records: Sequence[bytes], header: int, framers: Sequence[Framer]) -> Clear | None:
    """Without a handshake: the layout under which one direction's latest records end in whole messages."""
    if len(records) < 2 or all(framer.find(b"".join(records), 0) < 0 for framer in framers):
        return None
    for tls13, tag_length in _LAYOUTS[2 if header == DTLS_HEADER else 0 :]:
        layout = Clear(tls13, tag_length, header)
        opened = [layout.open(record, 0) for record in records]
        pieces = [each[1] for each in opened if each and each[0] == DATA]
        if all(opened) and pieces and any(_ends_whole(pieces, framer) for framer in framers):
            return layout
    return None


def _ends_whole(pieces: list[bytes], framer: Framer) -> bool:
    """Whether messages follow each other from an earlier piece to the very end of the last."""
    data = b"".join(pieces)
    at = framer.find(data, 0)
    if not 0 <= at < len(data) - len(pieces[-1]):
        return False
    while len(data) - at >= framer.header_length and (length := framer.length(data, at)):
        at += length
    return at == len(data)
