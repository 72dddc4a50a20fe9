"""Follows subscriptions and monitored items, which alone say what a published value is."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..core.place import Place
from ..site.nodes import Name, NodeKey
from .browsing import name_of
from .codec import Structure, is_bad, is_good, key_of

VALUE = 13  # AttributeId
_REPORTING = 2  # MonitoringMode
_STATUS_ONLY = 0  # DataChangeTrigger
_REMEMBERED_MESSAGES = 64


class Sampling(NamedTuple):
    """A server's answer to a client's wish, in milliseconds."""

    place: Place
    requested: float
    revised: float


@dataclass(slots=True, eq=False)
class Item:
    node: NodeKey
    is_value: bool  # it is on the whole value of its node
    handle: int = 0
    id: int | None = None
    reporting: bool = True
    filtered: bool = False  # it does not report every change
    selected: list[Name | None] = field(default_factory=list)  # the fields of its events
    sampling_ms: float = 0
    unjudged: Sampling | None = None


@dataclass(slots=True, eq=False)
class Subscription:
    publishing_ms: float | None = None  # None: its creation was not captured
    keep_alive_ms: float = 0
    items: dict[int, Item] = field(default_factory=dict)  # by client handle
    by_id: dict[int, Item] = field(default_factory=dict)
    sequence: int | None = None  # of the next notification message
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_MESSAGES))

    def remove(self, item: Item) -> None:
        if self.items.get(item.handle) is item:
            del self.items[item.handle]
        if item.id is not None and self.by_id.get(item.id) is item:
            del self.by_id[item.id]


@dataclass(eq=False)
class Session:
    """What a client keeps when it activates its session on a new connection."""

    subscriptions: dict[int, Subscription] = field(default_factory=dict)
    aliases: dict[NodeKey, NodeKey] = field(default_factory=dict)  # from RegisterNodes

    @property
    def size(self) -> int:
        items = (item for subscription in self.subscriptions.values() for item in subscription.items.values())
        numbers = sum(2 + len(subscription.by_id) // 4 for subscription in self.subscriptions.values())
        return len(self.aliases) + numbers + sum(1 + len(item.selected) // 4 for item in items)

    def node(self, node_id: Structure) -> NodeKey:
        key = key_of(node_id)
        return self.aliases.get(key, key)


class Subscriptions:
    """One connection's services for subscriptions, monitored items and registered nodes."""

    def __init__(
        self,
        transferable: Callable[[int], Subscription | None],
        stale: Callable[[Collection[Item], Place], None],
        sampled: Callable[[Item], None],
    ) -> None:
        self.session = Session()
        self._transferable = transferable
        self._stale = stale  # told of items that no longer report every change
        self._sampled = sampled

    def _subscription(self, number: int) -> Subscription:
        return self.session.subscriptions.setdefault(number, Subscription())

    def end(self, numbers: Iterable[int], place: Place) -> None:
        for number in list(numbers):
            if subscription := self.session.subscriptions.pop(number, None):
                self._stale(list(subscription.items.values()), place)

    def create(self, _: Structure, response: Structure, place: Place) -> None:
        self.end([response.Parameters.SubscriptionId], place)
        _revise(self._subscription(response.Parameters.SubscriptionId), response.Parameters)

    def modify(self, request: Structure, response: Structure, _: Place) -> None:
        _revise(self._subscription(request.Parameters.SubscriptionId), response.Parameters)

    def delete(self, request: Structure, _: Structure, place: Place) -> None:
        self.end(request.Parameters.SubscriptionIds or (), place)

    def transfer(self, request: Structure, response: Structure, _: Place) -> None:
        numbers = request.Parameters.SubscriptionIds or ()
        for number, result in zip(numbers, response.Parameters.Results, strict=False):
            if is_good(result.StatusCode) and (subscription := self._transferable(number)):
                self.session.subscriptions[number] = subscription

    def set_publishing(self, request: Structure, _: Structure, place: Place) -> None:
        for number in (
            () if request.Parameters.PublishingEnabled else request.Parameters.SubscriptionIds or ()
        ):
            self._stale(list(self._subscription(number).items.values()), place)

    def request_items(self, request: Structure) -> list[Item]:
        """A first value may overtake the server's answer, so an item counts from its request."""
        subscription = self._subscription(request.Parameters.SubscriptionId)
        items = []
        for wish in request.Parameters.ItemsToCreate:
            target = wish.ItemToMonitor
            item = Item(
                self.session.node(target.NodeId), target.AttributeId == VALUE and not target.IndexRange
            )
            item.reporting = wish.MonitoringMode == _REPORTING
            _configure(item, wish.RequestedParameters)
            # Nothing forbids a client to give two items one handle. Their values cannot be told apart.
            if twin := subscription.items.get(item.handle):
                item.is_value &= twin.node == item.node
            subscription.items[item.handle] = item
            items.append(item)
        return items

    def create_items(self, request: Structure, response: Structure, place: Place) -> None:
        subscription = self._subscription(request.Parameters.SubscriptionId)
        for wish, result in zip(request.Parameters.ItemsToCreate, response.Results, strict=False):
            item = subscription.items.get(wish.RequestedParameters.ClientHandle)
            if item and is_bad(result.StatusCode):
                subscription.remove(item)
            elif item:
                item.id = result.MonitoredItemId
                subscription.by_id[result.MonitoredItemId] = item
                self._sample(subscription, item, wish, result, place)

    def modify_items(self, request: Structure, response: Structure, place: Place) -> None:
        subscription = self._subscription(request.Parameters.SubscriptionId)
        for wish, result in zip(request.Parameters.ItemsToModify, response.Results, strict=False):
            item = subscription.by_id.get(wish.MonitoredItemId)
            if is_bad(result.StatusCode):
                continue
            if item is None:
                subscription.items.pop(wish.RequestedParameters.ClientHandle, None)
                continue
            self._stale([item], place)
            subscription.remove(item)
            _configure(item, wish.RequestedParameters)
            subscription.items[item.handle] = subscription.by_id[wish.MonitoredItemId] = item
            self._sample(subscription, item, wish, result, place)

    def delete_items(self, request: Structure, _: Structure, place: Place) -> None:
        items = self._items(request)
        self._stale(items, place)
        for item in items:
            self._subscription(request.Parameters.SubscriptionId).remove(item)

    def set_monitoring(self, request: Structure, _: Structure, place: Place) -> None:
        items = self._items(request)
        for item in items:
            item.reporting = request.Parameters.MonitoringMode == _REPORTING
        self._stale([item for item in items if not item.reporting], place)

    def register(self, request: Structure, response: Structure, _: Place) -> None:
        nodes, aliases = request.Parameters.NodesToRegister, response.Parameters.RegisteredNodeIds
        for node, alias in zip(nodes or (), aliases or (), strict=False):
            self.session.aliases[key_of(alias)] = key_of(node)

    def unregister(self, request: Structure, _: Structure, __: Place) -> None:
        for alias in request.Parameters.NodesToUnregister or ():
            self.session.aliases.pop(key_of(alias), None)

    def _items(self, request: Structure) -> list[Item]:
        by_id = self._subscription(request.Parameters.SubscriptionId).by_id
        return [by_id[number] for number in request.Parameters.MonitoredItemIds or () if number in by_id]

    def _sample(
        self, subscription: Subscription, item: Item, wish: Structure, result: Structure, place: Place
    ) -> None:
        item.sampling_ms = _interval(result.RevisedSamplingInterval)
        requested = wish.RequestedParameters.SamplingInterval
        # A negative interval asks for the publishing interval.
        requested = subscription.publishing_ms if requested < 0 else requested
        if item.is_value and requested is not None:
            item.unjudged = Sampling(place, requested, item.sampling_ms)
            self._sampled(item)


def _interval(milliseconds: float) -> float:
    return 0 if math.isnan(milliseconds) else min(max(milliseconds, 0), 1e12)


def _revise(subscription: Subscription, result: Structure) -> None:
    subscription.publishing_ms = _interval(result.RevisedPublishingInterval)
    subscription.keep_alive_ms = subscription.publishing_ms * result.RevisedMaxKeepAliveCount


def _configure(item: Item, parameters: Structure) -> None:
    item.handle = parameters.ClientHandle
    item.filtered = getattr(parameters.Filter, "Trigger", None) == _STATUS_ONLY or bool(
        getattr(parameters.Filter, "DeadbandType", 0) or hasattr(parameters.Filter, "AggregateType")
    )
    # An aggregate, such as an average, has a type of its own.
    item.is_value &= not hasattr(parameters.Filter, "AggregateType")
    item.selected = [
        name_of(clause.BrowsePath[0])
        if len(clause.BrowsePath or ()) == 1 and clause.AttributeId == VALUE and not clause.IndexRange
        else None
        for clause in getattr(parameters.Filter, "SelectClauses", ())
    ]
