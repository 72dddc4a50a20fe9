"""Finding RaSTA on UDP and TCP, and the codes and preferences that go with it."""

import json
import random
import re
import struct
import subprocess

import pytest

from samples.conversation import DATA, MS, PRIMARY, SECONDARY, Conversation, udp_frame, write_pcapng
from samples.telegrams import OCCUPIED, VACANT
from tests.support.captures import UNRELATED, Frame, ethernet, heartbeat, ipv4, load, pcap, tcp, timed, udp
from tests.support.cases import TDS, tds_up
from tests.support.dissector import in_turn, raised
from tests.support.paths import RECORDINGS, SHARED, needs_shared

RASTA = RECORDINGS / "rasta"
VALID = ["rasta.redundancy.check_code_valid", "rasta.safety.safety_code_valid"]
PASSES = pytest.mark.parametrize("passes", [(), ("-2",)], ids=["one-pass", "two-pass"])


def truth(row, name):
    return [value in ("1", "True") for value in row[name]]


def start_values(words):
    return [f"-orasta.md4_{name}:{word}" for name, word in zip("abcd", words, strict=False)]


def written(folder, frames):
    (path := folder / "capture.pcap").write_bytes(pcap(frames))
    return path


def faulty_pdus(**options):
    """The PDUs of a conversation that ends with a repeat, each with the end that sent it."""
    link = Conversation(channels=1, **options)
    tds_up(link)
    for occupancy in (OCCUPIED, VACANT, VACANT):
        link.send(SECONDARY, TDS.status("G101", occupancy))
    return [(int(data[29] != 1), data[42:]) for _, data in link.frames]


def over_tcp(pdus, sizes, ports=(41000, 41001), drop=None):
    """Each end's consecutive PDUs are joined, and cut into segments of `sizes` bytes in turn."""
    runs, segments, seq = [], [], [1, 1]
    for end, raw in pdus:
        runs += [] if runs and runs[-1][0] == end else [[end, b""]]
        runs[-1][1] += raw
    for end, data in runs:
        while data:
            size = sizes[len(segments) % len(sizes)]
            segments.append(tcp(seq[end], data[:size], ack=seq[1 - end], ports=ports, back=bool(end)))
            seq[end], data = seq[end] + len(data[:size]), data[size:]
    return timed(segment for index, segment in enumerate(segments) if index != drop)


def test_every_code_of_the_recordings_is_detected_and_verifies(tshark, tmp_path):
    plain = [
        path for path in sorted(RASTA.glob("*.pcapng")) if not re.search("customiv|iv_mismatch", path.stem)
    ]
    frames = in_turn([[(frame.time, frame.data) for frame in load(path)] for path in plain])
    names = [*VALID, "rasta.redundancy.check_code_option", "rasta.safety.safety_code", "udp.length"]
    rows = tshark.fields(write_pcapng(tmp_path / "all.pcapng", frames), names)
    assert all(row["rasta.redundancy.check_code_option"] for row in rows if row["udp.length"])
    for row in rows:
        options = row["rasta.redundancy.check_code_option"]
        assert truth(row, VALID[0]) == [True for option in options if option != "A"]
        assert truth(row, VALID[1]) == [True for _ in row["rasta.safety.safety_code"]]
    assert {option for row in rows for option in row["rasta.redundancy.check_code_option"]} == set("ABCDE")
    assert {len(code) for row in rows for code in row["rasta.safety.safety_code"]} == {16, 32}


def test_a_sites_start_values(tshark):
    capture = RASTA / "sbb_ils_clean_B_half_customiv.pcapng"
    words = json.loads(capture.with_suffix(".json").read_text())["options"]["md4_iv"]
    names = [VALID[1], "rasta.safety.safety_code_unverified", "_ws.expert.message", "sci.type"]
    unknown = tshark.fields(capture, names)
    assert all(row[names[1]] and not row[names[0]] and not row[names[2]] for row in unknown)
    given = tshark.fields(capture, names, *start_values(f" 0x{word.upper()}" for word in words))
    assert all(truth(row, VALID[1]) == [True] for row in given)
    assert [row["sci.type"] for row in given] == [row["sci.type"] for row in unknown]
    shown = tshark.run("-r", capture, "-V", "-c", "20", *start_values(words)).lower()
    assert not any(word.lower() in shown for word in words)


