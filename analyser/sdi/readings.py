"""Names the values and events that a server sends, records them, and hands them to the rules."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...tables.diagnostics_model import Attribute, ModelClass, attribute_key
from ..core.place import Place
from ..core.text import printable
from ..site.nodes import Name, NodeKey, identifier_text
from .accounts import NO_MODEL, NO_NAMESPACE, NO_NODE
from .check import Arrived, Fault, Reported, SdiCheck
from .codec import Structure, is_bad, key_of, nanoseconds, plain, status_name, text, wire_type
from .dispatch import Checks
from .events import DataPoint, Diagnostic, LogEvent, NamedValue, Via
from .link import Link
from .space import Instance, Point
from .subscriptions import Item, Subscription


class Reading(NamedTuple):
    """A DataValue of a node."""

    node: NodeKey
    data: Structure
    item: Item | None = None
    subscription: Subscription | None = None


class Readings:
    """One connection's values."""

    def __init__(self, link: Link, checks: Checks, announce: Callable[[Diagnostic], None]) -> None:
        self._peer = link.peer
        self._checks = checks
        self._space = link.peer.server.space
        self._model = self._space.model
        self._link = link
        self._announce = announce
        self._last: dict[NodeKey, int] = {}  # a hash of each node's value
        self._faults: dict[NodeKey, Fault] = {}  # that have been reported, and go on

    @property
    def size(self) -> int:
        return len(self._last)

    def take(self, readings: Sequence[Reading], via: Via, place: Place) -> None:
        """The values of one message. What any of them tells is used for all."""
        points = [self._space.point(reading.node) for reading in readings]
        for reading, point in zip(readings, points, strict=True):
            if point and point.attribute and _has_value(reading.data):
                self._prepare(reading, point, point.attribute)
        for reading, point in zip(readings, points, strict=True):
            if point and self._space.trusts(reading.node):
                self._take(reading, point, via, place)
            elif point or not self._space.is_foreign(reading.node):
                nodeset = self._peer.server.has_nodeset
                self._peer.unnamed(NO_NAMESPACE if nodeset else NO_NODE, place)
        if self._space.namespaces is not None and not self._space.has_model:
            return
        foreign = sum(
            not point.attribute if point else bool(reading.node[0]) and self._space.is_foreign(reading.node)
            for reading, point in zip(readings, points, strict=True)
        )
        if foreign:
            self._peer.accounts.omit(NO_MODEL, place, foreign, whole_frame=foreign == len(readings))

    def judge_sampling(self, item: Item) -> None:
        """As soon as it is known what the item is on."""
        point = item.unjudged and self._space.trusts(item.node) and self._space.point(item.node)
        if point and item.unjudged:
            self._checks.tell(SdiCheck.monitored, self._link, point, item.unjudged)
            item.unjudged = None

    def _prepare(self, reading: Reading, point: Point, attribute: Attribute) -> None:
        variant = reading.data.Value
        self._space.corroborate(reading.node, wire_type(variant)[:2] == attribute.wire_type[:2])
        if attribute.name == self._model.identifier and (identifier := _identifier(variant)) is not None:
            self._space.identify(point.instance, identifier)

    def _take(self, reading: Reading, point: Point, via: Via, place: Place) -> None:
        attribute, data = point.attribute, reading.data
        present = _has_value(data)
        named = self._named(data.Value, attribute) if present else NamedValue(None, None)
        status = status_name(data.StatusCode)
        fault = None
        if attribute and data.Value is not None and not is_bad(data.StatusCode):
            fault = self._judge(reading, point, attribute, place)
        # Only a sound value that is up to date says anything about another.
        sound = present and not (status or fault)
        comparison = attribute and attribute.comparison
        counterpart = comparison.values.get(data.Value.Value) if comparison and sound else None
        digest, before = hash(repr((named.value, status))), self._last.get(reading.node)
        self._last[reading.node] = digest
        event = DataPoint(
            *self._heading(place, via, point.instance),
            name=point.name,
            fields={attribute.key if attribute else attribute_key(point.name): named},
            source_time=nanoseconds(data.SourceTimestamp),
            value=named.value,
            label=named.label,
            status=status,
            changed=digest != before,
            counterpart=(comparison.key, counterpart) if comparison and counterpart is not None else None,
        )
        self._peer.summary.named_values += 1
        self._announce(event)
        if reading.item:
            self.judge_sampling(reading.item)
        if attribute is None or via == "republish":
            return
        for handler in self._checks.concerned(attribute).values:
            handler(Reported(self._link, reading.node, point, attribute, event, sound, *reading[2:]))

    def _judge(self, reading: Reading, point: Point, attribute: Attribute, place: Place) -> Fault | None:
        fault = self._fault(reading.data.Value, attribute)
        self._peer.server.judged = True
        going_on = self._faults.pop(reading.node, None)
        if fault:
            self._faults[reading.node] = fault
            if fault != going_on:
                self._report(fault, point.title, place)
        return fault

    def _fault(self, variant: Structure, attribute: Attribute) -> Fault | None:
        arrived = Arrived(wire_type(variant), len(variant.Dimensions or ()) > 1, variant.Value)
        self._peer.judged_values += 1
        for check in self._checks.concerned(attribute).faults:
            self._peer.judged.update(check.rules)
            if fault := check.fault(attribute, arrived):
                return fault
        return None

    def _report(self, fault: Fault, subject: str, place: Place) -> None:
        self._peer.report(fault.rule, place, f"{subject} {fault.text}", fault.requirement, fault.severity)

    def _named(self, variant: Structure, attribute: Attribute | None) -> NamedValue:
        identifier = _identifier(variant) if attribute and attribute.name == self._model.identifier else None
        if identifier is not None:
            return NamedValue(identifier, None)
        actual = wire_type(variant)
        value = plain(variant.Value, single=actual.name == "Float")
        if attribute and attribute.enumeration and actual == attribute.wire_type:
            listed = attribute.enumeration.values.get(variant.Value)
            return NamedValue(value, listed.label if listed else None)
        return NamedValue(value, None)

    def _heading(
        self, place: Place, via: Via, source: Instance | str
    ) -> tuple[Place, str, str, str, Via, str, str | None, str | None, str | None]:
        summary, space = self._peer.summary, self._space
        common = place, self._model.name, summary.server, summary.client, via
        if isinstance(source, str):
            return *common, source, None, None, None
        return *common, source.name, source.model_class.name, space.identifier(source), space.element(source)

    def event(self, item: Item, variants: Sequence[Structure], via: Via, place: Place) -> None:
        # Fields of other classes arrive as Null, and one that cannot be given as a status code.
        given = {
            name: variant
            for name, variant in zip(item.selected, variants, strict=False)
            if name and wire_type(variant).name not in ("Null", "StatusCode")
        }
        event_class = self._event_class(given)
        if event_class is None:
            return
        source = self._space.instance(_node(given, "SourceNode") or item.node)
        source_name = _standard(given, "SourceName", "String")
        subject = source or text(source_name)[:200] or "unknown source"
        fields = {}
        for name, variant in given.items():
            attribute = event_class.attributes.get(name.text.lower())
            if attribute and (name.namespace or attribute.key not in fields):
                fields[attribute.key] = self._named(variant, attribute)
                if fault := self._fault(variant, attribute):
                    about = f"{getattr(subject, 'name', subject)} {event_class.name} {attribute.name}"
                    self._report(fault, printable(about), place)
        time = nanoseconds(_standard(given, "Time", "DateTime"))
        self._peer.summary.events += 1
        self._announce(LogEvent(*self._heading(place, via, subject), event_class.name, fields, time))

    def _event_class(self, given: dict[Name, Structure]) -> ModelClass | None:
        type_key = _node(given, "EventType")
        self._space.infer_model_namespace(type_key, given)
        if declared := self._space.class_of(type_key):
            return declared if declared.event else None
        if type_key and (type_key[0] == 0 or self._space.in_model(type_key[0])):
            return None
        return self._space.class_with(given, event=True)


def _has_value(data: Structure) -> bool:
    return not is_bad(data.StatusCode) and data.Value is not None and data.Value.VariantType.value != 0


def _standard(given: dict[Name, Structure], name: str, type_name: str) -> Structure:
    """A field that every event has, if the client selected it."""
    variant = given.get(Name(0, name))
    return variant.Value if variant and wire_type(variant)[:2] == (type_name, False) else None


def _node(given: dict[Name, Structure], name: str) -> NodeKey | None:
    node = _standard(given, name, "NodeId")
    return None if node is None else key_of(node)


def _identifier(variant: Structure) -> str | None:
    """Also of the wrong types whose meaning is plain, so that the element keeps its name."""
    name, array, _ = wire_type(variant)
    if (name, array) in (("Byte", True), ("ByteString", False)):
        return identifier_text(bytes(variant.Value or b""))
    if (name, array) == ("String", False):
        return identifier_text(text(variant.Value).encode("latin-1", errors="replace"))
    return None
