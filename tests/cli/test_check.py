"""`railshark check`: verdicts, options, and the text, JSON, JUnit and CSV reports."""

import csv
import hashlib
import io
import json
import struct
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from railshark.analyser.report.catalogue import RULES
from samples.conversation import PRIMARY, SECONDARY, Conversation, udp_frame, write_pcapng
from samples.telegrams import VACANT, Partners
from tests.support.cases import TDS, tds_up
from tests.support.cli import run
from tests.support.paths import RECORDINGS, SAMPLES
from tests.support.reports import FAULTY, FORMATS, awkward, repeats, station

CLEAN = RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng"
WARNED = RECORDINGS / "rasta" / "sbb_tds_channel_loss.pcapng"


def as_json(*arguments):
    return json.loads(run("check", *arguments, "--format", "json").stdout)


def as_junit(*arguments):
    return ElementTree.fromstring(run("check", *arguments, "--format", "junit").stdout)


def as_csv(*arguments):
    data = run("check", *arguments, "--format", "csv", encoding=None).stdout
    assert data.startswith(b"\xef\xbb\xbf")
    assert data.endswith(b"\r\n")
    return data.decode("utf-8-sig")


@pytest.fixture
def unrelated(tmp_path):
    frame = udp_frame(("192.0.2.1", 53), ("192.0.2.2", 53), b"no railway here")
    return write_pcapng(tmp_path / "dns.pcapng", [(10**18, frame)])


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    [
        ([CLEAN], 0, "pass"),
        ([WARNED], 0, "pass"),
        ([WARNED, "--fail-on", "Warning"], 1, "fail"),
        ([WARNED, "--fail-on", "warning", "--ignore", "Channel-Loss"], 0, "pass"),
        ([FAULTY], 1, "fail"),
        ([FAULTY, "--select", "channel-loss,pdi-sequence"], 0, "pass"),
    ],
)
def test_the_verdict_comes_last_and_sets_the_status(arguments, status, verdict):
    result = run("check", *arguments)
    assert (result.returncode, result.stderr) == (status, "")
    assert result.stdout.splitlines()[-1].startswith(f"Verdict: {verdict} (")
    assert "\x1b" not in result.stdout


def test_a_finding_is_one_line_with_all_that_is_needed(tmp_path):
    (frame,) = repeats(tmp_path / "a.pcapng", 1)
    line = run("check", "a.pcapng", cwd=tmp_path).stdout.splitlines()[0]
    assert line.startswith(f"a.pcapng:{frame}: 2026-03-01T10:15:00.")
    assert "Z error repeated-telegram (TDS01 -> EIL01): " in line
    assert line.endswith("[Eu.Doc.93 2.2, Eu.SCI-XX.PDI.130]")


def test_the_text_tells_passed_from_never_tested():
    text = run("check", CLEAN).stdout
    assert "check-code: option A has no check code" in text
    passed = next(line for line in text.splitlines() if line.startswith("  passed "))
    assert "repeated-telegram" in passed
    assert "check-code" not in passed
    assert "Initialisation Completed (1)" in text


def test_a_table_from_implementations_is_named_as_such(tmp_path):
    link = Conversation()
    link.connect()
    link.establish(Partners(0x40, "EIL01", "P01"), version=1)
    capture = link.write(tmp_path / "point.pcapng")
    assert "The SCI-P table comes from implementations" in run("check", capture).stdout
    assert as_json(capture)["tables"][1]["source"] == "implementation"


def test_many_connections_take_a_line_each(tmp_path):
    lines = run("check", station(tmp_path / "a.pcapng", 200)).stdout.splitlines()
    assert len(lines) < 250
    assert any(line.startswith("  connections 1-199: ") and "TVPS Occupancy Status" in line for line in lines)
    assert any("pdi-timeout on connection 200: " in line for line in lines)
    assert "Diagnosis of connection 200: EIL01 - TDS199" in lines


def test_long_lists_say_where_they_stop(tmp_path):
    capture = tmp_path / "a.pcapng"
    frames = repeats(capture, 1100)
    assert f"    1,100 times; last in frame {frames[-1]} at " in run("check", capture).stdout
    report = as_json(capture)
    assert [finding["frame"] for finding in report["findings"]] == frames[:1000]
    assert (report["counts"], report["truncated"]) == ({"repeated-telegram": 1100}, True)
    assert report["unlisted"] == {"repeated-telegram": 100}
    assert [int(row["frame"]) for row in csv.DictReader(io.StringIO(as_csv(capture)))] == frames


