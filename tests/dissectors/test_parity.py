"""The dissector raises the analyser's findings: the same rule, frame and level."""

import random
import re

import pytest

from samples.conversation import Conversation, write_pcapng
from tests.support.captures import FORMS, load
from tests.support.cases import all_cases
from tests.support.dissector import RULE_OF_FIELD, differences, in_turn, raised, reported
from tests.support.fuzz import rounds
from tests.support.paths import RECORDINGS, SAMPLES, SHARED, needs_shared
from tests.support.simulator import FAULTS, RARE, Conditions, Simulation
from tests.support.tshark import Tshark

PASSES = pytest.mark.parametrize("passes", [(), ("-2",)], ids=["one-pass", "two-pass"])


def assert_parity(tshark, capture, passes, *arguments, **options):
    expected = reported(capture, one_pass=not passes, **options)
    assert differences(raised(tshark, capture, *passes, *arguments), expected) == []
    return expected


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Every rule's cases and near misses, each on a connection of its own, and with no site file."""
    conversations = []
    for number, case in enumerate(all_cases()):
        link = Conversation(
            **{"ids": (1000 + 2 * number, 1001 + 2 * number), "host": 20 + number % 230, **case.options}
        )
        case.script(link)
        conversations.append(link.frames)
    return write_pcapng(tmp_path_factory.mktemp("cases") / "cases.pcapng", in_turn(conversations))


@pytest.fixture(scope="module")
def simulations(tmp_path_factory):
    """Links that lose, lag and reconnect, seen through a tap that loses too. Most have a planted fault."""
    conversations = []
    for seed in range(rounds(20)):
        pick = random.Random(seed).choice
        conditions = Conditions(
            seed,
            seconds=5,
            channel_loss=pick((0, 0.1)),
            link_loss=pick((0, 0.03, 0.1)),
            capture_loss=pick((0, 0.03, 0.1)),
            lag_ms=pick((0, 20, 200)),
            start=pick((0, 0, 0.2)),
            wrap=pick((False, True)),
            fault=pick((None, *FAULTS)),
            ids=(2 * seed, 2 * seed + 1),
            host=2 + seed % 90,
        )
        conversations.append(Simulation(conditions).frames)
    return write_pcapng(tmp_path_factory.mktemp("simulations") / "simulations.pcapng", in_turn(conversations))


@PASSES
def test_rule_cases(tshark, cases, passes):
    found = assert_parity(tshark, cases, passes)
    assert {rule for _, rule, _ in found} == set(RULE_OF_FIELD.values())


def test_simulated_links(tshark, simulations):
    assert len(assert_parity(tshark, simulations, ())) > 5


def test_the_screen_changes_nothing(tshark, simulations, tmp_path):
    unscreened, start = (
        Tshark(tshark.version, tmp_path),
        "function take_heartbeat(raw, key, frame, time, route)",
    )
    text = unscreened.plugin.read_text(encoding="utf-8")
    assert start in text
    unscreened.plugin.write_text(text.replace(start, f"{start} do return end"), encoding="utf-8")
    names = ["rasta.redundancy.copy_of", "sci.pdi_state", "sci.answer_in", "_ws.expert.message"]
    names += [f"rasta.safety.{name}" for name in ("confirms", "confirmed_in", "safety_code_valid")]
    assert tshark.fields(simulations, names, "-2") == unscreened.fields(simulations, names, "-2")


def test_rare_coincidences(tshark, tmp_path):
    conversations = [
        Simulation(Conditions(*given, ids=(2 * number, 2 * number + 1), host=2 + number)).frames
        for number, given in enumerate(RARE.values())
    ]
    assert_parity(tshark, write_pcapng(tmp_path / "rare.pcapng", in_turn(conversations)), ())


@PASSES
def test_recordings(tshark, tmp_path, passes):
    recordings = [load(path) for path in sorted((RECORDINGS / "rasta").glob("*.pcapng"))]
    frames = in_turn([[(frame.time, frame.data) for frame in recording] for recording in recordings])
    found = assert_parity(tshark, write_pcapng(tmp_path / "recordings.pcapng", frames), passes)
    assert "rasta-disconnect" in {rule for _, rule, _ in found}


@pytest.mark.parametrize("form", ["doubled", "fragments-ipv6", "vxlan"])
def test_the_faulty_sample_as_networks_deliver_it(tshark, tmp_path, form):
    (capture := tmp_path / "faulty.pcap").write_bytes(FORMS[form](load(SAMPLES / "faulty.pcapng")))
    assert len(assert_parity(tshark, capture, ())) == 4


@needs_shared
def test_the_public_light_signal(tshark):
    found = assert_parity(tshark, SHARED / "captures" / "public" / "rasta_c_ESTW_C.pcapng", ())
    assert (7, "byte-order", "error") in found


def test_given_start_values(tshark):
    capture = RECORDINGS / "rasta" / "sbb_tds_clean_B_half.pcapng"
    found = assert_parity(
        tshark, capture, (), "-o", "rasta.md4_a:1", md4_iv="00000001,efcdab89,98badcfe,10325476"
    )
    assert {rule for _, rule, _ in found} == {"safety-code"}


def test_what_is_asked_of_the_tree_changes_no_finding(tshark, cases):
    """The plugin builds less of the tree where there is none, or where a filter needs only a part."""
    expected = reported(cases, one_pass=True)
    rows = tshark.fields(cases, ["frame.number", *RULE_OF_FIELD])
    unfiltered = [
        (int(row["frame.number"][0]), rule)
        for row in rows
        for name, rule in RULE_OF_FIELD.items()
        for _ in row[name]
    ]
    assert sorted(unfiltered) == [finding[:2] for finding in expected]

    lines = tshark.run("-r", cases, "-Y", "sci.expert.repeated_telegram && udp").splitlines()
    repeats = {frame for frame, rule, _ in expected if rule == "repeated-telegram"}
    assert {int(line.split()[0]) for line in lines} == repeats

    counted = re.findall(
        r"^ +(\d+) +\w+ +(?:RASTA|SCI) ", tshark.run("-r", cases, "-q", "-z", "expert"), re.MULTILINE
    )
    assert sum(map(int, counted)) == len(expected) + len(
        tshark.run("-r", cases, "-Y", "rasta.out_of_order").splitlines()
    )
