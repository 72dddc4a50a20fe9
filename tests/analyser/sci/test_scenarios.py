"""Each scenario is recognised in the conversation that the specification draws, and in no other."""

import pytest

from railshark.analyser import InputError
from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from railshark.tables.scenarios import load_scenarios
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.conversation import Conversation
from tests.support.cases_behaviour import ILS, TDS, plain_setup, play
from tests.support.paths import ROOT

UP = "P24 S25 P21 S22 S23"
ADJACENT_UP = "P24 S25 P21 S22 S26 P26 S23"


def results(report):
    return {each.id: each.status for each in report.scenarios if each.status != "not exercised"}


def converse(partners, script, folder, setup=None):
    """Steps are a sender, a type and a reason in hex. S25! says that the versions differ."""
    link = Conversation(channels=1)
    link.connect()
    special = {
        "P24": partners.version_check(),
        "S25": partners.version_answer(),
        "S25!": partners.version_answer(False, 3),
    }
    for step in script.split():
        if step.isdigit():
            link.idle(int(step))
            continue
        build = partners.down if step[0] == "P" else partners.up
        raw = special.get(step) or build(int(step[1:3], 16), bytes.fromhex(step[4:]))
        link.send(P if step[0] == "P" else S, raw)
    return Analysis(setup or plain_setup()).run(open_timeline([link.write(folder / "a.pcapng")]))


CONNECTIONS = [
    (TDS, UP, "EfeS 1.1.1"),
    (TDS, "P24 S25! P28", "EfeS 1.1.2"),
    (TDS, "P24 S25! P27:05 P24", "EfeS 1.1.3"),
    (TDS, "P24 S25 P28", "EfeS 1.1.4"),
    (TDS, "P24 S2A", "EfeS 1.1.5"),
    (TDS, "P24 S2A S29 P24", "EfeS 1.1.5, EfeS 1.1.6"),
    (TDS, f"{UP} P28", "EfeS 1.1.1, EfeS 1.2.1"),
    (TDS, f"{UP} P27:04", "EfeS 1.1.1, EfeS 1.2.2"),
    (TDS, "P24 S25 20400 P27:06", "EfeS 1.2.3"),
    (TDS, "P24 S25 P21 S2B:02", "EfeS 1.2.4"),
    (TDS, "P24 S25 P27:03", "EfeS 1.2.5"),
    (TDS, "P24 S25 S2A", "EfeS 1.2.6"),
    (ILS, ADJACENT_UP, "AdjS 1.1.1"),
    (ILS, "P24 S25! P27:05", "AdjS 1.1.2"),
    (ILS, "P24 S25 P27:07", "AdjS 1.1.3"),
    (ILS, "P24 P27:01", "AdjS 1.2.1"),
    (ILS, "P24 S2B:01", "AdjS 1.2.2"),
]
SIGNALS = [
    ("stop | >clear clear", "2.1.1"),
    ("stop | >clear caution", "2.1.2"),
    ("stop | >clear none", "2.1.3"),
    ("stop | >clear clear 900 caution", "2.1.1 2.1.4"),
    ("stop | none", "2.1.5"),
    ("none | stop", "2.1.6"),
    ("stop | >clear+dark clear+dark", "2.1.7"),
    ("stop | >stop+dark stop+dark >clear+dark clear+dark >stop stop", "2.1.8 2.1.9 2.1.10"),
    ("stop | >stop 5400", "2.1.11"),
    ("stop | >clear 5400", "2.1.12"),
    ("stop day | >night night", "2.2.1"),
    ("stop day | >night 5400", "2.2.2"),
    ("stop day | >night none", "2.2.3"),
    ("stop day | night", "2.2.4"),
    ("stop day | >day 5400", "2.2.7"),
    ("stop | >clear >stop clear stop", "2.1.1"),
    ("stop day | stop day >clear", ""),
]


def test_each_scenario_passes_in_its_own_conversation(tmp_path):
    seen = set()
    for partners, script, ids in CONNECTIONS:
        assert results(converse(partners, script, tmp_path)) == dict.fromkeys(ids.split(", "), "passed"), (
            script
        )
        seen.update(ids.split(", "))
    for script, numbers in [*SIGNALS, ("stop | >clear clear again", "2.1.1 2.3.2")]:
        ids = [
            "EfeS 1.1.1",
            *["EfeS 1.2.2"] * ("again" in script),
            *(f"LS {n}" for n in f"1.3.1 {numbers}".split()),
        ]
        assert results(play("LS", script, tmp_path)[0]) == dict.fromkeys(ids, "passed"), script
        seen.update(ids)
    scenarios = load_scenarios(plain_setup().tables)
    assert seen == {scenario.id for scenario in (*scenarios.connections, *scenarios.elements)}


@pytest.mark.parametrize(
    ("script", "id_", "rule"),
    [
        ("P24 S25 S22 S23", "EfeS 1.1.1", "pdi-sequence"),
        ("P24 S25! P21", "EfeS 1.1.2", "pdi-version"),
        ("P24 S25 P21 20400", "EfeS 1.1.1", "pdi-timeout"),
        ("P24 S25 P21 S22:00", "EfeS 1.1.1", "telegram-length"),
        ("P27:04", "EfeS 1.2.2", "pdi-sequence"),
    ],
)
def test_a_fault_fails_the_scenario_that_it_breaks(script, id_, rule, tmp_path):
    report = converse(TDS, script, tmp_path)
    assert results(report) == {id_: "failed"}
    assert [seen.rule for each in report.scenarios for seen in each.seen] == [rule]


@pytest.mark.parametrize("script", ["stop | >clear clear >stop 5400", "stop | >clear clear >stop 2400 stop"])
def test_a_signal_that_does_not_stop_in_time_fails(script, tmp_path):
    (scenario,) = (each for each in play("LS", script, tmp_path)[0].scenarios if each.id == "LS 2.1.1")
    assert (scenario.status, scenario.passed, scenario.failed) == ("failed", 1, 1)


def test_the_requirements_are_those_of_the_transitions_taken(tmp_path):
    (scenario,) = (each for each in converse(TDS, "P24 P27:02", tmp_path).scenarios if each.passed)
    assert scenario.requirements == ["Eu.Gen-SCI.451", "Eu.Gen-SCI.392"]


OWN = '[[connection]]\nid = "N1"\nname = "Twice"\npartner = "field element"\nsteps = ["{}", "version check"]'


def test_a_folder_of_tables_adds_its_own(tmp_path):
    (tmp_path / "scenarios.toml").write_text(OWN.format("Close PDI"))
    report = converse(TDS, "P24 P27:04 P24", tmp_path, load_setup(tables=[tmp_path]))
    assert results(report)["N1"] == "passed"
    (tmp_path / "scenarios.toml").write_text(OWN.format("Close PDl"))
    with pytest.raises(InputError, match=r'scenarios\.toml: scenario "N1": .*did you mean "Close PDI"'):
        load_scenarios(plain_setup().tables, [tmp_path])


def test_the_manuals_example(tmp_path):
    example = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8").split("```toml")[1].split("```")[0]
    (tmp_path / "scenarios.toml").write_text(example)
    setup = load_setup(tables=[tmp_path])
    report, _ = play("P", "right | >left between left again", tmp_path, setup=setup)
    assert {"N 1": "passed", "N 2": "passed"}.items() <= results(report).items()
