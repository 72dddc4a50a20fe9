"""What the ledger and the coverage say of a connection that the capture holds only in part."""

import struct

import pytest

from railshark.analyser import check
from samples.conversation import PRIMARY, SECONDARY, Conversation, udp_frame
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import TDS, tds_midway, tds_up


def analyse(frames, folder, snap=65535):
    records = (
        struct.pack("<4I", *divmod(time // 1000, 10**6), len(frame[:snap]), len(frame)) + frame[:snap]
        for time, frame in frames
    )
    path = folder / "link.pcap"
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, snap, 1) + b"".join(records))
    report = check(path)
    return report, report.scope, {account.cause.code: account for account in report.scope.unjudged}


@pytest.fixture
def link():
    link = Conversation()
    tds_up(link)
    link.idle(30_000)
    return link


def test_every_row_is_booked(link, tmp_path):
    frames = link.frames[:]
    for index in range(0, 400, 8):
        frames.insert(index, (frames[index][0], udp_frame(("192.0.2.9", 53), ("192.0.2.8", 53), bytes(50))))
    _, scope, unjudged = analyse(frames, tmp_path)
    assert (scope.judged, scope.other, unjudged) == (len(link.frames), 50, {})


@pytest.mark.parametrize("disconnects", [False, True])
@pytest.mark.parametrize("host", [1, 2])
def test_one_direction_prevents_a_pass(link, host, disconnects, tmp_path):
    if disconnects:
        link.disconnect(host - 1)
    report, _, unjudged = analyse([frame for frame in link.frames if frame[1][29] == host], tmp_path)
    assert list(unjudged) == ["one-direction"]
    assert unjudged["one-direction"].cause.prevents_pass
    assert report.connections[0].coverage["rasta-sequence"] == ("passed", "only one direction was captured")


def test_unanswered_requests_are_not_a_missing_direction(tmp_path):
    link = Conversation()
    for _ in range(3):
        link.connect(answered=False)
        link.wait(1900)
        link.disconnect(PRIMARY, 4)
    assert analyse(link.frames, tmp_path)[2] == {}


@pytest.mark.parametrize(("missed", "code"), [(3, "lost"), (150, "mostly-lost")])
def test_lost_pdus_are_counted(link, missed, code, tmp_path):
    held = len(link.frames)
    link.idle(300 * missed)
    del link.frames[held:]
    link.idle(900)
    _, _, unjudged = analyse(link.frames, tmp_path)
    assert {code: account.count for code, account in unjudged.items()} == {code: 2 * missed}
    assert unjudged[code].cause.prevents_pass == (code == "mostly-lost")


def test_one_cut_pdu_only_narrows_the_scope(link, tmp_path):
    link.send(SECONDARY, *(TDS.status(name, OCCUPIED) for name in ("G101", "G102")))
    link.idle(600)
    *_, longest = sorted({len(frame) for _, frame in link.frames})
    _, _, unjudged = analyse(link.frames, tmp_path, longest - 1)
    assert {code: account.frames for code, account in unjudged.items()} == {"cut": 2}


@pytest.mark.parametrize(
    ("snap", "code", "cut"), [(96, "mostly-cut", 2), (70, "mostly-cut", 46), (54, "cut-headers", 46)]
)
def test_a_snap_length_that_cuts_every_telegram_prevents_a_pass(snap, code, cut, tmp_path):
    link = Conversation()
    tds_midway(link)
    link.send(SECONDARY, TDS.status("G101", VACANT))
    link.idle(3000)
    _, _, unjudged = analyse(link.frames, tmp_path, snap)
    assert {code: account.frames for code, account in unjudged.items()} == {code: cut}
    assert unjudged[code].cause.prevents_pass


def test_the_reasons_why_rules_were_not_exercised(tmp_path):
    link = Conversation(channels=1, safety_length=0)
    link.connect(answered=False)
    coverage = analyse(link.frames, tmp_path)[0].connections[0].coverage
    names = "check-code", "safety-code", "channel-loss", "rasta-timeout", "rasta-no-answer"
    assert [coverage[name].reason for name in names] == [
        "option A has no check code",
        "the connection has no safety code",
        "only one channel was seen",
        "the connection was not seen open",
        "the capture ends before an answer is due",
    ]


@pytest.mark.parametrize(("until", "code"), [(40, "mostly-lost"), (300, "lost")])
def test_a_direction_that_the_capture_loses_on_the_way(link, until, code, tmp_path):
    frames = [each for index, each in enumerate(link.frames) if index < until or each[1][29] == 1]
    report, _, unjudged = analyse(frames, tmp_path)
    assert (list(unjudged), list(report.counts)) == ([code], ["capture-gap"])
