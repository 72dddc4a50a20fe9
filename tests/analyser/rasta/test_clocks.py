"""One conversation gives the same findings however its frames were ordered and stamped."""

import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from railshark.analyser import check
from railshark.analyser.capture import timeline
from samples.conversation import MS, PRIMARY, SECONDARY, Conversation, write_pcapng
from tests.support.captures import Frame, interface, packet, section
from tests.support.cases import TDS, tds_up
from tests.support.fuzz import rounds
from tests.support.simulator import FAULTS, Conditions, Simulation

OFFSETS_MS = (0, 1, -1, 7, -50, 400, -2500, 6000)
PORTS = {"direction": lambda frame: frame[29] != 1, "channel": lambda frame: frame[26] != 192}


def outcome(files):
    """`files` are paths, each with its frames. A finding is told by its PDU, as any copy will do."""
    report = check(list(files))
    frames = {str(path): frames for path, frames in files.items()}
    found = [
        (f.rule, f.cause, f.severity, frames[f.capture][f.frame - 1][42:])
        for f in report.findings
        if f.rule not in ("capture-clock", "rasta-profile")
    ]
    return report.verdict, report.telegrams, sorted(found)


def write(path, ports, chance):
    """As dumpcap does: each port's frames in order, but the ports in blocks of any length."""
    queues, written = [list(port) for port in ports], []
    while any(queues):
        index = chance.choice([index for index, queue in enumerate(queues) if queue])
        count = chance.randrange(1, 30)
        written += [(index, *frame) for frame in queues[index][:count]]
        del queues[index][:count]
    blocks = [packet(Frame(time, data), index) for index, time, data in written]
    path.write_bytes(section() + interface() * len(ports) + b"".join(blocks))
    return {path: [data for *_, data in written]}


@settings(max_examples=rounds(25), derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, rounds(500)))
def test_any_block_order_and_clock_offset(tmp_path_factory, seed):
    chance, folder = random.Random(seed), tmp_path_factory.getbasetemp()
    conditions = Conditions(seed, link_loss=chance.choice((0, 0.02)), fault=chance.choice((None, *FAULTS)))
    frames = Simulation(conditions).frames
    expected = outcome(write(folder / "plain.pcapng", [frames], chance))
    offset, way = chance.choice(OFFSETS_MS) * MS, chance.choice((*PORTS, "both see all", "step"))
    if way == "step":
        at, step = chance.randrange(20, len(frames) - 20), chance.choice((-3, 2, 3600)) * 1000 * MS
        ports = [[(time + step * (index >= at), data) for index, (time, data) in enumerate(frames)]]
    else:
        on_second = PORTS.get(way)
        ports = [
            [
                (time + offset * port, data)
                for time, data in frames
                if not on_second or on_second(data) == port
            ]
            for port in (0, 1)
        ]
    files = {}
    together = chance.random() < 0.5
    for number, some in enumerate([ports] if together else [[port] for port in ports]):
        files |= write(folder / f"laptop{'AB'[number]}.pcapng", some, chance)
    assert outcome(files) == expected, (way, offset // MS, len(files))


@pytest.fixture
def link():
    link = Conversation()
    tds_up(link)
    link.idle(3000)
    link.send(PRIMARY, TDS.force_clear("G101"))
    return link


def findings(frames, folder):
    return check(write_pcapng(folder / "link.pcapng", frames), ignore="unanswered-command").findings


@pytest.mark.parametrize("batch", [5, 1000])
@pytest.mark.parametrize("hosts", [(1, 2), (2,)], ids=["both directions", "one"])
def test_a_step_forward_is_noted_and_findings_keep_their_stamps(link, hosts, batch, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch)
    stepped = link.time
    link.idle(3000)
    link.disconnect(SECONDARY, 5)
    frames = [
        (time + 3600_000 * MS * (time > stepped), data) for time, data in link.frames if data[29] in hosts
    ]
    found = {finding.rule: finding for finding in findings(frames, tmp_path) if finding.rule != "capture-gap"}
    assert list(found) == ["capture-clock", "rasta-disconnect"]
    assert "3600.0 s forward" in found["capture-clock"].message
    assert found["rasta-disconnect"].place.stamp == frames[-2][0]


def test_a_step_of_a_fifth_of_a_second_is_no_late_heartbeat(link, tmp_path):
    stepped, site = link.time, tmp_path / "site.toml"
    link.idle(3000)
    site.write_text("[rasta]\nt_heartbeat_ms = 300")
    frames = [(time + 200 * MS * (time > stepped), data) for time, data in link.frames]
    assert check(write_pcapng(tmp_path / "link.pcapng", frames), site=site).counts == {"capture-clock": 1}


def test_frames_that_are_held_up_on_the_way_to_the_tap_are_neither_step_nor_silence(link, tmp_path):
    stalled = link.time
    link.idle(6000)
    frames = [
        (max(time, stalled + 2500 * MS) if time > stalled else time, data) for time, data in link.frames
    ]
    assert [(f.rule, f.cause) for f in findings(frames, tmp_path)] == [("capture-clock", "pause")]


def test_senders_whose_clocks_stand_still_are_no_step(tmp_path):
    link = Conversation()
    for turn in range(20):
        link.wait(2500 if turn == 10 else 300)
        for end in (PRIMARY, SECONDARY):
            link.heartbeat(end, ts=5, cts=5)
    assert {finding.rule for finding in findings(link.frames, tmp_path)} - {"rasta-profile"} == {
        "rasta-timeout"
    }
