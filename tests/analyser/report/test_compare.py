"""`railshark compare`."""

import copy
import json
import random
import re
from pathlib import Path

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation
from tests.support.cases import TDS, tds_midway, tds_up
from tests.support.cli import run
from tests.support.paths import SAMPLES
from tests.support.reports import FAULTY

EARLIER = Path(__file__).with_name("faulty-0.1.0.json")  # as the first release wrote it; never regenerate it


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, capture in (("run9", "station"), ("run10", "station-retest")):
        site = SAMPLES / "station.toml"
        run("check", SAMPLES / f"{capture}.pcapng", "--site", site, "-o", folder / f"{name}.json")
    return folder


@pytest.fixture
def first(runs):
    return json.loads((runs / "run9.json").read_text())


def sections(result):
    """By the first word of each: the level, rule and partners of its changes."""
    blocks = [block.splitlines() for block in result.stdout.split("\n\n")]
    change = re.compile(r"  ((?:waived )?(?:error|warning|info) \S+) \((.*?);")
    return {
        block[0].split()[0]: [" ".join(m.groups()) for m in map(change.match, block) if m] for block in blocks
    }


def compared(folder, *reports):
    for number, report in enumerate(reports):
        (folder / f"{number}.json").write_text(json.dumps(report))
    return run("compare", *(f"{number}.json" for number in range(len(reports))), cwd=folder)


def test_new_gone_and_no_longer_exercised(runs):
    result = run("compare", "run9.json", "run10.json", cwd=runs)
    found = sections(result)
    assert found["New"] == ["error wrong-identifier EIL01 - P02"]
    assert found["Gone"] == [
        "error wrong-identifier EIL01 - TDS04",
        "warning pdi-closed EIL01 - P04",
        "warning channel-loss EIL01 - LS02",
    ]
    assert found["No"] == ["error repeated-telegram EIL01 - TDS03"]
    assert found["Still"][0] == "error repeated-telegram EIL01 - TDS02"
    assert result.returncode == 1
    assert result.stdout.endswith("Result: run10.json has 1 failing group that run9.json lacks\n")


@pytest.mark.parametrize("given", [".", "run*.json"])
def test_folders_and_wildcards_are_in_natural_order(runs, given):
    assert (
        run("compare", given, cwd=runs).stdout == run("compare", "run9.json", "run10.json", cwd=runs).stdout
    )


def test_only_the_last_two_decide(runs):
    assert run("compare", "run9.json", "run10.json", "run10.json", cwd=runs).returncode == 0
    assert run("compare", "run9.json", cwd=runs).returncode == 0


def test_partners_match_by_name_and_not_by_number(first, tmp_path):
    later = copy.deepcopy(first)
    for group in later["groups"]:
        group["connection"] += 1
    assert compared(tmp_path, first, later).returncode == 0


@pytest.mark.parametrize(
    ("index", "change", "fail_on", "status"),
    [
        (0, {"cause": "another"}, "error", 1),
        (0, {"cause": "another", "waiver": "D-1"}, "error", 0),
        (0, {"count": 500}, "error", 0),
        (-1, {"waiver": None}, "error", 1),
        (3, {"severity": "error"}, "error", 1),
        (3, {"cause": "another"}, "error", 0),
        (3, {"cause": "another"}, "warning", 1),
    ],
)
def test_what_counts_as_a_new_failing_group(first, tmp_path, index, change, fail_on, status):
    later = copy.deepcopy(first) | {"fail_on": fail_on}
    later["groups"][index] |= change
    assert compared(tmp_path, first, later).returncode == status


def test_a_rule_that_was_switched_off_is_not_called_gone(tmp_path):
    run("check", FAULTY, "-o", tmp_path / "a.json")
    run("check", FAULTY, "--ignore", "invalid-value", "-o", tmp_path / "b.json")
    found = sections(run("compare", tmp_path))
    assert (found["Gone"], found["No"]) == ([], ["error invalid-value EIL01 - TDS01"])


def test_a_faulty_telegram_that_is_not_sent_again_is_not_called_gone(tmp_path):
    tds_up(link := Conversation())
    run("check", link.write(tmp_path / "a.pcapng"), "-o", tmp_path / "2.json")
    link.send(PRIMARY, TDS.force_clear("G101", mode=9))
    run("check", link.write(tmp_path / "a.pcapng"), "-o", tmp_path / "1.json")
    result = run("compare", tmp_path)
    assert sections(result)["No"] == ["error invalid-value EIL01 - TDS01"]
    assert "no FC was sent" in result.stdout


