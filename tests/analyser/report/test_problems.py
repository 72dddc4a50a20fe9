"""Groups lead the report, and waived findings stand apart."""

import csv
import html
import io
import json
from xml.etree import ElementTree

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.station import station
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import TDS, tds_up
from tests.support.cli import run
from tests.support.paths import SAMPLES
from tests.support.reports import FORMATS, repeats

STATION = SAMPLES / "station.pcapng", "--site", SAMPLES / "station.toml"


def test_the_station_samples_are_current(tmp_path):
    for name, retest in (("station.pcapng", False), ("station-retest.pcapng", True)):
        assert (
            write_pcapng(tmp_path / name, station(retest=retest)).read_bytes()
            == (SAMPLES / name).read_bytes()
        )


def test_the_stations_groups():
    report = json.loads(run("check", *STATION, "--format", "json").stdout)
    groups = [(each["rule"], each["partners"][8:], each["count"]) for each in report["groups"]]
    assert groups == [
        ("wrong-identifier", "TDS04", 1),
        ("repeated-telegram", "TDS02", 8),
        ("repeated-telegram", "TDS03", 8),
        ("pdi-closed", "P04", 1),
        ("channel-loss", "LS02", 1),
        *(("rasta-profile", f"LS0{number}", 1) for number in (1, 2, 3, 4)),
        ("invalid-value", "TDS01", 4),
    ]
    frames = [each["frame"] for each in report["findings"] if each["who"].startswith("TDS02")]
    assert [report["groups"][1][key] for key in ("first_frame", "last_frame")] == [frames[0], frames[-1]]
    assert (report["waived"], report["project"]["station"]) == (4, "Nordheim")
    assert [(each["status"], each["count"]) for each in report["waivers"]] == [("used", 4), ("expired", 0)]
    assert "invalid-value" not in report["counts"]
    assert report["coverage"]["invalid-value"] == {"status": "noted", "reason": "4 findings waived"}


def test_a_cause_that_controllers_share_is_told_once():
    lines = run("check", *STATION).stdout.splitlines()
    assert lines[0] == "station: Nordheim"
    assert sum(" error repeated-telegram (TDS" in line for line in lines) == 1
    assert any(line.startswith("    16 times on 2 connections: TDS02, TDS03; ") for line in lines)


def test_no_flood_pushes_a_rare_fault_out(tmp_path):
    """Not even a flood of the same rule."""
    link = Conversation(channels=1, safety_length=0)
    tds_up(link)
    for number in range(1100):
        link.send(SECONDARY, TDS.status("G101", (OCCUPIED, VACANT)[number % 2], trigger=0))
        if number % 10 == 9:
            link.heartbeat(PRIMARY)
    rare = link.send(SECONDARY, TDS.status("G102", 7))
    capture = link.write(tmp_path / "a.pcapng")
    assert f":{rare}: " in run("check", capture).stdout.splitlines()[0]
    failure = ElementTree.fromstring(run("check", capture, "--format", "junit").stdout).find(".//failure")
    assert f":{rare}: " in failure.text.splitlines()[1]
    page = run("check", capture, "--format", "html").stdout
    assert page.index(f"Frame {rare}") < page.index("Change Trigger")
    first = page[page.index('<details class="finding"') :].partition("</details>")[0]
    assert "Sequence around the finding" in first


def test_many_causes_of_one_rule_leave_room_for_a_warning(tmp_path):
    tds_up(link := Conversation())
    for number in range(70):
        link.send(SECONDARY, TDS.up(0x1101 + number))
        link.idle(300)
    link.send(PRIMARY, TDS.close(3))
    text = run("check", link.write(tmp_path / "a.pcapng")).stdout
    assert " warning pdi-closed (" in text
    assert "... and 11 more problems (11 findings; " in text


def test_many_wrong_names_are_one_problem(tmp_path):
    tds_up(link := Conversation())
    for number in range(15):
        link.send(SECONDARY, TDS.status(f"X{number}", OCCUPIED))
    lines = run("check", link.write(tmp_path / "a.pcapng")).stdout.splitlines()
    assert sum(" error wrong-identifier (" in line for line in lines) == 1
    assert lines[1].startswith("    15 times; about X0, X1, X2 and 12 more; ")


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_shows_waivers_and_the_project(tmp_path, name):
    repeats(tmp_path / "a.pcapng", 2)
    site = tmp_path / "site.toml"
    site.write_text(
        '[project]\n"<i>key" = "=Süd</b>"\n'
        '[[waiver]]\nrule = "repeated-telegram"\nsecondary = "TDS01"\nreason = "=D-7 <b>"\n'
        '[[waiver]]\nrule = "invalid-value"\nreason = "D-8"\n',
        encoding="utf-8",
    )
    result = run("check", tmp_path / "a.pcapng", "--site", site, "--format", name, encoding=None)
    raw = result.stdout.decode(errors="replace")
    output = json.dumps(json.loads(raw), ensure_ascii=False) if name == "json" else html.unescape(raw)
    assert result.returncode == 0
    for words in ("2 waived", "=Süd</b>", "unused" if name == "json" else "matched nothing"):
        assert words in output
    assert output.count("=D-7 <b>") >= 2
    if name == "html":
        assert "<i>key" not in raw
        assert "D-7 <b>" not in raw
    if name == "csv":
        assert [row["waiver"] for row in csv.DictReader(io.StringIO(raw))] == ["'=D-7 <b>"] * 2
    if name == "junit":
        assert ElementTree.fromstring(raw).get("failures") == "0"
    if name == "pcapng":
        assert (output.count("railshark: waived error "), output.count("railshark: error")) == (2, 0)
