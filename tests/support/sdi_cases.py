"""OPC UA conversations that the recordings lack, with what analyser and dissector must both make of them.

A case returns the values that must be named, as (instance, attribute, label), and the findings of
sdi-value and sdi-type, as (frame, rule, severity). Values are typed from the specification.
"""

import struct

from asyncua import ua

from samples.opcua import (
    ATTRIBUTES,
    AXLE_COUNTER,
    COUNTING_HEAD,
    HIERARCHICAL,
    MODEL,
    NAMESPACES,
    OBJECTS,
    ORGANIZES,
    PLANT,
    SERVER,
    Client,
    identifier,
    node,
    reference,
    variant,
)

OCCUPANCY = "G1.OccupancyStatus"
VACANT, OCCUPIED, DISTURBED = (
    ("G1", "occupancyStatus", name) for name in ("Vacant", "Occupied", "Disturbed")
)
GOOD, BAD, UNCERTAIN = (ua.StatusCode(code) for code in (0, 0x80310000, 0x408F0000))
CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def started(frames, connect=None, **ends):
    client = Client(frames, **ends).connect(**connect or {})
    client.read_namespaces()
    return client


def browsed(frames, connect=None, **ends):
    client = started(frames, connect, **ends)
    client.discover("G1", AXLE_COUNTER)
    return client


def subscribed(frames, connect=None, **ends):
    client = browsed(frames, connect, **ends)
    client.subscribe()
    client.monitor(OCCUPANCY)
    return client


def resumed(earlier, *, session, port=50101, **connect):
    """Another connection of the same client."""
    client = Client(earlier.frames, client=(earlier.ends[True][0], port), server=earlier.ends[False])
    client.items, client.sequences = earlier.items, earlier.sequences
    if not session:
        client.token = earlier.token
    return client.connect(session=session, **connect)


def variables(path, model_type=AXLE_COUNTER):
    return [reference(f"{path}.{name}") for name in ATTRIBUTES[model_type]]


def translate(client, start, names, target):
    steps = [ua.RelativePathElement(HIERARCHICAL, False, True, ua.QualifiedName(*name)) for name in names]
    result = ua.BrowsePathResult(GOOD, [ua.BrowsePathTarget(node(target), 0xFFFFFFFF)])
    request = {"BrowsePaths": [ua.BrowsePath(node(start), ua.RelativePath(steps))]}
    client.call("TranslateBrowsePathsToNodeIds", request, Results=[result])


@case
def any_port(frames):
    subscribed(frames, server=("10.0.1.2", 61234)).publish({OCCUPANCY: 2})
    return [OCCUPIED], []


@case
def reverse_connect_twice(frames):
    mdm = ("10.0.9.1", 48400)
    subscribed(frames, {"reverse": True}, client=mdm, server=("10.0.1.2", 40001)).publish({OCCUPANCY: 2})
    Client(frames, client=mdm, server=("10.0.1.2", 40002)).connect(reverse=True).read({OCCUPANCY: 1})
    return [OCCUPIED, VACANT], []


@case
def browse_next(frames):
    client = started(frames)
    client.browse(OBJECTS, [reference("G1", AXLE_COUNTER)])
    client.browse("G1", variables("G1")[:3], continuation=b"a")
    for point, following, part in ((b"a", b"b", slice(3, 6)), (b"b", None, slice(6, None))):
        result = ua.BrowseResult(GOOD, following, variables("G1")[part])
        client.call(
            "BrowseNext",
            {"ReleaseContinuationPoints": False, "ContinuationPoints": [point]},
            Results=[result],
        )
    client.read({OCCUPANCY: 3})
    return [DISTURBED], []


@case
def translate_from_a_browsed_instance(frames):
    client = started(frames)
    client.browse(OBJECTS, [reference("G1", AXLE_COUNTER)])
    translate(client, "G1", [("StatusTechnical", MODEL)], "x")
    client.read({"x": 4})
    return [("G1", "statusTechnical", "FailureCritical")], []


