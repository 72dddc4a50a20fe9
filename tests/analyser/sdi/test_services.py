"""Services, security settings and values that the recordings lack."""

import pytest
from asyncua import ua

from railshark.analyser import check, decode
from samples.conversation import write_pcapng
from samples.opcua import AXLE_COUNTER, NAMESPACES, Client, identifier, node, reference, variant
from tests.support.cli import run
from tests.support.paths import CASES as CASE_FOLDERS
from tests.support.sdi_cases import BAD, CASES, OCCUPANCY, browsed, resumed, subscribed, variables


@pytest.fixture
def save(tmp_path):
    return lambda frames: write_pcapng(tmp_path / "sdi.pcapng", frames)


@pytest.mark.parametrize("name", CASES)
def test_values_are_named_and_judged(name, save):
    frames = []
    values, findings = CASES[name](frames)
    capture = save(frames)
    named = [
        (event.instance, key.replace("_", ""), value.label)
        for event in decode(capture)
        for key, value in event.fields.items()
        if value.label
    ]
    assert named == [(instance, attribute.lower(), label) for instance, attribute, label in values]
    assert [
        (f.frame, f.rule, f.severity) for f in check(capture).findings if f.severity != "info"
    ] == findings


def test_reverse_connections_are_one_client_and_server(save):
    frames = []
    CASES["reverse_connect_twice"](frames)
    (summary,) = check(save(frames)).diagnostics
    assert (summary.client, summary.server) == ("10.0.9.1:48400", "10.0.1.2")
    assert (summary.connections, summary.reverse_connect, summary.security) == (2, True, "None")


def test_a_new_connection_on_the_same_ports_has_no_subscription(save):
    first = subscribed([])
    first.connect().publish({OCCUPANCY: 99})
    (summary,) = check(save(first.frames)).diagnostics
    assert (summary.connections, summary.unnamed_values) == (2, 1)


def test_a_bad_status_is_decoded_without_a_value(save):
    client = subscribed([])
    client.publish({OCCUPANCY: ua.DataValue(variant(1), BAD)})
    *_, point = decode(save(client.frames))
    assert (point.value, point.label, point.status) == (None, None, "BadNoCommunication")


def test_the_time_is_that_of_the_frame(save):
    client = browsed([])
    client.at(2).read({OCCUPANCY: 1})
    assert list(decode(save(client.frames)))[-1].time == "2026-03-01T10:15:02.000200Z"


def test_changed_tells_a_change_from_a_repeated_read(save):
    client = browsed([])
    for number in (1, 1, 2):
        client.read({OCCUPANCY: number})
    assert [point.changed for point in decode(save(client.frames))][1:] == [True, False, True]


def test_a_value_may_overtake_the_creation_of_its_item(save):
    client = browsed([])
    client.subscribe()
    wish = ua.MonitoredItemCreateRequest(
        ua.ReadValueId(node(OCCUPANCY), 13), ua.MonitoringMode.Reporting, ua.MonitoringParameters(5)
    )
    client.request("CreateMonitoredItems", SubscriptionId=1, ItemsToCreate=[wish])
    client.items[OCCUPANCY] = 1, 5, None
    client.publish({OCCUPANCY: 2})
    assert list(decode(save(client.frames)))[-1].label == "Occupied"


def test_another_server_does_not_share_the_nodes(save):
    frames = browsed([]).frames
    other = Client(frames, server=("10.0.1.3", 4840)).connect()
    other.read({OCCUPANCY: 99})
    report = check(save(frames))
    assert report.counts == {"unreadable-traffic": 1}
    assert "--nodeset" in report.findings[0].message


def test_opc_ua_of_another_model_is_inconclusive_and_draws_nothing(save):
    client = Client().connect()
    client.read_namespaces(NAMESPACES[:2])
    client.read({"Tank.Level": 5})
    client.items["x"], client.sequences[1] = (1, 1, 1), 1
    client.publish({"x": 5})
    report = check(save(client.frames))
    assert (report.verdict, report.findings, report.diagnostics[0].sdi) == ("inconclusive", [], False)


