"""The verdict, and what the report says was exercised."""

import pytest

from railshark.analyser import InputError, check, decode
from samples.conversation import SECONDARY, Conversation, udp_frame, write_pcapng
from samples.make import faulty
from samples.telegrams import OCCUPIED
from tests.support.cases import TDS, tds_midway
from tests.support.paths import RECORDINGS, SAMPLES
from tests.support.reports import repeats

CLEAN = SAMPLES / "tds-recording.pcapng"


def test_the_faulty_sample_is_current_and_has_its_five_faults(tmp_path):
    assert faulty().write(tmp_path / "made.pcapng").read_bytes() == (SAMPLES / "faulty.pcapng").read_bytes()
    rules = [
        "rasta-profile",  # a note: it has a check code
        "repeated-telegram",
        "wrong-identifier",
        "invalid-value",
        "filling-level-unrequested",
        "channel-loss",
    ]
    assert [finding.rule for finding in check(SAMPLES / "faulty.pcapng").findings] == rules


def test_passed_is_told_from_never_tested(tmp_path):
    whole = check(CLEAN).connections[0].coverage
    assert {name for name, entry in whole.items() if entry.status != "passed"} == {
        "not-applicable",
        "missing-element",
        "rasta-profile",
    }
    link = Conversation(channels=1, safety_length=0)
    tds_midway(link)
    link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    midway = check(link.write(tmp_path / "midway.pcapng"), ignore="invalid-value").connections[0].coverage
    untested = (
        "check-code",
        "safety-code",
        "channel-loss",
        "pdi-version",
        "repeated-telegram",
        "invalid-value",
    )
    assert all(midway[name].status == "not exercised" and midway[name].reason for name in untested)
    assert "elements not judged" in midway["wrong-identifier"].reason


def test_select_ignore_and_fail_on():
    assert check(SAMPLES / "faulty.pcapng", select="Channel_Loss, invalid-value").counts == {
        "invalid-value": 1,
        "channel-loss": 1,
    }
    lossy = RECORDINGS / "rasta" / "sbb_tds_channel_loss.pcapng"
    assert [
        check(lossy, **o).exit_status
        for o in ({}, {"fail_on": "warning"}, {"fail_on": "warning", "ignore": ["channel-loss"]})
    ] == [0, 1, 0]
    with pytest.raises(InputError, match='did you mean "channel-loss"'):
        check(lossy, ignore="chanel-loss")


@pytest.mark.parametrize(
    "options", [{}, {"ignore": "capture-damaged"}, {"fail_on": "warning"}, {"select": "check-code"}]
)
def test_a_cut_capture_never_passes(tmp_path, options):
    cut = tmp_path / "cut.pcapng"
    cut.write_bytes(CLEAN.read_bytes()[:9000])
    assert check(cut, **options).verdict == "inconclusive"


def test_what_was_not_understood_never_passes(tmp_path):
    other = write_pcapng(
        tmp_path / "dns.pcapng", [(0, udp_frame(("192.0.2.1", 53), ("192.0.2.2", 53), bytes(60)))]
    )
    assert check(other).verdict == "inconclusive"
    assert check(CLEAN, md4_iv="1,2,3,4", ignore="safety-code").verdict == "inconclusive"


def test_counts_stay_exact_past_the_listed_findings(tmp_path):
    frames = repeats(tmp_path / "repeats.pcapng", 1200)
    report = check(tmp_path / "repeats.pcapng")
    assert (report.counts, report.unlisted) == ({"repeated-telegram": 1200}, {"repeated-telegram": 200})
    assert [finding.frame for finding in report.findings] == frames[:1000]


def test_captures_may_be_names_paths_lists_or_streams():
    with CLEAN.open("rb") as stream:
        assert [len(list(decode(source))) for source in (str(CLEAN), [CLEAN], stream)] == [24] * 3
