"""One conversation gives the same findings, however taps and clocks have shuffled its frames."""

import random
import re
import time
from io import BytesIO

import pytest

from railshark.analyser import check
from railshark.analyser.capture import timeline
from railshark.analyser.capture.order import window
from railshark.analyser.capture.timeline import Timeline
from tests.support.captures import (
    ACK,
    FRAMERS,
    SECOND,
    START,
    SYN,
    Frame,
    accounts,
    as_taps_leave_it,
    ethernet,
    exchange,
    heartbeat,
    ipv4,
    load,
    pcap,
    pcapng,
    read,
    ring,
    tcp,
    timed,
    two_ports,
    udp,
    write_files,
)
from tests.support.fuzz import rounds
from tests.support.paths import RECORDINGS, SAMPLES

MS = SECOND // 1000
CONVERSATIONS = [
    SAMPLES / "faulty.pcapng",
    RECORDINGS / "rasta" / "sbb_tds_retrans_tap_before_loss.pcapng",
    RECORDINGS / "rasta" / "sbb_tds_timeout_reconnect.pcapng",
    RECORDINGS / "rasta" / "librasta_ils_clean_tcp.pcapng",
    RECORDINGS / "sdi" / "faulty.pcapng",
]


def outcome(*files):
    report = check(*map(BytesIO, files))
    counts = {rule: count for rule, count in report.counts.items() if rule != "capture-clock"}
    return report.verdict, report.telegrams, counts, [each.cause.code for each in report.scope.unjudged]


@pytest.mark.parametrize("path", CONVERSATIONS, ids=lambda path: path.stem)
def test_block_orders_and_clock_offsets_change_no_finding(path):
    frames = load(path)
    expected = outcome(pcapng(frames))
    for seed in range(rounds(8)):
        assert outcome(*as_taps_leave_it(frames, random.Random(seed))) == expected, seed


@pytest.mark.parametrize("shift", [700 * MS, -2 * SECOND])
@pytest.mark.parametrize("path", CONVERSATIONS[1:4], ids=lambda path: path.stem)
def test_two_laptops_merged_into_one_interface(path, shift):
    frames = load(path)
    assert outcome(pcap(sorted(frames + shifted(frames, shift)))) == outcome(pcap(frames))


def test_a_simulator_that_runs_again_is_no_second_laptop():
    frames = exchange(40)
    frames += shifted(frames, 60 * SECOND)
    rows, notices = read(BytesIO(pcap(frames)))
    assert ([row.time for row in rows], notices) == ([frame.time for frame in frames], [])


