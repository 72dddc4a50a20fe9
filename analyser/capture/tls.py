"""Recognises TLS and DTLS, in which RaSTA or OPC UA may be hidden."""

import re

import numpy as np

from .arrays import gather, take
from .batch import Flow
from .ip import UDP
from .notes import Notes
from .transport import Payloads, read_flow

# Web, mail, directory, name service, syslog, telephony, remote desktop and management, MQTT, wireless.
_UNRELATED_PORTS = frozenset(
    {443, 8443, 465, 587, 993, 995, 636, 3269, 853, 989, 990, 6514, 5061, 5349, 3389, 5986, 8883}
    | {5223, 5228, 5246, 5247, 5684}
)
_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x04][\x00-\x48].", re.DOTALL)
_DTLS_HEADER = 13


def starts_record(data: bytes) -> bool:
    return bool(_RECORD.match(data))


def note(flow: Flow, frame: int, notes: Notes) -> None:
    if _UNRELATED_PORTS.isdisjoint((flow.source.port, flow.destination.port)):
        one, other = sorted((flow.source, flow.destination))
        name = "TLS" if flow.transport == "tcp" else "DTLS"
        notes.once("unreadable", frame, f"{name} between {one} and {other} is encrypted and cannot be read")


def note_datagrams(data: bytes, datagrams: Payloads, notes: Notes) -> None:
    array = np.frombuffer(data, np.uint8)
    # The version is FEFF or FEFD, and the first record fits the datagram.
    likely = take(datagrams, array[datagrams.start + 1] == 0xFE)
    header = gather(array, likely.start, "u1,u1,u1,V8,>u2")
    fits = (likely.length >= _DTLS_HEADER) & (header["f4"] <= likely.wire_length - _DTLS_HEADER)
    likely = take(likely, fits & (header["f0"] >= 20) & (header["f0"] <= 25) & (header["f2"] | 2 == 0xFF))
    for row in sorted(np.unique(likely.flow_id, return_index=True)[1]) if len(likely.frame) else ():
        where = (int(column[row]) for column in (likely.addresses, likely.address_length, likely.ports))
        note(read_flow(data, UDP, *where), int(likely.frame[row]), notes)
