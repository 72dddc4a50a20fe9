"""sdi-missing, sdi-sampling and sdi-counter: cases that fire, and near misses."""

import pytest
from asyncua import ua

from railshark.analyser import check
from samples.conversation import write_pcapng
from samples.opcua import (
    AXLE_COUNTER,
    COUNTING_HEAD,
    HIERARCHICAL,
    MODEL,
    OBJECTS,
    PLANT,
    Client,
    reference,
    variant,
)
from tests.support.sdi_cases import BAD, GOOD, OCCUPANCY, browsed, resumed, started, translate, variables

FORWARDS, BACKWARDS = "G1.H1.CounterAxlesReferenceDirection", "G1.H1.CounterAxlesAgainstReferenceDirection"
INCOMPLETE = [listed for listed in variables("G1") if listed.BrowseName.Name != "IsFailureTechnical"]


@pytest.fixture
def found(tmp_path):
    def findings(client):
        report = check(write_pcapng(tmp_path / "sdi.pcapng", client.frames))
        return [(finding.frame, finding.rule) for finding in report.findings if finding.severity != "info"]

    return findings


def typed(model_type=AXLE_COUNTER):
    client = started([])
    client.browse(OBJECTS, [reference("G1", model_type)])
    return client


@pytest.mark.parametrize(
    "filters",
    [
        {},
        {"ReferenceTypeId": ua.NodeId()},
        {"NodeClassMask": 3},
        {"BrowseDirection": ua.BrowseDirection.Both},
    ],
)
def test_a_missing_inherited_attribute_is_reported_once(filters, found):
    client = typed()
    frame = client.browse("G1", INCOMPLETE, **filters)
    resumed(client, session=True).browse("G1", INCOMPLETE)
    assert found(client) == [(frame, "sdi-missing")]


@pytest.mark.parametrize(
    "filters",
    [
        {"ReferenceTypeId": ua.NodeId(47)},
        {"IncludeSubtypes": False},
        {"NodeClassMask": 1},
        {"ResultMask": 55},
        {"BrowseDirection": ua.BrowseDirection.Inverse},
        {"continuation": b"more"},
    ],
)
def test_a_filtered_or_unfinished_browse_proves_nothing(filters, found):
    client = typed()
    client.browse("G1", INCOMPLETE, **filters)
    assert found(client) == []


@pytest.mark.parametrize(
    ("release", "status", "fires"), [(False, GOOD, True), (True, GOOD, False), (False, BAD, False)]
)
def test_browse_next_completes_a_browse(release, status, fires, found):
    client = typed()
    client.browse("G1", INCOMPLETE[:4], continuation=b"more")
    request = {"ReleaseContinuationPoints": release, "ContinuationPoints": [b"more"]}
    frame = client.call("BrowseNext", request, Results=[ua.BrowseResult(status, None, INCOMPLETE[4:])])
    assert found(client) == [(frame, "sdi-missing")] * fires


def test_a_type_that_shows_later_still_counts(found):
    client, subtype = typed(ua.NodeId(9000, PLANT)), ua.NodeId(9000, PLANT)
    frame = client.browse("G1", INCOMPLETE[2:])
    assert found(client) == []
    parent = reference("TvpSectionAxleCounterType", kind=ua.NodeId(45), NodeId=AXLE_COUNTER, IsForward=False)
    client.browse(subtype, [parent], BrowseDirection=ua.BrowseDirection.Inverse)
    assert found(client) == [(frame, "sdi-missing")] * 3


def test_nearly_all_attributes_of_a_class_show_it_without_its_type(found):
    client = typed(ua.NodeId(9000, PLANT))
    frame = client.browse("G1", INCOMPLETE)
    assert found(client) == [(frame, "sdi-missing")]


def test_names_are_compared_without_regard_to_case(found):
    client = typed()
    client.browse("G1", [*INCOMPLETE, reference("G1.isfailuretechnical")])
    assert found(client) == []


@pytest.mark.parametrize(
    ("path", "requested", "revised", "fires"),
    [
        (OCCUPANCY, 250.0, 500.0, True),
        (OCCUPANCY, 0.0, 300.0, True),
        (OCCUPANCY, -1.0, 500.0, True),  # the publishing interval, which is 250 ms
        (OCCUPANCY, 100.0, 250.0, False),
        (OCCUPANCY, 500.0, 1000.0, False),
        (OCCUPANCY, float("nan"), 1000.0, False),
        ("G1.FillingLevel", 250.0, 1000.0, False),
        ("G1.FillingLevel", 1000.0, 2000.0, True),
    ],
)
def test_sampling(path, requested, revised, fires, found):
    client = browsed([])
    client.subscribe()
    frame = client.monitor(path, requested=requested, revised=revised)
    assert found(client) == [(frame, "sdi-sampling")] * fires