@needs_shared
def test_the_standards_heartbeats(tshark):
    capture = SHARED / "captures" / "public" / "rasta_from_standard.pcapng"
    default = [truth(row, VALID[1]) for row in tshark.fields(capture, VALID)]
    other = [
        truth(row, VALID[1]) for row in tshark.fields(capture, VALID, *start_values(["afb16782", "304c59de"]))
    ]
    assert (default[:3], other[3:]) == ([[], [True], [True]], [[], [True], [True]])


def test_every_length_of_data_verifies(tshark, tmp_path):
    links = [Conversation(option, 16, channels=1, ids=(ord(option), 1)) for option in "BCDE"]
    for link in links:
        link.heartbeat(PRIMARY)
        for length in (*range(1, 70), 1055):
            link.send(PRIMARY, random.Random(length).randbytes(length))
    capture = write_pcapng(tmp_path / "lengths.pcapng", in_turn(link.frames for link in links))
    rows = tshark.fields(capture, [*VALID, "sci.type", "_ws.expert.message"], "-o", "rasta.sci:FALSE")
    assert all(truth(row, VALID[0]) == truth(row, VALID[1]) == [True] for row in rows)
    assert not any(row["sci.type"] or row["_ws.expert.message"] for row in rows)


@pytest.mark.parametrize(
    ("preference", "rules"),
    [
        ("rasta.crc_algo:B: CRC32, Poly=EE5B42FD", set()),
        ("rasta.crc_algo:C: CRC32, Poly=1EDC6F41", {"check-code"}),
        ("rasta.safety_code_len:Full", {"rasta-malformed"}),
        ("sci.endianess:Big Endian", {"byte-order"}),
    ],
)
def test_preferences_force_what_is_otherwise_detected(tshark, preference, rules):
    found = raised(tshark, RASTA / "sbb_tds_clean_B_half.pcapng", "-c", "14", "-o", preference)
    assert {rule for _, rule, _ in found} == rules


def test_a_declared_byte_order_and_messages_without_a_prefix(tshark, tmp_path):
    link, status = Conversation(channels=1), TDS.status("G101", VACANT, level=0x0102)
    link.heartbeat(SECONDARY)
    link.pdu(SECONDARY, DATA, status[:1] + status[2:0:-1] + status[3:])
    preferences = [
        "-osci.endianess:Big Endian",
        "-osci.payload_byte_order:Little Endian",
        "-orasta.packetization:FALSE",
    ]
    _, row = tshark.fields(
        link.write(tmp_path / "big.pcapng"), ["sci.tds.filling_level", "_ws.expert.message"], *preferences
    )
    assert row == {"sci.tds.filling_level": ["258"], "_ws.expert.message": []}


@PASSES
def test_any_udp_port_even_another_protocols(tshark, tmp_path, passes):
    ports, conversations = (1, 53, 123, 161, 2222, 3956, 4789, 5000, 5060, 47808, 65535), []
    for port in ports:
        sockets = ("192.0.2.1", port), ("192.0.2.2", port)
        pdus = faulty_pdus(ids=(port, port + 1))
        conversations.append(
            [(n * MS, udp_frame(sockets[end], sockets[1 - end], raw)) for n, (end, raw) in enumerate(pdus)]
        )
    capture = write_pcapng(tmp_path / "ports.pcapng", in_turn(conversations))
    rows = tshark.fields(capture, ["rasta.safety.sn", "sci.repeat_of"], *passes)
    assert all(len(row["rasta.safety.sn"]) == 1 for row in rows)
    assert sum(len(row["sci.repeat_of"]) for row in rows) == len(ports)


def test_decode_as(tshark, tmp_path):
    capture = written(tmp_path, timed([ethernet(ipv4(udp(heartbeat(1), 53, 53)))]))
    switched_off = ["--disable-heuristic", "rasta_udp", "--disable-protocol", "railshark"]
    assert tshark.fields(capture, ["rasta.safety.type"], *switched_off) == [{"rasta.safety.type": []}]
    chosen = tshark.fields(
        capture, ["rasta.safety.type"], *switched_off, "-dudp.port==53,rasta", "-dtcp.port==53,rasta"
    )
    assert chosen == [{"rasta.safety.type": ["6220"]}]


