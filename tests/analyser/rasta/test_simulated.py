"""Properties of simulated conversations."""

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from railshark.analyser import check, decode
from samples.conversation import write_pcapng
from tests.support.fuzz import rounds
from tests.support.simulator import FAULTS, Conditions, Simulation

seeded = settings(max_examples=rounds(60), derandomize=True, deadline=None, database=None)


def conditions(**more):
    return st.builds(
        Conditions,
        seed=st.integers(0, 10**9),
        channel_loss=st.sampled_from((0, 0.05, 0.3)),
        link_loss=st.sampled_from((0, 0.02, 0.06)),
        lag_ms=st.sampled_from((0, 20, 120)),
        wrap=st.booleans(),
        **more,
    )


def capture(simulation, folders):
    return write_pcapng(folders.getbasetemp() / "simulated.pcapng", simulation.frames)


@seeded
@given(given_conditions=conditions(capture_loss=st.sampled_from((0, 0.02, 0.15)), start=st.floats(0, 0.7)))
def test_a_conforming_conversation_draws_no_error(tmp_path_factory, given_conditions):
    report = check(capture(Simulation(given_conditions), tmp_path_factory))
    assert [finding.message for finding in report.findings if finding.severity == "error"] == []
    assert not {"unanswered-command", "pdi-closed", "pdi-timeout"} & set(report.counts)
    if not given_conditions.link_loss and not given_conditions.channel_loss:
        assert set(report.counts) <= {"capture-gap"}


@seeded
@given(given_conditions=conditions(fault=st.sampled_from(FAULTS)))
def test_one_planted_fault_draws_exactly_its_finding(tmp_path_factory, given_conditions):
    simulation = Simulation(given_conditions)
    report = check(capture(simulation, tmp_path_factory))
    # A connection that breaks down may take the faulty telegram with it.
    assume(simulation.planted and "rasta-disconnect" not in report.counts)
    assert [finding.rule for finding in report.findings if finding.severity == "error"] == [
        given_conditions.fault
    ]


@seeded
@given(given_conditions=conditions())
def test_each_telegram_is_decoded_once_and_in_order(tmp_path_factory, given_conditions):
    simulation = Simulation(given_conditions)
    path = capture(simulation, tmp_path_factory)
    assume("rasta-disconnect" not in check(path).counts)
    telegrams = list(decode(path))
    for end in (0, 1):
        # The last ones may be lost, with the capture ending before their retransmission.
        confirmed = simulation.received[end]
        assert [telegram.raw for telegram in telegrams if telegram.end == end][: len(confirmed)] == confirmed
