"""Books the frames that could not be taken down to a datagram or a segment."""

import numpy as np

from ...core.scope import Cause
from ..accounts import Books
from ..arrays import Bytes, Mask, Numbers, distinct, gather, groups, take
from ..batch import Booking
from ..frames import Records
from ..rules.capture_gap import CAPTURE_GAP
from ..rules.unreadable_traffic import UNREADABLE_TRAFFIC
from . import ip, network
from .flows import address
from .ip import Packets
from .links import ETHERNET
from .network import Skipped
from .transport import CUT, Datagrams, Segments

MAX_HOSTS = 65_536
MAX_TUNNELS = 1000
_FIRST_ROWS = 4096

_ACCEPTED = UNREADABLE_TRAFFIC.name
_PLAIN = "a capture of the link outside the tunnel"
NESTED = Cause("nesting", "frames have more tags, headers or tunnels than are read", _PLAIN, True, _ACCEPTED)
UNKNOWN_TUNNEL = Cause(
    "unknown-tunnel", "it holds RaSTA or OPC UA in a form that cannot be read", _PLAIN, True, _ACCEPTED
)
ENCRYPTED_TUNNEL = Cause("encrypted-tunnel", "the tunnel is encrypted", _PLAIN, prevents_pass=False)
SIGNALLING_TUNNEL = Cause(
    "encrypted-tunnel", "the tunnel is encrypted, and ends at a signalling host", _PLAIN, True, _ACCEPTED
)
_CARRIERS = {
    network.IN_LINK_TYPE: "link type {}",
    network.IN_ETHER_TYPE: "EtherType 0x{:04X}",
    network.IN_PROTOCOL: "IP protocol {}",
    network.IN_UDP: "UDP to port {}",
}


def book_cut(frames: Numbers, books: Books) -> None:
    books.book(CUT, frames, rule=CAPTURE_GAP, message=f"{CUT.what}; capture whole frames (-s 0)")


def book_nested(frames: Numbers, books: Books) -> None:
    books.book(NESTED, frames, rule=UNREADABLE_TRAFFIC, message=NESTED.what)


def book_skipped(skipped: Skipped, books: Books) -> None:
    for why in distinct(skipped.why):
        own = take(skipped, skipped.why == why)
        if why == network.CUT_SHORT:
            book_cut(own.frame, books)
        elif why == network.TOO_DEEP:
            book_nested(own.frame, books)
        else:
            order, firsts = groups(own.number.astype(np.uint64))
            for rows in np.split(order, firsts[1:]):
                who = _CARRIERS[why].format(own.number[rows[0]])
                message = f"{who} holds RaSTA or OPC UA in a form that cannot be read"
                books.book(UNKNOWN_TUNNEL, own.frame[rows], who, UNREADABLE_TRAFFIC, message)


class EncryptedTunnels:
    """One may hide a further controller, if either of its ends is seen to speak RaSTA or OPC UA as well."""

    def __init__(self, books: Books) -> None:
        self._books = books
        self._hosts: set[bytes] = set()  # IP and Ethernet addresses
        self._known = np.zeros(1 << 16, np.uint64)  # the flows whose hosts are noted, by their lowest bits
        self._doubtful: dict[tuple[bytes, bytes], Booking] = {}

    def note(self, data: Bytes, table: Datagrams | Segments, railway: Mask, records: Records) -> None:
        """The hosts of the rows that carry RaSTA or OPC UA."""
        # The first rows mostly show every flow.
        for stop in (_FIRST_ROWS, len(railway)):
            ids = table.flow_id[:stop]
            rows = np.flatnonzero(railway[:stop] & (self._known.take(ids.view(np.int64) & 0xFFFF) != ids))
            order, firsts = groups(ids[rows])
            for row in rows[order[firsts]].tolist() if len(self._hosts) < MAX_HOSTS else ():
                self._known[ids.item(row) & 0xFFFF] = ids[row]
                self._hosts.update(_ends(data, table.addresses.item(row), table.address_length.item(row)))
                if records.link[frame := table.frame.item(row)] == ETHERNET:
                    self._hosts.update(_ends(data, records.offset.item(frame), 6))

    def book(self, data: Bytes, packets: Packets) -> None:
        for length in distinct(packets.address_length):
            own = take(packets, packets.address_length == length)
            pairs, which = np.unique(gather(data, own.addresses, f"V{2 * length}"), return_inverse=True)
            order = np.argsort(which, kind="stable")
            for rows in np.split(order, which[order].searchsorted(np.arange(1, len(pairs)))):
                self._book(data, take(own, rows))
        for ends in [ends for ends in self._doubtful if not self._hosts.isdisjoint(ends)]:
            booking = self._doubtful.pop(ends)
            message = f"{booking.who} is encrypted and cannot be read"
            self._books.enter(
                booking._replace(becomes=SIGNALLING_TUNNEL, rule=UNREADABLE_TRAFFIC, message=message)
            )

    def _book(self, data: Bytes, packets: Packets) -> None:
        one, other = sorted(_ends(data, packets.addresses.item(0), packets.address_length.item(0)))
        if packets.protocol[0] == ip.MACSEC:
            who = f"MACsec between {one.hex(':')} and {other.hex(':')}"
        else:
            who = f"IPsec ESP between {address(one)} and {address(other)}"
        if len(self._doubtful) < MAX_TUNNELS or not self._hosts.isdisjoint((one, other)):
            first = self._books.place(packets.frame.item(0))
            self._doubtful.setdefault((one, other), Booking(ENCRYPTED_TUNNEL, (), first, who))
        self._books.book(
            ENCRYPTED_TUNNEL, packets.frame, who if (one, other) in self._doubtful else "further tunnels"
        )


def _ends(data: Bytes, at: int, length: int) -> tuple[bytes, bytes]:
    return data[at : at + length].tobytes(), data[at + length : at + 2 * length].tobytes()
