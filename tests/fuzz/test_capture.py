"""Mutated files, frames and TCP streams must never raise anything but InputError."""

import contextlib
import random
from io import BytesIO

import pytest

from railshark.analyser.capture import timeline
from railshark.analyser.capture.reader import read_records
from railshark.tables.errors import InputError
from tests.support.captures import (
    ACK,
    FIN,
    FORMS,
    RST,
    SECOND,
    START,
    SYN,
    Frame,
    heartbeat,
    load,
    pcap,
    pcapng,
    read,
    tcp,
)
from tests.support.fuzz import mutate, rounds
from tests.support.paths import RECORDINGS

NAMES = ("rasta/sbb_tds_clean_A_half", "rasta/librasta_ils_clean_tcp", "sdi/clean_nodeopcua")


@pytest.fixture(scope="module")
def files():
    recordings = [load(RECORDINGS / f"{name}.pcapng")[:24] for name in NAMES]
    return [form(frames) for form in FORMS.values() for frames in recordings]


def test_files(files, monkeypatch):
    for seed in range(rounds(400)):
        choice = random.Random(seed)
        monkeypatch.setattr(timeline, "BATCH_BYTES", choice.choice((900, 1 << 20)))
        sources = [BytesIO(mutate(choice.choice(files), choice)) for _ in range(choice.choice((1, 1, 2)))]
        with contextlib.suppress(InputError):
            rows, _ = read(*sources, digest=True)
            assert all(row.time >= 0 for row in rows), seed


def test_frames(files):
    forms = [[Frame(r.time, r.data, r.link_type or 0) for r in read_records(BytesIO(file))] for file in files]
    for seed in range(rounds(200)):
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
    for seed in range(rounds(300)):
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
