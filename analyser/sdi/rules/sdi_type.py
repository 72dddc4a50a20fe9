from typing import Any

from ....tables.diagnostics_model import ABSTRACT_TYPES, Attribute, WireType
from ...core.rule import Expert, Rule, Severity
from ...core.text import printable
from ..check import Fault, SdiCheck

SDI_TYPE = Rule(
    "sdi-type",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A data point's value has the wrong data type.",
    "The OPC UA type of each of the specification's data types is taken from the published NodeSet. A value "
    "that is Bad, or Uncertain and empty, has no type to judge.",
    idle="no value of a data point was captured",
    plugin=Expert("PROTOCOL", "Wrong data type"),
)


class DataType(SdiCheck):
    rules = (SDI_TYPE,)
    turn = -1  # the others rely on the type

    def fault(self, attribute: Attribute, wire: WireType, value: Any) -> Fault | None:
        found = _fault(wire, attribute)
        return found and Fault(SDI_TYPE, *found, self.model.source(attribute))


def _fault(actual: WireType, attribute: Attribute) -> tuple[Severity, str] | None:
    expected = attribute.wire_type
    if actual.name == "Null":
        return "warning", f"has a good status but no value; expected {expected}"
    shaped = attribute.any_rank or (actual.array, actual.matrix) == (expected.array, expected.matrix)
    alike = shaped and actual.name in ABSTRACT_TYPES.get(expected.name, (expected.name,))
    if alike and expected.length in (None, actual.length):
        return None
    if expected.length is None:
        actual = actual._replace(length=None)
    # OPC UA takes a declared length as a maximum, and elsewhere takes a ByteString for an array of Byte.
    shorter = alike and (actual.length or 0) < (expected.length or 0)
    lenient = shorter or (actual == WireType("ByteString") and expected[:2] == ("Byte", True))
    named = "" if attribute.type == expected.name else f" ({printable(attribute.type)})"
    return "warning" if lenient else "error", f"arrives as {actual}; expected {expected}{named}"
