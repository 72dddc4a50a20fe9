"""The blocks of a pcapng file. `order` is the section's byte order, as struct names it."""

import struct

SECTION, INTERFACE, OLD_PACKET, SIMPLE_PACKET, PACKET, SECRETS = 0x0A0D0D0A, 1, 2, 3, 6, 10
# Blocks that hold no packet, but that Wireshark counts as frames.
NUMBERED = frozenset((9, 0xBAD, 0x40000BAD, 0x204, 0x216, 0x221))
END_OF_OPTIONS = bytes(4)

_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_INTERFACE_NAME, RESOLUTION_OPTION = 2, 9
_NANOSECONDS = b"\x09"


def padded(length: int) -> int:
    return (length + 3) & ~3


def byte_order(section_header: bytes | bytearray) -> str:
    return "<" if section_header[8:12] == struct.pack("<I", _BYTE_ORDER_MAGIC) else ">"


def option(code: int, value: bytes, order: str = "<") -> bytes:
    return struct.pack(f"{order}HH", code, len(value)) + value + bytes(-len(value) % 4)


def block(kind: int, body: bytes, order: str = "<") -> bytes:
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def section(options: bytes = b"") -> bytes:
    return block(SECTION, struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1) + options)


def interface(link_type: int, name: str) -> bytes:
    options = (
        option(_INTERFACE_NAME, name.encode()) + option(RESOLUTION_OPTION, _NANOSECONDS) + END_OF_OPTIONS
    )
    return block(INTERFACE, struct.pack("<H2xI", link_type, 0) + options)


def packet(interface_number: int, time: int, data: bytes, wire_length: int, options: bytes = b"") -> bytes:
    head = struct.pack("<5I", interface_number, *divmod(time, 1 << 32), len(data), wire_length)
    return block(PACKET, head + data + bytes(-len(data) % 4) + options)
