"""The check code and safety code that a connection is found to use."""

from collections.abc import Sequence
from hashlib import blake2b

from ..site.model import StartValues
from .crc import CheckCode
from .md4 import DEFAULT_START, md4
from .pdu import (
    BODY_LENGTHS,
    HEADERS,
    REDUNDANCY_HEADER,
    SAFETY_CODE_LENGTHS,
    SAFETY_HEADER,
    Header,
    split_messages,
)
from .reporter import Reporter

# librasta's key in its sample configuration, and what it has when none is set.
_BLAKE2B_KEYS = (bytes.fromhex("12345678"), bytes(4), b"")


def safety_code_lengths(raw: bytes, header: Header) -> list[int]:
    """The safety code lengths with which this PDU would be well formed."""
    room = header.safety_length - SAFETY_HEADER
    if header.type in BODY_LENGTHS:
        return [length for length in SAFETY_CODE_LENGTHS if length == room - BODY_LENGTHS[header.type]]
    return [
        length
        for length in SAFETY_CODE_LENGTHS
        if room > length and split_messages(raw[HEADERS : HEADERS + room - length])
    ]


def foreign_code(raw: bytes, body_end: int, length: int, start: StartValues) -> str | None:
    """What a code is that no MD4 start values explain. BLAKE2b with a site's own key cannot be told."""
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


class Codes:
    def __init__(self, reporter: Reporter, other_starts: Sequence[StartValues]) -> None:
        self.check_code: CheckCode | None = None
        self.safety_length: int | None = None
        self.verified = [False, False]
        self.foreign: list[str | None] = [None, None]  # what an end sends in place of the MD4 code
        self.options: list[tuple[str, int] | None] = [None, None]  # what each end last used
        self.proven_start: StartValues | None = None  # the start values that verified
        self.other_starts = other_starts  # of site entries that may turn out to be this connection's
        self._reporter = reporter

    @property
    def start(self) -> StartValues:
        """The start values in use. They never reach a message."""
        return self.proven_start or self._reporter.settings.md4_iv or DEFAULT_START

    def body_end(self, header: Header) -> int:
        return REDUNDANCY_HEADER + header.safety_length - (self.safety_length or 0)

    def use_site_start(self) -> None:
        """The connection's site entry is now known, and has start values of its own."""
        self.other_starts = ()
        if self.proven_start != self._reporter.settings.md4_iv:
            self.proven_start = None
            self.verified = [False, False]
