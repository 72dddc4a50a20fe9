"""Each situation gets its story, with the facts that the script put on the wire."""

import json
from hashlib import blake2b

import pytest

from railshark.analyser import check
from railshark.analyser.report.diagnosis import diagnose
from samples.conversation import CONN_RESP, Conversation
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.telegrams import CHECKSUM, OCCUPIED, VACANT, Tds
from tests.support import captures
from tests.support.cases import ILS, TDS, all_cases, tds_up
from tests.support.paths import RECORDINGS

RESPONSE = b"0303\x14\x00" + bytes(8)
OTHER_START_VALUES = (0x1BADB002, 0x8C3F5A71, 0x40E9D2C6, 0xF7015B3D)


@pytest.fixture
def link():
    return Conversation()


@pytest.fixture
def told(link, tmp_path):
    """The only story of the capture so far, which must be of this kind."""

    def tell(kind, site=None, **options):
        if site:
            options["site"] = tmp_path / "site.toml"
            options["site"].write_text(site)
        stories = diagnose(check(link.write(tmp_path / "link.pcapng"), **options))
        assert [story.kind for story in stories] == ([kind] if kind else [])
        return str(stories[0]) if kind else None

    return tell


def recorded(name):
    path = RECORDINGS / "rasta" / name
    (story,) = diagnose(check(path.with_suffix(".pcapng")))
    return story, json.loads(path.with_suffix(".json").read_text())


def ask_in_vain(link, times=2):
    for _ in range(times):
        link.connect(answered=False)
        link.wait(1800)
        link.disconnect(P, 4)


def test_recorded_start_value_mismatch():
    story, truth = recorded("sbb_iv_mismatch")
    assert story.kind == "no-answer"
    assert f"{len(truth['fault']['conn_req_frames'])} connection requests" in story.text
    assert all(address in story.text for address in truth["endpoints"]["server"]["channels"])
    for cause in ("likely", "address", "client 97, server 98", "MD4 start values", "check code C"):
        assert cause in story.check


def test_recorded_channel_loss():
    story, truth = recorded("sbb_tds_channel_loss")
    assert story.kind == "dead-channel"
    dead, alive = (truth["endpoints"]["server"]["channels"][n] for n in (1, 0))
    assert dead in story.text
    assert alive not in story.text
    assert f"since frame {truth['fault']['first_frame_without_twin']}" in story.text


def test_recorded_timeout():
    story, truth = recorded("sbb_tds_timeout_reconnect")
    assert f"TDS01 fell silent after frame {truth['fault']['last_frames_from_silent_end'][0]}" in story.text
    assert 'EIL01 disconnected with reason "timeout" (frame 57)' in story.text
    assert "established again" in story.text


@pytest.mark.parametrize("path", sorted(RECORDINGS.glob("rasta/*clean*.pcapng")), ids=lambda path: path.stem)
def test_a_clean_recording_has_no_story(path):
    assert diagnose(check(path)) == []


def test_every_connection_with_an_error_has_a_story(tmp_path):
    for case in all_cases():
        capture, site, expected = case.write(tmp_path)
        stories = diagnose(check(capture, site=site))
        if any(level == "error" for _, _, level in expected):
            assert stories, case.name
        assert not any("None" in str(story) for story in stories), case.name


def test_a_frame_is_named_with_its_capture_where_there_are_several():
    paths = [RECORDINGS / "rasta" / f"sbb_tds_{name}.pcapng" for name in ("channel_loss", "clean_A_half")]
    assert "since frame 47 of sbb_tds_channel_loss.pcapng," in diagnose(check(paths))[0].text


def test_a_client_with_the_higher_id_gets_a_hint(link, told):
    link.ids = 98, 97
    ask_in_vain(link)
    assert "the client has the higher RaSTA ID" in told("no-answer")


def test_the_server_talks_to_another_client_under_another_id(link, told):
    ask_in_vain(link)
    other = Conversation(ids=(50, 99), first_sn=(5, 900_000))
    other.time = link.time
    tds_up(other)
    link.frames += other.frames
    assert "on connection 2 that address sends as RaSTA ID 99" in told("no-answer")


def test_a_server_that_answers_late(link, told):
    ask_in_vain(link)
    established = tds_up(link)
    assert f"no answer at first; the PDI connection was established later, in frame {established}" in told(
        "no-answer"
    )


def test_different_code_options(link, told):
    link.check_code = "C"
    link.connect(answered=False)
    link.check_code = "D"
    link.pdu(S, CONN_RESP, RESPONSE)
    link.wait(1800)
    link.check_code = "C"
    link.disconnect(P, 4)
    story = told("code-options")
    assert "RaSTA ID 97 sends check code C" in story
    assert "RaSTA ID 98 check code D" in story


