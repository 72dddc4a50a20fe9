"""Turns Wireshark's exported PDUs into the IP packets that would have carried them."""

import struct

import numpy as np

from ..frames import EXPORTED, EXPORTED_IP, Frames, Records, extended
from .ip import TCP, UDP

MAX_STREAMS = 16_384

_SOURCES, _DESTINATIONS = (20, 22), (21, 23)  # tags, for IPv4 and IPv6
_PORT_TYPE, _SOURCE_PORT, _DESTINATION_PORT = 24, 25, 26
_PROTOCOLS = {2: TCP, 3: UDP}  # by port type
_NAME = 12
_BELOW_TRANSPORT = (b"eth", b"ip", b"ipv6", b"eth_withoutfcs", b"eth_withfcs", b"eth_maybefcs")


class Exports:
    def __init__(self) -> None:
        self._sent: dict[bytes, int] = {}  # bytes so far, by addresses and ports

    def rewrite(self, frames: Frames) -> Frames:
        """One that names no addresses and ports stays as it is, to be searched like any unknown kind."""
        rows = np.flatnonzero(frames.records.link == EXPORTED).tolist()
        if not rows:
            return frames
        records = Records._make(column.copy() for column in frames.records)
        added = bytearray()
        for row in rows:
            offset, length = records.offset.item(row), records.length.item(row)
            lacking = max(records.wire_length.item(row) - length, 0)
            if packet := self._packet(frames.data[offset : offset + length].tobytes(), lacking):
                records.offset[row], records.link[row] = len(frames.data) + len(added), EXPORTED_IP
                records.length[row], records.wire_length[row] = len(packet), len(packet) + lacking
                added += packet
        return frames._replace(data=extended(frames.data, added), records=records, room=None)

    def _packet(self, record: bytes, lacking: int) -> bytes | None:
        tags, at, tag = {}, 0, -1
        while tag and at + 4 <= len(record):
            tag, length = struct.unpack_from(">HH", record, at)
            tags[tag] = record[at + 4 : at + 4 + length]
            at += 4 + length
        addresses = b"".join(tags.get(each, b"") for each in (*_SOURCES, *_DESTINATIONS))
        ports = b"".join(tags.get(each, b"")[-2:] for each in (_SOURCE_PORT, _DESTINATION_PORT))
        protocol = _PROTOCOLS.get(int.from_bytes(tags.get(_PORT_TYPE, b""), "big"))
        whole_frame = tags.get(_NAME, b"").rstrip(b"\0") in _BELOW_TRANSPORT
        if tag or whole_frame or not protocol or len(addresses) not in (8, 32) or len(ports) != 4:
            return None
        payload = record[at:]
        length = len(payload) + lacking
        if protocol == UDP:
            header = ports + bytes(4)
        else:
            if len(self._sent) == MAX_STREAMS and addresses + ports not in self._sent:
                return None
            seq = self._sent.get(addresses + ports, 0)
            self._sent[addresses + ports] = (seq + length) & 0xFFFF_FFFF
            header = ports + struct.pack(">IIBB6x", seq, 0, 0x50, 0)
        length += len(header)
        # A length of 0 stands for all that was captured.
        if len(addresses) == 8:
            ip = struct.pack(">BxH5xB2x", 0x45, length + 20 if length < 65_516 else 0, protocol)
        else:
            ip = struct.pack(">B3xHBx", 0x60, length if length < 65_536 else 0, protocol)
        return ip + addresses + header + payload