@case
def translate_whole_paths(frames):
    client = started(frames)
    for name in ("OccupancyStatus", "StatusTechnical"):
        translate(client, OBJECTS, [("TDS", PLANT), ("G1", PLANT), (name, MODEL)], name)
    translate(client, OBJECTS, [("TDS", PLANT), ("G1", PLANT)], "the section")
    # This attribute has one type in every subsystem, and that one has not.
    translate(client, OBJECTS, [("W1", PLANT), ("StatusTechnical", MODEL)], "other")
    translate(client, OBJECTS, [("W1", PLANT), ("Index", MODEL)], "index")
    values = {"OccupancyStatus": 1, "StatusTechnical": 1, "other": 77, "index": variant("A", "String")}
    return [VACANT, ("G1", "statusTechnical", "Ok")], [(client.read(values), "sdi-value", "error")]


@case
def registered_nodes(frames):
    client, alias = browsed(frames), ua.NodeId(7, 1)
    client.call("RegisterNodes", {"NodesToRegister": [node(OCCUPANCY)]}, RegisteredNodeIds=[alias])
    client.read({alias: 1})
    client.subscribe()
    client.monitor(alias)
    client.call("UnregisterNodes", {"NodesToUnregister": [alias]})
    client.publish({alias: 2})
    client.read({alias: 99})
    return [VACANT, OCCUPIED], []


@case
def modified_and_deleted_items(frames):
    client = subscribed(frames)
    _, old_handle, item = client.items[OCCUPANCY]
    wish = ua.MonitoredItemModifyRequest(item, ua.MonitoringParameters(900, 250.0))
    result = ua.MonitoredItemModifyResult(GOOD, 250.0, 1)
    client.call("ModifyMonitoredItems", {"SubscriptionId": 1, "ItemsToModify": [wish]}, Results=[result])
    client.items |= {OCCUPANCY: (1, 900, item), "old": (1, old_handle, item)}
    client.publish({OCCUPANCY: 2, "old": 99})
    client.call("DeleteMonitoredItems", {"SubscriptionId": 1, "MonitoredItemIds": [item]}, Results=[GOOD])
    client.publish({OCCUPANCY: 99})
    return [OCCUPIED], []


@case
def one_handle_in_two_subscriptions_and_twice_in_one(frames):
    client = subscribed(frames)
    client.subscribe(2)
    for subscription, path in ((2, "G1.ChangeTrigger"), (1, "G1.FillingLevel")):
        target, parameters = ua.ReadValueId(node(path), 13), ua.MonitoringParameters(1, 250.0)
        wish = ua.MonitoredItemCreateRequest(target, ua.MonitoringMode.Reporting, parameters)
        result = ua.MonitoredItemCreateResult(GOOD, 7, 250.0)
        client.call(
            "CreateMonitoredItems",
            {"SubscriptionId": subscription, "ItemsToCreate": [wish]},
            Results=[result],
        )
        client.publish({OCCUPANCY: 7}, subscription=subscription)
    return [("G1", "changeTrigger", "NotApplicable")], []


@case
def republish(frames):
    client = subscribed(frames)
    seen = client.notification({OCCUPANCY: 1})
    client.call("Publish", {}, SubscriptionId=1, NotificationMessage=seen)
    lost = client.notification({OCCUPANCY: 2})
    client.publish({OCCUPANCY: 3})
    for message in (lost, seen):
        request = {"SubscriptionId": 1, "RetransmitSequenceNumber": message.SequenceNumber}
        client.call("Republish", request, NotificationMessage=message)
    return [VACANT, DISTURBED, OCCUPIED], []


@case
def transferred_subscription(frames):
    client = resumed(subscribed(frames), session=True)
    client.publish({OCCUPANCY: 99})
    client.call("TransferSubscriptions", {"SubscriptionIds": [1]}, Results=[ua.TransferResult(GOOD, [])])
    client.publish({OCCUPANCY: 2})
    return [OCCUPIED], []


@case
def session_activated_on_a_new_connection(frames):
    resumed(subscribed(frames), session=False).publish({OCCUPANCY: 2})
    return [OCCUPIED], []


@case
def restart_with_another_namespace_order(frames):
    client = resumed(subscribed(frames), session=True)
    client.read_namespaces([*NAMESPACES[:2], NAMESPACES[3], NAMESPACES[2]])
    client.read({OCCUPANCY: 99})
    return [], []


