"""`railshark decode`: formats, filters and what it says about what it left out."""

import csv
import io
import json

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import ILS, TDS, ils_up, tds_up
from tests.support.cli import run
from tests.support.paths import CASES, RECORDINGS, SAMPLES
from tests.support.reports import AWKWARD_NAMES, awkward

RECORDING = RECORDINGS / "rasta" / "sbb_tds_retrans_tap_before_loss.pcapng"


def decoded(*arguments):
    result = run("decode", *arguments, "--format", "JSONL")
    assert result.returncode == 0
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """It begins at 10:15:00 UTC. G101 is occupied 1 s later, and G102 after 2 s."""
    link = Conversation()
    tds_up(link)
    for section in ("G101", "G102"):
        link.wait(1000)
        link.send(SECONDARY, TDS.status(section, OCCUPIED))
        link.heartbeat(PRIMARY)
    link.send(PRIMARY, TDS.update_filling_level("G102"))
    link.send(SECONDARY, TDS.status("G102", OCCUPIED, level=0x7FFF))
    return link.write(tmp_path_factory.mktemp("decode") / "a.pcapng")


def test_each_format_has_each_telegram_once():
    sent = sorted(each["hex"] for each in json.loads(RECORDING.with_suffix(".json").read_text())["sent"])
    assert sorted(line["raw"] for line in decoded(RECORDING)) == sent
    table = run("decode", RECORDING, "--format", "csv", encoding="utf-8-sig").stdout
    assert sorted(row["raw"].replace(" ", "") for row in csv.DictReader(io.StringIO(table))) == sent
    assert len(run("decode", RECORDING).stdout.splitlines()) == len(sent)


def test_a_line(capture):
    line = decoded(capture)[-1]
    wanted = {"interface": "SCI-TDS", "type": 7, "name": "TVPS Occupancy Status", "sender": "G102"}
    assert (wanted | {"receiver": "EIL01", "frame": 31}).items() <= line.items()
    assert line["time"].startswith("2026-03-01T10:15:02.")
    assert line["fields"]["filling_level"]["value"] == -1
    text = run("decode", capture).stdout.splitlines()[-1]
    assert "G102 -> EIL01  TVPS Occupancy Status: occupied," in text


@pytest.mark.parametrize(
    ("filters", "frames"),
    [
        (["--element", "g101"], [15, 21]),
        (["--element", "G101", "--element", "G102_", "--telegram", "update filling"], [29]),
        (["--element", "G10?", "--telegram", "0x0002"], [29]),
        (["--telegram", "Start_Initialisation,0023"], [13, 19]),
        (["--since", "0.5", "--until", "1.5"], [21]),
        (["--since", "10:15:01", "--until", "2026-03-01 10:15:02"], [21]),
        (["--from", "2026-03-01T11:15:01+01:00", "--to", "11:15:02+01:00"], [21]),
    ],
)
def test_filters(capture, filters, frames):
    assert [line["frame"] for line in decoded(capture, *filters)] == frames


def test_a_time_from_the_output_includes_its_line(capture):
    line = decoded(capture)[3]
    assert decoded(capture, "--since", line["time"], "--until", line["time"]) == [line]


def test_a_time_of_day_after_midnight(tmp_path):
    link = Conversation()
    link.wait((13 * 3600 + 44 * 60 + 59) * 1000)  # 23:59:59
    tds_up(link)
    link.idle(1500)
    frame = link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    assert [line["frame"] for line in decoded(link.write(tmp_path / "a.pcapng"), "--since", "0:00")] == [
        frame
    ]


def test_a_boundary_is_an_element(tmp_path):
    link = Conversation()
    ils_up(link)
    frame = link.send(SECONDARY, ILS.about(1, 0x04, 1, boundary="BND_B2"))
    assert [line["frame"] for line in decoded(link.write(tmp_path / "a.pcapng"), "--element", "BND_B2")] == [
        frame
    ]


def test_a_filter_that_matches_nothing_says_so(capture):
    result = run("decode", capture, "--element", "G999")
    assert (result.returncode, result.stdout) == (0, "")
    assert "matches the filters" in result.stderr


