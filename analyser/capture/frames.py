"""What the readers of both capture formats have in common."""

from typing import NamedTuple, Protocol

from .arrays import Numbers

MAX_FRAME_BYTES = 256 << 10  # Wireshark's own limit
SECOND = 1_000_000_000
LATEST_TIME = 7_258_118_400 * SECOND  # the year 2200; the difference of any two times fits 64 bits
NO_LINK = -1  # the link type of a record that Wireshark numbers although it is no packet
CLOCK_BITS = 17
EXPORTED = 252  # the link type of Wireshark's exported PDUs


class DamageError(Exception):
    """The capture cannot be read past this point. The message says why."""


class Records(NamedTuple):
    """Records of a capture file, and where their frames stand in a buffer."""

    offset: Numbers
    length: Numbers
    wire_length: Numbers
    link: Numbers
    time: Numbers
    point: Numbers  # where it was captured: the interface, and above CLOCK_BITS the section and the file


class Frames(NamedTuple):
    data: bytes  # ends with PADDING spare bytes
    records: Records
    capture: Numbers
    number: Numbers
    shift: Numbers  # what was added to the time stamps


class Origin(NamedTuple):
    """The frame that something came in."""

    position: int
    capture: int
    frame: int
    time: int
    shift: int


class Origins(NamedTuple):
    position: Numbers
    capture: Numbers
    frame: Numbers
    time: Numbers
    shift: Numbers


class Format(Protocol):
    opened: bool  # the file's header has been read
    secrets: list[tuple[int, bytes]]  # from Decryption Secrets Blocks: type and content

    def parse(self, data: bytes, end: int, found: list[Records]) -> int:
        """Adds the whole records in `data[:end]` to `found`, and tells how many bytes it has used.

        When it raises DamageError, `found` holds the records before the damage.
        """
