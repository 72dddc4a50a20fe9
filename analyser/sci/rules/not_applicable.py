"""Only what applies to the infrastructure manager is sent."""

from ...core.rule import Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Content, Fault

NOT_APPLICABLE = Rule(
    "not-applicable",
    "error",
    "Telegrams",
    "Eu.Doc.42 1.8",
    "A telegram or value does not apply to this infrastructure manager.",
    "Needs im_code in the site file. Where the specification's applicability column could not be aligned, "
    "the table says unknown and the rule does not fire.",
    idle="no telegram was seen whose table has IM codes",
)


class NotApplicable(PdiCheck):
    rules = (NOT_APPLICABLE,)
    turn = 7

    def inspect(self, sighting: Sighting) -> None:
        content, im_code = sighting.content, self.pdi.settings.im_code
        if not (im_code and content.definition and content.table):
            return
        if content.generic or sighting.suspect or sighting.misdirected:
            return
        if any(other.im_codes for other in content.table.telegrams.values()):
            self.pdi.tested.add(NOT_APPLICABLE)
        if fault := _fault(content, im_code):
            cited = content.cite(fault.field.requirement if fault.field else "")
            self.pdi.report(sighting, fault._replace(requirement=cited, by_table=True))

    def obstacle(self, rule: Rule) -> str:
        return self.lacks_table() if self.pdi.settings.im_code else "no site file gives an IM code"


def _fault(content: Content, im_code: str) -> Fault | None:
    assert content.definition
    name, codes = content.definition.name, content.definition.im_codes
    if isinstance(codes, frozenset) and im_code not in codes:
        return Fault(NOT_APPLICABLE, printable(f"{name} {_applies(im_code, codes)}"))
    for field, raw in content.numbers:
        value = field.lookup(raw)
        if value and isinstance(value.im_codes, frozenset) and im_code not in value.im_codes:
            actual = f"{name}: {field.name} {field.hex(raw)} ({field.label(raw)})"
            return Fault(
                NOT_APPLICABLE, printable(f"{actual} {_applies(im_code, value.im_codes)}"), None, field
            )
    return None


def _applies(im_code: str, codes: frozenset[str]) -> str:
    return f"does not apply to IM {im_code}, only to {', '.join(sorted(codes))}"