def test_a_connection_that_is_opened_again_with_the_same_numbers():
    def connection(size):
        packets = [tcp(-1, flags=SYN), tcp(-1, flags=SYN | ACK, back=True)]
        for at in range(0, 720, size):
            packets += [tcp(at, heartbeat(at) * (size // 36), back=True), tcp(0, ack=at + size - 36)]
        return timed(packets)

    frames = connection(72) + shifted(connection(36), 10 * SECOND)
    rows, notices = read(BytesIO(pcap(frames)))
    assert ([row.time for row in rows], notices) == ([frames[row.frame - 1].time for row in rows], [])
    assert len(rows) == 40


def numbers(rows):
    """The place that each PDU of `exchange` has in it."""
    return [int.from_bytes(row.payload[4:8], "little") for row in rows]


def shifted(frames, shift):
    return [frame._replace(time=frame.time + shift) for frame in frames]


@pytest.mark.parametrize("batch_frames", [400, 100_000])
@pytest.mark.parametrize("lag", [MS, -3 * MS, 50 * MS, -4 * SECOND])
@pytest.mark.parametrize("write", [two_ports, lambda one, other: pcap(sorted(one + other))])
def test_a_lagging_direction(write, lag, batch_frames, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch_frames)
    frames = exchange(1000, answer_time=MS // 2)
    rows, notices = read(BytesIO(write(shifted(frames[0::2], lag), frames[1::2])))
    assert numbers(rows) == list(range(1000))
    assert [row.time for row in rows] == sorted(row.time for row in rows)
    assert [notice.kind for notice in notices] == ([] if lag == -3 * MS else ["clock"])


def test_a_finding_keeps_wiresharks_frame_and_time():
    frames = exchange(40)
    sides = shifted(frames[0::2], 6 * SECOND), frames[1::2]
    written = sorted(sides[0] + sides[1])
    (batch,) = Timeline([BytesIO(two_ports(*sides))], FRAMERS)
    places = map(batch.place, range(40))
    assert [(place.stamp, batch.payload(row)) for row, place in enumerate(places)] == [
        (written[frame - 1].time, written[frame - 1].data[42:]) for frame in batch.frame
    ]


def test_laptops_that_differ_by_an_hour_and_drift(tmp_path):
    frames = exchange(6000)  # a quarter of an hour
    drifting = [each._replace(time=each.time + (each.time - START) // 5000) for each in frames[1::2]]
    rows, [notice] = read(*write_files(tmp_path, [frames[0::2], shifted(drifting, 3600 * SECOND)]))
    assert numbers(rows) == list(range(6000))
    assert re.search(r"is about 3,(599|600)\.\d s ahead of that of", notice.message)
    assert max(abs(row.time - frame.time) for row, frame in zip(rows, frames, strict=True)) < 300 * MS


@pytest.mark.parametrize("step", [-3 * SECOND, 4 * SECOND, 60 * SECOND])
@pytest.mark.parametrize("side", [0, 1])
def test_the_clock_of_one_laptop_steps(side, step):
    frames = load(CONVERSATIONS[0])
    sides = [
        [frame for frame in frames if (frame.data[26:30] > frame.data[30:34]) == each] for each in (0, 1)
    ]
    middle = len(sides[side]) // 4 * 2
    sides[side][middle:] = shifted(sides[side][middle:], step)
    assert outcome(*map(pcap, sides)) == outcome(pcap(frames))


def test_a_step_forward_between_a_late_question_and_its_answer():
    frames = exchange(60)
    stamped = sorted(shifted(frames[0::2], 20 * MS) + frames[1::2])
    stamped[31:] = shifted(stamped[31:], 5 * SECOND)
    sides = ([frame for frame in stamped if frame.data[29] == host] for host in (1, 2))
    assert numbers(read(BytesIO(two_ports(*sides)))[0]) == list(range(60))


def test_a_slow_channel_is_not_taken_for_a_clock():
    frames = exchange(100)
    copies = exchange(100, port=7000)
    slow = sorted(copies[0::2] + shifted(copies[1::2], 400 * MS))
    rows, notices = read(BytesIO(two_ports(frames, slow)))
    assert ([row.time for row in rows], notices) == (sorted(each.time for each in frames + slow), [])


def test_a_wrong_confirmation_is_not_taken_for_a_clock():
    """It names the peer's next number, but cannot know that PDU's time stamp."""
    frames = [
        each._replace(data=each.data[:66] + (n + 1).to_bytes(4, "little") + each.data[70:])
        for n, each in enumerate(exchange(100))
    ]
    rows, notices = read(BytesIO(two_ports(frames[0::2], frames[1::2])))
    assert ([row.time for row in rows], notices) == ([each.time for each in frames], [])


@pytest.mark.parametrize("batch_frames", [40, 100_000])
@pytest.mark.parametrize("step", [SECOND, 3600 * SECOND])
@pytest.mark.parametrize("at", [39, 40, 41])
def test_a_clock_that_is_set_back(at, step, batch_frames, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch_frames)
    frames = exchange(100)
    frames[at:] = shifted(frames[at:], -step)
    for data in (pcap(frames), two_ports(frames[0::2], frames[1::2], order=frames)):
        rows, notices = read(BytesIO(data))
        assert numbers(rows) == list(range(100))
        assert rows[-1].time - rows[0].time == pytest.approx(frames[-1].time + step - START, abs=700 * MS)
        assert "set back by about" in notices[0].message


def test_a_ring_buffer_keeps_the_order_of_its_numbers(tmp_path):
    frames = exchange(90)
    frames[45:] = shifted(frames[45:], -3600 * SECOND)
    for number, some in enumerate(ring(frames, 30), 8):
        (tmp_path / f"link_{number:05}_2026122{9 - number % 8}030000.pcapng").write_bytes(pcapng(some))
    rows, [notice] = read(tmp_path)
    assert (numbers(rows), notice.place.frame) == (list(range(90)), 16)


def test_laptops_whose_files_are_numbered_like_a_ring_buffer(tmp_path):
    frames = exchange(60)
    for number, shift in enumerate((0, -2 * SECOND)):
        (tmp_path / f"laptop_{number:05}.pcapng").write_bytes(pcapng(shifted(frames, shift)))
    rows, [notice] = read(tmp_path)
    assert numbers(rows) == sorted([*range(60)] * 2)
    assert "2.0 s ahead" in notice.message


def test_directions_joined_beyond_the_window_are_not_judged(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 100)
    frames = exchange(1000)
    data = pcap(frames[0::2] + frames[1::2])
    assert accounts(BytesIO(data))["order"] > 400
    report = check(BytesIO(data))
    assert report.verdict == "inconclusive"
    assert "reordercap" in str(report.scope.unjudged)


@pytest.mark.parametrize("both", [False, True], ids=["a direction each", "both see all"])
def test_laptops_that_differ_by_more_than_the_window_are_not_judged(both, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 200)
    frames = exchange(3000)
    one, other = (frames, frames) if both else (frames[0::2], frames[1::2])
    report = check(write_files(tmp_path, [one, shifted(other, 120 * SECOND)]))
    assert report.verdict == "inconclusive"
    assert "order" in [account.cause.code for account in report.scope.unjudged]
    assert {finding.severity for finding in report.findings} == {"info"}


def test_other_links_joined_beyond_the_window_keep_their_durations(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 100)
    first, second = exchange(500), shifted(exchange(500, port=7000, first=9000), -86_400 * SECOND)
    rows, _ = read(BytesIO(pcap(first + second)))
    times = [row.time for row in rows if row.flow.source.port == 7000 or row.flow.destination.port == 7000]
    assert [each - times[0] for each in times] == [each.time - second[0].time for each in second]


def test_other_traffic_out_of_order_changes_nothing(monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 20)
    web = []
    for n in range(50):
        web += [
            tcp(0, ack=9 * n + 9, ports=(50000, 80), back=True),
            tcp(9 * n, b"GET / ...", ports=(50000, 80)),
        ]
    stray = Frame(START - 99 * SECOND, ethernet(ipv4(udp(bytes(48), 123, 123))))
    data = pcap([*timed(web), stray, stray, *timed(web)])
    assert not read(BytesIO(data))[1]
    assert accounts(BytesIO(data)) == {"other": 200, "row": 2}


class Pipe:
    """Like the source of `watch`: it gives None while nothing comes."""

    def __init__(self, pieces):
        self.pieces, self.done = pieces, False

    def read1(self, _):
        time.sleep(0.005)
        return self.pieces.pop(0) if self.pieces else b"" if self.done else None


def test_live_blocks_are_put_in_order_and_nothing_waits_for_more(monkeypatch):
    monkeypatch.setattr(window, "LIVE_WAIT", 200 * MS)
    frames = exchange(20)
    data = two_ports(frames[0::2], frames[1::2], order=frames[1::2] + frames[0::2])
    pipe, seen = Pipe([data[: len(data) // 2], data[len(data) // 2 :]]), []
    for batch in Timeline([pipe], FRAMERS, live=True):
        seen += [int.from_bytes(batch.payload(row)[4:8], "little") for row in range(len(batch))]
        pipe.done = len(seen) == 20
    assert seen == list(range(20))
