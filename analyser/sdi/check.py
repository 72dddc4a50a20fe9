"""What the SDI layer tells its rules."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel, WireType
from ..core.check import Check
from ..core.place import Place
from ..core.rule import Rule, Severity
from ..site.nodes import NodeKey
from .events import DataPoint, Value

if TYPE_CHECKING:
    from .browsing import Listing
    from .link import Link
    from .peer import Peer
    from .space import Instance, Point
    from .subscriptions import Item, Sampling, Subscription

# For the controller's own processing, the networks, and a RaSTA link that is about to time out.
MARGIN_MS = 2000
# Where the creation of the subscription was not captured.
ASSUMED_PUBLISHING_MS = 5000


class Arrived(NamedTuple):
    """A Variant."""

    type: WireType
    matrix: bool
    value: Value


class Fault(NamedTuple):
    rule: Rule
    severity: Severity
    text: str  # follows the data point's name
    requirement: str


class Reported(NamedTuple):
    """The current value of an attribute."""

    link: "Link"
    node: NodeKey
    point: "Point"
    attribute: Attribute
    event: DataPoint
    sound: bool  # it has a good status and no fault, so it may be held against other values
    item: "Item | None"  # None: it was read
    subscription: "Subscription | None"

    @property
    def allowance(self) -> int:
        """How long it may lag behind the equipment, in nanoseconds."""
        delay = max(self.attribute.sampling_ms or 0, self.item.sampling_ms if self.item else 0) + MARGIN_MS
        if self.subscription:
            publishing = self.subscription.publishing_ms
            delay += ASSUMED_PUBLISHING_MS if publishing is None else publishing
        return int(delay * 1_000_000)


class Activity(NamedTuple):
    """A message from the server, or a Publish request."""

    place: Place
    link: "Link"
    from_server: bool
    ready: bool  # the server holds a Publish request, so it could report a change
    emptied: "Subscription | None"  # it has just published all that it had


class SdiCheck(Check):
    """One serves the whole capture. What it knows of one connection it keeps in `Link.memory`."""

    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        """`sci_heard` gives the time of the latest RaSTA PDU of a connection, by its number."""
        self.model = model
        self.sci_heard = sci_heard

    def concerns(self, attribute: Attribute) -> bool:
        """Whether `fault` and `value` want this attribute."""
        return True

    def fault(self, attribute: Attribute, arrived: Arrived) -> Fault | None:
        """What is wrong with a value by itself. Later checks are not asked about a faulty one."""
        return None

    def value(self, reported: Reported) -> None: ...

    def monitored(self, link: "Link", point: "Point", sampling: "Sampling") -> None: ...

    def listed(self, link: "Link", instance: "Instance", listing: "Listing") -> None: ...

    def activity(self, activity: Activity) -> None: ...

    def gap(self, link: "Link", items: "frozenset[Item] | None", place: Place) -> None:
        """Changes of these items, or of all, may go unreported from here on."""

    def signalling(self, event: object) -> None:
        """A telegram, or another of the lower layers' events, in frame order with the others."""

    def closed(self, link: "Link") -> None: ...

    def end(self, now: int, capture_end: Callable[[str], int]) -> None:
        """`capture_end` gives the last time of a capture, by its name."""

    def reason(self, rule: Rule, peer: "Peer") -> str:
        """Why the rule had nothing to judge there, or what it left out."""
        return "" if peer.judged[rule] else peer.obstacle or rule.idle
