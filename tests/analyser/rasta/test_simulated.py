"""Properties of simulated conversations."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from railshark.analyser import check, decode
from samples.conversation import write_pcapng
from tests.support.fuzz import rounds
from tests.support.simulator import FAULTS, RARE, Conditions, Simulation

seeded = settings(max_examples=rounds(35), derandomize=True, deadline=None, database=None)
# Hypothesis also draws on the constants in the source, so only a bounded range keeps a run repeatable.
seeds = st.integers(0, rounds(3000) - 1)
WHOLE_CAPTURE = {"capture_loss": 0, "start": 0}


def capture(simulation, folders):
    return write_pcapng(folders.getbasetemp() / "simulated.pcapng", simulation.frames)


def errors(report):
    return [finding for finding in report.findings if finding.severity == "error"]


@pytest.mark.parametrize("name", RARE)
def test_a_rare_coincidence_draws_no_error(tmp_path_factory, name):
    assert errors(check(capture(Simulation(Conditions(*RARE[name])), tmp_path_factory))) == []


@seeded
@given(seeds.map(Conditions.drawn))
def test_a_conforming_conversation_draws_no_error(tmp_path_factory, conditions):
    report = check(capture(Simulation(conditions), tmp_path_factory))
    assert errors(report) == []
    assert not {"unanswered-command", "pdi-closed", "pdi-timeout"} & set(report.counts)
    if not conditions.link_loss and not conditions.channel_loss:
        assert set(report.counts) <= {"capture-gap", "rasta-profile"}


@seeded
@given(seeds)
def test_one_planted_fault_draws_exactly_its_finding(tmp_path_factory, seed):
    fault = FAULTS[seed % len(FAULTS)]
    simulation = Simulation(Conditions.drawn(seed, fault=fault, **WHOLE_CAPTURE))
    report = check(capture(simulation, tmp_path_factory))
    # A connection that breaks down may take the faulty telegram with it.
    assume(simulation.planted and "rasta-disconnect" not in report.counts)
    # A repeat that is first seen as RetrData may have been the answer to a command that crossed it.
    assume(
        not (fault == "repeated-telegram" and simulation.crossed and "rasta-retransmission" in report.counts)
    )
    assert [finding.rule for finding in errors(report)] == [fault]


@seeded
@given(seeds)
def test_each_telegram_is_decoded_once_and_in_order(tmp_path_factory, seed):
    simulation = Simulation(Conditions.drawn(seed, **WHOLE_CAPTURE))
    path = capture(simulation, tmp_path_factory)
    assume("rasta-disconnect" not in check(path).counts)
    telegrams = list(decode(path))
    for end in (0, 1):
        # The last ones may be lost, with the capture ending before their retransmission.
        confirmed = simulation.received[end]
        assert [telegram.raw for telegram in telegrams if telegram.end == end][: len(confirmed)] == confirmed
