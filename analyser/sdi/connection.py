"""From one connection's service messages to values: pairs and follows requests and responses."""

from collections.abc import Callable, Collection
from typing import Any

from ..core.place import Place
from ..site.nodes import NodeKey
from .accounts import NO_ITEM, NO_REQUEST, NOT_WHOLE
from .binary import DataValue, Variant
from .browsing import Browsing
from .channel import Message
from .check import SdiCheck
from .codec import FAILED, Content
from .dispatch import Checks
from .events import Diagnostic, Via
from .link import Link
from .messages import (
    VALUE,
    Changes,
    Events,
    History,
    HistoryRequest,
    Notification,
    Published,
    StatusChange,
    Target,
)
from .peer import Peer
from .readings import Readings
from .subscriptions import Item, Subscription, Subscriptions
from .values import UNCERTAIN

_BROWSE_NAME = 3  # AttributeId
# A capture of one direction has only requests. A response whose request was dropped is reported.
_MAX_OPEN_REQUESTS = 500

Handler = Callable[[Any, Any, Place], None]


_Request = tuple[str, Any, int]  # its service, body and size


class Connection:
    def __init__(
        self, peer: Peer, client: str, checks: Checks, announce: Callable[[Diagnostic], None] | None
    ) -> None:
        self.peer = peer
        self._client = client
        self._space = peer.server.space
        self._link = Link(peer)
        self._checks = checks
        self._active = checks.handlers(SdiCheck.activity)
        self._readings = Readings(self._link, checks, announce)
        self._browsing = browsing = Browsing(self._space)
        self.subscriptions = subscriptions = Subscriptions(
            peer.server.transferable, self._stale, self._readings.judge_sampling
        )
        self._requests: dict[bytes, _Request] = {}
        self._publishes: set[bytes] = set()  # the open ones
        self._token: NodeKey | None = None  # of the latest request
        self._handlers: dict[str, Handler] = {
            "CreateSession": self._create_session,
            "CloseSession": self._close_session,
            "Read": self._read,
            "HistoryRead": self._history,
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
        requests = sum(1 + size // 32 for _, _, size in self._requests.values())
        return requests + self._browsing.size + self._readings.size + self._link.size

    def take(self, message: Message, place: Place) -> None:
        name, number, content, size = message
        if name.endswith("Request"):
            self.peer.accounts.requests += 1
            if content:
                self._request(name.removesuffix("Request"), number, content, size, place)
        else:
            self.peer.accounts.responses += 1
            self._response(name.removesuffix("Response"), number, content[1] if content else FAILED, place)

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
        for handler in self._active:
            handler(self._link, place, from_server, bool(self._publishes), emptied)

    def _list(self, service: str = "", everything: bool = False) -> None:
        # A client that has begun to ask for values has looked up what it wants.
        misses = self._browsing.misses() if everything or service == "CreateMonitoredItems" else ()
        for instance, listing in (*self._browsing.listings(everything), *misses):
            self._checks.tell(SdiCheck.listed, self._link, instance, listing)

    def _request(self, service: str, number: bytes, content: Content, size: int, place: Place) -> None:
        token, body = content
        if token and (token != self._token or service != "Publish"):
            self._token = token
            self._follow_session(service, token)
        self._requests[number] = service, body, size
        if len(self._requests) > _MAX_OPEN_REQUESTS:
            self._pop_request(next(iter(self._requests)))
        if service == "Publish":
            self._publishes.add(number)
            self._activity(place, from_server=False)
        elif service == "CreateMonitoredItems":
            items = self.subscriptions.request_items(body)
            self._space.infer_nodeset_namespaces(item.node for item in items)

    def _pop_request(self, number: bytes) -> _Request | None:
        self._publishes.discard(number)
        return self._requests.pop(number, None)

    def _follow_session(self, service: str, token: NodeKey) -> None:
        server = self.peer.server
        if service == "ActivateSession" and (self._client, token) in server.sessions:
            self.subscriptions.session = server.sessions[self._client, token]
        elif service != "CreateSession":
            server.remember(self._client, token, self.subscriptions.session)

    def _response(self, service: str, number: bytes, body: Any, place: Place) -> None:
        request = self._pop_request(number)
        if service == "Publish" and body is not FAILED:
            self._publish(body, place)
            return
        self._activity(place, from_server=True)
        if body is FAILED:
            return
        if request and request[0] == service and service in self._handlers:
            self._handlers[service](request[1], body, place)
            self._list(service)
        elif service == "Read":
            self.peer.unjudged(NO_REQUEST, place, len(body))
        elif service == "HistoryRead":
            self.peer.unjudged(NO_REQUEST, place, sum(len(each.values) + len(each.events) for each in body))
        elif service == "Republish":
            self._notify(-1, body, "republish", place)

    def _create_session(self, _: None, token: NodeKey, __: Place) -> None:
        # A restarted server hands out the same tokens again.
        self.peer.server.remember(self._client, token, self.subscriptions.session)

    def _close_session(self, delete_subscriptions: bool, _: None, place: Place) -> None:
        self.interrupt(place)
        if delete_subscriptions:
            self.subscriptions.end(self.subscriptions.session.subscriptions, place)

    def _read(self, targets: list[Target], results: list[DataValue], place: Place) -> None:
        if len(targets) != len(results):
            self.peer.unjudged(NO_REQUEST, place, len(results))
            return
        sources, values, resolve = [], [], self.subscriptions.session.node
        for (node, attribute), data in zip(targets, results, strict=True):
            if attribute == VALUE:
                sources.append(Item(resolve(node), True))
                values.append(data)
            elif attribute is None and node[0]:
                self._not_whole(1, place)
            elif (
                attribute == _BROWSE_NAME and data[0][:2] == ("QualifiedName", False) and data[2] < UNCERTAIN
            ):
                self._space.edit().node(resolve(node)).name = data[1]
        self._space.infer_nodeset_namespaces(source.node for source in sources)
        self._readings.take(sources, values, "read", place)

    def _history(self, request: HistoryRequest, results: list[History], place: Place) -> None:
        nodes = [self.subscriptions.session.node(target.node) for target in request.targets]
        self._space.infer_nodeset_namespaces(nodes)
        for node, target, (values, events) in zip(nodes, request.targets, results, strict=False):
            if target.attribute == VALUE and not request.filter.aggregate:
                self._readings.take([Item(node, True)] * len(values), values, "history", place)
            else:
                self._not_whole(len(values), place)
            for fields in events:
                self._event(Item(node, False, filter=request.filter), fields, "history", place)

    def _publish(self, result: Published, place: Place) -> None:
        subscription, message = (
            self.subscriptions.session.subscriptions.get(result.subscription),
            result.message,
        )
        self._activity(place, from_server=True)
        if subscription:
            if subscription.sequence not in (None, message.sequence):
                self._stale(subscription.items.values(), place)
            # A keep-alive announces the next number without using it up.
            subscription.sequence = message.sequence + bool(message.data)
        self._notify(result.subscription, message, "publish", place)
        if not result.more:
            if subscription:
                subscription.emptied = place.time
            self._activity(place, from_server=True, emptied=subscription)

    def _republish(self, number: int, message: Notification, place: Place) -> None:
        subscription = self.subscriptions.session.subscriptions.get(number)
        if not (subscription and message.sequence in subscription.recent):
            self._notify(number, message, "republish", place)

    def _notify(self, number: int, message: Notification, via: Via, place: Place) -> None:
        subscription = self.subscriptions.session.subscriptions.get(number) or Subscription()
        if message.data:
            subscription.recent.append(message.sequence)
        for data in message.data:
            if isinstance(data, Changes):
                self._changes(subscription, data, via, place)
            elif isinstance(data, Events):
                for handle, fields in data.fields:
                    self._event(subscription.items.get(handle), fields, via, place)
            elif isinstance(data, StatusChange) and data.status:
                # It has timed out, or gone to another session. What still comes is named as before.
                self._stale(subscription.items.values(), place)

    def _changes(self, subscription: Subscription, changes: Changes, via: Via, place: Place) -> None:
        items = list(map(subscription.items.get, changes.handles))
        sources, values = [item for item in items if item and item.is_value], changes.values
        if len(sources) < len(items):
            self.peer.unjudged(NO_ITEM, place, items.count(None))
            self._not_whole(sum(item.is_part for item in items if item), place)
            values = [data for item, data in zip(items, values, strict=True) if item and item.is_value]
        self._readings.take(sources, values, via, place, subscription)

    def _not_whole(self, count: int, place: Place) -> None:
        self.peer.unjudged(NOT_WHOLE, place, count, whole_frame=False)

    def _event(self, item: Item | None, fields: list[Variant], via: Via, place: Place) -> None:
        if item and len(item.filter.selected) == len(fields):
            self._readings.event(item.node, item.filter.selected, fields, via, place)
        else:
            self.peer.unjudged(NO_ITEM, place)
