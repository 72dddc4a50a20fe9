"""Holds the diagnostics of an element against its SCI status.

The two may differ for as long as sampling and publishing take. A disagreement that outlasts this is
reported once the capture shows that both links were working, so that silence meant "no change".
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct, field

from ....tables.diagnostics_model import Attribute, DiagnosticsModel
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import duration, plural, printable, quoted
from ...sci.telegram import Telegram
from ...site.nodes import NodeKey
from ..check import Reading, SdiCheck, allowance
from ..link import Link
from ..sci_views import SciView, SciViews
from ..space import Instance

if TYPE_CHECKING:
    from ..peer import Peer
    from ..subscriptions import Item, Subscription

SDI_SCI_MISMATCH = Rule(
    "sdi-sci-mismatch",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "Diagnostics and SCI disagree about an element.",
    "Fires when they disagree about one operational identifier for longer than sampling and publishing "
    "explain.",
    idle="no value could be held against the SCI status of its operational identifier",
)

# A client that sends its next Publish request within this time has delayed nothing.
_PROMPT = 500_000_000
_RECHECK = 100_000_000  # how often those are looked at that are late but cannot be judged yet
_NEVER = 1 << 80


class _Value(NamedTuple):
    """One that SCI also reports, or the operational identifier."""

    place: Place
    link: Link
    attribute: Attribute
    instance: Instance
    value: int | None  # None: it is not sound
    counterpart: int | None  # the SCI value that says the same
    item: "Item | None"  # None: it holds only at this moment, since no change will be reported
    subscription: "Subscription | None"
    allowance: int  # how long it may lag, in nanoseconds

    @property
    def label(self) -> str:
        assert self.attribute.enumeration and self.value is not None
        return self.attribute.enumeration.values[self.value].label


class _Disagreement(NamedTuple):
    place: Place  # where it began
    other: Place  # where the other side had said its part
    reported: _Value
    sci_label: str
    connection: int
    stated: bool  # the server gave this value when no delay could explain it

    @property
    def deadline(self) -> int:
        return self.place.time + self.reported.allowance


class _Element(Struct, eq=False):
    """One instance, as one connection sees it."""

    state: "_LinkState"
    identifier: str | None = None
    values: dict[Attribute, _Value] = field(default_factory=dict)
    left: dict[tuple[Attribute, int], int] = field(default_factory=dict)  # when it last had each SCI value
    open: dict[Attribute, _Disagreement] = field(default_factory=dict)
    overdue: dict[Attribute, Place] = field(default_factory=dict)  # dealt with until the two agree again


class _LinkState(Struct, eq=False):
    link: Link
    heard: Place  # the server's last message
    elements: dict[NodeKey, _Element] = field(default_factory=dict)
    ready_since: int = _NEVER
    unready_since: int = _NEVER
    suspects: dict[_Element, list[_Disagreement]] = field(default_factory=dict)  # await a sign of life


class CrossCheck(SdiCheck):
    rules = (SDI_SCI_MISMATCH,)

    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        super().__init__(model, sci_heard)
        self.sci = SciViews(model)
        self._undecided: Counter[Peer] = Counter()  # disagreements whose end the capture does not show
        self._links: dict[Link, _LinkState] = {}
        self._named: dict[str, dict[_Element, None]] = {}  # by operational identifier
        self._disagreeing: dict[_Element, None] = {}
        self._next_deadline = _NEVER
        # Until SCI is heard only the latest published values matter, so they wait here.
        self._put_off: dict[Reading, tuple[Place, Any, Item | None, Subscription | None]] = {}

    def concerns(self, attribute: Attribute) -> bool:
        return bool(attribute.comparison) or attribute.name == self.model.identifier

    def signalling(self, event: object) -> None:
        if isinstance(event, Telegram):
            self._catch_up()
        if place := getattr(event, "place", None):
            self._advance(place.time)
            self._sci_changed(self.sci.take(event), place)

    def reason(self, rule: Rule, peer: "Peer") -> str:
        if undecided := self._undecided[peer]:
            return (
                f"{plural(undecided, 'disagreement')} could not be judged, "
                "as nothing shows that both links were still working"
            )
        if peer.judged[rule] or peer.obstacle:
            return super().reason(rule, peer)
        if not self.sci.heard:
            return f"no {self.model.compared_with} status was captured"
        named = any(instance.identifier for instance in peer.summary.instances)
        return rule.idle if named else "no operational identifier was seen on OPC UA"

    def end(self, now: int, capture_end: Callable[[str], int]) -> None:
        """A server that was silent to the end still counts as working while no keep-alive is due."""
        self._next_deadline = 0
        self._advance(now)
        for state in self._links.values():
            end = capture_end(state.heard.capture)
            for element, suspects in state.suspects.items():
                subscription = suspects[0].reported.subscription
                patience = subscription.keep_alive_ms * 1_000_000 if subscription else 0
                if suspects[0].deadline <= end <= state.heard.time + patience:
                    self._report(element, suspects)
                else:
                    self._undecided[state.link.peer] += 1
            self._undecided[state.link.peer] += sum(
                any(item.deadline < now for item in element.open.values())
                for element in state.elements.values()
            )
        self.sci.check_limit()

    def value(self, reading: Reading) -> None:
        latest = reading.place, reading.value if reading.sound else None, reading.item, reading.subscription
        if reading.item and not self.sci.heard and reading.link in self._links:
            self._put_off[reading] = latest
        else:
            self._catch_up()
            self._take(reading, *latest)

    def _catch_up(self) -> None:
        for reading, latest in self._put_off.items():
            self._take(reading, *latest)
        self._put_off.clear()

    def _take(
        self,
        reading: Reading,
        place: Place,
        value: Any,
        item: "Item | None",
        subscription: "Subscription | None",
    ) -> None:
        link, point, attribute = reading.link, reading.point, reading.attribute
        if not (point and attribute):
            return
        self._advance(place.time)
        state = self._links.get(link) or self._links.setdefault(link, _LinkState(link, place))
        key, identifier = point.instance.key, link.peer.server.space.identifier(point.instance)
        element = state.elements.get(key) or state.elements.setdefault(key, _Element(state))
        before, following = element.values.get(attribute), item if item and item.follows else None
        # While a monitored item reports every change, a Read adds nothing but a race.
        if attribute.comparison and (following or not (before and before.item)):
            if before and before.counterpart is not None:
                element.left[attribute, before.counterpart] = place.time
            counterpart, delay = (
                attribute.comparison.values.get(value),
                allowance(attribute, item, subscription),
            )
            element.values[attribute] = _Value(
                place, link, attribute, point.instance, value, counterpart, following, subscription, delay
            )
            self._compare(element, attribute, place, by_sdi=True)
        if element.identifier != identifier:
            self._rename(element, identifier)
            self._sci_changed({identifier} if identifier else (), place)
            for known in element.values.values():
                self._compare(element, known.attribute, place, by_sdi=known.place == place)

    def _rename(self, element: _Element, identifier: str | None) -> None:
        if element.identifier:
            del self._named[element.identifier][element]
            if not self._named[element.identifier]:
                del self._named[element.identifier]
        element.identifier = identifier
        element.open.clear()
        if identifier:
            self._named.setdefault(identifier, {})[element] = None

    def gap(self, link: Link, items: "frozenset[Item] | None", place: Place) -> None:
        state = self._links.get(link)
        if state is None:
            return
        self._catch_up()
        self._advance(place.time)
        for element in state.elements.values():
            for attribute, reported in list(element.values.items()):
                if items is None or reported.item in items:
                    del element.values[attribute]
                    element.open.pop(attribute, None)
            if items is None:
                self._rename(element, None)
        if items is None:
            self._undecided[link.peer] += len(state.suspects)
            del self._links[link]

    def _sci_changed(self, identifiers: Iterable[str], place: Place) -> None:
        for identifier in identifiers:
            for element in self._named.get(identifier, ()):
                for attribute in element.values:
                    self._compare(element, attribute, place, by_sdi=False)

    def _sci_view(self, element: _Element, attribute: Attribute) -> SciView | None:
        if element.identifier is None or attribute.comparison is None:
            return None
        servers = {other.state.link.peer.server.address for other in self._named[element.identifier]}
        view = self.sci.view(element.identifier, attribute.comparison) if len(servers) == 1 else None
        return view if view and view.value in attribute.comparison.values.values() else None

    def _compare(self, element: _Element, attribute: Attribute, place: Place, by_sdi: bool) -> None:
        reported, sci = element.values[attribute], self._sci_view(element, attribute)
        if sci is None or reported.counterpart is None:
            element.open.pop(attribute, None)
            return
        value, recently = reported.counterpart, place.time - reported.allowance
        if by_sdi or reported.item:
            reported.link.peer.judged[SDI_SCI_MISMATCH] += 1
        if value == sci.value:
            element.open.pop(attribute, None)
            element.overdue.pop(attribute, None)
            return
        # One side is catching up with a value that the other has already left.
        if by_sdi:
            lagging = sci.left.get(value, -_NEVER) >= recently or sci.known_since > recently
        else:
            lagging = sci.place == place and element.left.get((attribute, sci.value), -_NEVER) >= recently
        stated = by_sdi and not lagging
        if attribute in element.overdue or (attribute in element.open and not lagging):
            return
        element.open.pop(attribute, None)
        if stated or reported.item:
            other = reported.place if sci.place == place else sci.place
            element.open[attribute] = _Disagreement(place, other, reported, sci.label, sci.connection, stated)
            self._disagreeing[element] = None
            self._next_deadline = min(self._next_deadline, element.open[attribute].deadline)

    def activity(
        self, link: Link, place: Place, from_server: bool, ready: bool, emptied: "Subscription | None"
    ) -> None:
        state, now = self._links.get(link), place.time
        if state is None:
            return
        if now > self._next_deadline:
            self._advance(now)
        if not ready:
            state.unready_since = min(state.unready_since, now)
        else:
            if state.ready_since == _NEVER or now - state.unready_since > _PROMPT:
                state.ready_since = now
            state.unready_since = _NEVER
        if from_server:
            state.heard = place
            while state.suspects:
                self._report(*state.suspects.popitem())
        for element in self._disagreeing if emptied else ():
            if element.state is not state:
                continue
            due = [item for item in self._due(element, now) if item.reported.subscription is emptied]
            self._report(element, self._close(element, due))

    def _advance(self, now: int) -> None:
        if now <= self._next_deadline:
            return
        self._next_deadline = _NEVER
        for element in list(self._disagreeing):
            state, due = element.state, self._due(element, now)
            self._report(element, self._close(element, [item for item in due if item.stated]))
            silent = [item for item in due if not item.stated and _could_publish(state, item, now)]
            if suspects := self._close(element, silent):
                state.suspects.setdefault(element, suspects)
            for item in element.open.values():
                again = item.deadline if item.deadline >= now else now + _RECHECK
                self._next_deadline = min(self._next_deadline, again)
            if not element.open:
                del self._disagreeing[element]

    def _due(self, element: _Element, now: int) -> list[_Disagreement]:
        late = (item for item in element.open.values() if item.deadline < now)
        return [item for item in late if self.sci_heard(item.connection) >= item.deadline]

    def _close(self, element: _Element, due: list[_Disagreement]) -> list[_Disagreement]:
        """Returns those that did not begin with one that is already reported: one fault, one finding."""
        new = [item for item in due if item.place not in element.overdue.values()]
        for item in due:
            del element.open[item.reported.attribute]
            element.overdue[item.reported.attribute] = item.place
        return new

    def _report(self, element: _Element, items: list[_Disagreement]) -> None:
        if not items:
            return
        first = min(items, key=lambda item: item.place.position)
        details = "; ".join(
            f"{item.reported.attribute.name} is {item.reported.label}, "
            f"but {self.model.compared_with} says {quoted(item.sci_label)}"
            for item in items
        )
        message = (
            f"{printable(element.identifier or first.reported.instance.name)}: {details}, for longer than "
            f"the {duration(first.reported.allowance)} that sampling and publishing explain"
        )
        link, attribute, instance = first.reported[1:4]
        link.peer.report(SDI_SCI_MISMATCH, first.place, message, instance, attribute, related=[first.other])


def _could_publish(state: _LinkState, item: _Disagreement, now: int) -> bool:
    """Whether the server has held a Publish request for a whole allowance since the disagreement began."""
    start = max(state.ready_since, item.place.time)
    return start + item.reported.allowance <= min(now, state.unready_since)