def test_json(tmp_path):
    capture = tmp_path / "a.pcapng"
    first, second = repeats(capture, 2)
    report = as_json(capture)
    assert [report[key] for key in ("schema", "verdict", "frames", "telegrams")] == [1, "fail", 24, 9]
    wanted = {"rule": "repeated-telegram", "severity": "error", "capture": str(capture), "frame": second}
    assert wanted.items() <= report["findings"][1].items()
    assert report["findings"][1]["related_frames"] == [first]
    assert report["findings"][1]["telegram"]["fields"]["occupancy_status"]["value"] == VACANT
    assert report["captures"][0]["sha256"] == hashlib.sha256(capture.read_bytes()).hexdigest()
    (connection,) = report["connections"]
    assert connection["telegram_types"]["TVPS Occupancy Status"] == 4
    assert connection["coverage"]["check-code"]["status"] == "not exercised"
    assert list(report["coverage"]) == list(RULES)
    assert report["diagnosis"][0]["rules"] == ["repeated-telegram"]


def test_diagnostics_have_their_section():
    capture = RECORDINGS / "sdi" / "faulty.pcapng"
    text = run("check", capture).stdout
    assert "Diagnostics (OPC UA): " in text
    assert "SDI-TDS 4.2" in text
    (summary,) = as_json(capture)["diagnostics"]
    assert summary["security"] == "None"
    assert summary["instances"]


@pytest.mark.parametrize("name", ["json", "html"])
def test_a_nodeset_is_among_what_a_verdict_rests_on(name):
    nodeset = RECORDINGS / "sdi" / "instances.nodeset.xml"
    output = run(
        "check", RECORDINGS / "sdi" / "midsession.pcapng", "--nodeset", nodeset, "--format", name
    ).stdout
    assert output.count(hashlib.sha256(nodeset.read_bytes()).hexdigest()) == 1


def test_junit_has_a_case_for_each_rule():
    suite = as_junit(FAULTY).find("testsuite")
    outcomes = {case.get("name"): [child.tag for child in case] for case in suite.iter("testcase")}
    assert list(outcomes) == list(RULES)
    assert outcomes["repeated-telegram"] == ["failure"]
    assert outcomes["channel-loss"] == ["system-out"]
    assert outcomes["not-applicable"] == ["skipped"]
    assert outcomes["pdi-sequence"] == []
    assert int(suite.get("failures")) == list(outcomes.values()).count(["failure"])
    assert as_junit(WARNED).get("failures") == "0"
    assert as_junit(WARNED, "--fail-on", "warning").get("failures") == "1"


def test_junit_has_only_the_attributes_that_jenkins_allows(unrelated):
    """As junit-10.xsd of its xUnit plugin lists them."""
    totals, outcome = {"name", "time", "tests", "failures", "errors"}, {"type", "message"}
    allowed = dict.fromkeys(("failure", "error", "skipped"), outcome) | {
        "testsuites": totals,
        "testsuite": totals | {"skipped"},
        "testcase": {"name", "time", "classname"},
        "property": {"name", "value"},
        "properties": set(),
        "system-out": set(),
    }
    for capture in (FAULTY, unrelated):
        assert [each for each in as_junit(capture).iter() if set(each.attrib) - allowed[each.tag]] == []


def test_csv_lists_a_late_finding_at_its_frame(tmp_path):
    link = Conversation()
    tds_up(link)
    unanswered = link.send(PRIMARY, TDS.force_clear("G102"))
    repeat = link.send(SECONDARY, TDS.status("G101", VACANT))
    link.idle(6000)
    rows = csv.DictReader(io.StringIO(as_csv(link.write(tmp_path / "a.pcapng"))))
    expected = [("unanswered-command", unanswered), ("repeated-telegram", repeat)]
    assert [(row["rule"], int(row["frame"])) for row in rows] == expected