def test_sampling_is_judged_when_an_item_is_modified(found):
    client = browsed([])
    client.subscribe()
    client.monitor(OCCUPANCY, requested=1000.0)
    wish = ua.MonitoredItemModifyRequest(client.items[OCCUPANCY][2], ua.MonitoringParameters(1, 250.0))
    request, result = (
        {"SubscriptionId": 1, "ItemsToModify": [wish]},
        ua.MonitoredItemModifyResult(GOOD, 1000.0),
    )
    frame = client.call("ModifyMonitoredItems", request, Results=[result])
    assert found(client) == [(frame, "sdi-sampling")]


def count(number):
    return variant(number, "UInt64")


@pytest.fixture
def counting():
    client = browsed([])
    client.discover("G1.H1", COUNTING_HEAD)
    client.subscribe()
    client.monitor(FORWARDS, BACKWARDS, "G1.ChangeTrigger")
    client.publish({FORWARDS: count(1200), BACKWARDS: count(800), "G1.ChangeTrigger": 5})
    client.at(1).publish({"G1.ChangeTrigger": 1})
    return client.at(60)


@pytest.mark.parametrize("service", [Client.publish, Client.read])
def test_a_counter_that_falls_is_reported_once(counting, service, found):
    frame = service(counting, {FORWARDS: count(1199)})
    counting.at(61).publish({FORWARDS: count(1199), BACKWARDS: count(804)})
    assert found(counting) == [(frame, "sdi-counter")]


def test_a_reset_long_before_or_after_excuses_nothing(counting, found):
    counting.publish({BACKWARDS: count(0)})
    frame = counting.at(80).publish({FORWARDS: count(4)})
    counting.at(100).publish({"G1.ChangeTrigger": 5})
    assert found(counting) == [(frame, "sdi-counter")]


@pytest.mark.parametrize(
    "steps",
    [
        [{FORWARDS: count(1200)}, {FORWARDS: count(1204)}],
        [{FORWARDS: count(0)}, {FORWARDS: count(4)}],
        [{FORWARDS: count(4)}, {BACKWARDS: count(2)}],
        [{FORWARDS: count(4)}, {"G1.ChangeTrigger": 5}],
        [{"G1.ChangeTrigger": 5}, {FORWARDS: count(4)}],
        [{FORWARDS: ua.DataValue(None, BAD)}, {FORWARDS: count(4)}],
    ],
)
def test_a_sign_of_a_reset_excuses_a_fall(counting, steps, found):
    for values in steps:
        counting.at(counting.time + 2).publish(values)
    assert found(counting) == []


def test_the_server_may_have_restarted_during_a_reconnect(counting, found):
    resumed(counting, session=True).read({FORWARDS: count(4)})
    assert found(counting) == []


@pytest.mark.parametrize("stamped", [True, False])
def test_a_read_may_overtake_a_queued_value(counting, stamped, found):
    queued = counting.data(count(1202)) if stamped else ua.DataValue(count(1202))
    counting.at(60.5).read({FORWARDS: count(1204)})
    counting.publish({FORWARDS: queued})
    assert found(counting) == []


@pytest.mark.parametrize(
    ("path", "kind", "fires"),
    [
        ("G1/ChangeTrigger", HIERARCHICAL, True),
        ("G1/Operationalidentifier", HIERARCHICAL, True),
        ("G1/changeTrigger", HIERARCHICAL, False),
        ("G1/ChangeTrigger", ua.NodeId(46), False),
        ("G1/StatusTechnicalManufacturerSpecificMessage", HIERARCHICAL, False),
        ("G2/ChangeTrigger", HIERARCHICAL, False),
    ],
)
def test_a_path_that_fails_shows_a_missing_attribute_only_if_it_is_right(path, kind, fires, found):
    client, (section, name) = started([]), path.split("/")
    steps = [
        ua.RelativePathElement(HIERARCHICAL, False, True, ua.QualifiedName(section, PLANT)),
        ua.RelativePathElement(kind, False, True, ua.QualifiedName(name, MODEL)),
    ]
    request = {"BrowsePaths": [ua.BrowsePath(OBJECTS, ua.RelativePath(steps))]}
    no_match = ua.BrowsePathResult(ua.StatusCode(0x806F0000), [])
    frame = client.call("TranslateBrowsePathsToNodeIds", request, Results=[no_match])
    translate(client, OBJECTS, [("G1", PLANT), ("OccupancyStatus", MODEL)], OCCUPANCY)
    assert found(client) == [(frame, "sdi-missing")] * fires
