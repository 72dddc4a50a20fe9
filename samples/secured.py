"""Puts scripted conversations into real TLS, made by Python's OpenSSL in memory.

From the repository's root, python -m samples.secured makes the sample. Its keys protect nothing else.
"""

import socket
import ssl
import struct
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from samples.conversation import MS, PRIMARY, SECONDARY, START, Conversation, Frame, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Tds

CLIENT, SERVER = 0, 1
FIN, SYN, PUSH, ACK = 1, 2, 8, 16
MAX_SEGMENT = 1400

Socket = tuple[str, int]


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def pem(self) -> bytes:
        return self.certificate.public_bytes(serialization.Encoding.PEM)


def identity(name: str, issuer: Identity | None = None, years: tuple[int, int] = (2020, 2060)) -> Identity:
    """An authority, unless it has an issuer."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    start, end = (datetime(year, 1, 1, tzinfo=UTC) for year in years)
    issuer_name = issuer.certificate.subject if issuer else subject
    builder = x509.CertificateBuilder(issuer_name, subject, key.public_key(), 1, start, end)
    builder = builder.add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
    return Identity(builder.sign(issuer.key if issuer else key, hashes.SHA256()), key)


def context(end: int, own: Identity | None, trusted: Identity, key_log: Path | None = None) -> ssl.SSLContext:
    """For an end that demands its peer's certificate."""
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if end == SERVER else ssl.PROTOCOL_TLS_CLIENT)
    made.check_hostname, made.verify_mode = False, ssl.CERT_REQUIRED
    made.load_verify_locations(cadata=trusted.pem.decode())
    if own:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "own.pem").write_bytes(own.pem + own.key.private_bytes(*form))
            made.load_cert_chain(path)
    if key_log:
        made.keylog_filename = str(key_log)
    return made


class Session:
    """Both ends of one TLS connection."""

    def __init__(self, client: ssl.SSLContext, server: ssl.SSLContext) -> None:
        self._received = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._sent = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._ends = [
            each.wrap_bio(self._received[end], self._sent[end], server_side=end == SERVER)
            for end, each in enumerate((client, server))
        ]

    def handshake(self) -> list[tuple[int, bytes]]:
        """Each flight and who sends it, up to success or an alert."""
        flights = []
        for end in (CLIENT, SERVER) * 3:
            with suppress(ssl.SSLError):
                self._ends[end].do_handshake()
            if flight := self._sent[end].read():
                flights.append((end, flight))
                self._received[1 - end].write(flight)
        return flights

    def seal(self, end: int, data: bytes) -> bytes:
        self._ends[end].write(data)
        return self._sent[end].read()


class Connection:
    """The frames of one TCP connection."""

    def __init__(self, client: Socket, server: Socket, time: int) -> None:
        self.frames: list[Frame] = []
        self._sockets = client, server
        self._next = [(time // 4000 + (end << 30)) % (1 << 31) for end in (CLIENT, SERVER)]
        self._segment(CLIENT, time, SYN)
        self._segment(SERVER, time, SYN | ACK)

    def send(self, end: int, time: int, data: bytes) -> None:
        for at in range(0, len(data), MAX_SEGMENT):
            self._segment(end, time, ACK | PUSH, data[at : at + MAX_SEGMENT])

    def close(self, end: int, time: int, answered: bool = True) -> None:
        self._segment(end, time, FIN | ACK)
        if answered:
            self._segment(1 - end, time, FIN | ACK)

    def _segment(self, end: int, time: int, flags: int, data: bytes = b"") -> None:
        (source, source_port), (target, target_port) = self._sockets[end], self._sockets[1 - end]
        addresses = socket.inet_aton(source), socket.inet_aton(target)
        ip = struct.pack(">BxH2xHBB2x4s4s", 0x45, 40 + len(data), 0x4000, 64, 6, *addresses)
        checksum = struct.pack(">H", 0xFFFF - sum(struct.unpack(">10H", ip)) % 0xFFFF)
        numbers = self._next[end], self._next[1 - end] if flags & ACK else 0
        tcp = struct.pack(">HHIIBBH4x", source_port, target_port, *numbers, 0x50, flags, 0xFFFF)
        ethernet = b"\2\0" + addresses[1] + b"\2\0" + addresses[0] + b"\x08\0"
        time = max(time, self.frames[-1][0] + 1000) if self.frames else time
        self.frames.append((time, ethernet + ip[:10] + checksum + ip[12:] + tcp + data))
        self._next[end] += len(data) + bool(flags & (SYN | FIN))


def connect(session: Session, client: Socket, server: Socket, time: int) -> Connection:
    connection = Connection(client, server, time)
    for end, flight in session.handshake():
        connection.send(end, time, flight)
    return connection


def secured(link: Conversation, client: ssl.SSLContext, server: ssl.SSLContext) -> list[Frame]:
    """The conversation with a TLS connection for each channel, and a record for each PDU."""
    channels: dict[frozenset[Socket], tuple[Socket, Session, Connection]] = {}
    for time, frame in link.frames:
        ports = struct.unpack_from(">HH", frame, 34)
        source, target = ((socket.inet_ntoa(frame[26 + 4 * n : 30 + 4 * n]), ports[n]) for n in (0, 1))
        if (key := frozenset((source, target))) not in channels:
            session = Session(client, server)
            channels[key] = source, session, connect(session, source, target, time - MS)
        opener, session, connection = channels[key]
        end = CLIENT if source == opener else SERVER
        connection.send(end, time, session.seal(end, frame[42:]))
    return sorted(frame for _, _, connection in channels.values() for frame in connection.frames)


def sample(key_log: Path) -> list[Frame]:
    """One controller's link has a repeated status. Another's certificate has expired."""
    authority = identity("Nordheim test authority")
    interlocking = context(CLIENT, identity("ixl.nordheim.example", authority), authority, key_log)
    tds, link = Tds(), Conversation()
    link.connect()
    link.establish(tds, [tds.status(name, VACANT, trigger=5) for name in ("G101", "G102")])
    for name, state in (("G101", OCCUPIED), ("G102", OCCUPIED), ("G102", OCCUPIED), ("G101", VACANT)):
        link.idle(900)
        link.send(SECONDARY, tds.status(name, state))
    link.send(PRIMARY, tds.close())
    link.disconnect()
    frames = secured(link, interlocking, context(SERVER, identity("tds01.example", authority), authority))
    expired = context(SERVER, identity("tds02.example", authority, (2024, 2026)), authority)
    for attempt in range(3):
        time = START + (5 + 1500 * attempt) * MS
        refused = connect(
            Session(interlocking, expired), ("192.0.2.1", 50_000 + attempt), ("192.0.2.3", 8888), time
        )
        refused.close(CLIENT, time)
        frames += refused.frames
    return sorted(frames)


if __name__ == "__main__":
    (keys := Path(__file__).with_suffix(".keys")).unlink(missing_ok=True)
    write_pcapng(keys.with_suffix(".pcapng"), sample(keys))
