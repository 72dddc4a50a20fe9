"""Cases for the rules on RaSTA and on gaps in the capture."""

import struct

from samples.conversation import CONN_REQ, CONN_RESP, DATA, HEARTBEAT, MS, RETR_DATA, RETR_RESP, udp_frame
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import TDS, case, tds_midway, tds_up

OTHER_START = (0x1BADB002, 0x8C3F5A71, 0x40E9D2C6, 0xF7015B3D)
OTHER_START_SITE = '[rasta]\nmd4_iv = ["1badb002", "8c3f5a71", "40e9d2c6", "f7015b3d"]'
CONNECT = b"0303" + struct.pack("<H8x", 20)


def flip(index, *channels):
    """Damage to one byte, on the channels given or on all."""

    def damage(raw, channel):
        changed = bytearray(raw)
        changed[index] ^= 0x01
        return bytes(changed) if channel in channels or not channels else raw

    return damage


@case("rasta-malformed")
def wrong_lengths_type_and_packetisation(link):
    tds_up(link)
    faults = [
        lambda: link.heartbeat(S, damage=flip(0)),
        lambda: link.heartbeat(S, damage=flip(8)),
        lambda: link.heartbeat(S, damage=lambda raw, _: raw[:30]),
        lambda: link.pdu(S, 6221),
        lambda: link.pdu(S, HEARTBEAT, b"\0\0"),
        lambda: link.pdu(S, DATA, b"\x40\x00" + TDS.status("G101", OCCUPIED)),
        lambda: link.heartbeat(S, reserved=1),
    ]
    expected = []
    for fault in faults:
        expected.append(("rasta-malformed", fault()))
        link.idle(600)
    return expected


@case("rasta-malformed")
def old_protocol_version(link):
    frame = link.pdu(P, CONN_REQ, b"0301" + CONNECT[4:])
    return [("rasta-malformed", frame), ("rasta-disconnect", link.disconnect(S, 6))]


@case("rasta-malformed")
def two_safety_code_lengths(link):
    link.connect(answered=False)
    link.safety_length = 16
    return [("rasta-malformed", link.pdu(S, CONN_RESP, CONNECT))]


@case("rasta-malformed", safety_length=0)
def newer_version_and_three_telegrams(link):
    link.pdu(P, CONN_REQ, b"0304" + CONNECT[4:])
    link.pdu(S, CONN_RESP, CONNECT)
    link.heartbeat(P)
    link.establish(TDS)
    link.send(P, TDS.close(), TDS.version_check(), TDS.close())


@case("check-code", check_code="C")
def one_copy_is_damaged(link):
    tds_up(link)
    first = link.send(S, TDS.status("G101", OCCUPIED), damage=flip(-1, 0))
    link.idle(600)
    second = link.heartbeat(P, damage=flip(13, 1)) + 1
    link.idle(3000)
    return [("check-code", first), ("check-code", second)]


