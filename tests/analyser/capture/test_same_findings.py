"""The same conversation gives the same findings and telegrams in every form."""

import struct
from functools import cache
from io import BytesIO

import pytest

from railshark.analyser import check, decode
from tests.support.captures import FORMS, Frame, by_conversation, load, pcap, ring, write_files
from tests.support.cli import railshark
from tests.support.paths import RECORDINGS

NAMES = [
    "rasta/sbb_tds_clean_B_half",
    "rasta/sbb_tds_channel_loss",
    "rasta/sbb_tds_retrans_tap_after_loss",
    "rasta/sbb_tds_timeout_reconnect",
    "rasta/sbb_iv_mismatch",
    "rasta/librasta_ils_clean_tcp",
    "planted",
    "sdi/faulty",
]


def with_faults():
    """A recording in which one telegram and one heartbeat were changed on their way, on both channels."""
    frames = load(RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng")
    numbers = {struct.unpack_from("<H", frame.data, 52)[0]: frame.data[62:66] for frame in frames[:80]}
    spoilt = {numbers[6240], numbers[6220]}
    return [
        Frame(f.time, f.data[:-1] + bytes([f.data[-1] ^ 1])) if f.data[62:66] in spoilt else f for f in frames
    ]


@cache
def frames_of(name):
    return with_faults() if name == "planted" else load(RECORDINGS / f"{name}.pcapng")


def outcome(sources):
    """`sources` gives them anew each time. Times stand for frames, whose numbers depend on the form."""
    report = check(sources())
    findings = sorted((finding.place.time, finding.rule, finding.severity) for finding in report.findings)
    decoded = [(each.place.time, each.name, each.fields) for each in decode(sources())]
    return report.verdict, findings, decoded


@cache
def original(name):
    return outcome(lambda: BytesIO(pcap(frames_of(name))))


def test_the_originals_have_findings_to_lose():
    assert all(original(name)[1] for name in NAMES[1:])
    assert original("planted")[0] == original("sdi/faulty")[0] == "fail"


# Every form for the planted faults and for TCP, and the most intrusive ones for all.
INTRUSIVE = ("doubled", "unrelated", "fragments-doubled", "erspan-2", "tcp-reordered", "pcapng-sections")
PAIRS = [(name, form) for name in NAMES for form in (FORMS if name in NAMES[5:7] else INTRUSIVE)]


@pytest.mark.parametrize(("name", "form"), PAIRS)
def test_one_file(name, form):
    data = FORMS[form](frames_of(name))
    assert outcome(lambda: BytesIO(data)) == original(name)


@pytest.mark.parametrize("split", [ring, by_conversation])
@pytest.mark.parametrize("name", NAMES)
def test_several_files(name, split, tmp_path):
    write_files(tmp_path, split(frames_of(name)))
    assert outcome(lambda: tmp_path) == original(name)


def test_standard_input_cut_inside_a_record():
    data = FORMS["gzip"](frames_of(NAMES[0]))
    assert railshark("check", "-", input=data, encoding=None).returncode == 0
    result = railshark("check", "-", input=pcap(frames_of(NAMES[0]))[:-9], encoding=None)
    assert result.returncode == 2
    assert b"ends inside a record" in result.stdout
