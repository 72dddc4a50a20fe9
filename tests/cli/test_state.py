"""`railshark state`. The expected states are those that the scripts send."""

import json

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import TDS, tds_up
from tests.support.cli import run
from tests.support.paths import SAMPLES

STATION = SAMPLES / "station.pcapng"


def states(capture, *options):
    result = run("state", capture, "--format", "jsonl", *options)
    assert result.returncode == 0, result.stderr
    return {line["element"]: line for line in map(json.loads, result.stdout.splitlines())}


def occupancy(state):
    return state["fields"]["occupancy_status"]["value"], state["uncertain"] is not None


def test_each_element_has_its_last_state_and_since_when():
    found = states(STATION, "--at", "10:15:02")
    assert len(found) == 4 * 2 + 4 + 3  # P04 never came up
    assert not any(each["uncertain"] for each in found.values())
    # G201's supplier repeats its status at 1.2 and 1.4 s, which is no change.
    assert (occupancy(found["G201"]), found["G201"]["since"][11:21]) == ((OCCUPIED, False), "10:15:01.0")
    assert [each["type"] for each in found["S1"]["statuses"]] == [0x04, 0x03]
    assert occupancy(states(STATION)["G201"]) == (VACANT, False)


def cut_out(link, script):
    kept = len(link.frames)
    script()
    del link.frames[kept:]


@pytest.mark.parametrize(
    ("at", "expected"),
    [("0.5", [False, False]), ("3", [True, True]), ("7", [True, True]), ("11", [False, True])],
    ids=["before", "within", "after", "once it has reported again"],
)
def test_a_gap_makes_a_state_uncertain(at, expected, tmp_path):
    tds_up(link := Conversation())
    link.idle(1200)
    cut_out(link, lambda: (link.send(SECONDARY, TDS.status("G102", OCCUPIED)), link.idle(4500)))
    link.idle(3000)
    link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    link.idle(3000)
    found = states(link.write(tmp_path / "a.pcapng"), "--at", at)
    assert [occupancy(found[name])[1] for name in ("G101", "G102")] == expected


def test_a_lost_heartbeat_of_the_interlocking_hides_no_status(tmp_path):
    tds_up(link := Conversation())
    link.idle(600)
    cut_out(link, lambda: link.heartbeat(PRIMARY))
    link.idle(900)
    assert occupancy(states(link.write(tmp_path / "a.pcapng"))["G101"]) == (VACANT, False)


@pytest.mark.parametrize(
    ("ending", "why"),
    [
        (lambda link: link.send(PRIMARY, TDS.close()), "PDI connection had ended"),
        (lambda link: link.disconnect(PRIMARY), "RaSTA connection had ended"),
        (lambda link: link.send(SECONDARY, TDS.status("G101", OCCUPIED)[:-1]), "malformed"),
        (lambda link: None, "silent"),
    ],
)
def test_what_else_makes_it_uncertain(ending, why, tmp_path):
    tds_up(link := Conversation())
    ending(link)
    tds_up(other := Conversation(ids=(1, 2), host=9))
    other.frames.clear()
    other.idle(3000)
    capture = write_pcapng(tmp_path / "a.pcapng", sorted(link.frames + other.frames))
    assert why in states(capture)["G101"]["uncertain"]
    assert why in run("state", capture).stdout


@pytest.mark.parametrize("at", ["10:14:59", "10:15:06", "2026-03-02T10:15:02", "60"])
def test_a_time_outside_the_capture_is_refused(at):
    result = run("state", STATION, "--at", at)
    assert (result.returncode, result.stdout) == (2, "")
    assert f'--at: "{at}" is outside the capture, which runs from 2026-03-01T10:15:00' in result.stderr
