"""Puts a station's payloads into UDP or TCP frames, and those into a capture file, on arrays."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from samples.conversation import write_pcapng

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]

MAX_FLOWS = 1024
_SYN, _ACK, _PUSH = 0x02, 0x10, 0x08
_ACK_DELAY = 10_000  # nanoseconds


class Packets(NamedTuple):
    """Payloads or frames of one length, a row for each."""

    time: Numbers
    flow: Numbers  # four times the connection, plus twice the channel, plus the end that sends
    data: Bytes


# Each is later than the one before, and within one the order is by time.
Stretches = Iterable[list[Packets]]


def words(like: Numbers, *columns: Numbers | int, layout: str = "<u4") -> Bytes:
    """A row of words for each entry of `like`."""
    rows = np.stack([np.broadcast_to(column, like.shape).ravel() for column in columns], axis=1)
    return rows.astype(layout).view(np.uint8)


def udp(stretches: Stretches) -> Iterator[list[Packets]]:
    for stretch in stretches:
        yield [
            _frames(each, 17, words(each.time, 8 + each.data.shape[1], 0, layout=">u2")) for each in stretch
        ]


def tcp(stretches: Stretches) -> Iterator[list[Packets]]:
    """With the handshakes, and an acknowledgement of every segment."""
    sent = np.zeros(MAX_FLOWS, np.int64)
    for number, stretch in enumerate(stretches):
        frames = [] if number else _handshakes(stretch)
        time, flow = (np.concatenate(column) for column in list(zip(*stretch, strict=True))[:2])
        length = np.concatenate([np.full(len(each.time), each.data.shape[1]) for each in stretch])
        own, peer = np.zeros_like(time), np.zeros_like(time)  # bytes before each segment
        order = np.lexsort((time, flow >> 1))
        for rows in np.split(order, np.flatnonzero(np.diff(flow[order] >> 1)) + 1):
            for each in (flow[rows[0]], flow[rows[0]] ^ 1):
                sends = flow[rows] == each
                total = sent[each] + np.cumsum(length[rows] * sends)
                own[rows[sends]], peer[rows[~sends]] = (total - length[rows])[sends], total[~sends]
                sent[each] = total[-1]
        cuts = np.cumsum([len(each.time) for each in stretch])[:-1]
        for each, seq, ack in zip(stretch, np.split(own + 1, cuts), np.split(peer + 1, cuts), strict=True):
            answer = Packets(each.time + _ACK_DELAY, each.flow ^ 1, each.data[:, :0])
            frames.append(_segments(each, seq, ack, _ACK | _PUSH))
            frames.append(_segments(answer, ack, seq + each.data.shape[1], _ACK))
        yield frames


def _handshakes(stretch: list[Packets]) -> list[Packets]:
    clients = np.unique(np.concatenate([each.flow for each in stretch]) & ~1)
    time = min(each.time.min() for each in stretch) - 5_000_000 + clients * 4000
    steps = enumerate(((0, 0, 0, _SYN), (1, 0, 1, _SYN | _ACK), (0, 1, 1, _ACK)))
    nothing = np.zeros((len(clients), 0), np.uint8)
    return [_segments(Packets(time + 1000 * n, clients + end, nothing), *rest) for n, (end, *rest) in steps]


def _segments(packets: Packets, seq: Numbers | int, ack: Numbers | int, flags: int) -> Packets:
    return _frames(packets, 6, words(packets.time, seq, ack, 0x5000_FFFF | flags << 16, 0, layout=">u4"))


def _frames(packets: Packets, protocol: int, after_ports: Bytes) -> Packets:
    time, flow, data = packets
    end, channel = flow & 1, flow >> 1 & 1
    network = np.where(channel, 0xC633_6400, 0xC000_0200)  # ranges reserved for documentation
    hosts, ports = (
        np.array([network + 1, network + 2 + (flow >> 2)]),
        np.array([9998 + channel, 8888 + channel]),
    )
    (source, target), ports = np.where(end, hosts[::-1], hosts), np.where(end, ports[::-1], ports)
    length = 24 + after_ports.shape[1] + data.shape[1]
    ip = [0x4500_0000 | length, 0x4000, 0x4000_0000 | protocol << 16, source, target]
    ip[2] = ip[2] | 0xFFFF - sum(ip) % 0xFFFF
    ethernet = (0x0200, target >> 16, target, 0x0200, source >> 16, source, 0x0800)
    parts = (
        words(time, *ethernet, layout=">u2"),
        words(time, *ip, layout=">u4"),
        words(time, *ports, layout=">u2"),
    )
    return Packets(time, flow, np.hstack((*parts, after_ports, data)))


def write(path: Path, stretches: Stretches, pcapng: bool = False, block: int = 1) -> Path:
    """With a `block` of time, each channel's frames in it stand together, as from a tap with two ports."""
    if pcapng:
        write_pcapng(path, [])
    else:
        path.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
    with path.open("ab") as file:
        for stretch in stretches:
            records = [_records(each.time, each.data, pcapng) for each in stretch]
            time, flow = (np.concatenate(column) for column in list(zip(*stretch, strict=True))[:2])
            size = np.concatenate([np.full(len(each), each.shape[1]) for each in records])
            order = np.lexsort((time, flow & 2, time // block))
            starts = np.empty_like(size)
            starts[order] = np.cumsum(size[order]) - size[order]
            merged = np.empty(size.sum(), np.uint8)
            for each, at in zip(records, np.split(starts, np.cumsum([*map(len, records)])[:-1]), strict=True):
                merged[at[:, None] + np.arange(each.shape[1])] = each
            file.write(merged.tobytes())
    return path


def _records(time: Numbers, frames: Bytes, pcapng: bool) -> Bytes:
    size, microseconds = frames.shape[1], time // 1000
    if not pcapng:
        return np.hstack((words(time, *np.divmod(microseconds, 1_000_000), size, size), frames))
    total = 32 + size + -size % 4
    head = words(time, 6, total, 0, microseconds >> 32, microseconds, size, size)
    return np.hstack((head, np.pad(frames, ((0, 0), (0, -size % 4))), words(time, total)))
