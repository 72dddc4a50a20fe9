"""Reassembles fragmented IP packets."""

import struct
from collections import Counter, OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ...core.scope import JUDGED, Cause
from ..accounts import Books
from ..arrays import Bytes, from_rows
from ..batch import Booking, Framer
from ..frames import SECOND, Origin
from ..rules.capture_damaged import CAPTURE_DAMAGED, DAMAGED
from ..rules.capture_gap import CAPTURE_GAP
from .ip import IPV4_FRAGMENT
from .network import Fragments
from .unread import book_cut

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
    vlan: int


def read_fragment(
    data: memoryview,
    kind: int,
    start: int,
    end: int,
    wire_end: int,
    addresses: int,
    address_length: int,
    vlan: int,
) -> tuple[Key, Fragment] | None:
    """The fragment in a row of Fragments."""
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
    key = Key(bytes(data[addresses : addresses + 2 * address_length]), identification, protocol, vlan)
    return key, Fragment(offset, offset + wire_end - start, not more, bytes(data[start:end]))


class _Packet(Struct):
    first: Origin
    frames: list[Origin] = field(default_factory=list)  # until it is complete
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
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self._framers = framers
        self._earlier: dict[int, list[Origin]] = {}
        self._books = books
        self._packets: OrderedDict[Key, _Packet] = OrderedDict()
        self._size = 0

    def feed(self, data: Bytes, fragments: Fragments) -> tuple[bytearray, Fragments]:
        """The packets that the fragments complete, and their bytes, which are to follow `data`."""
        rows, added = [], bytearray()
        origins = zip(*(column[fragments.frame].tolist() for column in self._books.origins), strict=True)
        for origin, frame, *packet in zip(origins, *(column.tolist() for column in fragments), strict=True):
            if not (read := read_fragment(data.data, *packet)):
                if packet[2] < packet[3]:  # it ends before it did on the wire
                    book_cut(np.array([frame]), self._books)
            elif whole := self._add(*read, Origin(*origin)):
                (payload, wire_length), key = whole, read[0]
                at = len(data) + len(added)
                start = at + len(key.addresses)
                added += key.addresses + payload
                ends = (start + len(payload), start + wire_length)
                rows.append((frame, key.protocol, start, *ends, at, len(key.addresses) // 2, key.vlan))
        return added, from_rows(Fragments, rows)

    def drain(self) -> dict[int, list[Origin]]:
        """By the index of each frame of the batch that completed a packet, the packet's other frames."""
        earlier, self._earlier = self._earlier, {}
        return earlier

    def _matters(self, data: bytes) -> bool:
        return any(framer.find(data, 0) >= 0 for framer in self._framers)

    def _add(self, key: Key, fragment: Fragment, place: Origin) -> tuple[bytes, int] | None:
        """The payload that this fragment completes, and its length on the wire."""
        packet = self._packets.get(key)
        recent = packet and abs(place.time - packet.first.time) <= MAX_WAIT
        if packet and recent and packet.absorbs(fragment):
            if not packet.done:
                packet.frames.append(place)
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
            packet.frames.append(place)
        else:
            packet.done, packet.ours = True, self._matters(payload)
            self._earlier.setdefault(place.position - self._books.position, []).extend(packet.frames)
            if packet.ours:
                self._books.enter(Booking(JUDGED, [each.position for each in packet.frames]))
        self._make_room(place)
        return None if payload is None else (payload, packet.length or 0)

    def expire(self, time: int | None) -> None:
        """Gives up on what has waited too long by then, or on everything."""
        while self._packets:
            key, packet = next(iter(self._packets.items()))
            if time is not None and time - packet.first.time <= MAX_WAIT:
                break
            self._drop(key)

    def _make_room(self, place: Origin) -> None:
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
        positions = [each.position for each in packet.frames]
        self._books.enter(
            Booking(cause, positions, self._books.named(packet.first), rule=rule, message=message)
        )
