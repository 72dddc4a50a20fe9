"""Writes the capture of a scripted RaSTA conversation, with any fault that the script asks for."""

import socket
import struct
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from railshark.analyser.rasta.crc import CHECK_CODES
from railshark.analyser.rasta.md4 import DEFAULT_START, md4
from samples.telegrams import ILS, Partners

PRIMARY, SECONDARY = 0, 1
CONN_REQ, CONN_RESP, RETR_REQ, RETR_RESP, DISC_REQ, HEARTBEAT, DATA, RETR_DATA = (
    6200, 6201, 6212, 6213, 6216, 6220, 6240, 6241,
)  # fmt: skip
MS = 1_000_000
START = 1_772_360_100_000 * MS  # 2026-03-01 10:15:00 UTC
_MASK = 0xFFFF_FFFF

Frame = tuple[int, bytes]  # time in nanoseconds, Ethernet frame


@dataclass
class End:
    sn: int  # the next
    clock: int  # its time stamp at START
    redundancy_sn: int = 0
    cs: int = 0
    cts: int = 0
    unconfirmed: list[tuple[int, bytes]] = field(default_factory=list)  # SN and body of its data
    deaf: bool = False  # it has missed a PDU, and waits for the retransmission
    in_flight: tuple[int, int] | None = None  # SN and time stamp of a PDU that it has yet to get


