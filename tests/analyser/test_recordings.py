"""The recordings of real RaSTA stacks, against what their JSON files say happened."""

import json

import pytest

from railshark.analyser import check, decode
from tests.support.paths import RECORDINGS, SHARED, needs_shared

NAMES = sorted(path.stem for path in (RECORDINGS / "rasta").glob("*.json"))
PUBLIC = SHARED / "captures" / "public"


def recording(name):
    path = RECORDINGS / "rasta" / f"{name}.pcapng"
    return path, json.loads(path.with_suffix(".json").read_text())


def findings(report):
    return sorted(
        (finding.rule, finding.frame) for finding in report.findings if finding.rule != "rasta-profile"
    )


@pytest.mark.parametrize("name", NAMES)
def test_decode_equals_what_was_sent(name):
    path, truth = recording(name)
    telegrams = list(decode(path))
    for end, direction in enumerate(("client_to_server", "server_to_client")):
        sent = [entry for entry in truth["sent"] if entry["direction"] == direction]
        seen = [telegram for telegram in telegrams if telegram.end == end]
        assert [(t.raw.hex(), t.name) for t in seen] == [(entry["hex"], entry["name"]) for entry in sent]
        for telegram, entry in zip(seen, sent, strict=True):
            assert telegram.frame == min(entry["data_frames"] or [telegram.frame])


@pytest.mark.parametrize("name", NAMES)
def test_no_error_and_the_right_options_with_nothing_given(name):
    path, truth = recording(name)
    report = check(path)
    verdict = "pass" if truth["sent"] else "inconclusive"
    assert (report.verdict, report.severities["error"], report.frames) == (verdict, 0, truth["frame_count"])
    (connection,) = report.connections
    options = truth["options"]
    assert connection.ends[0].check_code == options["check_code"]
    assert connection.ends[0].safety_code_length == options["safety_code_bytes"]


@pytest.mark.parametrize("name", NAMES)
def test_findings_are_what_happened(name):
    path, truth = recording(name)
    fault = truth["fault"] or {}
    expected = [("rasta-disconnect", entry["frames"][0]) for entry in truth["disconnects"] if entry["reason"]]
    expected += [
        ("rasta-retransmission", entry["retr_req"]["frames"][0]) for entry in fault.get("retransmissions", [])
    ]
    if "first_frame_without_twin" in fault:
        expected.append(("channel-loss", fault["first_frame_without_twin"]))
    if "conn_req_frames" in fault:
        expected.append(("rasta-no-answer", fault["conn_req_frames"][0][0]))
    # librasta's ConnResp confirms no time stamp.
    expected += [
        ("rasta-sequence", int(note.split()[4])) for note in truth["notes"] if "The ConnResp in frame" in note
    ]
    assert findings(check(path, md4_iv=truth["options"]["md4_iv"])) == sorted(expected)


@pytest.mark.parametrize("name", [name for name in NAMES if "clean" in name])
def test_only_librasta_is_late_against_the_true_timing(name, tmp_path):
    path, truth = recording(name)
    site = tmp_path / "site.toml"
    site.write_text("[rasta]\nt_max_ms = 1800\nt_heartbeat_ms = 300")
    report = check(path, site=site, md4_iv=truth["options"]["md4_iv"])
    late = {finding.frame for finding in report.findings if finding.rule == "rasta-timeout"}
    noted = next((json.loads(note[note.index("[") : -1]) for note in truth["notes"] if "Th + 20" in note), [])
    assert late <= set(noted)
    assert bool(late) == bool(noted)
    assert report.severities["error"] == 0


@pytest.mark.parametrize("name", NAMES)
def test_the_profile_is_told_from_the_options(name):
    path, truth = recording(name)
    options = truth["options"]
    said = "".join(f.message for f in check(path, select="rasta-profile").findings)
    assert ("check code" in said) == (options["check_code"] != "A")
    assert ("safety code" in said) == (options["safety_code_bytes"] != 8)
    assert ("plain TCP" in said) == name.endswith("tcp")
    assert "heartbeat" not in said  # every stack was set to 300 ms


def test_the_servers_start_values_reject_every_pdu():
    path, truth = recording("sbb_iv_mismatch")
    report = check(path, md4_iv=truth["options"]["md4_iv_server"])
    assert findings(report) == [("safety-code", frame) for frame in (1, 3, 5, 7, 9, 11)]


def test_all_recordings_as_one_timeline_keep_their_connections_apart():
    report = check(RECORDINGS / "rasta")
    assert len(report.connections) == len(NAMES)
    assert report.telegrams == sum(len(recording(name)[1]["sent"]) for name in NAMES)
    assert report.severities["error"] == 0


@needs_shared
@pytest.mark.parametrize(
    ("md4_iv", "wrong"),
    [("67452301,efcdab89,98badcfe,10325476", [5, 6]), ("AFB16782,304C59DE,98BADCFE,10325476", [2, 3])],
)
def test_the_standards_heartbeats_verify_with_their_start_values(md4_iv, wrong):
    report = check(PUBLIC / "rasta_from_standard.pcapng", md4_iv=md4_iv)
    assert findings(report) == [("safety-code", frame) for frame in wrong]
    assert {connection.ends[0].safety_code_length for connection in report.connections} == {0, 8, 16}


@needs_shared
def test_the_light_signal_capture_is_big_endian():
    path = PUBLIC / "rasta_c_ESTW_C.pcapng"
    assert [(telegram.interface, telegram.type) for telegram in decode(path)] == [
        ("SCI-LS", t) for t in (3, 1, 3, 1, 3, 1, 3)
    ]
    errors = {finding.rule for finding in check(path).findings if finding.severity == "error"}
    assert errors == {"byte-order", "pdi-sequence"}  # it has no version check
