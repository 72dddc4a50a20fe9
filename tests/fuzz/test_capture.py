"""Mutated files, frames and TCP streams must never raise anything but InputError."""

import contextlib
import random
from io import BytesIO

import pytest

from railshark.analyser.capture import timeline
from railshark.analyser.capture.files.reader import read_records
from railshark.tables.errors import InputError
from tests.support.captures import (
    ACK,
    FIN,
    FORMS,
    FRAMERS,
    PACKERS,
    RST,
    SECOND,
    START,
    SYN,
    Frame,
    accounts,
    as_taps_leave_it,
    ethernet,
    heartbeat,
    interface,
    ipv4,
    load,
    packet,
    pcap,
    pcapng,
    read,
    section,
    tcp,
    udp,
)
from tests.support.fuzz import mutate, rounds
from tests.support.paths import RECORDINGS

NAMES = ("rasta/sbb_tds_clean_A_half", "rasta/librasta_ils_clean_tcp", "sdi/clean_nodeopcua")
_PORTS = bytes.fromhex("00190004 00000001 001a0004 00000002 00000000")  # of an exported PDU


@pytest.fixture(scope="module")
def files():
    recordings = [load(RECORDINGS / f"{name}.pcapng")[:24] for name in NAMES]
    forms = [*FORMS.values(), *(lambda frames, pack=pack: pack(pcapng(frames)) for pack in PACKERS.values())]
    return [form(frames) for form in forms for frames in recordings]


def test_files(files, monkeypatch):
    for seed in range(rounds(200)):
        choice = random.Random(seed)
        monkeypatch.setattr(timeline, "BATCH_BYTES", choice.choice((900, 1 << 20)))
        sources = [BytesIO(mutate(choice.choice(files), choice)) for _ in range(choice.choice((1, 1, 2)))]
        with contextlib.suppress(InputError):
            rows, _ = read(*sources, digest=True)
            assert all(row.time >= 0 for row in rows), seed


def test_frames(files):
    forms = [[Frame(r.time, r.data, r.link_type or 0) for r in read_records(BytesIO(file))] for file in files]
    for seed in range(rounds(100)):
        choice = random.Random(seed)
        frames = []
        for frame in choice.choice(forms)[:60]:
            data, split = frame.data, choice.choice((40, 80, 2000))
            if choice.random() < 0.5:
                data = mutate(data[:split], choice) + data[split:]
            link = frame.link if choice.random() < 0.97 else choice.randrange(300)
            frames.append(Frame(frame.time, data, link))
        # The last frame ends where the buffer does.
        frames[-1] = frames[-1]._replace(data=frames[-1].data[: choice.randrange(120)])
        _, notices = read(BytesIO(choice.choice((pcap, pcapng))(frames)))
        assert {notice.kind for notice in notices} <= {"gap", "unreadable", "clock"}, seed


def test_streams(monkeypatch):
    messages = [heartbeat(1), heartbeat(2, bytes(90)), b"MSGF\x20\0\0\0" + bytes(24), b"\x17\3\3\0\1x"]
    for seed in range(rounds(150)):
        choice = random.Random(seed)
        monkeypatch.setattr(timeline, "BATCH_BYTES", choice.choice((2000, 1 << 20)))
        data = mutate(b"".join(choice.choices(choice.sample(messages, 2), (9, 1), k=40)), choice)
        frames, time, at = [], START, 0
        for _ in range(60):
            at = max(at + choice.choice((0, 0, 0, 0, 0, -50, 50)), 0)
            payload = data[at : at + choice.choice((0, 1, 9, 36, 100))]
            flags = choice.choices((ACK, SYN, ACK | FIN, RST), (40, 1, 1, 1))[0]
            seq = at if choice.random() < 0.97 else choice.getrandbits(32)
            packet = tcp(seq, payload, flags, at + choice.randrange(-200, 200), back=choice.random() < 0.2)
            cut = choice.randrange(30) if choice.random() < 0.05 else 0
            time += choice.choices((1000, 3 * SECOND, -9 * SECOND), (20, 2, 1))[0]
            frames.append(Frame(time, packet[: len(packet) - cut], 1, cut))
            at += len(payload)
        rows, notices = read(BytesIO(pcap(frames)))
        assert all(row.payload for row in rows), seed
        assert "damaged" not in {notice.kind for notice in notices}, seed


def test_times_and_order(monkeypatch):
    recordings = [load(RECORDINGS / f"{name}.pcapng")[:90] for name in NAMES]
    for seed in range(rounds(30)):
        choice = random.Random(seed)
        monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", choice.choice((12, 40, 1000)))
        frames = list(choice.choice(recordings))
        for _ in range(choice.randrange(6)):
            start, stop = sorted(choice.sample(range(len(frames) + 1), 2))
            stop = choice.choice((start + 1, stop, len(frames)))
            shift = choice.choice((-1, 1)) * 10 ** choice.randrange(5, 19)
            moved = [
                each._replace(time=min(max(each.time + shift, 0), 2 * START)) for each in frames[start:stop]
            ]
            frames[start:stop] = choice.choice((moved, moved, moved[::-1], moved + frames[start:stop]))[:200]
        blocks = (packet(each, choice.randrange(3)) for each in frames)
        files = choice.choice(
            ([section() + interface() * 3 + b"".join(blocks)], as_taps_leave_it(frames, choice, 0))
        )
        batches = list(timeline.Timeline(list(map(BytesIO, files)), FRAMERS))
        assert sum(batch.frames for batch in batches) == len(frames), seed
        times = [batch.last.time for batch in batches if batch.last]
        assert times == sorted(times), seed
        stamps = {each.time for each in frames}
        assert all(set((batch.time - batch.shift).tolist()) <= stamps for batch in batches), seed


def test_tunnels():
    wrappers = (
        lambda data, choice: ethernet(data, choice.choice((0x88E5, 0x8847, 0x8100, 0x88B5, 99))),
        lambda data, choice: ethernet(ipv4(data, choice.choice((47, 50, 115, 4, 0)))),
        lambda data, choice: ethernet(ipv4(udp(data, 7, choice.choice((4500, 4789, 37008))))),
        lambda data, choice: (
            bytes.fromhex("00140004 0a000001 00150004 0a000002 00180004 00000002") + _PORTS + data
        ),
    )
    for seed in range(rounds(20)):
        choice, frames = random.Random(seed), []
        for number in range(30):
            data = choice.choice(
                (ethernet(ipv4(udp(heartbeat(number)))), tcp(36 * number, heartbeat(number)))
            )
            for _ in range(choice.randrange(8)):
                data = choice.choice(wrappers)(choice.randbytes(choice.choice((0, 4, 8, 70))) + data, choice)
            data = mutate(data, choice)[:60_000] if choice.random() < 0.5 else data
            frames.append(
                Frame(START, data, choice.choice((1, 1, 1, 147, 252)), choice.choice((0, 0, 0, 50)))
            )
        read(BytesIO(pcapng(frames)))
        booked = accounts(BytesIO(pcapng(frames))).values()
        assert sum(each if isinstance(each, int) else each[0] for each in booked) == 30, seed
