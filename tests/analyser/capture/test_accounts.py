"""Every frame ends in exactly one account, and what the capture layer skips is stated with its cause."""

import random
from io import BytesIO

import pytest

from railshark.analyser import check
from railshark.analyser.capture import timeline
from tests.support.captures import (
    ACK,
    FORMS,
    START,
    SYN,
    UNRELATED,
    Frame,
    accounts,
    ethernet,
    fragmented,
    heartbeat,
    ipv4,
    load,
    pcap,
    pcapng,
    tcp,
    timed,
    udp,
)
from tests.support.paths import RECORDINGS, SAMPLES

CAPTURES = sorted([*SAMPLES.glob("*.pcap*"), *RECORDINGS.glob("*/*.pcapng")])
PDU = heartbeat(1)
DATAGRAM = ethernet(ipv4(udp(PDU)))
HANDSHAKE = [tcp(-1, flags=SYN), tcp(-1, flags=SYN | ACK, back=True), tcp(0)]


def assert_balanced(data, frames):
    scope = check(BytesIO(data)).scope
    assert scope.frames == frames == scope.judged + scope.other + sum(a.frames for a in scope.unjudged)
    assert "unaccounted" not in [account.cause.code for account in scope.unjudged]
    return scope


@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.stem)
def test_every_frame_ends_in_one_account(path):
    frames = load(path)
    assert_balanced(path.read_bytes(), len(frames))
    choice = random.Random(path.name)
    harmed = []
    for frame in frames[choice.randrange(20) :][:300]:
        kept = choice.randrange(len(frame.data)) if choice.random() < 0.05 else len(frame.data)
        cut = frame._replace(data=frame.data[:kept], cut=len(frame.data) - kept)
        harmed += [cut] * choice.choices((0, 1, 2), (1, 20, 1))[0]
    assert_balanced(pcapng(harmed), len(harmed))


@pytest.mark.parametrize("name", ["sbb_tds_clean_A_half", "librasta_ils_clean_tcp"])
def test_other_traffic_is_told_from_the_recording(name):
    frames = load(RECORDINGS / "rasta" / f"{name}.pcapng")
    scope = assert_balanced(FORMS["unrelated"](frames), 2 * len(frames))
    assert (scope.judged, scope.other) == (len(frames), len(frames))


def cut(data, length):
    return Frame(START, data[:length], 1, len(data) - length)


def nested(depth):
    packet = ipv4(udp(PDU))
    for _ in range(depth):
        packet = ipv4(packet, 4)
    return ethernet(packet)


LONG = timed([ethernet(ipv4(udp(heartbeat(1, bytes(100)))))])
CASES = {
    "unrelated": (timed(UNRELATED), {"other": 8, "row": 1}),
    "handshake and acknowledgement": (
        timed([*HANDSHAKE, tcp(0, PDU[:9]), tcp(9, PDU[9:]), tcp(0, ack=36, back=True)]),
        {"judged": 5, "row": 1},
    ),
    "handshake of something else": (timed([*HANDSHAKE, tcp(0, b"GET / HTTP/1.1\r\n")]), {"other": 4}),
    "hole in a stream": (
        timed([tcp(0, PDU), tcp(0, ack=72, back=True), tcp(72, PDU)]),
        {"row": 2, "judged": 1, "lost-bytes": (0, 36)},
    ),
    "stream ends inside a message": (timed([tcp(0, PDU + PDU[:9])]), {"row": 1, "lost-bytes": (0, 9)}),
    "acknowledged but never seen": (
        timed([tcp(0, PDU), tcp(0, ack=108, back=True)]),
        {"row": 1, "judged": 1, "lost-bytes": (0, 72)},
    ),
    "fragments": (fragmented(LONG, size=48), {"judged": 2, "row": 1}),
    "a fragment is lost": (fragmented(LONG, size=48)[:2], {"lost-fragments": 2}),
    "a fragment of something else is lost": (
        fragmented(timed([ethernet(ipv4(udp(bytes(136))))]), size=48)[:2],
        {"other": 2},
    ),
    "cut in a header": ([cut(DATAGRAM, length) for length in (10, 20, 30, 40)], {"cut-headers": 4}),
    "cut in a tunnel's header": ([cut(nested(1), 40)], {"cut-headers": 1}),
    "cut after the TCP header": ([cut(tcp(0, PDU), 56)], {"cut-headers": 1}),
    "other traffic cut": (
        [cut(UNRELATED[0], 20), cut(UNRELATED[5], 40), cut(UNRELATED[7], 54)],
        {"other": 3},
    ),
    "five tunnels": (timed([nested(5)]), {"row": 1}),
    "six tunnels": (timed([nested(6)]), {"nesting": 1}),
    "nine tags": (timed([DATAGRAM[:12] + b"\x81\0\0\1" * 9 + DATAGRAM[12:]]), {"nesting": 1}),
}


@pytest.mark.parametrize("batch_frames", [1, 1000])
@pytest.mark.parametrize("name", CASES)
def test_accounts(name, batch_frames, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch_frames)
    frames, expected = CASES[name]
    assert accounts(BytesIO(pcap(frames))) == expected
