"""Recognises safety codes that no MD4 start values would explain."""

from hashlib import blake2b

from ..site.model import StartValues
from .md4 import md4
from .pdu import REDUNDANCY_HEADER

# librasta's key in its sample configuration, and what it has when none is set.
_BLAKE2B_KEYS = (bytes.fromhex("12345678"), bytes(4), b"")


def foreign_code(raw: bytes, body_end: int, length: int, start: StartValues) -> str | None:
    """What the code is instead, as a noun phrase. With a key of the site's own, BLAKE2b cannot be told."""
    covered, sent = raw[REDUNDANCY_HEADER:body_end], raw[body_end : body_end + length]
    if len(set(sent)) == 1:
        return f"the constant byte 0x{sent[0]:02X}"
    if any(blake2b(covered, digest_size=length, key=key).digest() == sent for key in _BLAKE2B_KEYS):
        return "BLAKE2b, which librasta offers"
    digest = md4(covered, start)
    if sent == digest[8:]:
        return "the upper half of MD4"
    if sent == b"".join(digest[word : word + 4][::-1] for word in range(0, length, 4)):
        return "MD4 with big-endian words"
    return None
