"""Every form of a capture holds the same messages, at the frames and times that tshark gives."""

import subprocess
from decimal import Decimal
from io import BytesIO

import pytest

from railshark.analyser.capture.files.reader import read_records
from tests.support import captures
from tests.support.captures import FORMS, load, read
from tests.support.paths import RECORDINGS
from tests.support.tshark import plain_fields

UDP = RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng"
TCP = RECORDINGS / "rasta" / "librasta_ils_clean_tcp.pcapng"
OPC_UA = RECORDINGS / "sdi" / "sign_chunked.pcapng"


def tshark(path, *fields):
    """Of a field that tunnels repeat, the innermost."""
    return [[cell.rpartition("|")[2] for cell in row] for row in plain_fields(path, *fields)]


def nanoseconds(text):
    return int(Decimal(text) * 10**9)


def messages(rows):
    return [
        (row.time, row.flow.source.port, row.payload, row.after_gap) for row in rows if row.payload[0] != 0x23
    ]


@pytest.mark.parametrize("form", [form for form in FORMS if not form.startswith("tcp")])
def test_datagrams_equal_tsharks(form, tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(FORMS[form](load(UDP)))
    fields = ("frame.number", "frame.time_epoch", "udp.srcport", "udp.dstport", "udp.payload", "icmp.type")
    lines = tshark(path, *fields)
    expected = [
        (int(number), nanoseconds(time), int(source), int(destination), bytes.fromhex(payload))
        for number, time, source, destination, payload, icmp in lines
        if payload and not icmp and destination != "4789"
    ]
    rows, notices = read(path)
    assert [
        (r.frame, r.time, r.flow.source.port, r.flow.destination.port, r.payload) for r in rows
    ] == expected
    assert len(rows) >= 104
    assert not notices
    assert [record.frame for record in read_records(path)] == [int(line[0]) for line in lines]


@pytest.mark.parametrize("recording", [TCP, OPC_UA], ids=lambda path: path.stem)
@pytest.mark.parametrize("form", FORMS)
def test_streams_hold_the_same_messages(form, recording):
    frames = load(recording)
    rows, notices = read(BytesIO(FORMS[form](frames)))
    assert messages(rows) == messages(read(BytesIO(captures.pcap(frames)))[0])
    assert not notices


@pytest.mark.parametrize("recording", [TCP, OPC_UA], ids=lambda path: path.stem)
def test_messages_add_up_to_tsharks_streams(recording):
    expected, found = {}, {}
    for source, destination, payload in tshark(recording, "tcp.srcport", "tcp.dstport", "tcp.payload"):
        expected.setdefault((int(source), int(destination)), bytearray()).extend(bytes.fromhex(payload))
    for row in read(recording)[0]:
        found.setdefault((row.flow.source.port, row.flow.destination.port), bytearray()).extend(row.payload)
    assert found == expected


def test_chunks_belong_to_the_frames_where_tshark_shows_them():
    recording = RECORDINGS / "sdi" / "clean.pcapng"  # on the port that tshark knows
    lines = tshark(recording, "frame.number", "frame.time_epoch", "opcua.transport.type")
    expected = {(int(number), nanoseconds(time)) for number, time, chunk in lines if chunk}
    assert {(row.frame, row.time) for row in read(recording)[0]} == expected


@pytest.mark.parametrize("kind", ["modpcap", "nsecpcap", "pcapng"])
def test_files_written_by_editcap(kind, tmp_path):
    subprocess.run(["editcap", "-F", kind, UDP, tmp_path / "copy"], check=True)
    expected = [
        (nanoseconds(time), int(n)) for time, n in tshark(tmp_path / "copy", "frame.time_epoch", "frame.len")
    ]
    assert [(record.time, record.wire_length) for record in read_records(tmp_path / "copy")] == expected
