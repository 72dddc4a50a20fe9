"""Reassembles fragmented IP packets."""

import struct
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.place import Place
from ..core.scope import JUDGED, Cause
from .accounts import Books
from .batch import Booking
from .frames import SECOND
from .ip import IPV4_FRAGMENT
from .rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from .rules.capture_gap import CAPTURE_GAP

MAX_WAITING_PACKETS = 4096
MAX_WAITING_BYTES = 16 << 20
MAX_WAIT = 5 * SECOND
_LONGEST_PACKET = 65_535
_BOOKKEEPING = 200  # bytes for each fragment

INCOMPLETE = Cause(
    "lost-fragments",
    "IP fragments are missing, so their packets cannot be read",
    "a capture without a filter on ports, which drops fragments",
    prevents_pass=False,
)
_OVERFLOW = (
    f"IP fragments were dropped: more than {MAX_WAITING_PACKETS:,} packets or {MAX_WAITING_BYTES >> 20} MiB "
    "were incomplete"
)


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
    first: Place
    positions: list[int] = field(default_factory=list)  # of the frames that are not booked yet
    ours: bool = False  # it holds a RaSTA or OPC UA header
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
    def __init__(self, matters: Callable[[bytes], bool], books: Books) -> None:
        self._matters = matters
        self._books = books
        self._packets: OrderedDict[Key, _Packet] = OrderedDict()
        self._size = 0

    def add(self, key: Key, fragment: Fragment, place: Place) -> tuple[bytes, int] | None:
        """The payload that this fragment completes, and its length on the wire."""
        packet = self._packets.get(key)
        recent = packet and abs(place.time - packet.first.time) <= MAX_WAIT
        if packet and recent and packet.absorbs(fragment):
            if not packet.done:
                packet.positions.append(place.position)
                packet.size += _BOOKKEEPING
                self._size += _BOOKKEEPING
                self._make_room(place)
            elif packet.ours:
                self._books.enter(Booking(JUDGED, [place.position]))
            return None
        if not packet or not recent or packet.done or fragment.offset in packet.fragments:
            if packet:
                self._drop(key)
            packet = self._packets[key] = _Packet(place)
        self._size -= packet.size
        packet.add(fragment)
        self._size += packet.size
        payload = packet.payload()
        if payload is None:
            packet.positions.append(place.position)
        else:
            packet.done, packet.ours = True, self._matters(payload)
            if packet.ours:
                self._books.enter(Booking(JUDGED, packet.positions))
        self._make_room(place)
        return None if payload is None else (payload, packet.length or 0)

    def expire(self, time: int | None) -> None:
        """Gives up on what has waited too long by then, or on everything."""
        while self._packets:
            key, packet = next(iter(self._packets.items()))
            if time is not None and time - packet.first.time <= MAX_WAIT:
                break
            self._drop(key)

    def _make_room(self, place: Place) -> None:
        while len(self._packets) > MAX_WAITING_PACKETS or self._size > MAX_WAITING_BYTES:
            self.expire(place.time)
            if len(self._packets) > MAX_WAITING_PACKETS or self._size > MAX_WAITING_BYTES:
                self._drop(next(iter(self._packets)), for_room=True)

    def _drop(self, key: Key, *, for_room: bool = False) -> None:
        packet = self._packets.pop(key)
        self._size -= packet.size
        if packet.done or not any(self._matters(each.data) for each in packet.fragments.values()):
            return
        cause, rule, message = (
            (DAMAGED, CAPTURE_DAMAGED, _OVERFLOW) if for_room else (INCOMPLETE, CAPTURE_GAP, INCOMPLETE.what)
        )
        self._books.enter(Booking(cause, packet.positions, packet.first, rule=rule, message=message))
