from typing import Any

from ....tables.diagnostics_model import Attribute, WireType
from ...core.rule import Expert, Rule
from ...core.text import printable
from ..check import Fault, SdiCheck

SDI_VALUE = Rule(
    "sdi-value",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3.1",
    "An enumeration value is outside the specification.",
    "0, which the published NodeSet adds to some enumerations, is a warning.",
    idle="no value of an enumeration arrived with the right type",
    plugin=Expert("PROTOCOL", "Value not permitted"),
)


class EnumerationValue(SdiCheck):
    rules = (SDI_VALUE,)

    def concerns(self, attribute: Attribute) -> bool:
        return attribute.enumeration is not None

    def fault(self, attribute: Attribute, wire: WireType, value: Any) -> Fault | None:
        faults = (self._fault(attribute, number) for number in (value if wire.array else (value,)))
        return next(filter(None, faults), None)

    def _fault(self, attribute: Attribute, number: int) -> Fault | None:
        enumeration = attribute.enumeration
        assert enumeration
        value = enumeration.values.get(number)
        if value and not (value.deleted or value.nodeset_only):
            return None
        listed = ", ".join(f"{each} {enumeration.values[each].label}" for each in enumeration.permitted)
        if value is None:
            why = f"is {number}, which is no {enumeration.name}"
        elif value.deleted:
            why = f"is {number} ({value.label}), which the specification has deleted"
        else:
            why = f"is {number} ({value.label}), which only the NodeSet has, not the specification"
        cited = enumeration.defined_in or self.model.cite("2.3.1", enumeration.requirement)
        return Fault(
            SDI_VALUE, "warning" if value else "error", printable(f"{why}; expected one of {listed}"), cited
        )
