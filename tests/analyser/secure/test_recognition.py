"""Which TLS is a signalling link, when no key opens it."""

import struct
from random import Random

import pytest

from samples.conversation import MS, SECONDARY, START
from samples.secured import CLIENT, SERVER, Connection, Session, connect, secured
from samples.telegrams import OCCUPIED, VACANT, Tds
from tests.support.secure import (
    causes,
    checked,
    clean_udp_link,
    contexts,
    conversation,
    recording,
    rules,
    statuses,
)

STRANGERS = ("203.0.113.7", "203.0.113.8")
RASTA_HOSTS = ("192.0.2.1", "192.0.2.9")


def talk(records, hosts=STRANGERS, port=7000, protocol=None):
    """`records` are (milliseconds, end, bytes of plaintext)."""
    client, server = contexts()
    client.set_alpn_protocols([protocol] if protocol else [])
    connection = connect(session := Session(client, server), (hosts[0], 50_000), (hosts[1], port), START)
    for time, end, size in sorted(records):
        connection.send(end, START + time * MS, session.seal(end, bytes(size)))
    return connection.frames


def beside_a_clean_link(frames, **options):
    return checked(sorted(frames + clean_udp_link()), **options)


def heartbeats(period, count=8, ends=(CLIENT, SERVER)):
    return [(10 + period * number + end, end, 44) for number in range(count) for end in ends]


def poll(period=500, asked=44, answered=120):
    return [
        (10 + period * n + end, end, size) for n in range(30) for end, size in enumerate((asked, answered))
    ]


def browsing():
    random = Random(1)
    times = sorted(random.sample(range(10, 60_000, 20), 300))
    return [(t + end, end, random.randrange(20, (200, 9000)[end])) for t in times for end in (CLIENT, SERVER)]


BUSY = heartbeats(300, 14, [CLIENT]) + [(10 + 70 * number, SERVER, 96) for number in range(60)]


@pytest.mark.parametrize(
    ("records", "where"),
    [
        (heartbeats(300), {}),
        (heartbeats(1000), {}),
        (heartbeats(300), {"port": 443}),
        (BUSY, {}),
        (heartbeats(300, 1), {"hosts": RASTA_HOSTS}),
        (heartbeats(300, 2), {"hosts": (RASTA_HOSTS[0], STRANGERS[0])}),
    ],
)
def test_a_signalling_link_prevents_a_pass(records, where):
    report = beside_a_clean_link(talk(records, **where))
    assert (report.verdict, causes(report), statuses(report)) == ("inconclusive", {"encrypted"}, {"no keys"})
    assert "--keylog" in report.reason and f":{where.get('port', 7000)}" in report.reason


@pytest.mark.parametrize(
    ("records", "where"),
    [
        (poll(), {}),
        (poll(), {"hosts": RASTA_HOSTS}),
        (poll(20_000, 44, 44), {}),  # a keep-alive
        (browsing(), {}),
        (browsing(), {"hosts": RASTA_HOSTS}),
        (heartbeats(300, 1), {}),
        (heartbeats(300, 1), {"hosts": RASTA_HOSTS, "port": 443}),
        (heartbeats(300), {"protocol": "h2"}),
    ],
)
def test_other_tls_changes_nothing(records, where):
    frames = talk(records, **where)
    report = beside_a_clean_link(frames)
    assert (report.verdict, report.scope.other, report.secure.channels) == ("pass", len(frames), [])


def test_the_site_file_names_hosts(tmp_path):
    (site := tmp_path / "site.toml").write_text(
        f'format = 1\n[[connection]]\nprimary = "A"\nsecondary = "B"\naddresses = {list(STRANGERS)}'
    )
    assert causes(beside_a_clean_link(talk(heartbeats(300, 1)), site=site)) == {"encrypted"}


def test_one_direction_of_a_link_is_recognised():
    frames = [frame for frame in secured(conversation(5), *contexts()) if frame[1][29] == 2]
    assert causes(beside_a_clean_link(frames)) == {"tls-no-handshake"}


def test_dtls_is_recognised():
    report = checked(recording("dtls12"))
    assert (causes(report), report.scope.other, report.scope.judged) == ({"encrypted"}, 0, 0)


def test_decrypted_web_traffic_is_other_traffic(tmp_path):
    session = Session(*contexts(keys := tmp_path / "keys"))
    connection = connect(session, (RASTA_HOSTS[0], 50_000), (RASTA_HOSTS[1], 7000), START)
    for time, end, _ in heartbeats(300):
        connection.send(end, START + time * MS, session.seal(end, b"GET / HTTP/1.1".ljust(44)))
    report = beside_a_clean_link(connection.frames, keylogs=keys)
    assert (report.verdict, report.scope.other) == ("pass", len(connection.frames))


@pytest.mark.parametrize("size", [None, 50])
@pytest.mark.parametrize(
    ("inner", "tag"), [(b"\x17", 32), (b"\x17" + bytes(19), 32), (b"\x17", 48), (b"", 20), (b"", 32)]
)
def test_clear_records_are_read_without_a_handshake(inner, tag, size):
    """With a `size`, records begin and end inside PDUs. Each MAC starts like an inner type."""
    link, tds, random = conversation(), Tds(), Random(1)
    link.send(SECONDARY, tds.status("G101", OCCUPIED), tds.status("G101", VACANT))
    connection = Connection(("192.0.2.1", 50_000), ("192.0.2.2", 8888), START)
    for time, frame in link.frames[9:]:
        for at in range(42, len(frame), size or 999):
            body = frame[at:][:size] + inner + b"\x17" + random.randbytes(tag - 1)
            connection.send(int(frame[29] == 2), time, struct.pack(">BHH", 23, 0x303, len(body)) + body)
    report = checked(connection.frames[2:])
    assert (rules(report), report.telegrams, statuses(report)) == (["invalid-value"], 3, {"clear"})