@pytest.mark.parametrize(
    "option", [("--since", "noon"), ("--until", "25:00"), ("--telegram", ""), ("--format", "xls")]
)
def test_a_bad_option_is_one_line(capture, option):
    result = run("decode", capture, *option)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert option[0] in result.stderr


def test_diagnostics_are_listed_and_filtered():
    capture = RECORDINGS / "sdi" / "clean.pcapng"
    lines = decoded(capture)
    assert {line["kind"] for line in lines} == {"data point", "log event"}
    point = next(line for line in lines if line["name"] == "occupancyStatus")
    filters = "--element", point["instance"], "--telegram", "occupancy status"
    text = run("decode", capture, *filters).stdout.splitlines()
    assert f"{point['instance']} occupancyStatus: {point['label']}" in text[0]
    assert all(" occupancyStatus: " in line for line in text)


def test_nothing_of_ours_is_one_line_and_no_file(tmp_path):
    result = run("decode", write_pcapng(tmp_path / "a.pcapng", []), "-o", tmp_path / "a.csv")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["a.pcapng"]


def test_a_damaged_capture_is_listed_up_to_the_damage(capture, tmp_path):
    # The cut falls into the first copy of the last of the 11 telegrams.
    (tmp_path / "cut.pcapng").write_bytes(capture.read_bytes()[:-200])
    result = run("decode", tmp_path / "cut.pcapng")
    assert (result.returncode, len(result.stdout.splitlines())) == (2, 10)
    assert "ends inside a record" in result.stderr


def test_dropped_pdus_are_told(tmp_path):
    link = Conversation(check_code="C")
    tds_up(link)
    frame = link.send(SECONDARY, TDS.status("G101", VACANT), damage=lambda raw, _: raw[:-4] + bytes(4))
    result = run("decode", link.write(tmp_path / "a.pcapng"))
    assert (result.returncode, len(result.stdout.splitlines())) == (0, 7)
    assert f"dropped 1 PDU with a wrong check code, first in frame {frame}" in result.stderr


def test_wrong_start_values_are_not_an_empty_list(capture):
    result = run("decode", capture, "--md4-iv", "1badb002,8c3f5a71,40e9d2c6,f7015b3d")
    assert (result.returncode, result.stdout) == (2, "")
    assert "start values" in result.stderr


def test_awkward_identifiers_stay_text(tmp_path):
    capture = awkward(tmp_path / "a.pcapng")
    assert {line["sender"] for line in decoded(capture)} >= set(AWKWARD_NAMES)
    assert not set(run("decode", capture).stdout) & set("\x1b\x07\x85")
    run("decode", capture, "-o", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        senders = {row["sender"] for row in csv.DictReader(file)}
    assert senders >= {"'=1+1", "a;'=2+2,\"b", "Süd", r"\x85"}


def test_a_partner_has_its_elements_telegrams_too():
    result = run("decode", SAMPLES / "station.pcapng", "--partner", "ls02", "--format", "jsonl")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert {(line["sender"], line["receiver"]) for line in lines} == {
        *(("EIL01", name) for name in ("LS02", "S2")),
        *((name, "EIL01") for name in ("LS02", "S2")),
    }
    assert len(lines) == 5 + 2 + 4  # establishment, initial report, and two commands with their answers


def test_a_partner_on_a_shared_connection_has_only_its_own():
    capture = CASES / "verdict" / "shared-mixed-interfaces.pcap"
    lines = [json.loads(line) for line in run("decode", capture, "--format", "jsonl").stdout.splitlines()]
    points = [line for line in lines if line["interface"] == "SCI-P"]
    result = run("decode", capture, "--partner", points[0]["receiver"], "--format", "jsonl")
    assert [json.loads(line) for line in result.stdout.splitlines()] == points


def test_an_unknown_partner_is_refused_with_the_nearest(tmp_path):
    result = run("decode", SAMPLES / "station.pcapng", "--partner", "TDS3", "-o", tmp_path / "a.txt")
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert 'no partner "TDS3"; did you mean "TDS03"?' in result.stderr