def test_a_lost_chunk_loses_only_its_message(save):
    client = subscribed([])
    client.chunk_size = 30
    last = client.read({OCCUPANCY: 99})
    del client.frames[last - 2]
    client.publish({OCCUPANCY: 1})
    capture = save(client.frames)
    assert [point.value for point in decode(capture)] == ["G1", 1]
    assert check(capture).counts == {"unreadable-traffic": 1}


def test_encryption_is_recognised_without_the_opening_of_the_channel(save):
    client = Client(client=("10.0.9.1", 50100))
    for number in range(4):
        client.message(bytes(range(number + 5, 90)), 77 * number, from_client=number % 2 == 0)
    report = check(save(client.frames))
    assert (report.verdict, report.diagnostics[0].security) == ("inconclusive", "SignAndEncrypt")
    assert report.diagnostics[0].unreadable == {"encrypted messages": 4}


def test_asking_for_the_endpoints_in_the_clear_does_not_hide_the_encryption(save):
    first = Client().connect()
    second = Client(first.frames, client=("10.0.9.1", 50101))
    second.chunk(b"HELF", bytes(24), True)
    for number in range(3):
        second.message(bytes(range(5, 90)), number, from_client=True)
    (summary,) = check(save(second.frames)).diagnostics
    assert summary.coverage["sdi-value"].reason == "the traffic is encrypted"


def test_the_identifier_is_latin_1_and_names_stay_text(save):
    client, name = resumed(browsed([]), session=True), "Süd\x1b[2J"
    client.browse("TDS", [reference(name, AXLE_COUNTER)])
    client.browse(name, variables(name))
    client.read({f"{name}.OccupancyStatus": 9, f"{name}.Operationalidentifier": identifier("Süd 1")})
    capture = save(client.frames)
    assert [point.identifier for point in decode(capture)][1:] == ["Süd 1", "Süd 1"]
    assert check(capture).findings[0].message.startswith("Süd\\x1b[2J occupancyStatus is 9")


def test_a_shared_counting_head_belongs_to_both_sections():
    capture = CASE_FOLDERS / "sdi" / "shared-head-a.pcapng"
    for section in ("G11", "G12"):
        assert " ZP2 " in run("decode", capture, "--element", section).stdout
    assert " ZP2 " not in run("decode", capture, "--element", "G21").stdout


def _with_tag(frames, vlan):
    return [(time + vlan, frame[:12] + b"\x81\0" + vlan.to_bytes(2) + frame[12:]) for time, frame in frames]


def test_equal_addresses_in_two_vlans_are_two_servers(save):
    first, second = browsed([]), Client().at(0.001).connect()
    first.read({OCCUPANCY: 1})
    second.read({OCCUPANCY: 99})
    report = check(save(sorted(_with_tag(first.frames, 10) + _with_tag(second.frames, 20))))
    assert [(each.server, each.named_values) for each in report.diagnostics] == [
        ("10.0.1.2:4840", 2),
        ("10.0.1.2:4840 (VLAN 20)", 0),
    ]


@pytest.mark.parametrize("translated", [{"client": ("192.0.2.1", 61000)}, {"server": ("192.0.2.2", 14840)}])
@pytest.mark.parametrize("lost", [0, 2])
def test_both_sides_of_a_nat_count_once(translated, lost, save):
    sides = [Client(), Client(**translated)]
    for client in sides:
        client.token = ua.NodeId(1)
        client.connect().read_namespaces()
        client.discover("G1", AXLE_COUNTER)
        client.read({OCCUPANCY: 99})
    inner, outer = (client.frames for client in sides)
    # The tap on one side may stop first.
    report = check(save(sorted(inner[: len(inner) - lost] + [(time + 9000, frame) for time, frame in outer])))
    assert report.counts == {"sdi-value": 1}
    assert [(each.connections, each.named_values) for each in report.diagnostics] == [(1, 2)]


def test_one_connection_that_is_routed_between_two_vlans_counts_once(save):
    client = browsed([])
    client.read({OCCUPANCY: 99})
    report = check(save(sorted(_with_tag(client.frames, 10) + _with_tag(client.frames, 20))))
    assert (report.counts, len(report.diagnostics)) == ({"sdi-value": 1}, 1)
