"""`railshark extract`."""

from collections import Counter

import pytest

from railshark.analyser import check
from tests.support import captures
from tests.support.case_folders import folder_cases
from tests.support.cli import run
from tests.support.paths import CASES, RECORDINGS, SAMPLES

STATION = SAMPLES / "station.pcapng"
SECURED = CASES / "secured"


@pytest.fixture
def cut(tmp_path):
    """What `extract` says, and the report of its cut."""

    def extract(*arguments, **options):
        result = run("extract", *arguments, "-o", tmp_path / "cut.pcapng")
        assert result.returncode == 0, result.stderr
        return result.stdout, check(tmp_path / "cut.pcapng", **options)

    return extract


def findings(report, partner=""):
    return Counter(
        (each.rule, each.severity, each.time)
        for each in report.findings
        if partner in each.who and each.severity != "info"
    )


@pytest.mark.parametrize("partner", ["TDS01", "TDS02", "TDS04", "LS02", "P01", "P04"])
def test_a_partners_cut_draws_its_findings_again(partner, cut):
    said, report = cut(STATION, "--partner", partner)
    assert [each.name for each in report.connections] == [f"EIL01 - {partner}"]
    assert findings(report) == findings(check(STATION), f"{partner}" if partner[0] != "P" else f"{partner} ")
    assert "no longer" not in said


def test_a_ring_buffer_gives_the_same_frames(cut, tmp_path):
    frames, ring = captures.load(STATION), tmp_path / "ring"
    ring.mkdir()
    for first in range(0, len(frames), 150):
        (ring / f"{first:05}.pcap").write_bytes(captures.pcap(frames[first : first + 150]))
    cut(ring, "--partner", "192.0.2.5")
    theirs = [frame for frame in frames if 5 in (frame.data[29], frame.data[33])]
    assert captures.load(tmp_path / "cut.pcapng") == theirs


@pytest.mark.parametrize(
    "name", ["clock-steps-back-fault", "two-laptops-fault", "dumpcap-two-ports-fault.pcapng"]
)
def test_the_cut_of_a_disordered_capture_keeps_its_fault(name, cut):
    whole = findings(check(CASES / "captures" / name))
    assert whole
    assert findings(cut(CASES / "captures" / name)[1]) == whole


def test_a_cut_in_time_keeps_the_establishment_and_says_what_is_lost(cut):
    said, report = cut(STATION, "--partner", "TDS04", "--since", "10:15:02.3", "--until", "10:15:03")
    assert findings(report) == findings(check(STATION), "TDS04")  # judged by the initial report
    assert "no longer" not in said
    assert "no longer show 1 of 1 wrong-identifier" in cut(STATION, "--partner", "TDS04", "--since", "3")[0]


TIMED = [STATION, SAMPLES / "diagnostics.pcapng", *sorted(RECORDINGS.glob("rasta/*.pcapng"))]


@pytest.mark.parametrize("capture", TIMED, ids=lambda path: path.stem)
def test_no_cut_in_time_draws_a_new_error(capture, cut):
    whole = check(capture)
    errors = {key for key in findings(whole) if key[1] == "error"}
    length = (whole.captures[0].last_time - whole.captures[0].first_time) / 1e9
    for since, until in ((0.02, 0.7), (0.55, 0.9)):
        report = cut(capture, "--since", f"{since * length:.3f}", "--until", f"{until * length:.3f}")[1]
        assert {key for key in findings(report) if key[1] == "error"} <= errors


def test_those_who_share_the_connection_are_named(cut):
    capture = CASES / "verdict" / "shared-mixed-interfaces.pcap"
    first, *others = (pdi.names[1 - pdi.primary] for pdi in check(capture).connections[0].pdis)
    said = cut(capture, "--partner", first)[0]
    assert len(others) == 2
    assert all(name in said for name in others)


def test_a_partners_diagnostics_come_with_it(cut):
    capture = SAMPLES / "diagnostics.pcapng"
    assert cut(capture, "--partner", "TDS01")[1].counts == check(capture).counts


def test_opc_ua_can_still_be_named_after_a_cut_in_time(cut):
    whole, (_, report) = (
        check(RECORDINGS / "sdi" / "clean.pcapng"),
        cut(RECORDINGS / "sdi" / "clean.pcapng", "--since", "4"),
    )
    assert report.frames < whole.frames
    assert report.diagnostics[0].named_values > 0 == report.diagnostics[0].unnamed_values


@pytest.mark.parametrize("name", ["tls13_aes128", "dtls12", "embedded_secrets"])
def test_keys_go_with_it_only_on_request(name, cut, tmp_path):
    [case] = [each for each in folder_cases("secured") if each.given["name"] == name]
    words = [
        word if word[0] == "-" else SECURED / word
        for word in case.given["files"] + case.given.get("options", [])
    ]
    said, report = cut(*words, "--since", "1")
    assert (report.verdict, report.telegrams, "holds no keys" in said) == ("inconclusive", 0, True)
    assert b"CLIENT_" not in (tmp_path / "cut.pcapng").read_bytes()
    assert cut(*words, "--since", "1", "--with-keys")[1].telegrams == case.given["telegrams"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([STATION, "--partner", "LS2"], 'did you mean "LS02"'),
        ([STATION, "--since", "10:16"], "outside the capture"),
        ([STATION, "--until", "2026-02-01T10:00"], "outside the capture"),
        ([STATION, "--since", "3", "--until", "2"], "is after --until"),
        (["-"], "must be files"),
    ],
)
def test_bad_input_writes_nothing(arguments, cause, tmp_path):
    result = run("extract", *arguments, "-o", tmp_path / "cut.pcapng", input=STATION.read_bytes())
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.stderr
