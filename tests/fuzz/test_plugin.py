"""The Lua plugin on mutated conversations, under each Wireshark version."""

import random

import pytest

from samples.conversation import Conversation
from tests.support.captures import Frame, ethernet, ipv4, pcap, tcp, udp
from tests.support.cases import all_cases
from tests.support.fuzz import mutate, rounds
from tests.support.tshark import VERSIONS, Tshark

TYPES = (b"\x38", b"\x39", b"\x44", b"\x45", b"\x48", b"\x4c", b"\x60", b"\x61")
CARRIERS = (
    *[bytes] * 3,
    lambda frame: frame[:12] + b"\x81\0\0\7" + frame[12:],
    lambda frame: frame[:12] + b"\x88\xb5" + frame,  # a tunnel that Wireshark does not know
)


def disturbed(payloads, choice):
    """Changed, lost, repeated and overtaken. Most changes keep the length, so that they reach the rules."""
    result = []
    for payload in payloads:
        how, at = choice.randrange(40), choice.randrange(len(payload) + 1)
        if how < 2:
            payload = mutate(payload, choice)
        elif how < 6:
            payload = (payload[:at] + mutate(payload[at:], choice)).ljust(len(payload), b"\0")[: len(payload)]
        elif how == 6:
            payload = payload[:10] + choice.choice(TYPES) + payload[11:]
        for _ in range({7: 0, 8: 0, 9: 2}.get(how, 1)):
            result.insert(len(result) - choice.choice((0,) * 12 + (1, 3)), payload)
    return result


def conversation(seed):
    """A rule's case, mostly without codes, which would keep a changed PDU from the rules."""
    choice = random.Random(seed)
    case = choice.choice([case for case in all_cases() if not case.options])
    codes = choice.choice([("A", 0)] * 4 + [("A", 8), ("B", 16), ("D", 0)])
    link = Conversation(*codes, ids=(2 * seed, 2 * seed + 1))
    case.script(link)
    payloads = disturbed([data[42:] for _, data in link.frames[:150]], choice)
    host = (seed + 1).to_bytes(4, "big")
    if choice.random() < 0.8:
        port, carrier = choice.choice((42001, 42001, 53)), choice.choice(CARRIERS)
        frames = [carrier(ethernet(ipv4(udp(each, 42000, port), source=host))) for each in payloads]
        return [mutate(frame, choice).ljust(60) if choice.random() < 0.05 else frame for frame in frames]
    stream, size = b"".join(payloads), choice.choice((33, 100, 1400))
    return [
        tcp(at + 1, stream[at : at + size], ports=(1024 + seed, 42001)) for at in range(0, len(stream), size)
    ]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("batch", range(rounds(1)))
def test_no_bytes_raise_a_lua_error(version, batch, tmp_path):
    choice, time, frames = random.Random(batch), 10**18, []
    for seed in range(100):
        for data in conversation(100 * batch % 60000 + seed):
            time += choice.choice((1, 1, 1, 1, 50, 700)) * 10**6
            cut = choice.randrange(len(data) - 30) if choice.random() < 0.01 else 0
            frames.append(Frame(time, data[: len(data) - cut], cut=cut))
    (capture := tmp_path / "fuzzed.pcap").write_bytes(pcap(frames))
    tshark = Tshark(version, tmp_path)
    assert "SCI" in tshark.run("-r", capture, "-q", "-z", "expert")  # one pass, with no tree
    rows = tshark.fields(capture, ["sci.type"], "-2")
    assert sum(bool(row["sci.type"]) for row in rows) > len(rows) // 10
