"""Handshakes that OpenSSL refuses, and what the report says of them."""

import ssl

import pytest

from samples.conversation import MS, START
from samples.secured import CLIENT, SERVER, Connection, Session, connect, identity
from tests.support.secure import (
    SECURED,
    authority,
    causes,
    checked,
    clean_udp_link,
    contexts,
    recording,
    rules,
)

TLS_1_2 = "ECDHE-ECDSA-AES128-GCM-SHA256"
CLIENT_SOCKET, SERVER_SOCKET = ("192.0.2.1", 50_000), ("192.0.2.2", 8888)


def attempt(ends, server=SERVER_SOCKET, closer=SERVER):
    connection = connect(Session(*ends), CLIENT_SOCKET, server, START)
    connection.close(closer, START)
    return connection.frames


def failure(frames, **options):
    report = checked(frames, **options)
    assert (rules(report), report.verdict, causes(report)) == (["tls-failure"], "inconclusive", set())
    [channel] = report.secure.channels
    assert (channel.status, channel.failure.reason) == ("failed", report.findings[0].message)
    return channel.failure


@pytest.mark.parametrize("suite", [None, TLS_1_2])
@pytest.mark.parametrize(("owner", "by"), [("client", "server"), ("server", "client")])
@pytest.mark.parametrize(
    ("issuer", "years", "code", "says"),
    [
        ("stranger", (2020, 2060), "unknown-ca", 'issued by "CN=stranger"'),
        ("authority", (2020, 2025), "certificate-expired", "expired on 2025-01-01"),
        ("authority", (2059, 2060), "certificate-not-yet-valid", "not valid before 2059-01-01"),
    ],
)
def test_a_refused_certificate(tmp_path, suite, owner, by, issuer, years, code, says):
    own = identity("bad\x1b", authority(issuer) if issuer == "stranger" else authority(), years)
    found = failure(attempt(contexts(keys := tmp_path / "keys", suite, **{owner: own})), keylogs=keys)
    assert (found.by, found.code) == (by, code)
    assert says in found.reason and f'the {owner}\'s certificate "CN=bad\\x1b"' in found.reason


def test_a_certificate_that_is_valid_by_the_capture_points_to_the_clock():
    frames = attempt(contexts(suite=TLS_1_2, server=identity("tds", authority(), (2020, 2025))))
    found = failure([(time - 3 * 365 * 86_400_000 * MS, frame) for time, frame in frames])
    assert (found.code, found.advice.partition(",")[0]) == ("certificate-clock", "Set the client's clock")


@pytest.mark.parametrize("suite", [None, TLS_1_2])
def test_a_client_without_a_certificate(tmp_path, suite):
    found = failure(attempt(contexts(keys := tmp_path / "keys", suite, client=None)), keylogs=keys)
    assert (found.by, found.code) == ("server", "no-certificate")


def test_no_common_version():
    client, server = contexts(suite=TLS_1_2)[0], contexts()[1]
    server.minimum_version = ssl.TLSVersion.TLSv1_3
    found = failure(attempt((client, server)))
    assert (found.by, found.code) == ("server", "no-common-version") and "offers: TLS 1.2 " in found.reason


def test_no_common_cipher():
    found = failure(attempt((contexts(suite=TLS_1_2)[0], contexts(suite="ECDHE-ECDSA-AES128-SHA")[1])))
    assert (found.by, found.code) == ("server", "no-common-cipher")
    assert "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256" in found.reason


def test_an_encrypted_alert_is_told_by_its_place():
    found = failure(attempt(contexts(client=None)))
    assert (found.by, found.code, found.alert) == ("server", "encrypted-alert", "")


@pytest.mark.parametrize(
    ("flights", "closer", "code"),
    [(1, SERVER, "no-answer"), (2, CLIENT, "abandoned"), (3, SERVER, "abandoned")],
)
def test_a_handshake_that_stops_without_an_alert(flights, closer, code):
    connection = Connection(CLIENT_SOCKET, SERVER_SOCKET, START)
    for end, flight in Session(*contexts()).handshake()[:flights]:
        connection.send(end, START, flight)
    assert rules(checked(connection.frames)) == []  # the capture may simply end here
    connection.close(closer, START)
    found = failure(connection.frames)
    assert (found.by, found.code) == (("client", "server")[closer], code)


@pytest.mark.parametrize("closer", [CLIENT, SERVER])
@pytest.mark.parametrize("suite", [None, TLS_1_2])
def test_a_handshake_that_succeeds_is_no_failure(suite, closer):
    frames = attempt(contexts(suite=suite), closer=closer)
    assert rules(checked(frames)) == []
    for host in (1, 2):  # with one direction only
        assert rules(checked([frame for frame in frames if frame[1][29] == host])) == []


def test_a_browser_that_is_refused_is_not_judged():
    report = checked(sorted(attempt(contexts(client=None), ("203.0.113.7", 443)) + clean_udp_link()))
    assert (rules(report), report.verdict, report.secure.channels) == ([], "pass", [])


def test_a_series_is_one_finding_for_each_channel_and_a_compressed_certificate_is_read():
    name = "handshake_expired_certificate"
    report = checked(recording(name), keylogs=SECURED / f"{name}.keys")
    assert [finding.frame for finding in report.findings] == [9, 19]
    for channel in report.secure.channels:
        assert (channel.failure.count, channel.failure.code) == (3, "certificate-expired")
        assert [each.owner for each in channel.certificates if each.problem == "expired"] == ["client"]


def test_an_alert_that_ends_a_link():
    """The record is a fatal bad_record_mac, under the NULL cipher's MAC of 20 bytes."""
    frames = recording("tls12_null")
    at = next(n for n in range(80, 100) if len(frames[n][1]) == 66 + 5 + 64)
    time, frame = frames[at]
    header = frame[:16] + (52 + 27).to_bytes(2) + frame[18:66]
    report = checked([*frames[:at], (time, header + b"\x15\3\3\0\x16\2\x14" + bytes(20))])
    [finding] = [each for each in report.findings if each.rule == "tls-failure"]
    assert finding.frame == at + 1 and "ended the link" in finding.message
    assert {channel.status for channel in report.secure.channels} == {"clear"}


def test_a_certificates_dates_are_named_where_no_alert_is():
    frames = attempt(
        contexts(suite=TLS_1_2, server=identity("tds", authority(), (2020, 2025))), closer=CLIENT
    )
    connection = Connection(CLIENT_SOCKET, SERVER_SOCKET, START)
    for end, (_, frame) in enumerate(frames[2:4]):
        connection.send(end, START, frame[54:])
    connection.close(CLIENT, START)
    assert '"CN=tds" is expired by the capture\'s clock' in failure(connection.frames).reason


def test_an_alert_that_only_answers_a_close_does_not_name_its_sender():
    connection = Connection(CLIENT_SOCKET, SERVER_SOCKET, START)
    connection.send(CLIENT, START, Session(*contexts()).handshake()[0][1])
    connection.close(SERVER, START, answered=False)
    connection.send(CLIENT, START, b"\x15\3\1\0\2\2\x32")  # decode_error
    found = failure(connection.frames)
    assert (found.by, found.code) == ("server", "no-answer") and "port speaks TLS" in found.advice
