"""Builds the capture of a conforming station, on arrays so that ten million frames take seconds."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from railshark.analyser.rasta.crc import CHECK_CODES
from railshark.analyser.rasta.md4 import DEFAULT_START, md4_rows
from samples.conversation import DATA, HEARTBEAT, MS, SECONDARY, START, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Tds

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]

SECTIONS = 16  # of each TDS
STEP = 150 * MS  # the ends take turns, so each sends every 300 ms
STEPS = 18  # in a period
STATUS_STEPS = (1, 9)  # one PDU in nine
_FRAMES_AT_ONCE = 200_000


@dataclass(frozen=True)
class Station:
    frames: int = 1_000_000  # about
    connections: int = 20
    check_code: str = "A"
    vlan: bool = False
    pcapng: bool = False
    faulty: bool = False  # every status repeats the one before

    def write(self, path: Path) -> Path:
        links = [self._established(index) for index in range(self.connections)]
        opening = sorted(frame for link in links for frame in link.frames)
        per_period = STEPS * self.connections * 2
        periods, at_once = (self.frames - len(opening)) // per_period, max(_FRAMES_AT_ONCE // per_period, 1)
        if self.pcapng:
            write_pcapng(path, [])
        else:
            path.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1))
        with path.open("ab") as file:
            for time, frame in opening:
                file.write(self._records(np.array([time]), np.frombuffer(frame, np.uint8)[None]).tobytes())
            for first in range(0, periods, at_once):
                some = np.arange(first, min(first + at_once, periods))
                steps = [self._step(links, some, step, opening[-1][0]) for step in range(STEPS)]
                file.write(np.hstack(steps).tobytes())
        return path

    def _established(self, index: int) -> Conversation:
        link = Conversation(
            self.check_code,
            ids=(1, 100 + index),
            first_sn=(index << 24, 1 << 31 | index << 20),
            host=2 + index,
        )
        tds = _tds(index)
        link.connect()
        link.establish(tds, [tds.status(_section(index, number), VACANT) for number in range(SECTIONS)])
        link.heartbeat(1 - SECONDARY)
        link.heartbeat(SECONDARY)
        return link

    def _step(self, links: list[Conversation], periods: Numbers, step: int, start: int) -> Bytes:
        """One PDU of each connection on both channels, in a row for each period."""
        end, count = step % 2, len(links)
        steps = (periods * STEPS + step)[:, None]
        time = start + (steps + 1) * STEP + np.arange(count) * (STEP // 2 // count)

        def column(name: str, of: int) -> Numbers:
            return np.array([getattr(link.ends[of], name) for link in links])

        def stamp(of: int, at: Numbers) -> Numbers:
            return column("clock", of) + (at - START) // MS

        cts = np.where(steps > 0, stamp(1 - end, time - STEP), column("cts", end))
        numbers = (
            column("sn", end) + steps // 2,
            column("sn", 1 - end) + (steps - 1) // 2,
            stamp(end, time),
            cts,
        )
        ids = [np.array([link.ids[of] for link in links]) for of in (1 - end, end)]
        body = (
            self._statuses(periods, step, count)
            if step in STATUS_STEPS
            else np.zeros((time.size, 0), np.uint8)
        )
        length, code = 28 + body.shape[1] + 8, CHECK_CODES[self.check_code]
        safety = np.hstack(
            (_words(time, length | (DATA if body.size else HEARTBEAT) << 16, *ids, *numbers), body)
        )
        digest = md4_rows(safety, np.tile(np.array(DEFAULT_START, np.uint32), (time.size, 1)))
        redundancy = _words(time, 8 + length + code.length, column("redundancy_sn", end) + steps // 2)
        pdus = np.hstack((redundancy, safety, digest[:, :8]))
        pdus = np.hstack((pdus, code.compute_rows(pdus)))
        copies = []
        for channel in (0, 1):
            headers = np.tile(_headers(links, end, channel, pdus.shape[1]), (len(periods), 1))
            copies.append(self._records(time.ravel() + 40_000 * channel, np.hstack((headers, pdus))))
        return np.hstack(copies).reshape(len(periods), -1)

    def _statuses(self, periods: Numbers, step: int, count: int) -> Bytes:
        """Trains occupy each section in turn, and then clear each."""
        states = (VACANT, VACANT) if self.faulty else (OCCUPIED, VACANT)
        bodies = b"".join(
            b"\x32\x00" + _tds(index).status(_section(index, number), state)
            for state in states
            for number in range(SECTIONS)
            for index in range(count)
        )
        turn = (periods * len(STATUS_STEPS) + STATUS_STEPS.index(step)) % (2 * SECTIONS)
        return np.frombuffer(bodies, np.uint8).reshape(2 * SECTIONS, count, -1)[turn].reshape(-1, 52)

    def _records(self, time: Numbers, frames: Bytes) -> Bytes:
        if self.vlan:
            frames = np.insert(frames, [12] * 4, [0x81, 0x00, 0x00, 0x2A], axis=1)
        size, microseconds = frames.shape[1], time // 1000
        if not self.pcapng:
            return np.hstack((_words(time, *np.divmod(microseconds, 1_000_000), size, size), frames))
        total = 32 + size + -size % 4
        head = _words(time, 6, total, 0, microseconds >> 32, microseconds, size, size)
        return np.hstack((head, np.pad(frames, ((0, 0), (0, -size % 4))), _words(time, total)))


def _tds(index: int) -> Tds:
    return Tds(secondary=f"TDS{index + 1:03}")


def _section(index: int, number: int) -> str:
    return f"G{index + 1:03}.{number + 1:02}"


def _words(like: Numbers, *columns: Numbers | int) -> Bytes:
    """A row of 32-bit words for each entry of `like`."""
    return (
        np.stack([np.broadcast_to(column, like.shape).ravel() for column in columns], axis=1)
        .astype("<u4")
        .view(np.uint8)
    )


def _headers(links: list[Conversation], end: int, channel: int, length: int) -> Bytes:
    """Ethernet, IP and UDP, as each conversation writes them."""
    for link in links:
        link.capture(end, channel, bytes(length))
    return np.array([list(link.frames.pop()[1][:-length]) for link in links], np.uint8)