class Conversation:
    """Each method that sends gives the frame number of the first copy. The primary is the RaSTA client."""

    def __init__(
        self,
        check_code: str = "A",
        safety_length: int = 8,
        md4_iv: tuple[int, int, int, int] = DEFAULT_START,
        ids: tuple[int, int] = (97, 98),
        channels: int = 2,
        first_sn: tuple[int, int] = (1_000_000, 2_000_000_000),
        host: int = 2,
    ) -> None:
        self.check_code, self.safety_length, self.md4_iv = check_code, safety_length, md4_iv
        self.ids, self.host = ids, host
        self.channels = list(range(channels))  # those that carry PDUs now
        self.ends = End(first_sn[0], 50_000), End(first_sn[1], 7_000_000)
        self.frames: list[Frame] = []
        self.time = START

    def connect(self, n_sendmax: int = 20, answered: bool = True) -> int:
        for end in self.ends:
            end.sn, end.redundancy_sn, end.cs, end.cts, end.deaf = (end.sn + 77_777) & _MASK, 0, 0, 0, False
            end.unconfirmed.clear()
        body = b"0303" + struct.pack("<H8x", n_sendmax)
        frame = self.pdu(PRIMARY, CONN_REQ, body)
        if answered:
            self.pdu(SECONDARY, CONN_RESP, body)
            self.heartbeat(PRIMARY)
        return frame

    def establish(self, partners: Partners, statuses: Iterable[bytes] = (), version: int = 4) -> int:
        """The whole PDI handshake. `statuses` are the secondary's initial report."""
        self.send(PRIMARY, partners.version_check(version))
        self.send(SECONDARY, partners.version_answer(version=version))
        self.send(PRIMARY, partners.initialisation_request())
        self.send(SECONDARY, partners.start_initialisation())
        for status in statuses:
            self.send(SECONDARY, status)
        if partners.protocol == ILS:
            self.send(SECONDARY, partners.up(0x26))
            self.send(PRIMARY, partners.down(0x26))
        return self.send(SECONDARY, partners.initialisation_completed())

    def send(self, end: int, *telegrams: bytes, **faults: object) -> int:
        body = b"".join(struct.pack("<H", len(telegram)) + telegram for telegram in telegrams)
        return self.pdu(end, DATA, body, **faults)  # type: ignore[arg-type]

    def heartbeat(self, end: int, **faults: object) -> int:
        return self.pdu(end, HEARTBEAT, **faults)  # type: ignore[arg-type]

    def idle(self, milliseconds: int, ends: Sequence[int] = (PRIMARY, SECONDARY)) -> None:
        """Heartbeats only, about every 300 ms."""
        for _ in range(milliseconds // 300):
            self.wait(290)
            for end in ends:
                self.heartbeat(end)

    def wait(self, milliseconds: int) -> None:
        self.time += milliseconds * MS

    def disconnect(self, end: int = PRIMARY, reason: int = 0) -> int:
        return self.pdu(end, DISC_REQ, struct.pack("<HH", 0, reason))

    def retransmit(self, end: int, alter: Callable[[list[bytes]], list[bytes]] = list) -> int:
        """The peer asks `end` for all that it has not confirmed. Gives the RetrReq's frame."""
        frame = self.pdu(1 - end, RETR_REQ)
        bodies, self.ends[end].unconfirmed = [body for _, body in self.ends[end].unconfirmed], []
        self.ends[1 - end].deaf = False
        self.pdu(end, RETR_RESP)
        for body in alter(bodies):
            self.pdu(end, RETR_DATA, body)
        self.heartbeat(end)
        return frame

    def pdu(
        self,
        end: int,
        type_: int,
        body: bytes = b"",
        *,
        captured: bool = True,
        lost: bool = False,
        crossing: bool = False,
        damage: Callable[[bytes, int], bytes] | None = None,
        **header: int,
    ) -> int:
        """Sends one PDU on every channel.

        `lost`: the peer misses it. `crossing`: the peer gets it only after sending its own next PDU.
        `damage` changes the finished bytes of each channel's copy. `header` overrides header fields.
        """
        own, peer = self.ends[end], self.ends[1 - end]
        self.wait(2)
        ts = (own.clock + (self.time - START) // MS) & _MASK
        numbers = {"redundancy_sn": own.redundancy_sn, "sn": own.sn, "cs": own.cs, "ts": ts, "cts": own.cts}
        raw = self.build(end, type_, body, **{**numbers, **header})
        frame = len(self.frames) + 1
        for channel in self.channels if captured else ():
            self.capture(end, channel, damage(raw, channel) if damage else raw)
        if type_ in (DATA, RETR_DATA):
            own.unconfirmed.append((own.sn, body))
        peer.deaf |= lost
        if not peer.deaf:
            peer.unconfirmed = [
                (sn, data) for sn, data in peer.unconfirmed if 0 < (sn - own.cs) & _MASK < 1 << 31
            ]
            peer.in_flight = own.sn, ts
        for receiver in (own,) if crossing else self.ends:
            if receiver.in_flight:
                (receiver.cs, receiver.cts), receiver.in_flight = receiver.in_flight, None
        own.sn, own.redundancy_sn = (own.sn + 1) & _MASK, own.redundancy_sn + 1
        return frame

    def build(
        self, end: int, type_: int, body: bytes, redundancy_sn: int, reserved: int = 0, **numbers: int
    ) -> bytes:
        length = 28 + len(body) + self.safety_length
        values = (numbers[name] & _MASK for name in ("sn", "cs", "ts", "cts"))
        safety = struct.pack("<HH6I", length, type_, self.ids[1 - end], self.ids[end], *values) + body
        code = CHECK_CODES[self.check_code]
        raw = struct.pack("<HHI", 8 + length + code.length, reserved, redundancy_sn & _MASK) + safety
        raw += md4(safety, self.md4_iv)[: self.safety_length]
        return raw + code.compute(raw)

    def capture(self, end: int, channel: int, payload: bytes) -> None:
        # Addresses from the ranges reserved for documentation.
        network = ("192.0.2", "198.51.100", "203.0.113")[channel]
        sockets = (f"{network}.1", 9998 + channel), (f"{network}.{self.host}", 8888 + channel)
        self.time += 40_000
        self.frames.append((self.time, udp_frame(sockets[end], sockets[1 - end], payload)))

    def write(self, path: Path) -> Path:
        return write_pcapng(path, self.frames)


def udp_frame(source: tuple[str, int], destination: tuple[str, int], payload: bytes) -> bytes:
    addresses = [socket.inet_aton(address) for address, _ in (source, destination)]
    ip = struct.pack(">BxH2xHBB2x4s4s", 0x45, 28 + len(payload), 0x4000, 64, 17, *addresses)
    checksum = 0xFFFF - sum(struct.unpack(">10H", ip)) % 0xFFFF
    udp = struct.pack(">HHH2x", source[1], destination[1], 8 + len(payload))
    ethernet = b"\x02\x00" + addresses[1] + b"\x02\x00" + addresses[0] + b"\x08\x00"
    return ethernet + ip[:10] + struct.pack(">H", checksum) + ip[12:] + udp + payload


def write_pcapng(path: Path, frames: Iterable[Frame]) -> Path:
    def block(type_: int, body: bytes) -> bytes:
        length = struct.pack("<I", 12 + len(body) + -len(body) % 4)
        return struct.pack("<I", type_) + length + body + bytes(-len(body) % 4) + length

    with path.open("wb") as file:
        file.write(
            block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
            + block(1, struct.pack("<HxxI", 1, 0))
        )
        for time, frame in frames:
            file.write(
                block(
                    6, struct.pack("<5I", 0, *divmod(time // 1000, 1 << 32), len(frame), len(frame)) + frame
                )
            )
    return path
