"""Reassembles fragmented IP packets."""

import struct
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from .frames import SECOND
from .ip import IPV4_FRAGMENT

MAX_WAITING_PACKETS = 4096
MAX_WAITING_BYTES = 16 << 20
MAX_WAIT = 5 * SECOND
_LONGEST_PACKET = 65_535
_BOOKKEEPING = 200  # bytes for each fragment


class Fragment(NamedTuple):
    offset: int
    end: int  # on the wire; the capture may hold less
    last: bool
    data: bytes


class Key(NamedTuple):
    addresses: bytes
    identification: int
    protocol: int


def read_fragment(
    data: bytes, kind: int, start: int, end: int, wire_end: int, addresses: int, address_length: int
) -> tuple[Key, Fragment] | None:
    """The fragment in a row of Packets."""
    if kind == IPV4_FRAGMENT:
        identification, word, protocol = struct.unpack_from(">HHxB", data, addresses - 8)
        offset, more = (word & 0x1FFF) * 8, word & 0x2000
    elif start + 8 <= end:
        protocol, word, identification = struct.unpack_from(">BxHI", data, start)
        offset, more = word & 0xFFF8, word & 1
        start += 8
    else:
        return None
    if start > end or offset + wire_end - start > _LONGEST_PACKET:
        return None
    key = Key(data[addresses : addresses + 2 * address_length], identification, protocol)
    return key, Fragment(offset, offset + wire_end - start, not more, data[start:end])


@dataclass
class _Packet:
    since: int
    fragments: dict[int, Fragment] = field(default_factory=dict)  # by offset
    copies: Counter[Fragment] = field(default_factory=Counter)
    covered: int = 0
    length: int | None = None
    size: int = 0
    done: bool = False

    def absorbs(self, fragment: Fragment) -> bool:
        """Whether it is a copy from a doubling mirror, and so does not begin another packet."""
        if self.copies[fragment] and not (self.done and self.copies[fragment] == max(self.copies.values())):
            self.copies[fragment] += 1
            return True
        return False

    def add(self, fragment: Fragment) -> None:
        self.fragments[fragment.offset] = fragment
        self.copies[fragment] = 1
        self.size += len(fragment.data) + _BOOKKEEPING
        self.covered += fragment.end - fragment.offset
        if fragment.last:
            self.length = fragment.end

    def payload(self) -> bytes | None:
        """As much of its start as was captured, once every fragment has come."""
        if self.length is None or self.covered < self.length:
            return None
        payload, reach = bytearray(), 0
        for fragment in sorted(self.fragments.values()):
            if fragment.offset > reach:
                self.covered = self.length - (fragment.offset - reach)  # overlaps were counted twice
                return None
            reach = max(reach, fragment.end)
            if fragment.offset <= len(payload):
                payload += fragment.data[len(payload) - fragment.offset :]
        return bytes(payload[: self.length])


class Defragmenter:
    def __init__(self, matters: Callable[[bytes], bool]) -> None:
        self.overflowed = False  # a limit cost fragments for which `matters` holds
        self._matters = matters
        self._packets: OrderedDict[Key, _Packet] = OrderedDict()
        self._size = 0

    def add(self, key: Key, fragment: Fragment, time: int) -> tuple[bytes, int] | None:
        """The payload that this fragment completes, and its length on the wire."""
        packet = self._packets.get(key)
        if packet and abs(time - packet.since) <= MAX_WAIT and packet.absorbs(fragment):
            return None
        if (
            not packet
            or packet.done
            or fragment.offset in packet.fragments
            or abs(time - packet.since) > MAX_WAIT
        ):
            packet = self._begin(key, time)
        self._size -= packet.size
        packet.add(fragment)
        self._size += packet.size
        payload = packet.payload()
        packet.done = payload is not None
        self._make_room(time)
        return None if payload is None else (payload, packet.length or 0)

    def _begin(self, key: Key, time: int) -> _Packet:
        if earlier := self._packets.pop(key, None):
            self._size -= earlier.size
        packet = self._packets[key] = _Packet(time)
        return packet

    def _make_room(self, time: int) -> None:
        while len(self._packets) > MAX_WAITING_PACKETS or self._size > MAX_WAITING_BYTES:
            _, packet = self._packets.popitem(last=False)
            self._size -= packet.size
            if not packet.done and time - packet.since <= MAX_WAIT:
                self.overflowed |= any(self._matters(each.data) for each in packet.fragments.values())
