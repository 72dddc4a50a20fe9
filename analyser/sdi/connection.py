"""One OPC UA connection: pairs requests with responses and hands each service to whoever follows it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..core.place import Place
from .accounts import NO_ITEM, NO_REQUEST
from .browsing import Browsing, name_of
from .channel import Message
from .check import Activity, SdiCheck
from .codec import Structure, is_bad, is_good, key_of, text, wire_type
from .dispatch import Checks
from .events import Diagnostic, Via
from .link import Link
from .peer import Peer
from .readings import Reading, Readings
from .subscriptions import VALUE, Item, Subscription, Subscriptions

_NAMESPACE_ARRAY = (0, 2255)
_BROWSE_NAME = 3  # AttributeId
# A capture of one direction has only requests. A response whose request was dropped is reported.
_MAX_OPEN_REQUESTS = 500

Handler = Callable[[Structure, Structure, Place], None]

FOLLOWED = frozenset(
    service + direction
    for service in (
        *("CreateSession", "ActivateSession", "CloseSession", "Read", "Publish", "Republish"),
        *("Browse", "BrowseNext", "TranslateBrowsePathsToNodeIds", "RegisterNodes", "UnregisterNodes"),
        *("CreateSubscription", "ModifySubscription", "DeleteSubscriptions", "TransferSubscriptions"),
        *("CreateMonitoredItems", "ModifyMonitoredItems", "DeleteMonitoredItems"),
        *("SetPublishingMode", "SetMonitoringMode"),
    )
    for direction in ("Request", "Response")
)


class _Request(NamedTuple):
    service: str
    content: Structure
    size: int


class Connection:
    def __init__(
        self, peer: Peer, client: str, checks: Checks, announce: Callable[[Diagnostic], None]
    ) -> None:
        self.peer = peer
        self._client = client
        self._space = peer.server.space
        self._link = Link(peer)
        self._checks = checks
        self._readings = Readings(self._link, checks, announce)
        self._browsing = browsing = Browsing(self._space)
        self.subscriptions = subscriptions = Subscriptions(
            peer.server.transferable, self._stale, self._readings.judge_sampling
        )
        self._requests: dict[int, _Request] = {}
        self._publishes: set[int] = set()  # the open ones
        self._handlers: dict[str, Handler] = {
            "CreateSession": self._create_session,
            "CloseSession": self._close_session,
            "Read": self._read,
            "Republish": self._republish,
            "Browse": browsing.browse,
            "BrowseNext": browsing.browse_next,
            "TranslateBrowsePathsToNodeIds": browsing.translate,
            "RegisterNodes": subscriptions.register,
            "UnregisterNodes": subscriptions.unregister,
            "CreateSubscription": subscriptions.create,
            "ModifySubscription": subscriptions.modify,
            "DeleteSubscriptions": subscriptions.delete,
            "TransferSubscriptions": subscriptions.transfer,
            "SetPublishingMode": subscriptions.set_publishing,
            "CreateMonitoredItems": subscriptions.create_items,
            "ModifyMonitoredItems": subscriptions.modify_items,
            "DeleteMonitoredItems": subscriptions.delete_items,
            "SetMonitoringMode": subscriptions.set_monitoring,
        }

    @property
    def size(self) -> int:
        requests = sum(1 + request.size // 32 for request in self._requests.values())
        return requests + self._browsing.size + self._readings.size + self._link.size

    def take(self, message: Message, place: Place) -> None:
        if message.service.endswith("Request"):
            self.peer.accounts.requests += 1
            if message.content:
                self._request(message, place)
        else:
            self.peer.accounts.responses += 1
            self._response(message, place)

    def interrupt(self, place: Place) -> None:
        """Something was lost or could not be read, or the connection has ended."""
        self._stale(None, place)
        self._publishes.clear()

    def finish(self) -> None:
        self._list(everything=True)
        self._checks.tell(SdiCheck.closed, self._link)

    def _stale(self, items: Collection[Item] | None, place: Place) -> None:
        self._checks.tell(SdiCheck.gap, self._link, None if items is None else frozenset(items), place)

    def _activity(self, place: Place, from_server: bool, emptied: Subscription | None = None) -> None:
        activity = Activity(place, self._link, from_server, bool(self._publishes), emptied)
        self._checks.tell(SdiCheck.activity, activity)

    def _list(self, everything: bool = False) -> None:
        for instance, listing in self._browsing.listings(everything):
            self._checks.tell(SdiCheck.listed, self._link, instance, listing)

    def _request(self, message: Message, place: Place) -> None:
        service, request = message.service.removesuffix("Request"), message.content
        assert request
        self._follow_session(service, request)
        self._requests[message.request] = _Request(service, request, message.size)
        if len(self._requests) > _MAX_OPEN_REQUESTS:
            self._pop_request(next(iter(self._requests)))
        if service == "Publish":
            self._publishes.add(message.request)
            self._activity(place, from_server=False)
        elif service == "CreateMonitoredItems":
            items = self.subscriptions.request_items(request)
            self._space.infer_nodeset_namespaces(item.node for item in items)

    def _pop_request(self, number: int) -> _Request | None:
        self._publishes.discard(number)
        return self._requests.pop(number, None)

    def _follow_session(self, service: str, request: Structure) -> None:
        server, token = self.peer.server, key_of(request.RequestHeader.AuthenticationToken)
        if service == "ActivateSession" and (self._client, token) in server.sessions:
            self.subscriptions.session = server.sessions[self._client, token]
        elif service != "CreateSession":
            server.remember(self._client, token, self.subscriptions.session)

    def _response(self, message: Message, place: Place) -> None:
        service, response = message.service.removesuffix("Response"), message.content
        request = self._pop_request(message.request)
        self._activity(place, from_server=True)
        if response is None or is_bad(response.ResponseHeader.ServiceResult):
            return
        if service == "Publish":
            self._publish(response.Parameters, place)
        elif request and request.service == service and service in self._handlers:
            self._handlers[service](request.content, response, place)
            self._list()
        elif service == "Read":
            self.peer.unnamed(NO_REQUEST, place, len(response.Results or ()))

    def _create_session(self, _: Structure, response: Structure, __: Place) -> None:
        # A restarted server hands out the same tokens again.
        token = key_of(response.Parameters.AuthenticationToken)
        self.peer.server.remember(self._client, token, self.subscriptions.session)

    def _close_session(self, request: Structure, _: Structure, place: Place) -> None:
        self.interrupt(place)
        if request.DeleteSubscriptions:
            self.subscriptions.end(self.subscriptions.session.subscriptions, place)

    def _read(self, request: Structure, response: Structure, place: Place) -> None:
        targets, results = request.Parameters.NodesToRead, response.Results or []
        if len(targets) != len(results):
            self.peer.unnamed(NO_REQUEST, place, len(results))
            return
        readings = []
        for target, data in zip(targets, results, strict=True):
            node = self.subscriptions.session.node(target.NodeId)
            kind = wire_type(data.Value)[:2] if data.Value and is_good(data.StatusCode) else None
            if target.IndexRange:
                continue
            if target.AttributeId == VALUE:
                readings.append(Reading(node, data))
            elif target.AttributeId == _BROWSE_NAME and kind == ("QualifiedName", False):
                self._space.edit().node(node).name = name_of(data.Value.Value)
        self._space.infer_nodeset_namespaces(reading.node for reading in readings)
        self._take(readings, "read", place)

    def _take(self, readings: list[Reading], via: Via, place: Place) -> None:
        for node, data, *_ in readings:
            if node == _NAMESPACE_ARRAY and data.Value and wire_type(data.Value)[:2] == ("String", True):
                self._space.set_namespaces([text(uri) for uri in data.Value.Value or ()])
        self._readings.take(readings, via, place)

    def _publish(self, result: Structure, place: Place) -> None:
        subscription = self.subscriptions.session.subscriptions.get(result.SubscriptionId)
        message = result.NotificationMessage
        if subscription:
            if subscription.sequence not in (None, message.SequenceNumber):
                self._stale(list(subscription.items.values()), place)
            # A keep-alive announces the next number without using it up.
            subscription.sequence = message.SequenceNumber + bool(message.NotificationData)
        self._notify(result.SubscriptionId, message, "publish", place)
        if not result.MoreNotifications:
            self._activity(place, from_server=True, emptied=subscription)

    def _republish(self, request: Structure, response: Structure, place: Place) -> None:
        number, message = request.Parameters.SubscriptionId, response.NotificationMessage
        subscription = self.subscriptions.session.subscriptions.get(number)
        if not (subscription and message.SequenceNumber in subscription.recent):
            self._notify(number, message, "republish", place)

    def _notify(self, number: int, message: Structure, via: Via, place: Place) -> None:
        subscription = self.subscriptions.session.subscriptions.get(number) or Subscription()
        if message.NotificationData:
            subscription.recent.append(message.SequenceNumber)
        for data in message.NotificationData or ():
            kind = type(data).__name__
            if kind == "DataChangeNotification":
                self._changes(subscription, data.MonitoredItems, via, place)
            elif kind == "EventNotificationList":
                self._events(subscription, data.Events, via, place)
            elif kind == "StatusChangeNotification":  # it has timed out, or gone to another session
                self.subscriptions.end([number], place)

    def _changes(self, subscription: Subscription, changes: list[Structure], via: Via, place: Place) -> None:
        readings = []
        for change in changes:
            item = subscription.items.get(change.ClientHandle)
            if item is None:
                self.peer.unnamed(NO_ITEM, place)
            elif item.is_value:
                readings.append(Reading(item.node, change.Value, item, subscription))
        self._take(readings, via, place)

    def _events(self, subscription: Subscription, events: list[Structure], via: Via, place: Place) -> None:
        for event in events:
            item, fields = subscription.items.get(event.ClientHandle), event.EventFields or []
            if item and len(item.selected) == len(fields):
                self._readings.event(item, fields, via, place)
            else:
                self.peer.unnamed(NO_ITEM, place)
