"""Names the values and events that a server sends, and hands them to the rules."""

from collections.abc import Callable, Sequence
from typing import Any

from ...tables.diagnostics_model import Attribute, WireType, attribute_key
from ..core.place import Place
from ..core.text import printable
from ..site.nodes import Name, NodeKey
from .accounts import NO_CONTENT, NO_MODEL, Omission
from .binary import NULL, DataValue, Variant
from .check import Fault, Reading, SdiCheck, Verdict
from .dispatch import Checks
from .events import DataPoint, Diagnostic, LogEvent, NamedValue, Via
from .link import Link
from .space import Instance
from .subscriptions import Item, Subscription
from .values import BAD, UNCERTAIN, identifier_in, named, nanoseconds, status_name

_NAMESPACE_ARRAY = (0, 2255)
_Heading = tuple[Place, str, str, str, Via, str, str | None, str | None, tuple[str, ...]]


class Readings:
    """One connection's values. `announce` is None where nobody listens."""

    def __init__(self, link: Link, checks: Checks, announce: Callable[[Diagnostic], None] | None) -> None:
        self._peer = link.peer
        self._space = link.peer.server.space
        self._model = self._space.model
        self._link = link
        self._checks = checks
        self._announce = announce
        self._current: dict[NodeKey, Reading] = {}
        self._past: dict[NodeKey, Reading] = {}

    @property
    def size(self) -> int:
        return len(self._current) + len(self._past)

    def take(
        self,
        sources: Sequence[Item],
        values: Sequence[DataValue],
        via: Via,
        place: Place,
        subscription: Subscription | None = None,
    ) -> None:
        """The values of one message. What any of them tells is used for all."""
        space, peer, live = self._space, self._peer, via in ("read", "publish")
        known, version = self._current if live else self._past, space.version
        readings = [known.get(source.node) or self._new(known, source.node, place) for source in sources]
        for reading, data in zip(readings, values, strict=True):
            if reading.version != version or reading.informative:
                self._prepare(reading, data, live)
        omitted: dict[Omission, int] = {}
        repeated: dict[Verdict, int] = {}
        version, announce, named_values = space.version, self._announce, 0
        for reading, source, (wire, value, status, time) in zip(readings, sources, values, strict=True):
            if reading.version != version:
                self._look_up(reading)
            if reading.omission:
                omitted[reading.omission] = omitted.get(reading.omission, 0) + 1
            if reading.point is None:
                continue
            named_values += 1
            if status < UNCERTAIN:
                status = 0
            elif status >= BAD:
                wire, value = NULL, None
            if wire is not reading.wire:
                reading.wire = wire
                reading.sound_values.clear()
            reading.changed = value != reading.value or status != reading.status
            reading.earlier_status = reading.status
            reading.place = place
            reading.source_ticks = time
            reading.value = value
            reading.status = status
            reading.item = source if subscription else None
            reading.subscription = subscription
            attribute = reading.attribute
            if attribute is None:
                pass
            elif reading.sound_values and (
                verdict := reading.sound_values.get(value if attribute.enumeration else None)
            ):
                repeated[verdict] = repeated.get(verdict, 0) + 1
                reading.sound, reading.fault = not status, None
            elif status and wire is NULL:
                reading.sound = False
                omitted[NO_CONTENT] = omitted.get(NO_CONTENT, 0) + 1
            else:
                self._judge(reading, attribute)
            if announce:
                announce(self._data_point(reading, via))
            if source.unjudged:
                self.judge_sampling(source)
            if live:
                for handler in reading.handlers:
                    handler(reading)
        for verdict, count in repeated.items():
            peer.count(verdict.rules, count)
        peer.summary.named_values += named_values
        for omission, count in omitted.items():
            peer.unjudged(omission, place, count, whole_frame=count == len(readings))

    def judge_sampling(self, item: Item) -> None:
        """As soon as it is known what the item is on."""
        point = item.unjudged and self._space.trusts(item.node) and self._space.point(item.node)
        if point and item.unjudged:
            self._checks.tell(SdiCheck.monitored, self._link, point, item.unjudged)
            item.unjudged = None

    def _new(self, known: dict[NodeKey, Reading], node: NodeKey, place: Place) -> Reading:
        return known.setdefault(node, Reading(self._link, node, place))

    def _look_up(self, reading: Reading) -> None:
        space, node = self._space, reading.node
        point = space.point(node)
        reading.version, reading.point = space.version, point if space.trusts(node) else None
        reading.attribute = attribute = point.attribute if point else None
        reading.sound_values.clear()
        reading.handlers = self._checks.concerned(attribute).values if attribute else []
        reading.omission = self._peer.server.omission(node)
        identifies = attribute is not None and attribute.name == self._model.identifier
        reading.informative = identifies or node == _NAMESPACE_ARRAY or space.on_trial(node)

    def _prepare(self, reading: Reading, data: DataValue, live: bool) -> None:
        space, (wire, value, status, _) = self._space, data
        if reading.version != space.version:
            self._look_up(reading)
        if not reading.informative or status >= BAD or wire is NULL:
            return
        if reading.node == _NAMESPACE_ARRAY and wire[:2] == ("String", True):
            space.set_namespaces(value)
        elif (point := space.point(reading.node)) and point.attribute:
            space.corroborate(reading.node, wire[:2] == point.attribute.wire_type[:2])
            identifies = live and point.attribute.name == self._model.identifier
            if identifies and (identifier := identifier_in(wire, value)) is not None:
                space.identify(point.instance, identifier)

    def _judge(self, reading: Reading, attribute: Attribute) -> None:
        """A fault that goes on is one finding, and so is one that the history tells again."""
        assert reading.point
        verdict = self._checks.judge(self._peer, attribute, reading.wire, reading.value)
        fault, reading.sound = verdict.fault, not (reading.status or verdict.fault)
        self._peer.server.judged |= bool(reading.point.instance.model_class)
        if not (fault or reading.wire.array):
            reading.sound_values[reading.value if attribute.enumeration else None] = verdict
        current = self._current.get(reading.node, reading)
        retold = current is not reading and fault == current.reported
        if fault and fault != reading.fault and not retold:
            self._report(fault, reading.point.title, reading.place, reading.point.instance, attribute)
            reading.reported = fault
        reading.fault = fault

    def _report(
        self, fault: Fault, subject: str, place: Place, source: Instance | str, attribute: Attribute
    ) -> None:
        instance = source if isinstance(source, Instance) else None
        message = f"{subject} {fault.text}"
        self._peer.report(fault.rule, place, message, instance, attribute, fault.requirement, fault.severity)

    def _named(self, wire: WireType, value: Any, attribute: Attribute | None) -> NamedValue:
        return named(wire, value, attribute, bool(attribute and attribute.name == self._model.identifier))

    def _data_point(self, reading: Reading, via: Via) -> DataPoint:
        point, attribute = reading.point, reading.attribute
        assert point
        shown = self._named(reading.wire, reading.value, attribute)
        comparison, counterpart = attribute and attribute.comparison, reading.counterpart
        return DataPoint(
            *self._heading(reading.place, via, point.instance, reading.node),
            name=point.name,
            fields={attribute.key if attribute else attribute_key(point.name): shown},
            source_time=nanoseconds(reading.source_ticks),
            value=shown.value,
            label=shown.label,
            status=status_name(reading.status) if reading.status else None,
            changed=reading.changed,
            # What the history tells is not the element's state now.
            counterpart=(comparison.key, counterpart)
            if comparison and counterpart is not None and via != "history"
            else None,
        )

    def _heading(
        self, place: Place, via: Via, source: Instance | str, node: NodeKey | None = None
    ) -> _Heading:
        summary, space = self._peer.summary, self._space
        if isinstance(source, str):
            return place, self._model.name, summary.server, summary.client, via, source, None, None, ()
        kind = source.model_class
        return (
            *(place, kind.interface if kind else self._model.name, summary.server, summary.client, via),
            *(source.name, kind.name if kind else None, space.identifier(source)),
            space.elements(node or source.key),
        )

    def event(
        self, node: NodeKey, names: Sequence[Name | None], variants: Sequence[Variant], via: Via, place: Place
    ) -> None:
        # Fields of other classes arrive as Null, and one that cannot be given as a status code.
        given = {
            name: variant
            for name, variant in zip(names, variants, strict=False)
            if name and variant[0].name not in ("Null", "StatusCode")
        }
        type_key = _standard(given, "EventType", "NodeId")
        event_class = self._space.event_class(type_key, given)
        if event_class is None:
            if type_key and self._space.is_eulynx(type_key[0]):
                self._peer.unjudged(NO_MODEL, place, whole_frame=False)
            return
        source = self._space.instance(_standard(given, "SourceNode", "NodeId") or node)
        subject = source or (_standard(given, "SourceName", "String") or "unknown source")[:200]
        fields = {}
        for name, (wire, value) in given.items():
            attribute = event_class.attributes.get(name.text.lower())
            if attribute and (name.namespace or attribute.key not in fields):
                fields[attribute.key] = self._named(wire, value, attribute)
                if fault := self._checks.judge(self._peer, attribute, wire, value).fault:
                    about = f"{getattr(subject, 'name', subject)} {event_class.name} {attribute.name}"
                    self._report(fault, printable(about), place, subject, attribute)
        self._peer.summary.events += 1
        if self._announce:
            time = nanoseconds(_standard(given, "Time", "DateTime") or 0)
            self._announce(LogEvent(*self._heading(place, via, subject), event_class.name, fields, time))


def _standard(given: dict[Name, Variant], name: str, type_name: str) -> Any:
    """A field that every event has, if the client selected it."""
    wire, value = given.get(Name(0, name), (NULL, None))
    return value if wire == WireType(type_name) else None
