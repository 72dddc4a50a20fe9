"""Reading one file: damage, limits, times, hashes and pipes."""

import gzip
import hashlib
import struct
import tracemalloc
import zlib
from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railshark.analyser.capture import timeline
from railshark.analyser.capture.files.pcapng import MAX_BLOCK_BYTES, MAX_INTERFACES
from railshark.analyser.capture.files.reader import read_records
from railshark.analyser.capture.frames import LATEST_TIME, MAX_FRAME_BYTES
from railshark.analyser.capture.order import window
from railshark.analyser.capture.timeline import Timeline
from railshark.tables.errors import InputError
from tests.support.captures import (
    SECOND,
    START,
    Frame,
    block,
    ethernet,
    heartbeat,
    interface,
    ipv4,
    packet,
    pcap,
    pcapng,
    read,
    section,
    timed,
    udp,
)

FRAMES = timed(ethernet(ipv4(udp(heartbeat(number)))) for number in range(40))


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_cut_anywhere_keeps_the_whole_records_and_is_reported(write):
    ends = [len(write(FRAMES[:count])) for count in range(1, 21)]
    data = write(FRAMES)
    for cut in range(ends[-3], ends[-1] + 1):
        rows, notices = read(BytesIO(data[:cut]))
        whole = sum(end <= cut for end in ends)
        assert [row.frame for row in rows] == list(range(1, whole + 1))
        assert [(n.kind, n.place.frame) for n in notices] == ([] if cut in ends else [("damaged", whole)])


