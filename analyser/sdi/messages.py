"""Reads the messages of sessions, subscriptions and values, as far as they are needed (OPC 10000-4)."""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from ..site.nodes import Name, NodeKey
from .binary import DataValue, Reader, Variant

VALUE = 13  # AttributeId
_REPORTING = 2  # MonitoringMode
_STATUS_ONLY = 0  # DataChangeTrigger

_REMEMBERED_BYTES = 1 << 16

_EMPTY = (bytes(4), b"\xff" * 4)
# How nearly every header ends: no diagnostics, no strings and no additional header.
_PLAIN_HEADER = tuple(b"\0" + empty + bytes(3) for empty in _EMPTY)
_STATUS, _SEQUENCE, _WORD, _FLAG = Struct("<12xI"), Struct("<I8x"), Struct("<I"), Struct("<?")
_REVISED, _WISHED = Struct("<dII"), Struct("<dIII?B")

Handle = bytes  # a client handle, as it is on the wire


class Target(NamedTuple):
    node: NodeKey
    attribute: int | None  # None: only a range of it


class Revised(NamedTuple):
    publishing_ms: float
    lifetime_count: int
    keep_alive_count: int


class Filter(NamedTuple):
    sparse: bool = False  # it does not report every change
    aggregate: bool = False  # such as an average, which has a type of its own
    selected: tuple[Name | None, ...] = ()  # the fields of its events


class Wish(NamedTuple):
    """What a client asks of a monitored item."""

    handle: Handle
    sampling_ms: float
    filter: Filter


class Grant(NamedTuple):
    status: int
    id: int
    sampling_ms: float


class Changes(NamedTuple):
    handles: list[Handle]
    values: list[DataValue]


class Events(NamedTuple):
    fields: list[tuple[Handle, list[Variant]]]


class StatusChange(NamedTuple):
    status: int


class Notification(NamedTuple):
    sequence: int
    data: list[Changes | Events | StatusChange | None]  # empty in a keep-alive


class Published(NamedTuple):
    subscription: int
    more: bool
    message: Notification


class HistoryRequest(NamedTuple):
    filter: Filter
    targets: list[Target]


class History(NamedTuple):
    """Of one node."""

    values: list[DataValue]
    events: list[list[Variant]]


def request_header(reader: Reader) -> NodeKey:
    """Returns the authentication token."""
    token = reader.node()
    reader.take(16)
    reader.octets()
    reader.take(4)
    reader.extension()
    return token


def response_header(reader: Reader) -> int:
    """Returns the service's status code."""
    status: int = reader.numbers(_STATUS)[0]
    if not reader.skips(_PLAIN_HEADER):
        reader.diagnostics()
        reader.array(Reader.octets)
        reader.extension()
    return status


def _target(reader: Reader) -> Target:
    node, attribute, partial = reader.node(), reader.unsigned(), reader.octets()
    reader.name()
    return Target(node, None if partial else attribute)


def _read_request(reader: Reader) -> list[Target]:
    reader.take(12)
    rest = reader.data[reader.at :]
    targets, size = _targets(rest) if len(rest) < _REMEMBERED_BYTES else _targets.__wrapped__(rest)
    reader.take(size)
    return targets


@lru_cache(maxsize=64)
def _targets(data: bytes) -> tuple[list[Target], int]:
    """A client that polls asks for the same again and again."""
    reader = Reader(data)
    return reader.array(_target), reader.at


def _changes(reader: Reader) -> Changes:
    handles: list[Handle] = []
    values = reader.data_values(handles)
    reader.array(Reader.diagnostics)
    return Changes(handles, values)


def _status_change(reader: Reader) -> StatusChange:
    status = reader.unsigned()
    reader.diagnostics()
    return StatusChange(status)


_NOTIFICATIONS: dict[int, Callable[[Reader], Changes | Events | StatusChange]] = {
    811: _changes,
    820: _status_change,
    916: lambda reader: Events(reader.array(lambda _: (reader.take(4), reader.array(Reader.variant)))),
}


def _notification_data(reader: Reader) -> Changes | Events | StatusChange | None:
    return reader.extension(_NOTIFICATIONS)


def _notification(reader: Reader) -> Notification:
    sequence = reader.numbers(_SEQUENCE)[0]
    return Notification(sequence, reader.array(_notification_data))


def _published(reader: Reader) -> Published:
    (subscription,) = reader.numbers(_WORD)
    _words(reader)
    published = Published(subscription, reader.numbers(_FLAG)[0], _notification(reader))
    _words(reader)
    return published


def _words(reader: Reader, size: int = 4) -> None:
    """Passes over an array of numbers."""
    if count := reader.length():
        reader.take(size * count)


def _select_clause(reader: Reader) -> Name | None:
    reader.node()
    path, attribute, partial = reader.array(Reader.name), reader.unsigned(), reader.octets()
    return path[0] if len(path) == 1 and attribute == VALUE and not partial else None