@case
def supplier_subtypes(frames):
    client, subtype = started(frames), ua.NodeId(9000, PLANT)
    listed = reference(
        "AcmeHead", ua.NodeId(), ua.NodeId(45), NodeId=subtype, NodeClass=ua.NodeClass.ObjectType
    )
    client.browse(COUNTING_HEAD, [listed])
    client.browse(OBJECTS, [reference("H1", subtype), reference("G1", ua.NodeId(9001, PLANT))])
    client.browse("H1", [reference("H1.StatusTechnical")], ReferenceTypeId=ua.NodeId(47))
    client.browse("G1", [reference(OCCUPANCY)])
    client.read({"H1.StatusTechnical": 2, OCCUPANCY: 1})
    return [("H1", "statusTechnical", "Warning"), VACANT], []


@case
def namespace_array_not_read(frames):
    client = Client(frames).connect()
    client.discover("G1", AXLE_COUNTER)
    client.read({OCCUPANCY: 1})
    return [VACANT], []


@case
def a_type_is_no_instance(frames):
    client = started(frames)
    client.browse(AXLE_COUNTER, [reference("Type.OccupancyStatus")])
    client.browse(ua.NodeId(1077, MODEL), [reference("<TvpSection>", AXLE_COUNTER)])
    client.browse("<TvpSection>", [reference("<TvpSection>.OccupancyStatus")])
    client.read({"Type.OccupancyStatus": 99, "<TvpSection>.OccupancyStatus": 99})
    return [], []


@case
def namesakes_and_favourites(frames):
    client, own = browsed(frames), "G1.Acme.OccupancyStatus"
    client.browse("G1", [*variables("G1"), reference(own, namespace=PLANT)])
    client.browse("Favourites", [reference(OCCUPANCY, kind=ORGANIZES)])
    client.read({own: 99, OCCUPANCY: 1})
    return [VACANT], []


@case
def another_model_with_the_same_numbers(frames):
    client = Client(frames).connect()
    client.read_namespaces([*NAMESPACES[:2], "urn:example:brewery", NAMESPACES[3]])
    client.browse(OBJECTS, [reference("G1", AXLE_COUNTER)])
    client.browse("G1", [reference(OCCUPANCY)])
    client.read({OCCUPANCY: 99})
    return [], []


@case
def status_codes(frames):
    client = subscribed(frames)
    client.publish({OCCUPANCY: ua.DataValue(variant("offline", "String"), BAD)})
    client.publish({OCCUPANCY: ua.DataValue(None, BAD)})
    client.publish({OCCUPANCY: ua.DataValue(variant(1), UNCERTAIN)})
    client.publish({OCCUPANCY: ua.DataValue(variant(2), ua.StatusCode(0x480))})  # the queue overflowed
    failed = ua.ResponseHeader(ServiceResult=BAD)
    client.call(
        "Read",
        {"NodesToRead": [ua.ReadValueId(node(OCCUPANCY), 13)]},
        ResponseHeader=failed,
        Results=[client.data(99)],
    )
    client.read({OCCUPANCY: 99}, IndexRange="0")
    return [VACANT, OCCUPIED], []


@case
def null_arrays(frames):
    client = subscribed(frames)
    client.call("Read", {"NodesToRead": [ua.ReadValueId(node(OCCUPANCY), 13)]}, Results=None)
    client.respond("Read", 999, Results=None)
    client.call("BrowseNext", {"ContinuationPoints": None}, Results=None)
    client.call("RegisterNodes", {"NodesToRegister": None}, RegisteredNodeIds=None)
    client.call("DeleteSubscriptions", {"SubscriptionIds": None}, Results=None)
    client.monitor(SERVER, selected=[None, ua.QualifiedName("CommandReceived", MODEL)])
    client.publish(events={SERVER: None})
    client.publish(events={SERVER: [variant(1), variant(5)]})
    client.call(
        "Publish", {}, SubscriptionId=1, NotificationMessage=ua.NotificationMessage(3, client.now, None)
    )
    return [("unknown source", "commandReceived", "DRFC")], []