def test_different_start_values(link, told):
    link.connect(answered=False)
    link.md4_iv = OTHER_START_VALUES
    link.pdu(S, CONN_RESP, RESPONSE)
    assert "those of RaSTA ID 98 do not: likely" in told("start-values")


def test_wrong_start_values_are_given(link, told):
    tds_up(link)
    assert "given values are not this connection's" in told("start-values", md4_iv=OTHER_START_VALUES)


def test_version_mismatch(link, told):
    link.connect()
    link.send(P, TDS.version_check(4))
    link.send(S, TDS.version_answer(match=False, version=3))
    link.send(P, TDS.down(0x28))
    assert "EIL01 has PDI version 4 and TDS01 has version 3" in told("version-mismatch")


def refuse_checksum(link):
    link.send(P, TDS.version_check())
    link.send(S, TDS.version_answer(checksum=b"\xab\xcd"))
    link.send(P, TDS.down(0x28))


def test_checksum_mismatch_with_the_site_value(link, told):
    link.connect()
    refuse_checksum(link)
    story = told("checksum-mismatch", site='[[connection]]\nsecondary = "TDS01"\npdi_checksum = "1234"\n')
    assert "reports checksum abcd" in story
    assert "likely" in story
    assert "the site file expects 1234" in story


def test_checksum_mismatch_with_an_earlier_value(link, told):
    tds_up(link)
    link.send(P, TDS.close())
    refuse_checksum(link)
    assert f"it accepted {CHECKSUM.hex()}" in told("checksum-mismatch")


STEPS = [
    (P, ILS.version_check(), "EIL_SUED to send Message PDI-Version check"),
    (S, ILS.version_answer(), "EIL_NORD to send Initialisation Request"),
    (P, ILS.initialisation_request(), "EIL_SUED to send Start Initialisation"),
    (S, ILS.start_initialisation(), "EIL_SUED to send its status report and Status Report Completed"),
    (S, ILS.up(0x26), "EIL_NORD to send its status report and Status Report Completed"),
    (P, ILS.down(0x26), "EIL_SUED to send Initialisation Completed"),
]


@pytest.mark.parametrize("wait", [4000, 22_000])
@pytest.mark.parametrize("count", range(1, len(STEPS) + 1))
def test_whose_turn_it_is(link, told, count, wait):
    link.connect()
    for end, telegram, _ in STEPS[:count]:
        link.send(end, telegram)
    link.idle(wait)
    assert f"the turn of {STEPS[count - 1][2]}," in told("stalled")


def test_a_capture_that_ends_in_a_long_status_report_is_no_stall(link, told):
    link.connect()
    link.send(P, TDS.version_check())
    link.send(S, TDS.version_answer())
    link.send(P, TDS.initialisation_request())
    link.send(S, TDS.start_initialisation())
    for number in range(10):
        link.idle(600)
        link.send(S, TDS.status(f"G{number}", VACANT))
    told(None)


def test_a_missed_last_step_is_no_stall(link, told):
    link.connect()
    for end, telegram, _ in STEPS:
        link.send(end, telegram)
    link.send(S, ILS.initialisation_completed(), captured=False)
    link.idle(25_000)
    told(None)


def test_the_primary_never_starts(link, told):
    link.connect()
    link.idle(6000)
    assert "the primary's turn to send the version check" in told("no-version-check")


def test_a_misspelt_element(link, told):
    tds_up(link)
    link.send(S, TDS.status("G1O2", OCCUPIED))
    story = told("wrong-identifier")
    assert all(part in story for part in ("TDS01 uses", '"G1O2"', '"G102"', "Likely"))


def test_swapped_identifiers(link, told):
    tds_up(link)
    link.send(S, Tds(primary="G101").status("EIL01", OCCUPIED))
    assert "sender and receiver swapped" in told("wrong-identifier")


def test_a_misspelt_partner_and_the_close_that_follows_are_one_story(link, told):
    link.connect()
    link.send(P, TDS.version_check())
    frame = link.send(S, Tds(secondary="TDS0I").version_answer())
    link.send(P, TDS.close(3))
    story = told("closed")
    assert f"Likely it objects to frame {frame}" in story
    assert all(part in story for part in ("Content telegram error", '"TDS0I"', '"TDS01"'))


def test_a_timeout_while_the_peer_still_sends(link, told):
    tds_up(link)
    link.idle(900)
    link.disconnect(S, 4)
    assert "though EIL01 was still sending, TDS01 disconnected" in told("timeout")


def test_a_loss_that_nobody_asks_about(link, told):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED), lost=True, captured=False)
    link.idle(1500)
    link.disconnect(P, 4)
    assert "no retransmission was requested" in told("unrecovered-loss")