def test_other_traffic_is_left_alone(tshark, tmp_path):
    noise = random.Random(1)
    frames = [*UNRELATED, *(ethernet(ipv4(udp(noise.randbytes(size), 40000, 40001))) for size in range(100))]
    frames += [tcp(1 + 1000 * n, noise.randbytes(1000), ports=(40000, 40001)) for n in range(100)]
    frames.append(
        tcp(1, pcap(timed(ethernet(ipv4(udp(heartbeat(n)))) for n in range(5)))[:-1], ports=(40002, 40003))
    )
    assert tshark.run("-r", written(tmp_path, timed(frames)), "-Y", "rasta || _ws.lua.error") == ""


def test_a_snap_length_is_no_fault(tshark, tmp_path):
    link = Conversation("B", channels=1)
    tds_up(link)
    time, data = link.frames[-2]
    cut = [Frame(time, data[:length], cut=len(data) - length) for length in range(42, len(data))]
    capture = written(tmp_path, [Frame(*frame) for frame in link.frames[:-2]] + cut)
    rows = tshark.fields(capture, ["rasta.safety.sn", "_ws.expert.message", *VALID])
    assert not any(row["_ws.expert.message"] for row in rows)
    assert rows[-1]["rasta.safety.sn"]
    assert not rows[-1][VALID[0]]


@PASSES
def test_tcp_streams_in_any_segment_size(tshark, tmp_path, passes):
    streams = [
        ((1,), 41001),
        ((7, 30, 2), 41002),
        ((37,), 41003),
        ((1400,), 41004),
        ((1400,), 80),
        ((1400,), 502),
    ]
    frames = []
    for number, (sizes, port) in enumerate(streams):
        frames += over_tcp(faulty_pdus(ids=(number, 100)), sizes, (42000 + number, port))
    rows = tshark.fields(
        written(tmp_path, frames), ["tcp.stream", "rasta.safety.sn", "sci.repeat_of"], *passes
    )
    pdus = {(*row["tcp.stream"], sn) for row in rows for sn in row["rasta.safety.sn"]}
    assert len(pdus) == len(faulty_pdus()) * len(streams)
    assert sum(len(row["sci.repeat_of"]) for row in rows) == len(streams)


@PASSES
def test_a_tcp_stream_with_a_hole_or_no_start_raises_no_false_alarm(tshark, tmp_path, passes):
    frames = []
    for drop in range(14):
        frames += over_tcp(faulty_pdus(ids=(drop, 100)), (61,), (42000 + drop, 41001), drop)
    found = raised(tshark, written(tmp_path, frames), *passes)
    assert [rule for _, rule, _ in found] == ["repeated-telegram"] * 14


def test_a_wrong_length_in_a_tcp_stream_is_reported_and_passed_over(tshark, tmp_path):
    pdus = faulty_pdus()
    pdus[-3] = pdus[-3][0], struct.pack("<H", 3) + pdus[-3][1][2:]
    found = raised(tshark, written(tmp_path, over_tcp(pdus, (1400,))))
    assert [rule for _, rule, _ in found] == ["rasta-malformed", "repeated-telegram"]


def test_a_mistyped_start_value_is_named_once_and_not_shown(tshark):
    arguments = [
        "-Xlua_script:" + str(tshark.plugin),
        "-r",
        RASTA / "sbb_iv_mismatch.pcapng",
        "-orasta.md4_b:secret",
    ]
    result = subprocess.run(
        [tshark.program, *arguments], env=tshark.environment, capture_output=True, text=True, check=True
    )
    assert result.stderr.count("rasta.md4_b must be up to eight hex digits") == 1
    assert "secret" not in result.stderr
    assert "ConnReq" in result.stdout


def test_another_script_can_hand_over_a_bare_telegram(tshark, tmp_path):
    (script := tmp_path / "own.lua").write_text(
        'DissectorTable.get("udp.port"):add(6000, Dissector.get("sci"))'
    )
    capture = written(tmp_path, timed([ethernet(ipv4(udp(TDS.status("G101", OCCUPIED), 42000, 6000)))]))
    rows = tshark.fields(capture, ["sci.tds.occupancy_status"], "-X", f"lua_script:{script}")
    assert rows == [{"sci.tds.occupancy_status": ["2"]}]
