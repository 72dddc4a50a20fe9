"""Builds an OPC UA conversation frame by frame, with asyncua's encoder."""

import struct
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from itertools import count

from asyncua import ua
from asyncua.ua.ua_binary import Primitives, struct_to_binary
from scapy.utils import checksum

from samples.conversation import START

MODEL, PLANT = 2, 3
NAMESPACES = [
    "http://opcfoundation.org/UA/",
    "urn:example:tds",
    "http://twin.eulynx.eu/generic",
    "urn:example:plant",
]
OBJECTS, SERVER = ua.NodeId(85), ua.NodeId(2253)
HIERARCHICAL, ORGANIZES, HAS_COMPONENT = ua.NodeId(33), ua.NodeId(35), ua.NodeId(47)
AXLE_COUNTER, COUNTING_HEAD, DETECTION_POINT, TRACK_CIRCUIT = (
    ua.NodeId(n, MODEL) for n in (1022, 1193, 1062, 1023)
)
# The mandatory attributes, as the published NodeSet spells them.
_SECTION = ["IsFailureOperational", "IsFailureTechnical", "Operationalidentifier", "StatusTechnical"]
ATTRIBUTES = {
    AXLE_COUNTER: [
        *_SECTION,
        *("AbilitytoFCStatus", "ChangeTrigger", "CounterDrfcFc", "OccupancyStatus"),
        *("FillingLevel", "FillingLevelBeforeDrfcOrFc"),
    ],
    TRACK_CIRCUIT: [*_SECTION, "PowerSupplyStatus", "SweepingTrainRequired", "TvpSectionStatusTrackCircuit"],
    DETECTION_POINT: ["Operationalidentifier", "DirectionOfPassing", "PassingStatus"],
    COUNTING_HEAD: [
        *("IsActive", "IsInputSignalFailure", "StatusTechnical", "Index", "isMagneticFieldFailure"),
        *(
            "CounterAxlesReferenceDirection",
            "CounterAxlesAgainstReferenceDirection",
            "CounterUndefinedPattern",
        ),
    ],
}
_SEGMENT = 1400


def node(path):
    """The NodeId of an instance or variable, such as "G101.OccupancyStatus"."""
    return ua.NodeId(path, PLANT) if isinstance(path, str) else path


def variant(value, type_name="Int32"):
    return ua.Variant(value, ua.VariantType[type_name])


def identifier(text):
    return variant(list(text.encode("latin-1").ljust(20, b"_")), "Byte")


def reference(path, type_definition=None, kind=HAS_COMPONENT, namespace=MODEL, **overrides):
    """One line of a Browse result: an object if it has a type, else a variable."""
    fields = {
        "ReferenceTypeId": kind,
        "IsForward": True,
        "NodeId": node(path),
        "BrowseName": ua.QualifiedName(path.rpartition(".")[2], PLANT if type_definition else namespace),
        "NodeClass": ua.NodeClass.Object if type_definition else ua.NodeClass.Variable,
        "TypeDefinition": type_definition or ua.NodeId(63),
    }
    return ua.ReferenceDescription(**fields | overrides)


