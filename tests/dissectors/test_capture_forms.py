"""Files as taps and trunks leave them."""

import random
import re
import struct

from samples.conversation import MS, PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT
from tests.analyser.sci.test_shared import Subsystem
from tests.analyser.sci.test_simulated_elements import Boundary, Point, Section, Signal
from tests.dissectors.test_transport import faulty_pdus, over_tcp
from tests.support.captures import load, pcap, timed
from tests.support.cases import TDS, tds_up
from tests.support.dissector import in_turn, raised
from tests.support.fuzz import rounds
from tests.support.paths import CASES, SAMPLES
from tests.support.simulator import Conditions, Simulation


def in_blocks(frames, choice):
    """As dumpcap writes a tap's ports: each port's frames in blocks. One port's clock may lag."""
    by_direction, by_channel = choice.choice(((1, 0), (1, 0), (0, 1), (1, 1)))
    period, lag = choice.choice((3, 50, 250, 1000, 10**6)) * MS, choice.choice((0, 0, 1, 50, 4000)) * MS
    ports = {}

    def written_at(frame):
        time, data = frame
        port = by_direction and data[29] == 1, by_channel and data[26]
        phase = ports.setdefault(port, choice.randrange(period))
        return (time + phase) // period * period - phase, time

    stamped = [(time + lag * (data[29] == 1), data) for time, data in frames]
    return sorted(stamped, key=written_at)


def conforming(seed):
    """An element on a link in any weather, or three subsystems on one link."""
    choice, ids = random.Random(seed), (2 * seed, 2 * seed + 1)
    if seed % 3:
        kind = choice.choice((Simulation, Section, Signal, Point, Boundary))
        return kind(Conditions.drawn(seed, seconds=4, ids=ids, host=2 + seed % 90)).frames
    link = Conversation(safety_length=0, ids=ids)
    subsystems = [Subsystem(number, choice.random() < 0.67, choice) for number in (1, 2, 3)]
    link.connect()
    for _ in range(60):
        link.send(*next(choice.choice(subsystems).telegrams))
        link.idle(choice.choice((0, 0, 0, 300)))
    return link.frames


def test_no_order_of_a_file_raises_a_false_error(tshark, tmp_path):
    conversations = [in_blocks(conforming(seed), random.Random(seed)) for seed in range(rounds(30))]
    capture = write_pcapng(tmp_path / "blocks.pcapng", in_turn(conversations))
    assert [finding for finding in raised(tshark, capture) if finding[2] == "error"] == []


def test_a_file_out_of_time_order_points_to_reordercap(tshark):
    blocks = CASES / "captures" / "dumpcap-two-ports-clean.pcapng"
    rows = tshark.fields(blocks, ["_ws.expert.message"], "-Y", "rasta.out_of_order")
    assert 0 < len(rows) < 5  # once for each connection
    assert all("reordercap" in row["_ws.expert.message"][0] for row in rows)


def test_a_lagging_direction_is_noted(tshark, tmp_path):
    link = Conversation(channels=1)
    tds_up(link)
    link.heartbeat(PRIMARY)
    frames = sorted((time + 50 * MS * (data[29] != 1), data) for time, data in link.frames)
    (row,) = tshark.fields(
        write_pcapng(tmp_path / "lag.pcapng", frames), ["_ws.expert.message"], "-Y_ws.expert"
    )
    assert "one direction's clock lags" in row["_ws.expert.message"][0]


def test_a_redialled_tcp_channel_goes_on_with_its_connection(tshark, tmp_path):
    pdus = faulty_pdus()
    first, second = over_tcp(pdus[:-1], (1400,)), over_tcp(pdus[-1:], (1400,), ports=(41007, 41001))
    (capture := tmp_path / "redialled.pcap").write_bytes(pcap(timed(frame.data for frame in first + second)))
    assert raised(tshark, capture) == [(len(first) + 1, "repeated-telegram", "error")]


def test_equal_addresses_in_two_vlans_are_two_connections(tshark, tmp_path):
    frames = []
    for vlan in (10, 20):
        link = Conversation(channels=1, first_sn=(vlan << 20, vlan << 24))
        link.wait(vlan // 10)
        tds_up(link)
        for occupancy in (OCCUPIED, VACANT if vlan == 10 else OCCUPIED):
            link.send(SECONDARY, TDS.status("G101", occupancy))
        tag = struct.pack(">HH", 0x8100, vlan)
        frames += [(time, data[:12] + tag + data[12:]) for time, data in link.frames]
    capture = write_pcapng(tmp_path / "trunk.pcapng", sorted(frames))
    for passes in ((), ("-2",)):
        assert raised(tshark, capture, *passes) == [(len(frames), "repeated-telegram", "error")]
    alone = tshark.fields(capture, ["rasta.safety.sn"], "--disable-protocol", "railshark")
    assert all(row["rasta.safety.sn"] for row in alone)


def test_the_protocol_hierarchy_counts_rasta_and_sci(tshark):
    sample = SAMPLES / "faulty.pcapng"
    counted = re.findall(r"(rasta|sci) +frames:(\d+)", tshark.run("-r", sample, "-q", "-z", "io,phs"))
    with_telegram = sum(frame.data[52:54] == b"\x60\x18" for frame in load(sample))
    assert counted == [("rasta", str(len(load(sample)))), ("sci", str(with_telegram))]
