"""Each PDI connection of a shared RaSTA connection has its own place in reports and diagnosis."""

import json
import re

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import VACANT, Tds
from tests.support.cli import run


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """TDS01 conforms, TDS02 repeats a status, and TDS03 has another PDI version."""
    link, (one, two, three) = Conversation(), (Tds(secondary=f"TDS0{n}") for n in (1, 2, 3))
    link.connect()
    link.establish(one, [one.status("G101", VACANT)])
    link.establish(two, [two.status("G201", VACANT)])
    link.send(PRIMARY, three.version_check())
    link.send(SECONDARY, three.version_answer(match=False, version=3))
    link.send(SECONDARY, two.status("G201", VACANT))
    link.idle(600)
    return link.write(tmp_path_factory.mktemp("shared") / "a.pcapng")


def test_json(capture):
    report = json.loads(run("check", capture, "--format", "json").stdout)
    (connection,) = report["connections"]
    assert (connection["name"], connection["telegrams"]) == ("EIL01 - TDS01, TDS02, TDS03", 15)
    assert [end["identifier"] for end in connection["ends"]] == ["EIL01", None]
    assert [
        (pdi["number"], pdi["secondary"], pdi["elements"], pdi["telegrams"], pdi["counts"])
        for pdi in connection["pdi_connections"]
    ] == [
        (1, "TDS01", ["G101"], 6, {}),
        (2, "TDS02", ["G201"], 7, {"repeated-telegram": 1}),
        (3, "TDS03", [], 2, {"pdi-closed": 1}),
    ]
    stories = [(story["pdi"], story["kind"]) for story in report["diagnosis"]]
    assert stories == [(3, "version-mismatch"), (2, "findings")]
    assert "SCI-TDS on 2 PDI connections, only generic telegrams on 1 PDI" in report["ledger"]["scope"]


def test_text(capture):
    text = run("check", capture).stdout
    assert "PDI connection 1.2: EIL01 - TDS02 (SCI-TDS version 4)" in text
    assert "EIL01 has PDI version 4 and TDS03 has version 3" in text


def test_each_has_its_own_charts(capture):
    page = run("check", capture, "--format", "html").stdout
    assert re.findall(r"<figcaption>Establishment of (\w+)", page) == ["TDS01", "TDS02", "TDS03"]
    around, _ = re.findall(r'aria-label="Sequence around the finding">.*?</svg>', page, re.DOTALL)
    assert "G201" in around
    assert "version" not in around.lower()


def test_a_finding_of_no_connection(capture, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text('[[connection]]\nprimary = "EIL01"\nsecondary = "TDS07"\n')
    report = json.loads(run("check", capture, "--site", site, "--format", "json").stdout)
    assert [each["connection"] for each in report["findings"] if "TDS07" in each["message"]] == [None]
    assert report["coverage"]["missing-connection"]["status"] == "noted"
    for name in ("text", "html", "junit", "csv", "pcapng"):
        assert b"TDS07" in run("check", capture, "--site", site, "--format", name, encoding=None).stdout
