"""sdi-sci-mismatch: holds the diagnostics of an element against its SCI status.

The two may differ for as long as sampling and publishing take. A disagreement that outlasts this is
reported once the capture shows that both links were working, so that silence meant "no change".
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel
from ..core.findings import Finding
from ..core.place import Place
from ..core.text import duration, printable, quoted
from ..rasta.events import ControlPdu, Gap
from ..rasta.pdu import PduType
from ..rasta.rules.declared import RASTA_TIMEOUT
from ..sci.telegram import Telegram
from ..site.nodes import NodeKey
from .link import Activity, Link, Reported, Stale
from .rules.declared import SDI_SCI_MISMATCH
from .sci_views import SciView, SciViews

# A client that sends its next Publish request within this time has delayed nothing.
_PROMPT = 500_000_000
_RECHECK = 100_000_000  # how often those are looked at that are late but cannot be judged yet
_NEVER = 1 << 80


class _Disagreement(NamedTuple):
    place: Place  # where it began
    other: Place  # where the other side had said its part
    reported: Reported
    sci_label: str
    connection: int
    stated: bool  # the server gave this value when no delay could explain it

    @property
    def deadline(self) -> int:
        return self.place.time + self.reported.allowance


@dataclass(eq=False)
class _Element:
    """One instance, as one connection sees it."""

    state: "_LinkState"
    identifier: str | None = None
    values: dict[Attribute, Reported] = field(default_factory=dict)
    left: dict[tuple[Attribute, int], int] = field(default_factory=dict)  # when it last had each SCI value
    open: dict[Attribute, _Disagreement] = field(default_factory=dict)
    overdue: dict[Attribute, Place] = field(default_factory=dict)  # dealt with until the two agree again


@dataclass(eq=False)
class _LinkState:
    link: Link
    heard: Place  # the server's last message
    elements: dict[NodeKey, _Element] = field(default_factory=dict)
    ready_since: int = _NEVER
    unready_since: int = _NEVER
    suspects: dict[_Element, list[_Disagreement]] = field(default_factory=dict)  # await a sign of life


class CrossCheck:
    """Is called with the journal's events and those of each Link, in frame order."""

    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        self.sci = SciViews(model)
        self._model = model
        self._sci_heard = sci_heard
        self._links: dict[Link, _LinkState] = {}
        self._named: dict[str, dict[_Element, None]] = {}  # by operational identifier
        self._disagreeing: dict[_Element, None] = {}
        self._next_deadline = _NEVER

    def __call__(self, event: object) -> None:
        if isinstance(event, Telegram | Reported | Stale | Activity | Gap | ControlPdu):
            self._advance(event.place.time)
        match event:
            case Telegram():
                self._sci_changed(self.sci.take(event), event.place)
            case Gap() | ControlPdu(type=PduType.DiscReq | PduType.ConnReq):
                self._sci_changed(self.sci.forget(event.connection), event.place)
            case Finding(rule=RASTA_TIMEOUT.name, connection=int(connection)):
                self._sci_changed(self.sci.forget(connection), event.place)
            case Reported():
                self._take(event)
            case Stale():
                self._drop(event)
            case Activity():
                self._observe(event)

    def finish(self, now: int, capture_end: Callable[[str], int]) -> None:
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
                    state.link.peer.undecided += 1
            state.link.peer.undecided += sum(
                any(item.deadline < now for item in element.open.values())
                for element in state.elements.values()
            )

    def _take(self, reported: Reported) -> None:
        state = self._links.setdefault(reported.link, _LinkState(reported.link, reported.place))
        element = state.elements.setdefault(reported.instance, _Element(state))
        attribute, before = reported.attribute, element.values.get(reported.attribute)
        # While a monitored item reports every change, a Read adds nothing but a race.
        if attribute.comparison and (reported.item or not (before and before.item)):
            if before and before.event.counterpart:
                element.left[attribute, before.event.counterpart[1]] = reported.place.time
            element.values[attribute] = reported
            self._compare(element, attribute, reported.place, by_sdi=True)
        if element.identifier != reported.event.identifier:
            self._rename(element, reported.event.identifier)
            self._sci_changed({element.identifier} if element.identifier else (), reported.place)
            for known in element.values.values():
                self._compare(element, known.attribute, reported.place, by_sdi=known.place == reported.place)

    def _rename(self, element: _Element, identifier: str | None) -> None:
        if element.identifier:
            del self._named[element.identifier][element]
            if not self._named[element.identifier]:
                del self._named[element.identifier]
        element.identifier = identifier
        element.open.clear()
        if identifier:
            self._named.setdefault(identifier, {})[element] = None

    def _drop(self, stale: Stale) -> None:
        state = self._links.get(stale.link)
        if state is None:
            return
        for element in state.elements.values():
            for attribute, reported in list(element.values.items()):
                if stale.items is None or reported.item in stale.items:
                    del element.values[attribute]
                    element.open.pop(attribute, None)
            if stale.items is None:
                self._rename(element, None)
        if stale.items is None:
            stale.link.peer.undecided += len(state.suspects)
            del self._links[stale.link]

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
        if sci is None or reported.event.counterpart is None:
            element.open.pop(attribute, None)
            return
        value, recently = reported.event.counterpart[1], place.time - reported.allowance
        if by_sdi or reported.item:
            reported.link.peer.verdicts.judged[SDI_SCI_MISMATCH] += 1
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

    def _observe(self, activity: Activity) -> None:
        state, now = self._links.get(activity.link), activity.place.time
        if state is None:
            return
        if not activity.ready:
            state.unready_since = min(state.unready_since, now)
        else:
            if state.ready_since == _NEVER or now - state.unready_since > _PROMPT:
                state.ready_since = now
            state.unready_since = _NEVER
        if activity.from_server:
            state.heard = activity.place
            for element, suspects in state.suspects.items():
                self._report(element, suspects)
            state.suspects.clear()
        for element in self._disagreeing if activity.emptied else ():
            if element.state is not state:
                continue
            due = [item for item in self._due(element, now) if item.reported.subscription is activity.emptied]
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
        return [item for item in late if self._sci_heard(item.connection) >= item.deadline]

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
            f"{item.reported.attribute.name} is {item.reported.event.label}, "
            f"but {self._model.compared_with} says {quoted(item.sci_label)}"
            for item in items
        )
        message = (
            f"{printable(element.identifier or first.reported.event.instance)}: {details}, for longer than "
            f"the {duration(first.reported.allowance)} that sampling and publishing explain"
        )
        requirement = self._model.cite("2.3", first.reported.attribute.requirement)
        verdicts = first.reported.link.peer.verdicts
        verdicts.report(SDI_SCI_MISMATCH, first.place, message, requirement, related=[first.other])


def _could_publish(state: _LinkState, item: _Disagreement, now: int) -> bool:
    """Whether the server has held a Publish request for a whole allowance since the disagreement began."""
    start = max(state.ready_since, item.place.time)
    return start + item.reported.allowance <= min(now, state.unready_since)