@case("check-code", check_code="E")
def both_copies_are_damaged(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G101", OCCUPIED), damage=flip(-1), lost=True)
    link.heartbeat(S)
    request = link.retransmit(S)
    link.idle(3000)
    return [("check-code", frame), ("rasta-retransmission", request)]


@case("check-code", check_code="B")
def two_check_code_options(link):
    link.connect(answered=False)
    link.check_code = "C"
    return [("check-code", link.pdu(S, CONN_RESP, CONNECT))]


@case("check-code", check_code="D")
def other_option_after_reconnecting(link):
    tds_up(link)
    link.disconnect()
    link.check_code, link.safety_length = "B", 16
    tds_up(link)


@case("safety-code")
def damaged_telegram_is_not_delivered(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G101", OCCUPIED), damage=flip(-1))
    link.send(S, TDS.status("G101", VACANT))
    link.idle(3000)
    return [("safety-code", frame)]


@case("safety-code", safety_length=16)
def last_byte_of_the_full_code_on_one_channel(link):
    tds_up(link)
    frame = link.heartbeat(S, damage=flip(-1, 1)) + 1
    link.idle(3000)
    return [("safety-code", frame)]


@case("safety-code", site=OTHER_START_SITE)
def given_start_values_do_not_fit(link):
    return [("safety-code", link.connect(answered=False))]


@case("safety-code", site=OTHER_START_SITE, md4_iv=OTHER_START)
def given_start_values_fit(link):
    tds_up(link)


@case("safety-code-unverified", md4_iv=OTHER_START)
def analysis_goes_on_without_the_start_values(link):
    tds_up(link)
    link.idle(6000)
    return [("safety-code-unverified", 1), ("repeated-telegram", link.send(S, TDS.status("G101", VACANT)))]


@case(
    "safety-code-unverified",
    site=OTHER_START_SITE.replace("[rasta]", '[[connection]]\nsecondary = "TDS01"'),
    md4_iv=OTHER_START,
)
def start_values_of_one_connection(link):
    tds_up(link)


def _one_fault(name, fault, level="error"):
    def script(link):
        tds_up(link)
        link.idle(600)
        frame = fault(link, link.ends[S])
        link.idle(1500)
        return [("rasta-sequence", frame, level)]

    script.__name__ = name
    case("rasta-sequence")(script)


def _jump(link, end):
    end.sn += 5
    return link.heartbeat(S)


_one_fault("sequence_number_jumps_for_good", _jump)
_one_fault("sequence_number_is_reused", lambda link, end: link.heartbeat(S, sn=end.sn - 1))
_one_fault("sequence_number_is_wild_once", lambda link, end: link.heartbeat(S, sn=end.sn + 1_000_000))
_one_fault(
    "redundancy_number_is_reused", lambda link, end: link.heartbeat(S, redundancy_sn=end.redundancy_sn - 2)
)
_one_fault("confirmation_goes_back", lambda link, end: link.heartbeat(S, cs=end.cs - 3))
_one_fault("confirmation_is_ahead", lambda link, end: link.heartbeat(S, cs=end.cs + 9))
_one_fault("confirmation_is_wild", lambda link, end: link.heartbeat(S, cs=end.cs + 100_000))
_one_fault("confirmation_is_one_ahead", lambda link, end: link.heartbeat(S, cs=end.cs + 1), "warning")
_one_fault("time_stamp_goes_back", lambda link, end: link.heartbeat(S, ts=end.clock))
_one_fault("time_stamp_is_wild", lambda link, end: link.heartbeat(S, ts=end.clock + 3_600_000))
_one_fault("confirmed_time_stamp_goes_back", lambda link, end: link.heartbeat(S, cts=end.cts - 1000))
_one_fault("confirmed_time_stamp_is_wild", lambda link, end: link.heartbeat(S, cts=end.cts + 3_600_000))
_one_fault("connection_response_while_open", lambda link, _: link.pdu(S, CONN_RESP, CONNECT))
_one_fault("connection_request_while_open", lambda link, _: link.pdu(S, CONN_REQ, CONNECT))
_one_fault("unrequested_retransmission", lambda link, _: link.pdu(S, RETR_RESP))
_one_fault(
    "stray_retransmitted_data",
    lambda link, _: link.pdu(S, RETR_DATA, b"\x32\0" + TDS.status("G101", OCCUPIED)),
)


@case("rasta-sequence")
def more_unconfirmed_than_n_sendmax(link):
    link.connect(n_sendmax=5)
    link.idle(300)
    link.heartbeat(P)
    return [("rasta-sequence", [link.heartbeat(S) for _ in range(8)][5])]


@case("rasta-sequence")
def heartbeat_after_disconnecting(link):
    tds_up(link)
    link.disconnect()
    return [("rasta-sequence", link.heartbeat(P))]


@case("rasta-sequence")
def response_confirms_another_request(link):
    link.connect(answered=False)
    return [("rasta-sequence", link.pdu(S, CONN_RESP, CONNECT, cs=5))]


@case("rasta-sequence")
def restart_with_no_disconnection(link):
    tds_up(link)
    frame = link.connect()
    link.establish(TDS, [TDS.status("G101", VACANT)])
    return [("rasta-sequence", frame, "warning")]


@case("rasta-sequence")
def loss_that_is_never_asked_about(link):
    tds_up(link)
    link.heartbeat(S, lost=True, captured=False)
    frame = link.heartbeat(S)
    link.idle(1200)
    return [("rasta-sequence", frame, "warning"), ("rasta-disconnect", link.disconnect(P, 4))]


@case("rasta-sequence", first_sn=(2**32 - 77_790, 2**32 - 77_785))
def numbers_wrap_with_a_full_window(link):
    link.ends[P].clock = link.ends[S].clock = 2**32 - 1000
    tds_up(link)
    link.heartbeat(P)
    for _ in range(20):
        link.heartbeat(S)
    link.idle(3000)


@case("rasta-sequence")
def status_crosses_the_disconnection(link):
    tds_up(link)
    link.pdu(P, 6216, bytes(4), crossing=True)
    link.send(S, TDS.status("G101", OCCUPIED))


def _lose_two(link, captured):
    tds_up(link)
    link.send(S, TDS.status("G101", OCCUPIED), lost=True, captured=captured)
    link.send(S, TDS.status("G101", VACANT), captured=captured)
    link.send(S, TDS.status("G101", OCCUPIED))


@case("rasta-retransmission")
def tap_before_the_loss(link):
    _lose_two(link, captured=True)
    return [("rasta-retransmission", link.retransmit(S))]


@case("rasta-retransmission")
def tap_behind_the_loss(link):
    _lose_two(link, captured=False)
    return [("rasta-retransmission", link.retransmit(S))]


@case("rasta-retransmission")
def retransmitted_fault_is_reported_once(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G101", 7), lost=True)
    link.heartbeat(S)
    return [("invalid-value", frame), ("rasta-retransmission", link.retransmit(S))]


@case("rasta-retransmission")
def retransmission_changes_data(link):
    _lose_two(link, captured=True)
    request = link.retransmit(S, lambda bodies: [bodies[0], bodies[1][:-1] + b"\x02", bodies[2]])
    return [("rasta-retransmission", request), ("rasta-retransmission", request + 6, "error")]


@case("rasta-retransmission")
def retransmission_drops_data(link):
    _lose_two(link, captured=True)
    request = link.retransmit(S, lambda bodies: bodies[:2])
    return [("rasta-retransmission", request), ("rasta-retransmission", request + 8, "error")]


@case("rasta-retransmission")
def late_copy_fills_the_gap(link):
    tds_up(link)
    link.channels = [1]
    frame = link.send(S, TDS.status("G101", OCCUPIED))
    late = link.frames.pop()
    link.channels = [0, 1]
    link.send(S, TDS.status("G101", VACANT))
    link.frames.insert(-1, (link.frames[-2][0], late[1]))
    link.idle(3000)
    return [("capture-gap", frame + 1)]


def _silent_secondary(link, milliseconds):
    tds_up(link)
    link.idle(300)
    link.heartbeat(P)
    link.idle(milliseconds, ends=[P])


@case("rasta-timeout")
def silence_beyond_the_assumed_t_max(link):
    _silent_secondary(link, 2100)
    frame = len(link.frames) - 1
    link.idle(900)
    return [("rasta-timeout", frame)]


@case("rasta-timeout", site="[rasta]\nt_max_ms = 1800")
def site_t_max_passes_and_nobody_disconnects(link):
    tds_up(link)
    link.wait(2500)
    frame = link.heartbeat(P)
    link.idle(3000)
    return [("rasta-timeout", frame, "error")]


@case("rasta-timeout", site="[rasta]\nt_max_ms = 1000")
def site_t_max_passes_and_the_peer_disconnects(link):
    _silent_secondary(link, 1200)
    return [("rasta-timeout", len(link.frames) - 1), ("rasta-disconnect", link.disconnect(P, 4))]


@case("rasta-timeout", site="[rasta]\nt_heartbeat_ms = 300")
def late_heartbeat(link):
    tds_up(link)
    link.idle(600, ends=[P])
    return [("rasta-timeout", link.heartbeat(S))]


@case("rasta-timeout")
def silence_just_within_t_max(link):
    _silent_secondary(link, 1800)
    link.heartbeat(S)


@case("rasta-timeout", site="[rasta]\nt_max_ms = 1800\nt_heartbeat_ms = 300")
def capture_pauses(link):
    tds_up(link)
    count = len(link.frames)
    link.idle(9000)
    del link.frames[count:]
    link.idle(600)
    return [("capture-gap", count + 1), ("capture-gap", count + 3)]


@case("rasta-disconnect")
def protocol_sequence_error(link):
    tds_up(link)
    return [("rasta-disconnect", link.disconnect(S, 8))]


@case("rasta-disconnect")
def user_request_and_reconnection(link):
    tds_up(link)
    link.disconnect()
    link.wait(60_000)
    tds_up(link)


@case("rasta-no-answer")
def three_requests(link):
    for _ in range(3):
        link.connect(answered=False)
        link.wait(2000)
    return [("rasta-no-answer", 1)]


@case("rasta-no-answer")
def capture_ends_before_the_answer(link):
    link.connect(answered=False)


@case("rasta-no-answer")
def answer_that_only_the_capture_missed(link):
    link.connect()
    del link.frames[2:4]
    link.establish(TDS)
    link.idle(3000)
    return [("capture-gap", 7)]


@case("channel-loss")
def two_outages(link):
    tds_up(link)
    expected = []
    for milliseconds in (300, 4500):
        link.channels = [0]
        expected.append(("channel-loss", len(link.frames) + 1))
        link.idle(milliseconds)
        link.channels = [0, 1]
        link.idle(900)
    return expected


@case("channel-loss")
def lagging_channel_and_capture_that_ends_between_copies(link):
    tds_up(link)
    link.idle(3000)
    lagged = [(time + 700_000_000 * (index % 2), frame) for index, (time, frame) in enumerate(link.frames)]
    link.frames = sorted(lagged)[:-1]


@case("channel-loss", channels=1)
def single_channel(link):
    tds_up(link)
    link.idle(3000)


@case("channel-mismatch")
def copies_differ(link):
    tds_up(link)
    end, other = link.ends[S], b"\x32\0" + TDS.status("G102", OCCUPIED)
    numbers = {"sn": end.sn, "cs": end.cs, "ts": end.clock + 100, "cts": end.cts}
    twin = link.build(S, DATA, other, end.redundancy_sn, **numbers)
    frame = link.send(S, TDS.status("G101", OCCUPIED), damage=lambda raw, channel: twin if channel else raw)
    link.idle(3000)
    return [("channel-mismatch", frame + 1)]


@case("channel-mismatch")
def mirror_port_doubles_every_frame(link):
    tds_up(link)
    link.frames = [frame for frame in link.frames for _ in range(2)]


@case("capture-gap")
def reconnection_that_the_capture_missed(link):
    tds_up(link)
    count = len(link.frames)
    link.disconnect()
    tds_up(link)
    del link.frames[count:]
    frame = link.send(S, TDS.status("G101", VACANT))
    link.idle(900)
    return [("capture-gap", frame)]


@case("capture-gap")
def one_direction_only(link):
    tds_up(link)
    link.send(P, TDS.force_clear("G101"))
    link.send(S, TDS.status("G101", VACANT))
    link.idle(6000)
    link.frames = [(time, frame) for time, frame in link.frames if frame[29] == link.host]
    return [("capture-gap", 1)]


@case("capture-gap")
def capture_starts_midway(link):
    tds_midway(link)
    link.send(S, TDS.status("G101", VACANT))


@case("capture-gap")
def simulator_starts_again_with_the_same_bytes(link):
    tds_up(link)
    frame = link.send(S, TDS.status("G101", VACANT))
    link.disconnect()
    count = len(link.frames)
    link.frames += [(time + 60_000_000_000, raw) for time, raw in link.frames]
    return [("repeated-telegram", frame), ("repeated-telegram", count + frame)]


@case("check-code", check_code="C")
def first_frame_of_a_channel_is_damaged(link):
    link.pdu(P, CONN_REQ, CONNECT, damage=flip(21, 1))
    link.pdu(S, CONN_RESP, CONNECT)
    link.heartbeat(P)
    link.establish(TDS, [TDS.status("G101", VACANT)])
    return [("check-code", 2), ("repeated-telegram", link.send(S, TDS.status("G101", VACANT)))]


@case("rasta-no-answer")
def retry_with_running_numbers(link):
    link.connect(answered=False)
    link.wait(1000)
    return [("rasta-no-answer", 1), ("rasta-sequence", link.pdu(P, CONN_REQ, CONNECT), "warning")]


@case("rasta-timeout", site="[rasta]\nt_max_ms = 1800")
def connection_vanishes_while_the_capture_goes_on(link):
    tds_up(link)
    frame = len(link.frames)
    link.frames.append((link.time + 5000 * MS, udp_frame(("192.0.2.8", 123), ("192.0.2.9", 123), bytes(48))))
    return [("rasta-timeout", frame)]


EULYNX_SITE = '[rasta]\nprofile = "eulynx"'


@case("rasta-profile", site=EULYNX_SITE)
def the_profile_is_kept_on_the_one_channel_that_was_captured(link):
    link.channels = [0]
    tds_up(link)
    link.idle(6000)


@case("rasta-profile", check_code="C", safety_length=16)
def several_departures_over_two_sessions(link):
    first = link.connect(n_sendmax=10)
    link.disconnect()
    tds_up(link)
    return [("rasta-profile", first)]


@case("rasta-profile", site=EULYNX_SITE)
def two_telegrams_in_a_pdu_where_the_site_asks_for_the_profile(link):
    tds_up(link)
    link.idle(900)
    return [("rasta-profile", link.send(S, *(TDS.status(n, OCCUPIED) for n in ("G101", "G102"))), "error")]


@case("rasta-profile")
def heartbeats_every_600_ms_over_udp(link):
    tds_up(link)
    for _ in range(10):
        link.wait(300)
        link.idle(300)
    return [("rasta-profile", 1)]


@case("rasta-profile", site="[rasta]\nt_max_ms = 1000")
def the_fast_timeout_over_udp(link):
    tds_up(link)
    return [("rasta-profile", 1)]


@case("rasta-profile", channels=3)
def three_channels(link):
    tds_up(link)
    return [("rasta-profile", 1)]
