"""TCP reassembly, and cutting streams into messages."""

import itertools
import random
import struct
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railshark.analyser.capture import timeline
from railshark.analyser.capture.batch import Kind
from railshark.analyser.capture.streams import tcp as reassembly
from railshark.analyser.secure.framing import TlsFramer
from tests.support.captures import (
    ACK,
    FIN,
    FRAMERS,
    RST,
    SECOND,
    START,
    SYN,
    Frame,
    fragmented,
    heartbeat,
    pcap,
    read,
    tcp,
    timed,
)

PDUS = [heartbeat(number, bytes(number % 3 * 7)) for number in range(12)]
A, B, C, D = (heartbeat(number) for number in range(4))
OPEN = tcp(-1, flags=SYN)


def chunk(size):
    return b"MSGF" + struct.pack("<I", size) + random.Random(size).randbytes(size - 8)


def segments(data, size=1400, first=0, **options):
    return [tcp(first + at, data[at : at + size], **options) for at in range(0, len(data), size)]


def run(packets, **options):
    return read(BytesIO(pcap(timed(packets, **options))))


def found(packets, **options):
    rows, notices = run(packets, **options)
    assert not notices
    return [(row.payload, row.frame, row.after_gap) for row in rows]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.randoms(use_true_random=False), st.sampled_from([7, 2**31 - 99, 2**32 - 99]), st.booleans())
def test_any_cutting_order_and_repetition(choice, first, handshake):
    data = b"".join(PDUS)
    cuts = [0, *sorted(choice.sample(range(1, len(data)), choice.randrange(30))), len(data)]
    spans = list(itertools.pairwise(cuts))
    spans += [sorted(choice.sample(range(len(data)), 2)) for _ in range(choice.randrange(5) * handshake)]
    choice.shuffle(spans)
    packets = [tcp(first - 1, flags=SYN)] * handshake + [tcp(first + a, data[a:b]) for a, b in spans]
    rows = found(packets)
    assert [payload for payload, _, _ in rows] == PDUS
    assert [after_gap for _, _, after_gap in rows] == [not handshake] + [False] * 11


@pytest.mark.parametrize("size", [1, 10, 50, 1000])
@pytest.mark.parametrize("start", [0, 1, 35])
def test_a_stream_is_picked_up_anywhere(start, size):
    rows = found(segments(b"".join(PDUS)[start:], size))
    assert [payload for payload, _, _ in rows] == PDUS[1 if start else 0 :]


def test_batch_boundaries_change_nothing(monkeypatch):
    packets = [OPEN, *segments(b"".join(PDUS * 9), 50)]
    packets[5:9] = packets[8:4:-1]
    expected = found(packets)
    monkeypatch.setattr(timeline, "BATCH_BYTES", 100)
    assert found(packets) == expected


def test_a_message_belongs_to_the_frame_that_completes_it():
    assert found([OPEN, tcp(36, B), tcp(0, A[:9]), tcp(9, A[9:])]) == [(A, 4, False), (B, 4, False)]


def test_an_acknowledged_hole_is_skipped_before_the_answer():
    packets = [OPEN, tcp(0, A), tcp(50, B[14:] + C), tcp(0, D, ack=108, back=True)]
    assert found(packets) == [(A, 2, False), (C, 3, True), (D, 4, True)]


def test_a_segment_shown_after_its_acknowledgement_is_not_lost():
    packets = [OPEN, tcp(36, B), tcp(0, ack=36, back=True), tcp(0, ack=72, back=True), tcp(0, A)]
    assert found(packets) == [(A, 5, False), (B, 5, False)]


def test_a_hole_is_skipped_at_the_end():
    assert found([OPEN, tcp(0, A), tcp(72, C), tcp(108, D)]) == [(A, 2, False), (C, 3, True), (D, 4, False)]


def test_a_hole_is_skipped_in_time_unless_the_next_segment_fills_it():
    other = tcp(0, D, ports=(1, 2))
    assert [row[0] for row in found([OPEN, tcp(36, B), other], step=6 * SECOND)] == [B, D]
    assert [row[0] for row in found([OPEN, tcp(36, B), tcp(0, A)], step=6 * SECOND)] == [A, B]


@pytest.mark.parametrize(("limit", "expected"), [(60, [B, C, D]), (200, [A, B, C, D])])
def test_a_hole_is_skipped_when_too_much_waits_behind_it(limit, expected, monkeypatch):
    monkeypatch.setattr(reassembly, "MAX_EARLY_BYTES", limit)
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 1)
    assert [row[0] for row in found([OPEN, *segments(B + C + D, 36, first=36), tcp(0, A)])] == expected


