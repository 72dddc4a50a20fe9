"""The rules on one value, one monitored item or one instance: sdi-value, -type, -sampling and -missing."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...tables.diagnostics_model import BUILT_IN_TYPES, Attribute, DiagnosticsModel, Enumeration, WireType
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule, Severity
from ..core.text import printable
from ..site.nodes import NodeKey
from .browsing import Listing
from .codec import Structure
from .rules.declared import SDI_MISSING, SDI_SAMPLING, SDI_TYPE, SDI_VALUE
from .space import Instance, Point
from .subscriptions import Sampling

# Servers round an interval to their timer's tick, and no client could tell so small a difference.
_ROUNDING_MS = 1


class Fault(NamedTuple):
    rule: Rule
    severity: Severity
    text: str  # follows the data point's name
    requirement: str


def wire_type(variant: Structure) -> WireType:
    number = variant.VariantType.value
    name = BUILT_IN_TYPES[number] if number < len(BUILT_IN_TYPES) else f"type {number}"
    return WireType(name, bool(variant.is_array), len(variant.Value or ()) if variant.is_array else None)


def fault_in(variant: Structure, attribute: Attribute, model: DiagnosticsModel) -> Fault | None:
    if fault := _type_fault(variant, attribute):
        return Fault(SDI_TYPE, *fault, attribute.defined_in or model.cite("2.3", attribute.requirement))
    enumeration = attribute.enumeration
    if enumeration and (fault := _value_fault(variant.Value, enumeration)):
        return Fault(
            SDI_VALUE, *fault, enumeration.defined_in or model.cite("2.3.1", enumeration.requirement)
        )
    return None


def _type_fault(variant: Structure, attribute: Attribute) -> tuple[Severity, str] | None:
    actual, expected = wire_type(variant), attribute.wire_type
    if len(variant.Dimensions or ()) > 1:
        return "error", f"arrives as a matrix of {actual.name}; expected {expected}"
    if actual[:2] == expected[:2] and expected.length in (None, actual.length):
        return None
    if actual.name == "Null":
        return "warning", f"has a good status but no value; expected {expected}"
    if expected.length is None:
        actual = actual._replace(length=None)
    # OPC UA takes a declared length as a maximum, and elsewhere takes a ByteString for an array of Byte.
    shorter = actual[:2] == expected[:2] and (actual.length or 0) < (expected.length or 0)
    lenient = shorter or (actual == WireType("ByteString") and expected[:2] == ("Byte", True))
    named = "" if attribute.type == expected.name else f" ({attribute.type})"
    return "warning" if lenient else "error", f"arrives as {actual}; expected {expected}{named}"


def _value_fault(number: int, enumeration: Enumeration) -> tuple[Severity, str] | None:
    value = enumeration.values.get(number)
    if value and not (value.deleted or value.nodeset_only):
        return None
    expected = ", ".join(f"{listed} {enumeration.values[listed].label}" for listed in enumeration.permitted)
    if value is None:
        return "error", f"is {number}, which is no {enumeration.name}; expected one of {expected}"
    why = "the specification has deleted" if value.deleted else "only the NodeSet has, not the specification"
    return "warning", f"is {number} ({value.label}), which {why}; expected one of {expected}"


def title(point: Point) -> str:
    return printable(f"{point.instance.name} {point.name}")


class Verdicts:
    """Reports for one client and server, and counts how often each rule was applied."""

    def __init__(self, model: DiagnosticsModel, findings: Findings, who: str) -> None:
        self.judged: Counter[Rule] = Counter()
        self._model = model
        self._findings = findings
        self._who = who
        # A client that reconnects browses and subscribes again, and meets the same faults.
        self.reported: set[tuple[Rule, NodeKey, str]] = set()

    def report(
        self,
        rule: Rule,
        place: Place,
        message: str,
        requirement: str | None = None,
        severity: Severity | None = None,
        related: Sequence[Place] = (),
    ) -> None:
        self._findings.add(
            rule, place, message, severity=severity, requirement=requirement, who=self._who, related=related
        )

    def value(self, attribute: Attribute, fault: Fault | None) -> None:
        self.judged[SDI_TYPE] += 1
        self.judged[SDI_VALUE] += bool(attribute.enumeration and not (fault and fault.rule is SDI_TYPE))

    def fault(self, fault: Fault, subject: str, place: Place) -> None:
        self.report(fault.rule, place, f"{subject} {fault.text}", fault.requirement, fault.severity)

    def sampling(self, point: Point, sampling: Sampling) -> None:
        attribute = point.attribute
        if (
            attribute is None
            or attribute.sampling_ms is None
            or not sampling.requested <= attribute.sampling_ms
        ):
            return
        self.judged[SDI_SAMPLING] += 1
        slower = sampling.revised > attribute.sampling_ms + _ROUNDING_MS
        if slower and self._is_new(SDI_SAMPLING, point.instance, attribute):
            message = (
                f"{title(point)} is sampled every {sampling.revised:g} ms; the client asked for "
                f"{sampling.requested:g} ms and the specification requires {attribute.sampling_ms} ms"
            )
            self.report(SDI_SAMPLING, sampling.place, message, self._model.cite("2.3", attribute.requirement))

    def listing(self, instance: Instance, listing: Listing) -> None:
        self.judged[SDI_MISSING] += 1
        for name, attribute in instance.model_class.attributes.items():
            absent = not attribute.optional and name not in listing.names
            if absent and self._is_new(SDI_MISSING, instance, attribute):
                message = (
                    f"{printable(instance.name)} has no {attribute.name}, "
                    f"which is mandatory in a {instance.model_class.name}"
                )
                self.report(
                    SDI_MISSING, listing.place, message, self._model.cite("2.3", attribute.requirement)
                )

    def _is_new(self, rule: Rule, instance: Instance, attribute: Attribute) -> bool:
        known = len(self.reported)
        self.reported.add((rule, instance.key, attribute.name))
        return len(self.reported) > known
