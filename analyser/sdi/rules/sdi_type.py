from ....tables.diagnostics_model import Attribute, WireType
from ...core.rule import Expert, Rule, Severity
from ..check import Arrived, Fault, SdiCheck

SDI_TYPE = Rule(
    "sdi-type",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A data point's value has the wrong data type.",
    "The OPC UA type of each of the specification's data types is taken from the published NodeSet.",
    idle="no value of a data point was captured",
    plugin=Expert("PROTOCOL", "Wrong data type"),
)


class DataType(SdiCheck):
    rules = (SDI_TYPE,)
    turn = -1  # the others rely on the type

    def fault(self, attribute: Attribute, arrived: Arrived) -> Fault | None:
        found = _fault(arrived, attribute)
        cited = attribute.defined_in or self.model.cite("2.3", attribute.requirement)
        return found and Fault(SDI_TYPE, *found, cited)


def _fault(arrived: Arrived, attribute: Attribute) -> tuple[Severity, str] | None:
    actual, expected = arrived.type, attribute.wire_type
    if arrived.matrix:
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
