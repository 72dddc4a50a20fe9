"""What a connection tells the cross-check."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ...tables.diagnostics_model import Attribute
from ..core.place import Place
from ..site.nodes import NodeKey
from .events import DataPoint
from .peer import Peer
from .space import Point
from .subscriptions import Item, Subscription

# For the controller's own processing, the networks, and a RaSTA link that is about to time out.
MARGIN_MS = 2000
# Where the creation of the subscription was not captured.
ASSUMED_PUBLISHING_MS = 5000


class Reported(NamedTuple):
    """A value that SCI also reports, or the operational identifier."""

    place: Place
    link: "Link"
    instance: NodeKey
    attribute: Attribute
    event: DataPoint
    item: Item | None  # None: it holds only at this moment, since no change will be reported
    subscription: Subscription | None
    allowance: int  # how long it may lag, in nanoseconds


class Stale(NamedTuple):
    """Changes of these items, or of all, may go unreported from here on."""

    place: Place
    link: "Link"
    items: frozenset[Item] | None


class Activity(NamedTuple):
    """A message from the server, or a Publish request."""

    place: Place
    link: "Link"
    from_server: bool
    ready: bool  # the server holds a Publish request, so it could report a change
    emptied: Subscription | None  # it has just published all that it had


class Link:
    """Says nothing until the connection has carried something to compare."""

    def __init__(self, peer: Peer, tell: Callable[[object], None]) -> None:
        self.peer = peer
        self._tell = tell
        self._in_use = False

    def report(
        self, point: Point, event: DataPoint, item: Item | None, subscription: Subscription | None
    ) -> None:
        assert point.attribute
        delay = max(point.attribute.sampling_ms or 0, item.sampling_ms if item else 0) + MARGIN_MS
        if subscription:
            delay += (
                ASSUMED_PUBLISHING_MS if subscription.publishing_ms is None else subscription.publishing_ms
            )
        if item and (item.filtered or not item.reporting):
            item = None
        self._in_use = True
        place, key, allowance = event.place, point.instance.key, int(delay * 1_000_000)
        self._tell(Reported(place, self, key, point.attribute, event, item, subscription, allowance))

    def stale(self, items: Collection[Item] | None, place: Place) -> None:
        if self._in_use:
            self._tell(Stale(place, self, None if items is None else frozenset(items)))

    def activity(
        self, place: Place, from_server: bool, ready: bool, emptied: Subscription | None = None
    ) -> None:
        if self._in_use:
            self._tell(Activity(place, self, from_server, ready, emptied))
