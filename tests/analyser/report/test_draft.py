"""`railshark site`: a draft loads as it is, and draws no new finding from its own capture."""

import json
import re
import tomllib
from io import BytesIO

import pytest

from railshark.analyser import InputError, check
from tests.support.captures import Frame, load, pcap
from tests.support.cases import all_cases
from tests.support.cli import railshark, run
from tests.support.paths import CASES, RECORDINGS

RASTA = RECORDINGS / "rasta"
TDS = RASTA / "sbb_tds_clean_A_half.pcapng"
ELEMENTS = ["TDP_7", "TVPS_101", "TVPS_102", "TVPS_103"]


@pytest.fixture
def draft(tmp_path):
    """The connections of the draft for some frames, once it is shown to change no finding."""

    def connections(frames):
        data, path = pcap(frames), tmp_path / "site.toml"
        result = run("site", "-", input=data)
        assert result.returncode == 0, result.stderr
        path.write_text(result.stdout, encoding="utf-8")
        before, after = (
            {(each.rule, each.severity, each.frame) for each in check(BytesIO(data), site=site).findings}
            for site in (None, path)
        )
        assert after <= before
        return tomllib.loads(path.read_text(encoding="utf-8")).get("connection", [])

    return connections


def renamed(frames, old, new):
    """The safety codes no longer verify then, but the telegrams are still judged."""
    old, new = (name.encode("latin-1").ljust(20, b"_") for name in (old, new))
    return [Frame(frame.time, frame.data.replace(old, new)[:-8] + bytes(8)) for frame in frames]


@pytest.mark.parametrize("path", sorted(RASTA.glob("*.pcapng")), ids=lambda path: path.stem)
@pytest.mark.parametrize("part", [slice(None), slice(10), slice(-24, None)], ids=str)
def test_any_part_of_any_recording(path, part, draft):
    assert len(draft(load(path)[part])) == 1


def test_a_whole_connection(draft):
    assert draft(load(TDS)) == [{"primary": "EIL01", "secondary": "TDS01", "elements": ELEMENTS}]


def test_without_the_initial_report_nothing_is_claimed(draft):
    assert draft(load(TDS)[50:]) == [{"primary": "EIL01", "secondary": "TDS01"}]
    assert draft(load(TDS)[50:80]) == [{"primary": "EIL01", "rasta_ids": [0x61, 0x62]}]


def test_all_recordings_at_once(draft):
    """All use the same RaSTA IDs, and each the same identifiers as others, so no entry is safe."""
    assert draft(sorted(frame for path in RASTA.glob("*.pcapng") for frame in load(path))) == []


@pytest.mark.parametrize(
    "name", ['a"b\\c', "{{ x }} # ]]", "Gü\xad1", "G\n[x]", "G\x7f", "G1\xa0", " G1", "007", ""]
)
@pytest.mark.parametrize("old", ["TDS01", "TVPS_101"])
def test_any_identifier(old, name, draft):
    [connection] = draft(renamed(load(TDS), old, name))
    if name.isprintable() and name[:1].strip():
        assert name in (connection["secondary"], *connection["elements"])


@pytest.mark.parametrize(
    ("old", "key"), [("TDS01", "secondary"), ("EIL01", "primary"), ("TDP_7", "elements")]
)
def test_what_changes_between_two_connections_is_not_set(old, key, draft):
    frames = load(RASTA / "sbb_tds_timeout_reconnect.pcapng")
    again = max(index for index, frame in enumerate(frames) if frame.data[52:54] == b"\x38\x18")  # ConnReq
    [connection] = draft(renamed(frames[:again], old, old) + renamed(frames[again:], old, "OTHER"))
    assert key not in connection


def test_the_command_and_its_comments(tmp_path):
    capture = RASTA / "sbb_ils_clean_B_half_customiv.pcapng"
    values = json.loads(capture.with_suffix(".json").read_text())["options"]["md4_iv"]
    result = railshark("site", capture, "--md4-iv", ",".join(values), "-o", tmp_path / "site.toml")
    text = (tmp_path / "site.toml").read_text(encoding="utf-8")
    assert (result.returncode, result.stdout) == (0, "")
    assert not any(value in text.lower() for value in values)
    assert "not verified" not in text
    assert "not verified" in railshark("site", capture).stdout
    assert "# t_heartbeat_ms = 300  # observed" in text
    # Each suggested key is one that a site file knows.
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (?!md4)([a-z_-]+ = )", r"\1", text), encoding="utf-8")
    assert check(capture, site=tmp_path / "all.toml").connections[0].settings.t_heartbeat_ms == 300


def test_refusals(tmp_path):
    capture = tmp_path / "a.pcap"
    capture.write_bytes(pcap([]))
    for options, complaint in ((["-o", capture], "will not be overwritten"), ([], "no RaSTA connection")):
        result = railshark("site", tmp_path, *options)
        assert (result.returncode, result.stdout) == (2, "")
        assert complaint in result.stderr


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_no_fault_leads_to_a_draft_that_draws_another(case, draft, tmp_path):
    try:
        draft(load(case.write(tmp_path)[0]))
    except InputError as error:
        assert "no RaSTA connection" in str(error)


@pytest.mark.parametrize("path", sorted((CASES / "verdict").glob("*.pcap")), ids=lambda path: path.stem)
def test_no_case_of_identity_leads_to_a_draft_that_draws_a_finding(path, draft):
    draft(load(path))


def test_each_pdi_connection_of_a_controller_has_its_entry(draft):
    entries = draft(load(CASES / "verdict" / "shared-mixed-interfaces.pcap"))
    assert len({entry["secondary"] for entry in entries}) == len(entries) == 3