@case
def aborted_message(frames):
    client = subscribed(frames)
    number = client.request("Read", NodesToRead=[ua.ReadValueId(node(OCCUPANCY), 13)])
    client.message(client.encode("ReadResponse", Results=[client.data(99)]), number, False, last=b"C")
    client.message(struct.pack("<Ii", 0x80B90000, -1), number, False, last=b"A")
    client.publish({OCCUPANCY: 1})
    return [VACANT], []


def _signed(policy, length):
    def build(frames):
        client = Client(frames)
        client.signature, client.chunk_size = length, 50
        client.connect(policy=policy).read_namespaces()
        client.discover("G1", AXLE_COUNTER)
        client.subscribe()
        client.monitor(OCCUPANCY)
        client.publish({OCCUPANCY: 2})
        return [OCCUPIED], []

    CASES[f"small_chunks_{policy}"] = build


for _policy in {
    "None": 0,
    "Basic256": 20,
    "Aes256_Sha256_RsaPss": 32,
    "ECC_nistP384": 48,
    "ECC_curve25519": 16,
}.items():
    _signed(*_policy)


@case
def enumeration_values(frames):
    client = subscribed(frames)
    above = client.publish({OCCUPANCY: 7})
    client.read({OCCUPANCY: 7})  # the same fault
    client.publish({OCCUPANCY: 6})
    again, below, zero = (client.publish({OCCUPANCY: number}) for number in (7, -1, 0))
    client.read({"G1.StatusTechnical": 0})
    named = [("G1", "occupancyStatus", "SweepingTrainDetected"), ("G1", "occupancyStatus", "Unknown")]
    errors = [(frame, "sdi-value", "error") for frame in (above, again, below)]
    return [*named, ("G1", "statusTechnical", "Unknown")], [*errors, (zero, "sdi-value", "warning")]


@case
def data_types(frames):
    client, name = browsed(frames), "G1.Operationalidentifier"
    client.discover("G1.H1", COUNTING_HEAD)
    client.read({"G1.H1.Index": variant(-1, "Int16"), "G1.CounterDrfcFc": variant(2**64 - 1, "UInt64")})
    values = [
        (OCCUPANCY, variant(9, "UInt32"), "error"),  # and no sdi-value
        (OCCUPANCY, variant([1]), "error"),
        (OCCUPANCY, variant([[1, 2], [1, 2]]), "error"),
        (OCCUPANCY, ua.Variant(), "warning"),
        ("G1.H1.Index", variant(1, "UInt16"), "error"),
        ("G1.FillingLevel", variant(1, "Int16"), "error"),
        ("G1.CounterDrfcFc", variant(1.5, "Double"), "error"),
        ("G1.IsFailureTechnical", variant(ua.LocalizedText("no"), "LocalizedText"), "error"),
        (name, variant("G1", "String"), "error"),
        (name, identifier("G" * 21), "error"),
        (name, variant(list(b"G1"), "Byte"), "warning"),
        (name, variant(b"G1".ljust(20, b"_"), "ByteString"), "warning"),
    ]
    return [], [(client.read({path: value}), "sdi-type", level) for path, value, level in values]


@case
def log_events(frames):
    client = subscribed(frames)
    names = [("EventType", 0), ("SourceNode", 0), ("SweepingFailureReason", MODEL), ("IsRejected", MODEL)]
    client.monitor(
        SERVER, requested=0.0, revised=5000.0, selected=[ua.QualifiedName(*name) for name in names]
    )

    def event(event_type, reason=None, rejected=None):
        heading = [variant(event_type, "NodeId"), variant(node("G1"), "NodeId")]
        return client.publish(events={SERVER: [*heading, reason or ua.Variant(), rejected or ua.Variant()]})

    sweeping_fails, command = ua.NodeId(1053, MODEL), ua.NodeId(1049, MODEL)
    event(sweeping_fails, variant(6))
    event(ua.NodeId(5, PLANT), variant(2))  # a supplier's subtype
    event(ua.NodeId(2041), variant(99))
    event(sweeping_fails, variant(BAD, "StatusCode"))
    findings = [
        (event(sweeping_fails, variant(4)), "sdi-value", "warning"),
        (event(sweeping_fails, variant(7)), "sdi-value", "error"),
        (event(sweeping_fails, variant(7)), "sdi-value", "error"),
        (event(command, rejected=variant(1)), "sdi-type", "error"),
    ]
    labels = ("ProcessCancelled", "TimeoutExpired", "Intentionally deleted")
    return [("G1", "sweepingFailureReason", label) for label in labels], findings