@pytest.mark.parametrize(
    ("write", "damage", "cause"),
    [
        (pcap, struct.pack("<IIII", 1, 0, MAX_FRAME_BYTES + 1, 60), "above the limit"),
        (pcap, bytes(4096), "zero bytes"),
        (pcapng, bytes(4096), "too few"),
        (pcapng, struct.pack("<III", 6, MAX_BLOCK_BYTES + 4, 0), "above the limit"),
        (pcapng, packet(Frame(START, bytes(MAX_FRAME_BYTES + 1))), "above the limit"),
        (pcapng, packet(FRAMES[0])[:-4] + b"\1\0\0\0", "lengths before and after"),
        (pcapng, packet(FRAMES[0], index=1), "interface 1"),
        (pcapng, block(6, struct.pack("<IIIII", 0, 0, 0, 9, 9) + b"four"), "more than its block"),
        (pcapng, section(), "interface 0"),
        (pcapng, section().replace(b"\x4d\x3c", b"??"), "byte order"),
        (pcapng, block(1, struct.pack("<HHIHH", 1, 0, 0, 2, 99)), "option"),
        (pcapng, interface() * MAX_INTERFACES, "more interfaces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_ends_the_file(write, damage, cause):
    data = write(FRAMES) + damage + write(FRAMES)[len(write(FRAMES[:1])) :]
    rows, [notice] = read(BytesIO(data))
    assert len(rows) == 40
    assert notice.kind == "damaged"
    assert cause in notice.message
    assert "up to frame 40" in notice.message


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_the_largest_frame_is_read(write):
    rows, notices = read(BytesIO(write([Frame(START, FRAMES[0].data.ljust(MAX_FRAME_BYTES, b"\0"))])))
    assert (len(rows), notices) == (1, [])


def test_damaged_gzip_gives_all_before_the_fault():
    packer = zlib.compressobj(wbits=31)
    head = packer.compress(pcap(FRAMES)) + packer.flush(zlib.Z_FULL_FLUSH)
    wrong_sum = gzip.compress(pcap(FRAMES))[:-8] + bytes(8)
    for data, cause in ((head, "cut off"), (head + b"\xff" * 9, "corrupt"), (wrong_sum, "corrupt")):
        rows, [notice] = read(BytesIO(data))
        assert (len(rows), notice.kind) == (40, "damaged")
        assert cause in notice.message


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"No.,Time,Source\r\n", "seems to be text"),
        (b"PK\x03\x04....", "zip archive"),
        (b"snoop\0\0\0", "editcap"),
        (b"\xff\xfe\n\0\r\0", "PowerShell"),
        (b"\1\2\3\4\5", "not a pcap or pcapng capture"),
        (pcap([])[:20], "ends inside its header"),
        (section()[:20], "ends inside its header"),
        (section().replace(b"\x1a\1", b"\x1a\2"), "version 2.0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_capture_is_refused(data, cause, tmp_path):
    (tmp_path / "x.pcap").write_bytes(data)
    with pytest.raises(InputError, match=rf"x\.pcap: .*{cause}"):
        Timeline([tmp_path / "x.pcap"], [])


@pytest.mark.parametrize("data", [pcap([]), section(), section() + interface()])
def test_a_header_alone_holds_no_frames(data):
    assert sum(batch.frames for batch in Timeline([BytesIO(data)], [])) == 0


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize(
    ("resolution", "offset", "ticks", "expected"),
    [
        (0, 0, 2**64 - 1, LATEST_TIME),
        (9, 0, 2**64 - 1, LATEST_TIME),
        (6, -(2**63), 5, 0),
        (6, 2**63 - 1, 5, LATEST_TIME),
        (6, -10, 5, 0),
        (12, 100, 1_500_000_000_999, 101_500_000_000),
        (0x80 | 10, 0, 1536, 1_500_000_000),
        (127, 0, 2**64 - 1, 0),
    ],
)
def test_times(resolution, offset, ticks, expected, count):
    record = block(6, struct.pack("<IIIII", 0, ticks >> 32, ticks % 2**32, 0, 0))
    data = section() + interface(1, resolution, offset) + record * count
    assert [record.time for record in read_records(BytesIO(data))] == [expected] * count


def test_a_simple_packet_takes_the_time_before_it():
    simple = block(3, struct.pack("<I", len(FRAMES[1].data)) + FRAMES[1].data)
    rows, _ = read(BytesIO(pcapng(FRAMES[:1]) + simple))
    assert [(row.frame, row.time, row.payload) for row in rows] == [
        (1, START, heartbeat(0)),
        (2, START, heartbeat(1)),
    ]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, START, START + 10**8 * SECOND]), st.integers(0, 4), st.integers(1, 90)
        )
    ),
    st.sampled_from("<>"),
    st.sampled_from([pcap, pcapng]),
)
def test_captures_inside_frames_do_not_mislead_the_walk(runs, order, write):
    decoy = write(FRAMES[:20], order)
    contents = [b"x", bytes(64), decoy, decoy[24:], b"\x6a" * 50]
    frames = [Frame(time // 1000 * 1000, contents[kind]) for time, kind, count in runs for _ in range(count)]
    assert [Frame(each.time, each.data) for each in read_records(BytesIO(write(frames, order)))] == frames


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_digest_is_of_the_whole_stored_file(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "BATCH_BYTES", 1 << 20)
    data = pack(pcap(FRAMES * 600) + b"\xff" * (3 << 20))
    (tmp_path / "a").write_bytes(data)
    line = Timeline([tmp_path / "a"], [], digest=True)
    assert sum(batch.frames for batch in line) == 24_000
    [capture] = line.captures
    assert capture.sha256 == hashlib.sha256(data).hexdigest()
    assert (capture.frames, capture.first_time, capture.last_time) == (24_000, START, FRAMES[-1].time)
    assert line.size == line.bytes_read == len(data)


class Pipe:
    def __init__(self, pieces):
        self.pieces = pieces

    def read1(self, _):
        return self.pieces.pop(0) if self.pieces else b""


@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("size", [1, 7, 200])
def test_live_hands_on_each_record_without_reading_further(write, size, monkeypatch):
    monkeypatch.setattr(window, "LIVE_WAIT", 0)
    data = write(FRAMES[:5])
    pipe = Pipe([data[at : at + size] for at in range(0, len(data), size)])
    seen = 0
    for batch in Timeline([pipe], [], live=True):
        arrived = len(data) - sum(map(len, pipe.pieces))
        assert arrived - size < len(write(FRAMES[: seen + 1]))
        seen += batch.frames
    assert seen == 5


def test_memory_does_not_grow_with_the_capture(monkeypatch):
    monkeypatch.setattr(timeline, "BATCH_BYTES", 1 << 20)
    peaks = []
    for repeats in (1000, 8000):
        source = BytesIO(gzip.compress(pcap([]) + pcap(FRAMES)[24:] * repeats, 1))
        tracemalloc.start()
        assert sum(len(batch) for batch in Timeline([source], [])) == 40 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] * 1.2


def test_tiny_frames_do_not_make_huge_batches():
    data = pcap([]) + pcap([Frame(START, b"x")])[24:] * 450_000
    sizes = [batch.frames for batch in Timeline([BytesIO(data)], [])]
    assert (sum(sizes), max(sizes) <= 250_000) == (450_000, True)


@pytest.mark.parametrize(("write", "mark"), [(pcap, b"\x6a" * 4), (pcapng, b"\6\0\0\0")])
def test_frames_full_of_what_marks_a_record_cost_no_memory(write, mark):
    source = BytesIO(write([Frame(START, mark * 60_000)] * 50))
    tracemalloc.start()
    assert sum(batch.frames for batch in Timeline([source], [])) == 50
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 << 20