def test_keep_alives_and_copies_of_the_handshake():
    packets = [OPEN, OPEN, tcp(0, A), OPEN, tcp(35, b"\0"), tcp(35), tcp(36, B, ACK | FIN), tcp(36, B)]
    assert found(packets) == [(A, 3, False), (B, 7, False)]
    assert found([tcp(35, b"\0"), tcp(36, B)]) == [(B, 2, True)]


@pytest.mark.parametrize("first", [0, 5, 2**31])
@pytest.mark.parametrize("before", [A + B[:9], b"SSH-2.0" * 1000], ids=["rasta", "other"])
def test_ports_are_used_again(first, before):
    rows = found(
        [OPEN, tcp(0, before), tcp(0, flags=RST, back=True), tcp(first - 1, flags=SYN), tcp(first, C)]
    )
    assert rows[-1] == (C, 5, False)
    assert len(rows) == 1 + before.startswith(A)


def test_ports_are_used_again_and_the_handshake_is_missed():
    assert found([OPEN, tcp(0, A), tcp(-(2**30), B)]) == [(A, 2, False), (B, 3, True)]


def test_stray_bytes_are_handed_on_once_and_bounded():
    junk = b"?" * 5000
    rows = found([OPEN, *segments(A + junk + B)])
    assert [(payload, after_gap) for payload, _, after_gap in rows] == [
        (A, False),
        (junk[:1024], False),
        (B, False),
    ]
    assert [row[0] for row in found([OPEN, tcp(0, b"???" + A + B)])] == [b"???", A, B]


def test_a_segment_cut_by_the_snap_length():
    long = heartbeat(1, bytes(20))
    frames = timed([OPEN, tcp(0, A), tcp(36, long), tcp(92, C)])
    frames[2] = Frame(START, frames[2].data[:-10], 1, 10)
    rows, [notice] = read(BytesIO(pcap(frames)))
    assert [(r.payload, r.wire_length, r.after_gap) for r in rows] == [
        (A, 36, False),
        (long[:46], 56, False),
        (C, 36, True),
    ]
    assert (notice.kind, notice.place.frame) == ("gap", 3)


def test_large_chunks_and_a_pick_up_inside_one():
    large, small = chunk(3 << 20), chunk(100)
    rows, _ = run([OPEN, *segments(large + small)])
    assert [(row.kind, row.payload) for row in rows] == [(Kind.OPCUA, large), (Kind.OPCUA, small)]
    rest = large[5000:]
    assert [row[::2] for row in found([*segments(rest), tcp(len(rest), small)])] == [(small, True)]
    rows = found(segments(large[-5000:] + large + small))
    assert [row[0] for row in rows] == [large, small]


@pytest.mark.parametrize("handshake", [[], [OPEN]])
def test_a_capture_file_in_transit_is_not_rasta(handshake):
    download = b"HTTP/1.1 200 OK\r\n\r\n" + pcap(timed(segments(b"".join([A] * 99), 36)))
    assert found([*handshake, *segments(download)]) == []


@pytest.mark.parametrize("handshake", [[], [OPEN]])
def test_tls_without_encryption_gives_records_and_not_what_they_hold(handshake):
    record = b"\x17\x03\x03\x00\x68" + A + B + bytes(32)
    packets = [*handshake, tcp(0, record), tcp(0, ack=109, back=True), tcp(109, record * 2)]
    batches = list(timeline.Timeline([BytesIO(pcap(timed(packets)))], (*FRAMERS, TlsFramer())))
    rows = [(batch.kind[row], batch.payload(row)) for batch in batches for row in range(len(batch))]
    assert rows == [(Kind.TLS, record)] * 3
    assert sum(len(batch.carriers.position) for batch in batches) == 1 + len(handshake)


def tagged(packet, vlan):
    return packet[:12] + b"\x81\0" + vlan.to_bytes(2, "big") + packet[12:] if vlan else packet


@pytest.mark.parametrize("batch_frames", [1, 1000])
@pytest.mark.parametrize(
    ("vlans", "expected"),
    [
        ([(10, 10), (20, 20)], [10, 10, 20, 20]),
        ([(10, 0)], [10, 10]),
        ([(0, 10)], [0, 0]),
        ([(10, 20)], [10, 10]),
    ],
)
def test_vlans_part_connections_but_not_directions(vlans, expected, batch_frames, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch_frames)
    packets = [
        each for out, back in vlans for each in (tagged(tcp(0, A), out), tagged(tcp(0, B, back=True), back))
    ]
    rows, _ = run(packets)
    assert [(row.payload, row.flow.vlan) for row in rows] == list(
        zip([A, B] * len(vlans), expected, strict=True)
    )