@pytest.mark.parametrize("content", [None, b"", b"Dear colleague,\n", "unrelated"])
def test_nothing_to_judge_is_one_line(tmp_path, unrelated, content):
    capture = unrelated if content == "unrelated" else tmp_path / "a.pcap"
    if isinstance(content, bytes):
        capture.write_bytes(content)
    result = run("check", capture)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert capture.name in result.stderr
    assert as_json(capture)["verdict"] == "inconclusive"
    assert as_junit(capture).get("errors") == "1"


def test_a_damaged_capture_is_not_green(tmp_path):
    capture = tmp_path / "cut.pcapng"
    capture.write_bytes(CLEAN.read_bytes()[:9001])
    result = run("check", capture)
    assert result.returncode == 2
    assert result.stdout.splitlines()[-1].startswith("Verdict: inconclusive")
    assert as_junit(capture).get("errors") == "1"


@pytest.mark.parametrize(
    "option", [("--format", "jsn"), ("--fail-on", "info"), ("--select", "repeats"), ("--md4-iv", "1,2")]
)
def test_a_bad_option_is_one_line(option):
    result = run("check", CLEAN, *option)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert option[0] in result.stderr


@pytest.mark.parametrize(
    ("name", "opening"),
    [
        ("r.JSON", b"{"),
        ("r.htm", b"<!DOCTYPE html>"),
        ("r.xml", b"<?xml"),
        ("r.csv", b"\xef\xbb\xbfcapture,"),
        ("r.pcapng", b"\n\r\r\n"),
        ("r.txt", str(FAULTY).encode()),
    ],
)
def test_the_extension_chooses_the_format_and_the_output_is_deterministic(tmp_path, name, opening):
    outputs = []
    for _ in range(2):
        result = run("check", FAULTY, "-o", tmp_path / name)
        assert (result.returncode, result.stdout, result.stderr) == (1, "", "")
        outputs.append((tmp_path / name).read_bytes())
    assert outputs[0].startswith(opening)
    assert outputs[0] == outputs[1]


def test_awkward_identifiers_stay_text(tmp_path):
    capture = awkward(tmp_path / "=a.pcapng")
    text = run("check", capture).stdout
    assert all(part in text for part in ("[/red]", r"\x1b[31mred\x07", "Süd", r"\x85"))
    assert not set(text) & set("\x1b\x07\x85")
    assert "\x1b[31mred\x07" in [each["telegram"]["sender"] for each in as_json(capture)["findings"]]
    failure = as_junit(capture).find(".//testcase[@name='repeated-telegram']/failure")
    assert all(part in failure.text for part in ("]]>", "<script>x=1</script>", "Süd"))
    table = run("check", capture.name, "--format", "csv", cwd=tmp_path).stdout
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(table), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("name", FORMATS)
def test_no_format_shows_the_start_values(tmp_path, name):
    words = (0x1BADB002, 0x8C3F5A71, 0x40E9D2C6, 0xF7015B3D)
    link = Conversation(md4_iv=words)
    tds_up(link)
    link.heartbeat(PRIMARY, damage=lambda raw, _: raw[:-1] + bytes([raw[-1] ^ 1]))
    site = tmp_path / "site.toml"
    site.write_text(f"[rasta]\nmd4_iv = {[f'{word:08x}' for word in words]}\n")
    result = run("check", link.write(tmp_path / "a.pcapng"), "--site", site, "--format", name, encoding=None)
    assert b"safety-code" in result.stdout
    for word in words:
        for form in (f"{word:08x}", str(word), struct.pack("<I", word).hex()):
            assert form.encode() not in (result.stdout + result.stderr).lower()


def test_a_small_check_imports_no_heavy_library():
    code = (
        "import atexit, sys; from railshark.cli.main import main;"
        "heavy = {'rich', 'jinja2', 'scapy', 'asyncua', 'sqlite3'};"
        "atexit.register(lambda: print(heavy & set(sys.modules)));"
        "main()"
    )
    command = [sys.executable, "-c", code, "check", SAMPLES / "tds-recording.pcapng"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("\nset()\n")


def test_a_rule_that_passed_in_part_is_not_listed_as_passed_too():
    lines = run("check", FAULTY).stdout.splitlines()
    passed, in_part = (line for line in lines if line.startswith("  passed"))
    assert ("rasta-timeout" in passed, "rasta-timeout" in in_part) == (False, True)