class Client:
    """A TCP connection of a diagnostic client, with the server's answers.

    `time` is in seconds since START. A service returns the number of its last frame.
    """

    def __init__(self, frames=None, *, client=("10.0.9.1", 50100), server=("10.0.1.2", 4840), time=0.0):
        self.frames = [] if frames is None else frames
        self.ends = {True: client, False: server}  # by whether the client sends
        self.time = max(time, (self.frames[-1][0] - START) / 1e9 if self.frames else 0)
        self.signature = 0  # its length
        self.chunk_size = 60_000
        self.token = ua.NodeId(client[1])
        self.items = {}  # subscription, handle and id, by path
        self.sequences = {}  # the next number of each subscription
        self.waiting = []  # Publish requests that the server holds
        self._offsets = {True: 1000, False: 5000}
        self._chunks = {True: count(1), False: count(1)}
        self._requests = count(1)
        self._handles = count(1)

    def at(self, seconds):
        self.time = max(self.time, seconds)
        return self

    def send(self, data, from_client, flags=0x18):
        (source, source_port), (destination, port) = self.ends[from_client], self.ends[not from_client]
        addresses = ip_address(source).packed + ip_address(destination).packed
        for start in range(0, max(len(data), 1), _SEGMENT):
            part, offsets = data[start : start + _SEGMENT], self._offsets
            numbers = offsets[from_client], offsets[not from_client]
            tcp = struct.pack("!HHIIBBHI", source_port, port, *numbers, 0x50, flags, 65535, 0) + part
            total = checksum(addresses + struct.pack("!HH", 6, len(tcp)) + tcp)
            tcp = tcp[:16] + total.to_bytes(2) + tcp[18:]
            ip = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(tcp), 0x4000, 64, 6, 0) + addresses
            ip = ip[:10] + checksum(ip).to_bytes(2) + ip[12:]
            self.time += 0.0001
            self.frames.append(
                (
                    START + round(self.time * 1e9),
                    b"\2\0" + addresses[4:] + b"\2\0" + addresses[:4] + b"\x08\0" + ip + tcp,
                )
            )
            offsets[from_client] += len(part)
        return len(self.frames)

    def chunk(self, kind, content, from_client):
        return self.send(kind + struct.pack("<I", 8 + len(content)) + content, from_client)

    def message(self, body, request, from_client, last=b"F"):
        for start in range(0, len(body), self.chunk_size):
            header = struct.pack("<4I", 1, 1, next(self._chunks[from_client]), request)
            content = header + body[start : start + self.chunk_size] + b"\xa5" * self.signature
            self.chunk(
                b"MSG" + (last if start + self.chunk_size >= len(body) else b"C"), content, from_client
            )
        return len(self.frames)

    def encode(self, service, **fields):
        """Fields go into the message's parameters, where it has them there."""
        message = getattr(ua, service)()
        for name, value in fields.items():
            owner = message if hasattr(message, name) else message.Parameters
            getattr(owner, name)  # a misspelt one would be dropped silently
            setattr(owner, name, value)
        if service.endswith("Request"):
            message.RequestHeader = ua.RequestHeader(self.token, self.now)
        else:
            message.ResponseHeader.Timestamp = self.now
        return struct_to_binary(message)

    @property
    def now(self):
        return datetime.fromtimestamp(START / 1e9, UTC) + timedelta(seconds=self.time)

    def request(self, service, **fields):
        number = next(self._requests)
        self.message(self.encode(f"{service}Request", **fields), number, True)
        return number

    def respond(self, service, number, **fields):
        return self.message(self.encode(f"{service}Response", **fields), number, False)

    def call(self, service, request, **response):
        return self.respond(service, self.request(service, **request), **response)

    def connect(self, *, policy="None", reverse=False, session=True):
        url = Primitives.String.pack("opc.tcp://tds01:4840")
        if reverse:
            self.chunk(b"RHEF", Primitives.String.pack(NAMESPACES[1]) + url, False)
        sizes = struct.pack("<5I", 0, 65535, 65535, 0, 0)
        self.chunk(b"HELF", sizes + url, True)
        self.chunk(b"ACKF", sizes, False)
        uri = Primitives.String.pack(f"http://opcfoundation.org/UA/SecurityPolicy#{policy}")
        number, token = next(self._requests), ua.ChannelSecurityToken(1, 1, self.now, 3_600_000)
        for from_client, body in (
            (True, self.encode("OpenSecureChannelRequest", SecurityMode=ua.MessageSecurityMode.None_)),
            (False, self.encode("OpenSecureChannelResponse", SecurityToken=token)),
        ):
            sequence = struct.pack("<II", next(self._chunks[from_client]), number)
            self.chunk(
                b"OPNF", struct.pack("<I", not from_client) + uri + b"\xff" * 8 + sequence + body, from_client
            )
        if session:
            self.call("CreateSession", {}, AuthenticationToken=self.token)
        self.call("ActivateSession", {})
        return self

    def close(self):
        return self.call("CloseSession", {"DeleteSubscriptions": True})

    def read_namespaces(self, namespaces=NAMESPACES):
        return self.read({ua.NodeId(2255): variant(list(namespaces), "String")})

    def browse(self, parent, references, continuation=None, **filters):
        wish = {"ReferenceTypeId": HIERARCHICAL, "IncludeSubtypes": True, "ResultMask": 63} | filters
        request = {"View": ua.ViewDescription(Timestamp=ua.get_win_epoch())}
        request["NodesToBrowse"] = [ua.BrowseDescription(NodeId=node(parent), **wish)]
        result = ua.BrowseResult(ContinuationPoint=continuation, References=references)
        return self.call("Browse", request, Results=[result])

    def discover(self, path, model_type, name=None):
        """Browses to an instance and through it, and reads its operational identifier."""
        self.browse(path.rpartition(".")[0] or OBJECTS, [reference(path, model_type)], NodeClassMask=1)
        self.browse(path, [reference(f"{path}.{attribute}") for attribute in ATTRIBUTES[model_type]])
        if "Operationalidentifier" in ATTRIBUTES[model_type]:
            self.read({f"{path}.Operationalidentifier": identifier(name or path)})

    def data(self, value):
        """A DataValue, from a Variant or the number of an enumeration value."""
        if isinstance(value, ua.DataValue):
            return value
        return ua.DataValue(
            value if isinstance(value, ua.Variant) else variant(value), SourceTimestamp=self.now
        )

    def read(self, values, **options):
        targets = [ua.ReadValueId(node(path), **{"AttributeId": 13} | options) for path in values]
        return self.call("Read", {"NodesToRead": targets}, Results=list(map(self.data, values.values())))

    def subscribe(self, number=1, publishing=250.0, keep_alive=20):
        self.sequences[number] = 1
        revised = {"RevisedPublishingInterval": publishing, "RevisedMaxKeepAliveCount": keep_alive}
        self.call(
            "CreateSubscription",
            {"RequestedPublishingInterval": publishing},
            SubscriptionId=number,
            **revised,
        )

    def monitor(self, *paths, subscription=1, requested=250.0, revised=None, selected=None):
        """With `selected`, a list of QualifiedNames, the items are on events."""
        wishes, results = [], []
        for path in paths:
            handle = next(self._handles)
            self.items[path] = subscription, handle, 100 + handle
            parameters = ua.MonitoringParameters(handle, requested, QueueSize=10)
            if selected:
                clauses = [
                    ua.SimpleAttributeOperand(ua.NodeId(2041), name and [name], 13) for name in selected
                ]
                parameters.Filter = ua.EventFilter(clauses)
            target = ua.ReadValueId(node(path), 12 if selected else 13)
            wishes.append(ua.MonitoredItemCreateRequest(target, ua.MonitoringMode.Reporting, parameters))
            interval = requested if revised is None else revised
            results.append(ua.MonitoredItemCreateResult(ua.StatusCode(), 100 + handle, interval, 10))
        request = {"SubscriptionId": subscription, "ItemsToCreate": wishes}
        return self.call("CreateMonitoredItems", request, Results=results)

    def notification(self, values=(), events=(), subscription=1):
        """`values` and `events` are by the path of their item. With neither it is a keep-alive."""
        changes = [
            ua.MonitoredItemNotification(self.items[path][1], self.data(values[path])) for path in values
        ]
        lists = [ua.EventFieldList(self.items[path][1], events[path]) for path in events]
        data = [ua.DataChangeNotification(changes)] * bool(changes) + [
            ua.EventNotificationList(lists)
        ] * bool(lists)
        number = self.sequences[subscription]
        self.sequences[subscription] += bool(data)
        return ua.NotificationMessage(number, self.now, data)

    def publish(self, values=(), events=(), subscription=1, ask_again=True):
        number = self.waiting.pop(0) if self.waiting else self.request("Publish")
        message = self.notification(values, events, subscription)
        fields = {"SubscriptionId": subscription, "MoreNotifications": False, "NotificationMessage": message}
        frame = self.respond("Publish", number, **fields)
        if ask_again:
            self.waiting.append(self.request("Publish"))
        return frame
