"""Reaching a limit is reported and never yields a pass. Small messages cannot cause much work."""

import struct

import pytest
from asyncua import ua

from railshark.analyser import check, decode
from railshark.analyser.sdi import diagnostics, limits
from samples.conversation import write_pcapng
from samples.opcua import Client, node, reference
from tests.support.sdi_cases import OCCUPANCY, browsed, resumed, subscribed


@pytest.fixture
def save(tmp_path):
    return lambda client: write_pcapng(tmp_path / "sdi.pcapng", client.frames)


def answer_with(client, results):
    """A ReadResponse with these bytes for its list of results."""
    number = client.request("Read", NodesToRead=[ua.ReadValueId(node(OCCUPANCY), 13)])
    client.message(client.encode("ReadResponse")[:-8] + results + bytes(4), number, False)


def assert_limit(capture, words):
    report = check(capture)
    assert report.verdict == "inconclusive"
    assert [words in finding.message for finding in report.findings if finding.rule == "capture-damaged"] == [
        True
    ]


@pytest.mark.parametrize(
    ("results", "words"),
    [
        (struct.pack("<iBBi", 1, 1, 15, limits.MAX_MESSAGE_BYTES) + bytes(limits.MAX_MESSAGE_BYTES), "4 MiB"),
        (
            struct.pack("<iBBi", 1, 1, 0x8C, limits.MAX_MESSAGE_FIELDS)
            + b"\xff" * 4 * limits.MAX_MESSAGE_FIELDS,
            "500,000 fields",
        ),
    ],
    ids=["bytes", "fields"],
)
def test_too_large_a_message_is_passed_over(results, words, save):
    client = browsed([])
    answer_with(client, results)
    client.read({OCCUPANCY: 9})
    report = check(save(client))
    assert report.counts == {"capture-damaged": 1, "sdi-value": 1}
    assert words in report.findings[0].message


def test_unfinished_messages(save):
    client = browsed([])
    for number in range(100, 200):
        client.message(client.encode("ReadResponse"), number, False, last=b"C")
    assert_limit(save(client), "unfinished")


def test_clients_and_servers(save):
    client = browsed([])
    for port in range(limits.MAX_PEERS):
        Client(client.frames, server=("10.0.1.3", 5000 + port)).chunk(b"HELF", bytes(24), True)
    assert_limit(save(client), "1,000 pairs")


def test_nodes(save, monkeypatch):
    monkeypatch.setattr(diagnostics, "MAX_ENTRIES", 2000)
    monkeypatch.setattr(diagnostics, "_MEASURE_EVERY", 5000)
    client = browsed([])
    for folder in range(10):
        client.browse(f"F{folder}", [reference(f"F{folder}.{number}") for number in range(300)])
    assert_limit(save(client), "2,000 OPC UA nodes")


def test_reconnecting_without_end_reaches_no_limit(save, monkeypatch):
    monkeypatch.setattr(diagnostics, "MAX_ENTRIES", 200)
    monkeypatch.setattr(diagnostics, "_MEASURE_EVERY", 5000)
    client = subscribed([])
    for port in range(51_000, 51_150):
        client = resumed(client, session=True, port=port)
        client.subscribe()
        client.monitor(OCCUPANCY)
    report = check(save(client))
    assert (report.verdict, report.diagnostics[0].connections) == ("pass", 151)


@pytest.mark.parametrize(
    "value",
    [
        struct.pack("<Bi", 0x80, 2**31 - 1),  # an array of nothing
        struct.pack("<Bi", 0x8C, 2**31 - 1) + struct.pack("<i", -4),  # a string that steps back to its start
        b"\x18" * 5000,  # Variants in Variants
    ],
    ids=["null array", "negative length", "nesting"],
)
def test_a_value_without_end_is_not_decoded(value, save):
    client = browsed([])
    answer_with(client, struct.pack("<iB", 1, 1) + value)
    assert check(save(client)).diagnostics[0].unreadable == {"messages that could not be decoded": 1}


def test_dimensions_make_no_items(save):
    client = browsed([])
    answer_with(client, struct.pack("<iBBiiii", 1, 1, 0xC6, 0, 2, 1000, 1000))
    assert list(decode(save(client)))[-1].value == []