def test_a_reconnect_loop_is_told_with_its_cause(link, told):
    for _ in range(30):
        tds_up(link)
        link.idle(1500, ends=[P])
        link.disconnect(P, 4)
    story = told("reconnect-loop")
    assert "30 RaSTA connections" in story
    assert "30 times (last in" in story
    assert "TDS01 fell silent" in story


def test_three_orderly_runs_are_no_loop(link, told):
    for _ in range(3):
        tds_up(link)
        link.send(P, TDS.close())
        link.disconnect(P)
    told(None)


def test_an_ignored_rule_gets_no_story(link, told):
    tds_up(link)
    link.disconnect(S, 8)
    assert "protocol sequence error" in told("disconnected")
    told(None, ignore="rasta-disconnect")


@pytest.mark.parametrize("gives_up", [P, S, None])
def test_a_client_that_accepts_no_answer(link, told, gives_up):
    for _ in range(25):
        link.connect(answered=False)
        link.pdu(S, CONN_RESP, RESPONSE, lost=True)
        link.wait(1800)
        if gives_up is not None:
            link.disconnect(gives_up, 4)
    story = told("refused")
    assert story.startswith("RaSTA ID 97 refuses the answers of RaSTA ID 98")
    assert "25 connection requests and got 25 answers, of which it accepted none" in story
    assert "reconnected" not in story


def test_a_capture_that_ends_after_the_answer_blames_nobody(link, told):
    link.connect(answered=False)
    link.pdu(S, CONN_RESP, RESPONSE)
    told(None)


def test_a_missed_first_heartbeat_is_no_refusal(link, told):
    link.connect(answered=False)
    link.pdu(S, CONN_RESP, RESPONSE)
    link.heartbeat(P, captured=False)
    link.establish(TDS, [TDS.status("G101", VACANT)])
    link.idle(3000)
    told(None)


@pytest.mark.parametrize("gives_up", [P, S])
@pytest.mark.parametrize(("deaf", "name"), [(P, "EIL01"), (S, "TDS01")])
def test_the_end_that_stops_accepting_is_named_whoever_gives_up(link, told, deaf, name, gives_up):
    tds_up(link)
    link.idle(600)
    link.ends[deaf].deaf = True
    link.idle(1800)
    link.disconnect(gives_up, 4)
    assert told("refused").startswith(f"{name} does not accept the PDUs of ")


def test_requests_are_counted_past_the_sessions_that_are_kept(link, told):
    ask_in_vain(link, 30)
    tds_up(link)
    assert "sent 30 connection requests" in told("no-answer")


@pytest.mark.parametrize(
    ("key", "kind", "words"),
    [
        ("12345678", "foreign-code", "No MD4 start values would explain the safety code"),
        ("0badc0de", "start-values", "may not use MD4 at all"),
    ],
)
def test_a_safety_code_that_is_not_md4(link, told, monkeypatch, key, kind, words):
    def code(data, _):
        return blake2b(data, key=bytes.fromhex(key), digest_size=8).digest()

    monkeypatch.setattr("samples.conversation.md4", code)
    tds_up(link)
    story = told(kind, md4_iv=OTHER_START_VALUES)
    assert words in story
    assert "BLAKE2b" in story


def test_rasta_that_carries_something_else(link, told, tmp_path):
    link.connect()
    for number in range(8):
        link.send(number % 2, b"\x0a\x12" + bytes([number]) * (10 + 9 * number))
        link.idle(900)
    assert 'rasta_ids = [97, 98] and carries = "other"' in told("not-sci")
    told(None, site='[[connection]]\nrasta_ids = [97, 98]\ncarries = "other"\n')
    report = check(tmp_path / "link.pcapng", site=tmp_path / "site.toml")
    assert (report.verdict, report.counts) == ("pass", {})


def test_a_channel_that_works_one_way(link, told):
    tds_up(link)
    link.idle(6000)
    link.frames = [each for each in link.frames if each[1][26:30] != bytes([198, 51, 100, 2])]
    assert "works one way only: it has never carried anything from TDS01" in told("dead-channel")


def test_scattered_losses_are_counted(link, told):
    tds_up(link)
    for _ in range(20):
        link.idle(900)
        link.channels = [0]
        link.heartbeat(S)
        link.channels = [0, 1]
    link.idle(3000)
    assert "(198.51.100.1:9999 - 198.51.100.2:8889) lost 20 of " in told("channel-outage")


def test_plain_tcp_that_gets_no_answer_gets_a_hint(link, told):
    link.channels = [0]
    ask_in_vain(link)
    frames, link.frames, sent = link.frames, [], 0
    for time, frame in frames:
        link.frames.append((time, captures.tcp(sent, frame[42:])))
        sent += len(frame[42:])
    assert "plain TCP, where an EULYNX server expects TLS" in told("no-answer")
