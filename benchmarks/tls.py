"""Puts the TCP station into TLS 1.3: Station(tcp=True).write(path, secure=Tls(key_log))."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.wire import Packets, Stretches
from samples.secured import CLIENT, SERVER, Session, context, identity

_ADDED = 22  # bytes: header, inner type and tag
_FLIGHT_TIME = 100_000  # nanoseconds


@dataclass(frozen=True)
class Tls:
    """With mutual certificates and a record for each PDU. It writes a key log that tshark can use too."""

    key_log: Path

    def __call__(self, stretches: Stretches) -> Iterator[list[Packets]]:
        self.key_log.unlink(missing_ok=True)
        authority = identity("authority")
        client = context(CLIENT, identity("interlocking", authority), authority, self.key_log)
        server = context(SERVER, identity("controller", authority), authority)
        sessions: dict[int, Session] = {}  # by channel
        for stretch in stretches:
            time, flow = (np.concatenate(column) for column in list(zip(*stretch, strict=True))[:2])
            handshakes = []
            for channel in sorted({*(flow >> 1).tolist()} - sessions.keys()):
                sessions[channel] = Session(client, server)
                flights = sessions[channel].handshake()
                for turn, (end, flight) in enumerate(flights, -len(flights)):
                    when, data = time.min() + turn * _FLIGHT_TIME, np.frombuffer(flight, np.uint8)
                    handshakes.append(Packets(np.array([when]), np.array([2 * channel + end]), data[None]))
            # Records are numbered, so they are sealed in the order in which they are sent.
            records = [bytes(pdu) for each in stretch for pdu in each.data]
            for row in np.argsort(time, kind="stable").tolist():
                channel, end = divmod(flow.item(row), 2)
                records[row] = sessions[channel].seal(end, records[row])
            sealed, at = [], 0
            for each in stretch:
                joined = np.frombuffer(b"".join(records[at : (at := at + len(each.time))]), np.uint8)
                sealed.append(each._replace(data=joined.reshape(len(each.time), each.data.shape[1] + _ADDED)))
            yield handshakes + sealed
