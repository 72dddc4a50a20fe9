"""The facts that a diagnosis rests on."""

from hashlib import blake2b

import pytest

from railshark.analyser import check
from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from railshark.analyser.rasta.events import Blind
from samples.conversation import CONN_RESP, DATA, DISC_REQ, PRIMARY, SECONDARY, Conversation
from tests.support.cases import tds_up


def analyse(link, folder, listeners=()):
    analysis = Analysis(load_setup(), listeners)
    report = analysis.run(open_timeline([link.write(folder / "link.pcapng")]))
    return report, analysis._rasta.summaries()[0]


def test_handshakes_are_counted_past_the_sessions_that_are_kept(tmp_path):
    link = Conversation()
    for turn in range(30):
        link.connect(answered=False)
        if turn % 3:
            link.pdu(SECONDARY, CONN_RESP, b"0303\x14" + bytes(9))
        link.wait(1800)
        link.pdu(PRIMARY, DISC_REQ, b"\0\0\4\0", cs=0, cts=0)
        link.wait(500)
    tds_up(link)
    assert analyse(link, tmp_path)[1].handshakes == (31, 21, 1)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (lambda pdu: blake2b(pdu, digest_size=8, key=b"\x12\x34\x56\x78").digest(), "BLAKE2b"),
        (lambda pdu: bytes(8), "constant byte 0x00"),
        (lambda pdu: blake2b(pdu, digest_size=8, key=b"site").digest(), None),
    ],
)
def test_a_safety_code_that_is_not_md4(code, words, tmp_path):
    link = Conversation()
    tds_up(link)
    link.frames = [(time, frame[:-8] + code(frame[50:-8])) for time, frame in link.frames]
    report, summary = analyse(link, tmp_path)
    (finding,) = report.findings
    assert (finding.rule, finding.cause) == (
        "safety-code-unverified",
        "algorithm" if words else "start-values",
    )
    assert (words or "--md4-iv") in finding.message
    assert [bool(end.foreign_code) for end in summary.ends] == [bool(words)] * 2


def test_rasta_that_is_declared_not_to_carry_sci(tmp_path):
    link = Conversation(check_code="B")
    link.connect()
    link.pdu(PRIMARY, DATA, b"\5\0hello")
    link.idle(900)
    path, site = link.write(tmp_path / "link.pcapng"), tmp_path / "site.toml"
    site.write_text('[[connection]]\nrasta_ids = [97, 98]\ncarries = "other"')
    assert check(path).verdict == "fail"
    report = check(path, site=site)
    assert (report.verdict, report.counts, report.telegrams) == ("pass", {}, 0)


def test_listeners_learn_when_an_end_was_not_seen(tmp_path):
    link, events = Conversation(channels=1), []
    tds_up(link)
    since = link.frames[-1][0]
    link.heartbeat(SECONDARY, captured=False)
    link.idle(600)
    analyse(link, tmp_path, [events.append])
    assert [(e.end, e.since) for e in events if isinstance(e, Blind)] == [(SECONDARY, since)]
