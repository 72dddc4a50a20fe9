"""RaSTA inside what Wireshark has decrypted, and inside records that are not encrypted."""

import json
import struct

import pytest

from railshark.analyser import check
from samples.conversation import PRIMARY, SECONDARY, START, Conversation, write_pcapng
from samples.secured import CLIENT, SERVER, Connection, Session, connect, secured
from samples.telegrams import VACANT, Tds
from tests.support.captures import load
from tests.support.case_folders import folder_cases
from tests.support.dissector import differences, in_turn, raised, reported
from tests.support.sdi_recordings import recording
from tests.support.secure import SECURED, contexts
from tests.support.tshark import plain_fields

CASES = {case.given["name"]: case.given for case in folder_cases("secured")}
# Those that Wireshark or the plugin can read, each on ports of its own.
READABLE = [name for name, case in CASES.items() if case["files"] == [f"{name}.pcapng"] and "sent" in case]


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    """One capture and key log of them all, which spares starting tshark for each; and where each begins."""
    folder, parts, starts = tmp_path_factory.mktemp("secured"), [], {}
    names = [name for name in READABLE if name != "embedded_secrets"]
    for name in names:
        starts[name] = sum(map(len, parts))
        parts.append([(frame.time, frame.data) for frame in load(SECURED / f"{name}.pcapng")])
    logs = [path.read_text("utf-8-sig") for name in names if (path := SECURED / f"{name}.keys").exists()]
    (keys := folder / "all.keys").write_text("".join(logs), "utf-8")
    return write_pcapng(folder / "all.pcapng", in_turn(parts)), keys, starts


@pytest.mark.parametrize("passes", [(), ("-2",)])
def test_each_recording_shows_its_telegrams_and_its_fault(tshark, joined, passes):
    capture, keys, starts = joined
    wanted = ["sci.message_type", "sci.expert.invalid_value"]
    rows = tshark.fields(capture, wanted, "-o", f"tls.keylog_file:{keys}", *passes)
    for (name, start), stop in zip(starts.items(), [*list(starts.values())[1:], None], strict=True):
        sci, invalid = ([n for n, row in enumerate(rows[start:stop], 1) if row[field]] for field in wanted)
        sent = json.loads((SECURED / f"{name}.json").read_text("utf-8"))["sent"]
        assert set(sci) >= {frame for telegram in sent for frame in telegram["data_frames"]}, name
        if "lua" in CASES[name]:
            assert {"sci": sci, "sci.expert.invalid_value": invalid} == CASES[name]["lua"], name


def test_the_findings_are_the_analysers(tshark, joined):
    capture, keys, _ = joined
    found = raised(tshark, capture, "-o", f"tls.keylog_file:{keys}")
    assert differences(found, reported(capture, one_pass=True, keylogs=keys)) == []
    assert len([finding for finding in found if finding[2] == "error"]) == 9


def test_secrets_in_the_capture_need_no_setting(tshark):
    assert raised(tshark, SECURED / "embedded_secrets.pcapng") == [(147, "wrong-identifier", "error")]


def faulty(channels=1):
    tds, link = Tds(), Conversation(channels=channels)
    link.connect()
    link.establish(tds, [tds.status("G101", VACANT)])
    link.send(SECONDARY, tds.status("G101", 7))
    link.heartbeat(PRIMARY)
    return link


def test_a_link_on_the_port_of_https_is_read(tshark, tmp_path):
    link = faulty()
    link.frames = [
        (time, frame[:34] + frame[34:38].replace(b"\x22\xb8", b"\x01\xbb") + frame[38:])
        for time, frame in link.frames
    ]
    capture = write_pcapng(tmp_path / "443.pcapng", secured(link, *contexts(keys := tmp_path / "keys")))
    assert [rule for _, rule, _ in raised(tshark, capture, "-o", f"tls.keylog_file:{keys}")] == [
        "invalid-value"
    ]
    assert not any(row["rasta.safety.sn"] for row in tshark.fields(capture, ["rasta.safety.sn"]))


def test_clear_records_are_never_taken_for_a_plain_stream(tshark, tmp_path):
    """Two PDUs in a row, and a segment that starts with one, would each pass for one."""
    link = faulty()
    pdus = [(int(frame[29] != 1), frame[42:]) for _, frame in link.frames]
    connection = Connection(("192.0.2.1", 50_000), ("192.0.2.2", 8888), link.time)
    runs = []
    for end, pdu in pdus:
        runs.append((end, runs.pop()[1] + pdu) if runs and runs[-1][0] == end else (end, pdu))
    for number, (end, content) in enumerate(runs):
        record = struct.pack(">BHH", 23, 0x303, len(content) + 33) + content + b"\x17" + b"\xaa" * 32
        for part in (record[:5], record[5:]) if number == len(runs) - 1 else (record,):
            connection.send((CLIENT, SERVER)[end], link.time, part)
    capture = write_pcapng(tmp_path / "clear.pcapng", connection.frames)
    assert [rule for _, rule, _ in raised(tshark, capture)] == ["invalid-value"]
    assert (
        sum(len(row["rasta.safety.sn"]) for row in tshark.fields(capture, ["rasta.safety.sn"]))
        == len(pdus) - 1
    )


def test_sdi_is_read_inside_tls(tshark, tmp_path):
    plain = recording("faulty")
    segments = plain_fields(plain, "tcp.dstport", "tcp.payload", "tcp.stream")
    session = Session(*contexts(keys := tmp_path / "keys"))
    connection = connect(session, ("192.0.2.1", 50_000), ("192.0.2.2", 7000), START)
    for frame, (port, payload, stream) in zip(load(plain), segments, strict=True):
        if payload and stream == "0":
            end = CLIENT if port == segments[0][0] else SERVER
            connection.send(end, frame.time, session.seal(end, bytes.fromhex(payload)))
    capture = write_pcapng(tmp_path / "sdi.pcapng", connection.frames)
    counts = check(plain, select="sdi-value").counts
    assert check(capture, keylogs=keys, select="sdi-value").counts == counts
    # Wireshark gives this port to another protocol, and would not decrypt it unasked.
    options = "-o", f"tls.keylog_file:{keys}", "-d", "tcp.port==7000,tls"
    rows = tshark.fields(capture, ["sdi.expert.sdi_value"], *options)
    assert sum(len(row["sdi.expert.sdi_value"]) for row in rows) == counts["sdi-value"] > 0