@pytest.mark.parametrize("seed", range(20))
def test_many_streams_with_losses_give_every_whole_message(seed, monkeypatch):
    choice = random.Random(seed)
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", choice.choice((30, 200, 10_000)))
    queues, expected = [], {}
    for port in range(choice.randrange(1, 6)):
        pdus = [heartbeat(number, bytes(choice.choice((0, 0, 7, 90)))) for number in range(120)]
        ends = list(itertools.accumulate(map(len, pdus)))
        cuts = sorted({0, ends[-1], *choice.sample(ends, 70), *choice.sample(range(ends[-1]), 15)})
        spans = list(itertools.pairwise(cuts))
        lost = choice.sample(spans[3:], 4)
        spans = [span for span in spans if span not in lost for _ in range(choice.choice((1, 1, 1, 2)))]
        for at in choice.sample(range(1, len(spans)), 5):
            spans[at - 1], spans[at] = spans[at], spans[at - 1]
        data = b"".join(pdus)
        queues.append(
            [tcp(-1, flags=SYN, ports=(port, 1)), *(tcp(a, data[a:b], ports=(port, 1)) for a, b in spans)]
        )
        whole = (
            all(b <= end - len(pdu) or a >= end for a, b in lost) for pdu, end in zip(pdus, ends, strict=True)
        )
        expected[port] = list(itertools.compress(pdus, whole))
    turns = [queue for queue in queues for _ in queue]
    choice.shuffle(turns)
    rows, _ = run([queue.pop(0) for queue in turns])
    assert {
        port: [row.payload for row in rows if row.flow.source.port == port] for port in expected
    } == expected


def test_the_frames_of_a_conversation_include_those_without_a_row():
    other = tcp(0, B, ports=(1, 2))
    frames = timed([OPEN, other, tcp(0, A), tcp(0, ack=36, back=True)])
    frames[2:3] = fragmented(frames[2:3])
    [batch] = timeline.Timeline([BytesIO(pcap(frames))], FRAMERS)
    assert batch.frames_of([batch.flow_id[1]])[1].tolist() == [1, 3, 4, 5, 6]


def test_a_flood_of_other_streams_does_not_touch_ours():
    flood = [tcp(0, b"hello", ports=(port, 80)) for port in range(reassembly.MAX_STREAMS + 9)]
    rows = found([OPEN, tcp(0, A + B[:9]), *flood, tcp(45, B[9:])], step=1000)
    assert [row[::2] for row in rows] == [(A, False), (B, False)]


@pytest.mark.parametrize(("unfinished", "expected"), [(B[:9], ["damaged"]), (b"", [])])
def test_too_many_streams_matter_only_if_data_is_dropped(unfinished, expected, monkeypatch):
    monkeypatch.setattr(reassembly, "MAX_STREAMS", 20)
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", 3)
    rows, notices = run(
        [tcp(0, A + unfinished, ports=(port, 1)) for port in range(reassembly.MAX_STREAMS + 1)]
    )
    assert len(rows) == reassembly.MAX_STREAMS + 1
    assert [notice.kind for notice in notices] == expected


def test_too_much_in_buffers_is_reported(monkeypatch):
    monkeypatch.setattr(reassembly, "MAX_BUFFERED_BYTES", 1 << 20)
    monkeypatch.setattr(timeline, "BATCH_BYTES", 20_000)
    start = chunk(1 << 20)[:300_000]
    _, [notice] = run([packet for port in range(4) for packet in segments(start, ports=(port, 4840))])
    assert (notice.kind, notice.message) == (
        "damaged",
        "TCP data was dropped: more than 1 MiB of TCP messages are incomplete",
    )


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ([tcp(36, flags=FIN), tcp(36, flags=FIN), tcp(36, flags=FIN, back=True)], [(5000, 3), (6000, 5)]),
        ([tcp(36, flags=RST, back=True), tcp(36, flags=RST)], [(6000, 3)]),
        ([tcp(0, b"hello", FIN, ports=(7, 80))], []),
    ],
)
def test_the_end_of_a_recognised_connection_is_handed_on(ending, expected):
    [batch] = timeline.Timeline([BytesIO(pcap(timed([tcp(0, A), tcp(0, B, back=True), *ending])))], FRAMERS)
    assert [(flow.source.port, place.frame) for flow, place in batch.closed] == expected
