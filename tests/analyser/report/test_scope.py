"""The verdict follows from the ledger, and every format states its scope beside it."""

import csv
import html
import io
import json

import pytest

from railshark.analyser import check
from samples.conversation import PRIMARY, SECONDARY, Conversation, udp_frame
from samples.telegrams import OCCUPIED, VACANT, Tds
from tests.support.cases import TDS, tds_midway, tds_up
from tests.support.cli import run
from tests.support.reports import FORMATS, side_by_side


def without_table(link):
    link.connect()
    link.establish(TDS, [TDS.status("G101", VACANT)], version=1)


def unanswered(link):
    link.connect(answered=False)
    link.wait(1800)
    link.connect(answered=False)


def generic_only(link):
    link.connect()
    link.send(PRIMARY, TDS.version_check())
    link.idle(600)


@pytest.mark.parametrize(
    ("script", "why"),
    [
        (unanswered, "no RaSTA connection request was answered"),
        (tds_midway, "RaSTA carried no telegram"),
        (generic_only, "only generic telegrams were seen"),
    ],
)
def test_a_link_that_tells_of_no_element_does_not_pass(tmp_path, script, why):
    script(link := Conversation())
    capture = link.write(tmp_path / "a.pcapng")
    for options in ({}, {"ignore": "no-table,unreadable-traffic"}, {"select": "safety-code"}):
        report = check(capture, **options)
        assert report.verdict == "inconclusive"
        assert f"no subsystem telegram or SDI value was read, as {why}; supply a capture" in report.reason
    assert run("decode", capture).returncode == 0


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "inconclusive"),
        ({"select": "pdi-sequence"}, "inconclusive"),
        ({"ignore": "unreadable-traffic"}, "inconclusive"),
        ({"ignore": "no-table"}, "pass"),
    ],
)
def test_only_an_explicit_ignore_accepts_a_narrower_scope(tmp_path, options, verdict):
    without_table(link := Conversation())
    report = check(link.write(tmp_path / "a.pcapng"), **options)
    assert report.verdict == verdict
    assert ("not all was judged" if verdict == "pass" else "--tables") in report.reason


def test_an_error_fails_whatever_went_unjudged(tmp_path):
    without_table(link := Conversation())
    link.send(PRIMARY, TDS.close()[:-1])
    report = check(link.write(tmp_path / "a.pcapng"))
    assert (report.verdict, report.reason) == ("fail", "1 error, 0 warnings; not all was judged")


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_states_the_scope_and_what_to_supply(tmp_path, name):
    without_table(link := Conversation(channels=1))
    frames = len(link.frames)
    result = run("check", link.write(tmp_path / "a.pcapng"), "--format", name, encoding=None)
    output = html.unescape(result.stdout.decode(errors="replace"))
    assert result.returncode == 2
    for words in ("inconclusive", f"{frames - 1} of {frames} railway frames judged", "--tables", "no-table"):
        assert words in output


def test_the_ledger_accounts_for_every_frame(tmp_path):
    without_table(link := Conversation(channels=1))
    railway = len(link.frames)
    link.frames += [(link.time, udp_frame(("192.0.2.7", 53), ("192.0.2.8", 53), bytes(60)))] * 3
    result = run("check", link.write(tmp_path / "a.pcapng"), "--format", "json", "--ignore", "no-table")
    ledger = json.loads(result.stdout)["ledger"]
    figures = [ledger[key] for key in ("frames", "judged", "not_judged", "other")]
    assert figures == [railway + 3, railway - 1, 1, 3]
    assert ledger["judged_share"] == pytest.approx(1 - 1 / railway, abs=0.001)
    (account,) = ledger["accounts"]
    wanted = {"cause": "no-table", "connection": 1, "frames": 1, "accepted": True, "prevents_pass": False}
    assert wanted.items() <= account.items()


def test_one_cause_on_many_connections_is_told_once(tmp_path):
    def script(link, number):
        tds = Tds(secondary=f"TDS{number}")
        link.connect()
        link.establish(tds, [tds.status(f"G{number}", VACANT)], version=1)

    lines = run("check", side_by_side(tmp_path / "a.pcapng", 12, script)).stdout.splitlines()
    (line,) = (line for line in lines if line.startswith("Not judged: "))
    assert "TDS3, TDS4 and 7 more: " in line
    assert line.endswith("or accept the narrower scope with --ignore no-table.")


def test_a_clean_csv_has_the_verdict_and_no_row(tmp_path):
    tds_up(link := Conversation())
    link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    table = run("check", link.write(tmp_path / "a.pcapng"), "--format", "csv", "--select", "pdi-sequence")
    (heading,) = csv.reader(io.StringIO(table.stdout))
    assert heading[-2] == "Verdict: pass (0 errors, 0 warnings)"
    assert heading[-1].startswith("Scope: SCI-TDS on 1 PDI connection; ")
    assert "(100%); only 1 of " in heading[-1]


def test_decode_remarks_on_what_was_not_read(tmp_path):
    without_table(link := Conversation())
    result = run("decode", link.write(tmp_path / "a.pcapng"))
    assert result.returncode == 0
    assert "--tables" in result.stderr
    assert "railway frames read" in result.stderr


def test_assumed_limits_name_their_source(tmp_path):
    tds_up(link := Conversation())
    report = json.loads(run("check", link.write(tmp_path / "a.pcapng"), "--format", "json").stdout)
    settings = {each["name"]: each for each in report["settings"]}
    assert "byte order" not in settings
    for name, clause in (("Tmax", "Eu.SCI.50"), ("time to establish", "Eu.Gen-SCI.438")):
        assert settings[name]["source"] == "assumed"
        assert clause in settings[name]["basis"]


def test_half_a_conversation_is_not_called_a_hundred_percent(tmp_path):
    tds_up(link := Conversation(channels=1))
    link.idle(3000)
    link.frames = [frame for frame in link.frames if frame[1][29] == 2]  # the secondary's address
    text = run("check", link.write(tmp_path / "a.pcapng")).stdout
    assert "railway frames judged, but not all that was sent" in text
    assert "supply a capture of both directions" in text.splitlines()[-1]


def test_a_station_that_loses_here_and_there_gets_one_short_line(tmp_path):
    def script(link, number):
        tds = Tds(secondary=f"TDS{number}")
        link.connect()
        link.establish(tds, [tds.status(f"G{number}", VACANT)])
        for _ in range(number + 1):
            link.heartbeat(SECONDARY, captured=False)
            link.idle(900)

    lines = run("check", side_by_side(tmp_path / "a.pcapng", 10, script)).stdout.splitlines()
    (line,) = (line for line in lines if line.startswith("Not judged: "))
    assert line.startswith("Not judged: TDS0, TDS1 and 8 more: the capture lacks RaSTA PDUs (55 PDUs). ")
    assert sum("repeated-telegram" in each and "gap" in each for each in lines) == 1
