"""Follows subscriptions and monitored items, which alone say what a published value is."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from msgspec import Struct, field

from ..core.place import Place
from ..site.nodes import NodeKey
from .messages import VALUE, Filter, Grant, Handle, Revised, Target, Wish
from .rare import Structure
from .values import BAD, UNCERTAIN

_REPORTING = 2  # MonitoringMode
_REMEMBERED_MESSAGES = 64
_UNFILTERED = Filter()
_Creations = tuple[int, list[tuple[Target, bool, Wish]]]


class Sampling(NamedTuple):
    """A server's answer to a client's wish, in milliseconds."""

    place: Place
    requested: float
    revised: float


class Item(Struct, eq=False):
    node: NodeKey
    is_value: bool  # it is on the whole value of its node
    is_part: bool = False  # it gives something else of that value
    handle: Handle = b""
    id: int | None = None
    reporting: bool = True
    filter: Filter = _UNFILTERED
    sampling_ms: float = 0
    unjudged: Sampling | None = None

    @property
    def follows(self) -> bool:
        """It reports every change, so its value holds until the next one."""
        return self.reporting and not self.filter.sparse


class Subscription(Struct, eq=False):
    publishing_ms: float | None = None  # None: its creation was not captured
    keep_alive_ms: float = 0
    items: dict[Handle, Item] = field(default_factory=dict)
    by_id: dict[int, Item] = field(default_factory=dict)
    emptied: int = 0  # when it last published all that it had
    sequence: int | None = None  # of the next notification message
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_MESSAGES))

    def remove(self, item: Item) -> None:
        if self.items.get(item.handle) is item:
            del self.items[item.handle]
        if item.id is not None and self.by_id.get(item.id) is item:
            del self.by_id[item.id]


class Session(Struct, eq=False):
    """What a client keeps when it activates its session on a new connection."""

    subscriptions: dict[int, Subscription] = field(default_factory=dict)
    aliases: dict[NodeKey, NodeKey] = field(default_factory=dict)  # from RegisterNodes

    @property
    def size(self) -> int:
        items = (item for subscription in self.subscriptions.values() for item in subscription.items.values())
        numbers = sum(2 + len(subscription.by_id) // 4 for subscription in self.subscriptions.values())
        return len(self.aliases) + numbers + sum(1 + len(item.filter.selected) // 4 for item in items)

    def node(self, key: NodeKey) -> NodeKey:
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

    def create(self, _: object, response: tuple[int, Revised], place: Place) -> None:
        self.end([response[0]], place)
        _revise(self._subscription(response[0]), response[1])

    def modify(self, request: Structure, response: Revised, _: Place) -> None:
        _revise(self._subscription(request.SubscriptionId), response)

    def delete(self, numbers: list[int], _: None, place: Place) -> None:
        self.end(numbers, place)

    def transfer(self, request: Structure, response: Structure, _: Place) -> None:
        numbers = request.SubscriptionIds or ()
        for number, result in zip(numbers, response, strict=False):
            if result.StatusCode.value < UNCERTAIN and (subscription := self._transferable(number)):
                self.session.subscriptions[number] = subscription

    def set_publishing(self, request: Structure, _: Structure, place: Place) -> None:
        for number in () if request.PublishingEnabled else request.SubscriptionIds or ():
            self._stale(list(self._subscription(number).items.values()), place)

    def request_items(self, request: _Creations) -> list[Item]:
        """A first value may overtake the server's answer, so an item counts from its request."""
        subscription, items = self._subscription(request[0]), []
        for target, reporting, wish in request[1]:
            item = Item(
                self.session.node(target.node),
                target.attribute == VALUE,
                target.attribute is None,
                reporting=reporting,
            )
            _configure(item, wish)
            # Nothing forbids a client to give two items one handle. Their values cannot be told apart.
            twin = subscription.items.get(item.handle)
            if twin and twin.node != item.node:
                item.is_value, item.is_part = False, True
            subscription.items[item.handle] = item
            items.append(item)
        return items

    def create_items(self, request: _Creations, response: list[Grant], place: Place) -> None:
        subscription = self._subscription(request[0])
        for (_, _, wish), grant in zip(request[1], response, strict=False):
            item = subscription.items.get(wish.handle)
            if item and grant.status >= BAD:
                subscription.remove(item)
            elif item:
                item.id = grant.id
                subscription.by_id[grant.id] = item
                self._sample(subscription, item, wish, grant, place)

    def modify_items(
        self, request: tuple[int, list[tuple[int, Wish]]], response: list[Grant], place: Place
    ) -> None:
        subscription = self._subscription(request[0])
        for (number, wish), grant in zip(request[1], response, strict=False):
            item = subscription.by_id.get(number)
            if grant.status >= BAD:
                continue
            if item is None:
                subscription.items.pop(wish.handle, None)
                continue
            self._stale([item], place)
            subscription.remove(item)
            _configure(item, wish)
            subscription.items[item.handle] = subscription.by_id[number] = item
            self._sample(subscription, item, wish, grant, place)

    def delete_items(self, request: tuple[int, list[int]], _: None, place: Place) -> None:
        items = self._items(*request)
        self._stale(items, place)
        for item in items:
            self._subscription(request[0]).remove(item)

    def set_monitoring(self, request: Structure, _: Structure, place: Place) -> None:
        items = self._items(request.SubscriptionId, request.MonitoredItemIds or ())
        for item in items:
            item.reporting = request.MonitoringMode == _REPORTING
        self._stale([item for item in items if not item.reporting], place)

    def register(self, nodes: list[NodeKey], aliases: list[NodeKey], _: Place) -> None:
        self.session.aliases.update(zip(aliases, nodes, strict=False))

    def unregister(self, aliases: list[NodeKey], _: None, __: Place) -> None:
        for alias in aliases:
            self.session.aliases.pop(alias, None)

    def _items(self, subscription: int, numbers: Iterable[int]) -> list[Item]:
        by_id = self._subscription(subscription).by_id
        return [by_id[number] for number in numbers if number in by_id]

    def _sample(self, subscription: Subscription, item: Item, wish: Wish, grant: Grant, place: Place) -> None:
        item.sampling_ms = _interval(grant.sampling_ms)
        # A negative interval asks for the publishing interval.
        requested = subscription.publishing_ms if wish.sampling_ms < 0 else wish.sampling_ms
        if item.is_value and requested is not None:
            item.unjudged = Sampling(place, requested, item.sampling_ms)
            self._sampled(item)


def _interval(milliseconds: float) -> float:
    return 0 if math.isnan(milliseconds) else min(max(milliseconds, 0), 1e12)


def _revise(subscription: Subscription, result: Revised) -> None:
    subscription.publishing_ms = _interval(result.publishing_ms)
    subscription.keep_alive_ms = subscription.publishing_ms * result.keep_alive_count


def _configure(item: Item, wish: Wish) -> None:
    item.handle, item.filter = wish.handle, wish.filter
    if wish.filter.aggregate:
        item.is_value, item.is_part = False, True
