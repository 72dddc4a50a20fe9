"""Whose fault a lost copy is, and what counts as one channel."""

import random

import pytest

from railshark.analyser import check
from samples.conversation import Conversation, udp_frame, write_pcapng
from tests.support.cases import TDS, tds_up


def station(links, seconds):
    frames = []
    for index in range(links):
        link = Conversation(ids=(1, 10 + index), host=2 + index)
        link.connect()
        link.establish(type(TDS)(secondary=f"TDS{index}"))
        link.idle(1000 * seconds)
        frames += link.frames
    return sorted(frames)


def on_second(frame):
    return frame[26] == 198


def checked(frames, folder):
    report = check(write_pcapng(folder / "link.pcapng", frames))
    return report, sorted((finding.rule, finding.cause, finding.connection) for finding in report.findings)


@pytest.fixture(scope="module")
def frames():
    return station(4, 30)


def dropped(frames, rate, seed=1):
    chance = random.Random(seed)
    return frames[:80] + [each for each in frames[80:] if chance.random() >= rate(each[1])]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate", [0.01, 0.05])
def test_a_lossy_tap_gives_one_note_with_its_rate(frames, rate, seed, tmp_path):
    kept = dropped(frames, lambda _: rate, seed)
    report, _ = checked(kept, tmp_path)
    (note,) = (finding for finding in report.findings if finding.cause != "lost")
    assert (note.rule, note.cause, note.severity) == ("capture-gap", "tap-loss", "info")
    said = float(note.message.split()[3])
    assert said == pytest.approx(100 * (1 - len(kept) / len(frames)), rel=0.25)


def test_one_lossy_channel_is_told_from_a_lossy_tap(frames, tmp_path):
    kept = dropped(frames, lambda frame: 0.2 if on_second(frame) and 3 in (frame[29], frame[33]) else 0.01)
    report, found = checked(kept, tmp_path)
    assert [each for each in found if each[1] != "lost"] == [
        ("capture-gap", "tap-loss", None),
        ("channel-loss", "scattered", 2),
    ]
    assert "198.51.100.3" in next(f.message for f in report.findings if f.rule == "channel-loss")


def test_a_lossy_network_is_reported_on_each_of_its_channels(frames, tmp_path):
    _, found = checked(dropped(frames, lambda frame: 0.03 * on_second(frame)), tmp_path)
    assert found == [("channel-loss", "scattered", number) for number in (1, 2, 3, 4)]


@pytest.fixture
def link():
    link = Conversation()
    tds_up(link)
    link.idle(12_000)
    return link


@pytest.mark.parametrize("until", [100, 1000])
@pytest.mark.parametrize("host", [1, 2])
def test_a_channel_that_does_not_work_one_way(link, host, until, tmp_path):
    kept = [f for i, f in enumerate(link.frames) if i > until or not (on_second(f[1]) and f[1][29] == host)]
    report, found = checked(kept, tmp_path)
    assert found == [("channel-loss", "one-way", 1)]
    assert f"nothing from {('EIL01', 'TDS01')[host - 1]}" in report.findings[0].message
    assert [channel.down for channel in report.connections[0].channels] == [False, until == 1000]


@pytest.mark.parametrize(("pause", "outages"), [(0, 0), (6, 0), (50, 1)])
def test_a_redialled_channel_is_the_same_channel(link, pause, outages, tmp_path):
    frames = link.frames[:60] + [each for each in link.frames[60 : 60 + pause] if not on_second(each[1])]
    for time, frame in link.frames[60 + pause :]:
        ends = ("198.51.100.1", 50_000), ("198.51.100.2", 8889)
        redialled = udp_frame(*(ends if frame[29] == 1 else ends[::-1]), frame[42:])
        frames.append((time, redialled if on_second(frame) else frame))
    report, found = checked(frames, tmp_path)
    assert found == [("channel-loss", "outage", 1)] * outages
    assert [(c.number, c.down, len(c.outages)) for c in report.connections[0].channels] == [
        (1, False, 0),
        (2, False, outages),
    ]


def tagged(frames, vlan, which=lambda frame: True):
    tag = b"\x81\x00" + vlan.to_bytes(2, "big")
    return [(time, frame[:12] + tag + frame[12:] if which(frame) else frame) for time, frame in frames]


@pytest.mark.parametrize(
    "form",
    [
        lambda frames: tagged(frames, 10, lambda frame: frame[29] == 1),
        lambda frames: tagged(frames, 10, on_second),
        lambda frames: sorted(tagged(frames, 10) + tagged(frames, 20)),
    ],
    ids=["one direction is tagged", "one channel is tagged", "routed between two"],
)
@pytest.mark.parametrize("start", [0, 41])
def test_one_connection_in_several_vlans(link, form, start, tmp_path):
    report, found = checked(form(link.frames[start:]), tmp_path)
    assert (found, [len(connection.channels) for connection in report.connections]) == ([], [2])


@pytest.mark.parametrize("start", [0, 41])
def test_two_benches_that_differ_only_in_their_vlans_and_clocks(link, start, tmp_path):
    other = Conversation(first_sn=(1_000_003, 2_000_000_003))
    other.wait(100)
    for end in other.ends:
        end.clock += 60_000
    tds_up(other)
    other.idle(12_000)
    report, _ = checked(sorted(tagged(link.frames[start:], 10) + tagged(other.frames[start:], 20)), tmp_path)
    assert [connection.frames for connection in report.connections] == [len(link.frames) - start] * 2
    assert not [finding for finding in report.findings if finding.rule != "identity-conflict"]


def test_a_channel_that_is_always_later_than_t_max(link, tmp_path):
    frames = sorted((time + 3 * 10**9 * on_second(frame), frame) for time, frame in link.frames)
    assert checked([each for each in frames if each[0] <= link.time], tmp_path)[1] == [
        ("channel-loss", "late", 1)
    ]


@pytest.mark.parametrize(
    ("lost", "rule"),
    [
        ((41,), "capture-gap"),
        ((41, 71, 101), "capture-gap"),
        ((41, 71, 101, 131), "channel-loss"),
        ((41, 43), "channel-loss"),  # both directions at once
        ((41, 70, 101, 131), "capture-gap"),  # one is the other channel's
    ],
)
def test_a_few_lost_copies(link, lost, rule, tmp_path):
    frames = [each for index, each in enumerate(link.frames) if index not in lost]
    assert [name for name, *_ in checked(frames, tmp_path)[1]] == [rule]


def test_a_burst_that_the_tap_drops_blames_no_channel(link, tmp_path):
    frames = link.frames[:41] + link.frames[62:91] + link.frames[112:131] + link.frames[152:]
    assert {name for name, *_ in checked(frames, tmp_path)[1]} == {"capture-gap"}