def history(client, path, values, details=None):
    data = ua.HistoryData([client.data(value) for value in values])
    request = {
        "HistoryReadDetails": details or ua.ReadRawModifiedDetails(),
        "NodesToRead": [ua.HistoryReadValueId(node(path))],
    }
    return client.call("HistoryRead", request, Results=[ua.HistoryReadResult(GOOD, None, data)])


@case
def history_read(frames):
    client = subscribed(frames)
    live = client.publish({OCCUPANCY: 8})
    old = history(client, OCCUPANCY, [2, 9, 9, ua.DataValue(None, BAD), 8])
    client.publish({OCCUPANCY: 8})
    history(client, OCCUPANCY, [variant(1.5, "Double")], ua.ReadProcessedDetails())
    return [OCCUPIED], [(live, "sdi-value", "error"), (old, "sdi-value", "error")]


@case
def uncertain_values(frames):
    client = subscribed(frames)
    client.publish({OCCUPANCY: ua.DataValue(None, UNCERTAIN)})
    return [], [(client.publish({OCCUPANCY: ua.DataValue(variant(9), UNCERTAIN)}), "sdi-value", "error")]


@case
def values_after_a_status_change(frames):
    client = subscribed(frames)
    for status, number in ((GOOD, 1), (ua.StatusCode(0x800A0000), 2)):
        message = client.notification({OCCUPANCY: number})
        message.NotificationData.insert(0, ua.StatusChangeNotification(status))
        client.call("Publish", {}, SubscriptionId=1, NotificationMessage=message)
    return [VACANT, OCCUPIED], []


@case
def nested_diagnostics_and_xml(frames):
    client = started(frames)
    nested = b"\x41" + bytes(4) + b"\x70" + struct.pack("<i2sI", 2, b"no", 0x80000000) + b"\x02" + bytes(4)
    xml = b"\x01\x03\x07\x00\x02" + struct.pack("<i", 4) + b"<a/>"
    steps = [ua.RelativePathElement(HIERARCHICAL, False, True, ua.QualifiedName(*name)) for name in _PATH]
    service, found = "TranslateBrowsePathsToNodeIds", [ua.BrowsePathTarget(node(OCCUPANCY), 0xFFFFFFFF)]
    number = client.request(service, BrowsePaths=[ua.BrowsePath(OBJECTS, ua.RelativePath(steps))])
    plain = client.encode(f"{service}Response", Results=[ua.BrowsePathResult(GOOD, found)])
    client.message(plain[:20] + nested + bytes(4) + xml + plain[28:-4] + b"\1\0\0\0" + nested, number, False)
    client.read({OCCUPANCY: 3})
    return [DISTURBED], []


_PATH = [("G1", PLANT), ("OccupancyStatus", MODEL)]


@case
def attribute_names_in_the_suppliers_namespace(frames):
    client, own = started(frames), ua.NodeId(9001, PLANT)
    client.browse(OBJECTS, [reference("G1", own), reference("Display", own)])
    client.browse("G1", [reference(f"G1.{name}", namespace=PLANT) for name in ATTRIBUTES[AXLE_COUNTER]])
    # One such name may be chance.
    client.browse("Display", [reference("Display.OccupancyStatus", namespace=PLANT)])
    client.read({OCCUPANCY: 2, "Display.OccupancyStatus": 99})
    return [OCCUPIED], []


@case
def paths_without_the_namespace_array(frames):
    client = Client(frames).connect()
    for name in ("OccupancyStatus", "FillingLevel", "StatusTechnical"):
        translate(client, OBJECTS, [("G1", PLANT), (name, MODEL)], f"G1.{name}")
        # One or two such names may be chance.
        last = client.read({OCCUPANCY: 99})
    return [], [(last, "sdi-value", "error")]
