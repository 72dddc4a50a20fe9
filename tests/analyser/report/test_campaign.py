"""Scenarios and answer times in the reports, and scenarios over several runs."""

import json
import re

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import VACANT, Tds
from tests.support.cases import TDS, tds_up
from tests.support.cli import run
from tests.support.reports import side_by_side


def as_json(capture):
    return json.loads(run("check", capture, "--format", "json").stdout)


def ask(link, tds, milliseconds):
    link.send(PRIMARY, tds.update_filling_level("G101"))
    link.wait(milliseconds - 2)  # each PDU takes 2 ms
    link.send(SECONDARY, tds.status("G101", VACANT, level=0, trigger=2))


def test_a_scenario_says_where_it_was_seen(tmp_path):
    link = Conversation()
    completed = tds_up(link)
    closed = link.send(PRIMARY, TDS.close())
    capture = link.write(tmp_path / "a.pcapng")
    scenarios = {each["id"]: each for each in as_json(capture)["scenarios"]}
    assert [id_ for id_, each in scenarios.items() if each["status"] != "not exercised"] == [
        "EfeS 1.1.1",
        "EfeS 1.2.2",
    ]
    established = scenarios["EfeS 1.1.1"]
    assert (established["document"], established["requirements"][0]) == ("Eu.Doc.119", "Eu.Gen-SCI.444")
    (seen,) = established["seen"]
    assert (seen["partners"], seen["last_frame"], seen["status"]) == ("EIL01 - TDS01", completed, "passed")
    for name in ("text", "html"):
        output = run("check", capture, "--format", name).stdout
        assert f"EIL01 - TDS01, frame {closed}" in output
        assert "Eu.Gen-SCI.448" in output


def test_a_campaign_adds_up_its_runs(tmp_path):
    for number, reason in enumerate((4, 1)):
        tds_up(link := Conversation())
        link.send(PRIMARY, TDS.close(reason))
        run("check", link.write(tmp_path / "a.pcapng"), "-o", tmp_path / f"{number}.json")
    text = run("compare", tmp_path).stdout
    rows = {line[:10]: line[10:].split()[:3] for line in text.splitlines() if line.startswith("EfeS")}
    assert rows["EfeS 1.2.2"] == ["passed", "-", "passed"]
    assert rows["EfeS 1.2.5"] == ["-", "passed", "passed"]
    assert rows["EfeS 1.2.6"] == ["-", "-", "-"]
    assert "  scenarios: EfeS 1.2.2\n" in text
    assert "Scenarios: 3 of " in text
    assert run("compare", tmp_path, "--format", "html").stdout.count('class="cell passed"') == 4


def test_answer_times_of_a_shared_connection_are_merged(tmp_path):
    link = Conversation(channels=1)
    link.connect()
    for name, times in (("TDS01", (20, 40)), ("TDS02", (900,))):
        tds = Tds(secondary=name)
        section = f"G{name[-1]}"
        link.establish(tds, [tds.status(section, VACANT)])
        for time in times:
            link.send(PRIMARY, tds.update_filling_level(section))
            link.wait(time - 2)  # each PDU takes 2 ms
            link.send(SECONDARY, tds.status(section, VACANT, level=0, trigger=2))
    (connection,) = as_json(link.write(tmp_path / "a.pcapng"))["connections"]
    (times,) = connection["answer_times"]
    assert (times["command"], times["count"]) == ("Update Filling Level", 3)
    assert [times[key] for key in ("min_ms", "median_ms", "max_ms")] == pytest.approx([20, 40, 900], abs=0.1)
    assert [pdi["answer_times"][0]["count"] for pdi in connection["pdi_connections"]] == [2, 1]


def test_the_picture_has_each_answer_at_its_time(tmp_path):
    def script(link, number):
        tds = Tds(secondary=f"TDS0{number}")
        link.connect()
        link.establish(tds, [tds.status("G101", VACANT)])
        ask(link, tds, (10, 1000)[number])

    page = run("check", side_by_side(tmp_path / "a.pcapng", 2, script), "--format", "html").stdout
    section = page[page.index('<section id="answers">') :].partition("</section>")[0]
    ticks = {label: x for x, label in re.findall(r'<text x="(\d+)" y="\d+">(.*?)</text>', section)}
    bars = re.findall(r"M(\d+) 0v", re.search(r'<path class="bars" d="(.*?)"', section)[1])
    assert bars == [ticks["10 ms"], ticks["1 s"]]
    assert "<td>EIL01 - TDS01</td>" in section
