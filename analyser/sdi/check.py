"""What the SDI layer tells its rules."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct, field

from ...tables.diagnostics_model import Attribute, DiagnosticsModel, WireType
from ..core.check import Check
from ..core.place import Place
from ..core.rule import Rule, Severity
from ..site.nodes import NodeKey

if TYPE_CHECKING:
    from .accounts import Omission
    from .browsing import Listing
    from .link import Link
    from .peer import Peer
    from .space import Instance, Point
    from .subscriptions import Item, Sampling, Subscription

# For the controller's own processing, the networks, and a RaSTA link that is about to time out.
MARGIN_MS = 2000
# Where the creation of the subscription was not captured.
ASSUMED_PUBLISHING_MS = 5000
_NOTHING = WireType("Null")


class Fault(NamedTuple):
    rule: Rule
    severity: Severity
    text: str  # follows the data point's name
    requirement: str


class Verdict(Struct, eq=False):
    """On one value."""

    fault: Fault | None
    rules: list[Rule]  # that were asked


class Reading(Struct, eq=False):
    """A data point on one connection, with its latest value. The next value overwrites this one."""

    link: "Link"
    node: NodeKey
    place: Place
    point: "Point | None" = None  # a check is only given those with a point and an attribute
    attribute: Attribute | None = None
    wire: WireType = _NOTHING
    value: Any = None
    status: int = -1  # 0 for every good one
    earlier_status: int = -1
    source_ticks: int = 0
    changed: bool = False
    sound: bool = False  # it has a good status and no fault, so it may be held against other values
    item: "Item | None" = None  # None: it was read
    subscription: "Subscription | None" = None
    # The layer's own, so that it need not ask again for every value.
    version: int = -1  # of the address space
    informative: bool = False  # it may say what other nodes are
    omission: "Omission | None" = None
    handlers: "list[Callable[[Reading], None]]" = field(default_factory=list)
    sound_values: dict[Any, Verdict] = field(default_factory=dict)  # of `wire`; None stands for any
    fault: Fault | None = None  # that goes on
    reported: Fault | None = None

    @property
    def counterpart(self) -> int | None:
        """The SCI value that says the same."""
        comparison = self.sound and self.attribute and self.attribute.comparison
        return comparison.values.get(self.value) if comparison else None


def allowance(attribute: Attribute, item: "Item | None", subscription: "Subscription | None") -> int:
    """How long a value may lag behind the equipment, in nanoseconds."""
    delay = max(attribute.sampling_ms or 0, item.sampling_ms if item else 0) + MARGIN_MS
    if subscription:
        delay += ASSUMED_PUBLISHING_MS if subscription.publishing_ms is None else subscription.publishing_ms
    return int(delay * 1_000_000)


class SdiCheck(Check):
    """One serves the whole capture. What it knows of one connection it keeps in `Link.memory`."""

    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        """`sci_heard` gives the time of the latest RaSTA PDU of a connection, by its number."""
        self.model = model
        self.sci_heard = sci_heard

    def concerns(self, attribute: Attribute) -> bool:
        """Whether `fault` and `value` want this attribute."""
        return True

    def fault(self, attribute: Attribute, wire: WireType, value: Any) -> Fault | None:
        """What is wrong with a value by itself. Later checks are not asked about a faulty one.

        The answer is remembered, so `value` is given only where the attribute is an enumeration.
        """
        return None

    def value(self, reading: Reading) -> None: ...

    def monitored(self, link: "Link", point: "Point", sampling: "Sampling") -> None: ...

    def listed(self, link: "Link", instance: "Instance", listing: "Listing") -> None: ...

    def activity(
        self, link: "Link", place: Place, from_server: bool, ready: bool, emptied: "Subscription | None"
    ) -> None:
        """A message from the server, or a Publish request.

        `ready`: the server holds a Publish request, so it could report a change. `emptied` has just published
        all that it had.
        """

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
