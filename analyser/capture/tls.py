"""Recognises TLS and DTLS, in which RaSTA or OPC UA may be hidden."""

import re

import numpy as np

from ..core.place import Place
from ..core.scope import Cause
from .accounts import Books
from .arrays import Numbers, gather, take
from .batch import Booking, Flow
from .ip import UDP
from .rules.unreadable_traffic import UNREADABLE_TRAFFIC
from .transport import Payloads, read_flow

# Web, mail, directory, name service, syslog, telephony, remote desktop and management, MQTT, wireless.
_UNRELATED_PORTS = frozenset(
    {443, 8443, 465, 587, 993, 995, 636, 3269, 853, 989, 990, 6514, 5061, 5349, 3389, 5986, 8883}
    | {5223, 5228, 5246, 5247, 5684}
)
_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x04][\x00-\x48].", re.DOTALL)
_DTLS_HEADER = 13

ENCRYPTED = Cause(
    "encrypted",
    "the link is encrypted, and may carry RaSTA",
    "a capture of the link without encryption",
    accepted_by=UNREADABLE_TRAFFIC.name,
)


def starts_record(data: bytes) -> bool:
    return bool(_RECORD.match(data))


def may_be_signalling(flow: Flow) -> bool:
    return _UNRELATED_PORTS.isdisjoint((flow.source.port, flow.destination.port))


def booking(flow: Flow, positions: Numbers, first: Place) -> Booking:
    one, other = sorted((flow.source, flow.destination))
    link = f"{'TLS' if flow.transport == 'tcp' else 'DTLS'} between {one} and {other}"
    message = f"{link} is encrypted and cannot be read"
    return Booking(ENCRYPTED, positions, first, link, rule=UNREADABLE_TRAFFIC, message=message)


def book_datagrams(data: bytes, datagrams: Payloads, books: Books) -> None:
    array = np.frombuffer(data, np.uint8)
    # The version is FEFF or FEFD, and the first record fits the datagram.
    likely = take(datagrams, array[datagrams.start + 1] == 0xFE)
    header = gather(array, likely.start, "u1,u1,u1,V8,>u2")
    fits = (likely.length >= _DTLS_HEADER) & (header["f4"] <= likely.wire_length - _DTLS_HEADER)
    likely = take(likely, fits & (header["f0"] >= 20) & (header["f0"] <= 25) & (header["f2"] | 2 == 0xFF))
    for row in sorted(np.unique(likely.flow_id, return_index=True)[1]) if len(likely.frame) else ():
        where = (int(column[row]) for column in (likely.addresses, likely.address_length, likely.ports))
        if may_be_signalling(flow := read_flow(data, UDP, *where)):
            frames = likely.frame[likely.flow_id == likely.flow_id[row]]
            books.enter(booking(flow, frames + books.position, books.place(int(frames[0]))))
