"""Builds the capture of a conforming station, on arrays so that ten million frames take seconds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import wire
from benchmarks.wire import Bytes, Numbers, Packets, Stretches, words
from railshark.analyser.rasta.crc import CHECK_CODES
from railshark.analyser.rasta.md4 import DEFAULT_START, md4_rows
from samples.conversation import DATA, HEARTBEAT, MS, SECONDARY, START, Conversation
from samples.telegrams import OCCUPIED, VACANT, Tds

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
    tcp: bool = False
    loss: float = 0  # the share of frames that the tap drops
    one_direction: bool = False  # only what the controllers send
    two_ports: bool = False  # written in blocks, out of time order

    def write(self, path: Path, secure: Callable[[Stretches], Stretches] = iter) -> Path:
        """`secure` may put the payloads into records, and a handshake before them."""
        random = np.random.default_rng(1)
        frames = (wire.tcp if self.tcp else wire.udp)(secure(self._stretches()))
        tapped = ([self._tapped(each, random) for each in stretch] for stretch in frames)
        return wire.write(path, tapped, self.pcapng, 250 * MS if self.two_ports else 1)

    def _stretches(self) -> Iterator[list[Packets]]:
        links = [self._established(index) for index in range(self.connections)]
        opening = [_payload(index, *frame) for index, link in enumerate(links) for frame in link.frames]
        yield opening
        start = max(link.time for link in links)
        pdus = self.frames * (1 + self.one_direction) // (1 + self.tcp) - len(opening)
        per_period = STEPS * self.connections * 2
        periods, at_once = pdus // per_period, max(_FRAMES_AT_ONCE // per_period, 1)
        for first in range(0, periods, at_once):
            some = np.arange(first, min(first + at_once, periods))
            yield [each for step in range(STEPS) for each in self._step(links, some, step, start)]

    def _tapped(self, frames: Packets, random: np.random.Generator) -> Packets:
        seen = random.random(len(frames.time)) >= self.loss
        if self.one_direction:
            seen &= frames.flow & 1 == SECONDARY
        data = (
            np.insert(frames.data, [12] * 4, [0x81, 0x00, 0x00, 0x2A], axis=1) if self.vlan else frames.data
        )
        return Packets(frames.time[seen], frames.flow[seen], data[seen])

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

    def _step(self, links: list[Conversation], periods: Numbers, step: int, start: int) -> list[Packets]:
        """One PDU of each connection in each period, on both channels."""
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
            (words(time, length | (DATA if body.size else HEARTBEAT) << 16, *ids, *numbers), body)
        )
        digest = md4_rows(safety, np.tile(np.array(DEFAULT_START, np.uint32), (time.size, 1)))
        redundancy = words(time, 8 + length + code.length, column("redundancy_sn", end) + steps // 2)
        pdus = np.hstack((redundancy, safety, digest[:, :8]))
        pdus = np.hstack((pdus, code.compute_rows(pdus)))
        flow = np.tile(4 * np.arange(count) + end, len(periods))
        return [Packets(time.ravel() + 40_000 * channel, flow + 2 * channel, pdus) for channel in (0, 1)]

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


def _tds(index: int) -> Tds:
    return Tds(secondary=f"TDS{index + 1:03}")


def _section(index: int, number: int) -> str:
    return f"G{index + 1:03}.{number + 1:02}"


def _payload(index: int, time: int, frame: bytes) -> Packets:
    """Of a frame that a Conversation wrote."""
    channel, end = frame[26] != 192, frame[29] != 1
    flow = np.array([4 * index + 2 * channel + end])
    return Packets(np.array([time]), flow, np.frombuffer(frame, np.uint8)[None, 42:])