def _event_filter(reader: Reader) -> Filter:
    return Filter(selected=tuple(reader.array(_select_clause)))


def _change_filter(reader: Reader) -> Filter:
    trigger, deadband, _ = reader.unsigned(), reader.unsigned(), reader.double()
    return Filter(sparse=trigger == _STATUS_ONLY or bool(deadband))


_AGGREGATE = Filter(sparse=True, aggregate=True)
_FILTERS = {724: _change_filter, 727: _event_filter, 730: lambda _: _AGGREGATE}


def _wish(reader: Reader) -> Wish:
    wish = Wish(reader.take(4), reader.double(), reader.extension(_FILTERS) or Filter())
    reader.take(5)
    return wish


def _creation(reader: Reader) -> tuple[Target, bool, Wish]:
    return _target(reader), reader.unsigned() == _REPORTING, _wish(reader)


def _items(item: Callable[[Reader], object]) -> Callable[[Reader], object]:
    """The number of a subscription, and what is asked of its items."""
    return lambda reader: (int.from_bytes(reader.take(8)[:4], "little"), reader.array(item))


def _grant(reader: Reader, id_size: int) -> Grant:
    grant = Grant(reader.unsigned(), reader.unsigned(id_size), reader.double())
    reader.take(4)
    reader.extension()
    return grant


def _event_details(reader: Reader) -> Filter:
    reader.take(20)
    return _event_filter(reader)


# Events, raw values, and values at given times. All other details ask for something else than the values.
_DETAILS = {646: _event_details, 649: lambda _: Filter(), 655: lambda _: Filter()}
_HISTORIES: dict[int, Callable[[Reader], History]] = {
    658: lambda reader: History(reader.data_values(), []),
    11227: lambda reader: History(reader.data_values(), []),
    661: lambda reader: History([], reader.array(lambda _: reader.array(Reader.variant))),
}


def _history_target(reader: Reader) -> Target:
    node, partial, _, _ = reader.node(), reader.octets(), reader.name(), reader.octets()
    return Target(node, None if partial else VALUE)


def _history_request(reader: Reader) -> HistoryRequest:
    details = reader.extension(_DETAILS) or _AGGREGATE
    reader.take(5)
    return HistoryRequest(details, reader.array(_history_target))


def _history(reader: Reader) -> History:
    reader.take(4)
    reader.octets()
    return reader.extension(_HISTORIES) or History([], [])


def _nothing(_: Reader) -> None:
    return None


# What follows the header, without the diagnostics that end most responses.
BODIES: dict[str, Callable[[Reader], object]] = {
    "ReadRequest": _read_request,
    "ReadResponse": Reader.data_values,
    "PublishRequest": lambda reader: _words(reader, 8),
    "PublishResponse": _published,
    "RepublishRequest": lambda reader: (reader.unsigned(), reader.unsigned())[0],
    "RepublishResponse": _notification,
    "HistoryReadRequest": _history_request,
    "HistoryReadResponse": lambda reader: reader.array(_history),
    "CreateMonitoredItemsRequest": _items(_creation),
    "CreateMonitoredItemsResponse": lambda reader: reader.array(lambda _: _grant(reader, 4)),
    "ModifyMonitoredItemsRequest": _items(lambda reader: (reader.unsigned(), _wish(reader))),
    "ModifyMonitoredItemsResponse": lambda reader: reader.array(lambda _: _grant(reader, 0)),
    "DeleteMonitoredItemsRequest": lambda reader: (reader.unsigned(), reader.array(Reader.unsigned)),
    "CreateSessionResponse": lambda reader: (reader.node(), reader.node())[1],
    "CloseSessionRequest": lambda reader: reader.numbers(_FLAG)[0],
    "CreateSubscriptionRequest": lambda reader: reader.numbers(_WISHED),
    "CreateSubscriptionResponse": lambda reader: (reader.unsigned(), Revised(*reader.numbers(_REVISED))),
    "ModifySubscriptionResponse": lambda reader: Revised(*reader.numbers(_REVISED)),
    "DeleteSubscriptionsRequest": lambda reader: reader.array(Reader.unsigned),
    **dict.fromkeys(
        ("RegisterNodesRequest", "RegisterNodesResponse", "UnregisterNodesRequest"),
        lambda reader: reader.array(Reader.node),
    ),
    "DeleteSubscriptionsResponse": _words,
    "DeleteMonitoredItemsResponse": _words,
    "SetPublishingModeResponse": _words,
    "SetMonitoringModeResponse": _words,
    **dict.fromkeys(("CreateSessionRequest", "ActivateSessionRequest", "ActivateSessionResponse"), _nothing),
    **dict.fromkeys(("CloseSessionResponse", "UnregisterNodesResponse"), _nothing),
}
