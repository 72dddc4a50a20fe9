"""Writes the capture of a diagnostic client that follows a station's sections and counting heads."""

import struct
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

from asyncua import ua

from samples.conversation import write_pcapng
from samples.opcua import AXLE_COUNTER, COUNTING_HEAD, Client

SECTIONS = 50
PUBLISHING_SECONDS = 0.25
_INT32, _UINT16, _UINT64 = "Bi", "BH", "BQ"
_TYPES = {_INT32: 6, _UINT16: 5, _UINT64: 9}


def write_value_changes(path: Path, changes: int = 100_000, per_message: int = 20) -> Path:
    """A conforming session on port 4840. Each Publish response has `per_message` of the changes."""
    client = Client().connect()
    client.read_namespaces()
    for number in range(SECTIONS):
        client.discover(f"G{number}", AXLE_COUNTER)
        client.discover(f"G{number}.H", COUNTING_HEAD)
    client.subscribe()
    client.monitor(*dict.fromkeys(name for name, _, _ in islice(_changes(), 8 * SECTIONS)))
    # asyncua would take minutes to encode them all, so only what stands around the values is its work.
    blank = ua.NotificationMessage(0, client.now, [ua.DataChangeNotification([])])
    head = client.encode("PublishResponse", SubscriptionId=1, NotificationMessage=blank)[:-41]
    request, series = client.encode("PublishRequest"), islice(_changes(), changes)
    for sequence in range(1, -(-changes // per_message) + 1):
        client.message(request, 10_000 + sequence, from_client=True)
        ticks = ua.datetime_to_win_epoch(client.at(client.time + PUBLISHING_SECONDS).now)
        items = [
            struct.pack(f"<IB{kind}Iqq", client.items[name][1], 0x0F, _TYPES[kind], value, 0, ticks, ticks)
            for name, kind, value in islice(series, per_message)
        ]
        body = struct.pack("<i", len(items)) + b"".join(items) + bytes(4)
        notification = struct.pack("<IqiBBHBi", sequence, ticks, 1, 1, 0, 811, 1, len(body)) + body
        client.message(head + notification + bytes(8), 10_000 + sequence, from_client=False)
    return write_pcapng(path, client.frames)


def _changes() -> Iterator[tuple[str, str, int]]:
    """Trains pass one section after the other."""
    for step, number in enumerate(cycle(range(SECTIONS))):
        turn = step // SECTIONS
        occupied = turn % 2
        yield f"G{number}.OccupancyStatus", _INT32, 1 + occupied
        yield f"G{number}.AbilitytoFCStatus", _INT32, 1 + occupied
        yield f"G{number}.FillingLevel", _UINT16, 8 * occupied
        yield f"G{number}.H.CounterAxlesReferenceDirection", _UINT64, 8 * turn
