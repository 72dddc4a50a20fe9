"""The direct decoder, with asyncua as the reference."""

import subprocess
import sys
from datetime import UTC, datetime
from random import Random
from uuid import UUID

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.ua_binary import struct_from_binary, struct_to_binary

from railshark.analyser.pipeline import open_timeline
from railshark.analyser.sdi.binary import Undecodable
from railshark.analyser.sdi.codec import FOLLOWED, SERVICES, decode, service_of
from railshark.analyser.sdi.messages import Changes, Events
from railshark.analyser.site.nodes import node_key
from tests.support.sdi_recordings import recording


def key_of(node):
    return node_key(node.NamespaceIndex, node.Identifier)


MOMENT = datetime(2026, 3, 1, 10, 15, tzinfo=UTC)
SAMPLES = {
    "Boolean": True, "SByte": -5, "Byte": 250, "Int16": -300, "UInt16": 65535, "Int32": -(2**31),
    "UInt32": 2**32 - 1, "Int64": -(2**63), "UInt64": 2**64 - 1, "Float": 0.5, "Double": 1e300,
    "String": "Süd", "DateTime": MOMENT, "Guid": UUID(int=7), "ByteString": b"\0\1",
    "XmlElement": ua.XmlElement("<a/>"), "NodeId": ua.NodeId("G1", 3),
    "ExpandedNodeId": ua.ExpandedNodeId(70_000, 300),
    "StatusCode": ua.StatusCode(0x80310000), "QualifiedName": ua.QualifiedName("a", 2),
    "LocalizedText": ua.LocalizedText("b", "de"), "ExtensionObject": ua.Range(1, 2),
    "DataValue": ua.DataValue(ua.Variant(1)), "Variant": ua.Variant("c"),
}  # fmt: skip
_PLAIN = {
    "DateTime": ua.datetime_to_win_epoch,
    "XmlElement": lambda value: value.Value,
    "NodeId": key_of,
    "ExpandedNodeId": key_of,
    "StatusCode": lambda value: value.value,
    "QualifiedName": lambda value: (value.NamespaceIndex, value.Name),
    "LocalizedText": lambda value: value.Text or "",
    "String": lambda value: value or "",
}
_OPAQUE = ("ExtensionObject", "DataValue", "Variant")


def assert_same_variant(ours, theirs):
    (wire, value), name = ours, theirs.VariantType.name
    assert (wire.name, wire.array) == (name, bool(theirs.is_array))
    plain = _PLAIN.get(name, lambda value: value)
    if name not in _OPAQUE:
        assert value == (list(map(plain, theirs.Value or ())) if wire.array else plain(theirs.Value))


def assert_same_values(ours, theirs):
    for (*variant, status, ticks), data in zip(ours, theirs, strict=True):
        assert_same_variant(variant, data.Value or ua.Variant())
        assert status == (data.StatusCode.value if data.StatusCode else 0)
        assert ticks // 10 == (
            ua.datetime_to_win_epoch(data.SourceTimestamp) // 10 if data.SourceTimestamp else 0
        )


def assert_same(service, data):
    (token, ours), left = decode(service, data)
    theirs = struct_from_binary(service, Buffer(data))
    assert not left
    if service.endswith("Request"):
        assert token == key_of(theirs.RequestHeader.AuthenticationToken)
    if service == "ReadRequest":
        assert ours == [(key_of(each.NodeId), each.AttributeId) for each in theirs.Parameters.NodesToRead]
    elif service == "ReadResponse":
        assert_same_values(ours, theirs.Results)
    elif service == "BrowseResponse":
        assert [[(r.node, r.name.text, r.type) for r in each.references] for each in ours] == [
            [(key_of(r.NodeId), r.BrowseName.Name, key_of(r.TypeDefinition)) for r in each.References]
            for each in theirs.Results
        ]
    elif service == "PublishResponse":
        message = theirs.Parameters.NotificationMessage
        assert (ours.subscription, ours.message.sequence) == (
            theirs.Parameters.SubscriptionId,
            message.SequenceNumber,
        )
        for part, other in zip(ours.message.data, message.NotificationData or (), strict=True):
            if isinstance(part, Changes):
                assert part.handles == [
                    each.ClientHandle.to_bytes(4, "little") for each in other.MonitoredItems
                ]
                assert_same_values(part.values, [each.Value for each in other.MonitoredItems])
            elif isinstance(part, Events):
                for (_, fields), event in zip(part.fields, other.Events, strict=True):
                    for field, variant in zip(fields, event.EventFields, strict=True):
                        assert_same_variant(field, variant)


def test_the_numbers_of_the_services():
    assert {
        number: ObjectIdNames[number].removesuffix("_Encoding_DefaultBinary") for number in SERVICES
    } == SERVICES


@pytest.mark.parametrize("name", ["faulty", "clean_nodeopcua"])
def test_recorded_messages(name):
    chunks = [batch.payload(row) for batch in open_timeline([recording(name)]) for row in range(len(batch))]
    messages = [(service_of(chunk[24:]), chunk[24:]) for chunk in chunks if chunk.startswith(b"MSGF")]
    assert {"ReadResponse", "PublishResponse", "BrowseResponse"} <= {service for service, _ in messages}
    for service, data in messages:
        if service in FOLLOWED:
            assert_same(service, data)


def every_kind_of_value(random):
    values = []
    for name, sample in SAMPLES.items():
        for value in ([sample] * 2, [], *[sample] * 6 * (name != "Variant")):
            optional = {
                "StatusCode": ua.StatusCode(random.getrandbits(32)),
                "SourceTimestamp": MOMENT,
                "ServerTimestamp": MOMENT,
                "SourcePicoseconds": 5,
                "ServerPicoseconds": 6,
            }
            chosen = {key: item if random.random() < 0.5 else None for key, item in optional.items()}
            values.append(ua.DataValue(ua.Variant(value, ua.VariantType[name]), **chosen))
    return values


def test_every_type_with_and_without_each_optional_field():
    values = every_kind_of_value(Random(1))
    assert_same("ReadResponse", struct_to_binary(ua.ReadResponse(Results=values)))
    changes = ua.DataChangeNotification([ua.MonitoredItemNotification(*each) for each in enumerate(values)])
    result = ua.PublishResult(
        7, [1, 2], False, ua.NotificationMessage(3, MOMENT, [changes]), [ua.StatusCode()]
    )
    assert_same("PublishResponse", struct_to_binary(ua.PublishResponse(Parameters=result)))


def test_a_message_that_ends_early_is_undecodable():
    data = struct_to_binary(ua.ReadResponse(Results=every_kind_of_value(Random(2))[::7]))
    for length in range(4, len(data)):
        with pytest.raises(Undecodable):
            decode("ReadResponse", data[:length])


def test_an_ordinary_session_does_not_load_asyncua():
    code = "import sys; from railshark.analyser import check; "
    code += "print(check(sys.argv[1]).verdict, 'asyncua' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, recording("clean")]).split() == [
        b"pass",
        b"False",
    ]