def test_a_run_that_starts_mid_connection_matches_by_rasta_ids(tmp_path):
    for number, start in enumerate((tds_up, tds_midway)):
        start(link := Conversation())
        link.send(SECONDARY, TDS.status("G101", 7))
        run("check", link.write(tmp_path / "a.pcapng"), "-o", tmp_path / f"{number}.json")
    result = run("compare", tmp_path)
    assert (result.returncode, sections(result)["Still"]) == (0, ["error invalid-value EIL01 - TDS01"])


def test_a_report_of_the_first_release(tmp_path):
    run("check", FAULTY, "-o", tmp_path / "now.json")
    result = run("compare", EARLIER, tmp_path / "now.json")
    found = sections(result)
    assert (result.returncode, found["Gone"], len(found["Still"])) == (0, [], 5)
    assert found["New"] == ["info rasta-profile EIL01 - TDS01"]
    assert "is of an earlier release, and cannot tell a finding's cause" in result.stdout


def test_findings_that_an_earlier_report_only_counted(tmp_path):
    whole = json.loads(EARLIER.read_text())
    result = compared(tmp_path, whole | {"findings": whole["findings"][:1]}, whole)
    assert (result.returncode, len(sections(result)["Still"])) == (0, 5)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_report_that_powershell_redirected(tmp_path, encoding):
    (tmp_path / "a.json").write_text(EARLIER.read_text(), encoding=encoding, newline="\r\n")
    assert len(sections(run("compare", EARLIER, tmp_path / "a.json"))["Still"]) == 5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (FAULTY.read_bytes(), "is not a JSON report"),
        (b"", "is not a JSON report"),
        (b'{"name": "a package"}', "is not a JSON report"),
        (b'{"a":' * 100_000, "is not a JSON report"),
        (EARLIER.read_bytes()[:900], "is cut off"),
        (EARLIER.read_bytes().replace(b'"schema": 1', b'"schema": 2'), "has schema 2"),
        (
            EARLIER.read_bytes().replace(b'"severity": "error"', b'"severity": 3', 1),
            'findings[0]: "severity"',
        ),
        (None, "cannot be read"),
    ],
    ids=range(8),
)
def test_what_is_no_report_gets_one_line(tmp_path, content, words):
    if content is not None:
        (tmp_path / "bad.json").write_bytes(content)
    result = run("compare", EARLIER, tmp_path / "bad.json")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "bad.json: " in result.stderr
    assert words in result.stderr


def test_no_run_is_overwritten(runs, tmp_path):
    (tmp_path / "a.json").write_text("{}")
    assert run("compare", "-o", tmp_path / "a.json", runs / "run9.json").returncode == 2
    assert (tmp_path / "a.json").read_text() == "{}"


def test_text_from_a_report_stays_text(first, tmp_path):
    later = copy.deepcopy(first) | {"project": {"<u>": "<u>"}, "reason": "<u>\x1b"}
    later["groups"][0] |= dict.fromkeys(("rule", "partners", "message"), "<u>\x1b\ud800")
    assert "\x1b" not in compared(tmp_path, first, later).stdout
    page = run("compare", tmp_path, "--format", "html").stdout
    assert "<u>" not in page
    assert page.count("&lt;u&gt;") >= 6


def test_no_wrong_value_gives_a_traceback(tmp_path):
    run("check", FAULTY, "-o", tmp_path / "0.json")
    rng = random.Random(16)
    for text in ((tmp_path / "0.json").read_text(), EARLIER.read_text()) * 30:
        report = json.loads(text)
        for _ in range(3):
            holder = report
            while isinstance(value := holder[key := rng.choice(_keys(holder))], dict | list) and _keys(value):
                if rng.random() < 0.2:
                    break
                holder = value
            holder[key] = rng.choice([None, -1, 1.5, True, "", "x", [], [1], {}, {"a": []}])
        assert "Traceback" not in compared(tmp_path, json.loads(text), report).stderr


def _keys(holder):
    return list(holder) if isinstance(holder, dict) else list(range(len(holder)))
