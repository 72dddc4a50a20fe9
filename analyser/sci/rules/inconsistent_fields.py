"""A telegram's fields agree with each other."""

from ...core.rule import Expert, Rule
from .. import generic
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

INCONSISTENT_FIELDS = Rule(
    "inconsistent-fields",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4.2, Eu.SCI-XX.PDI.92",
    "The version answer says that the versions differ, yet carries a checksum.",
    "With that result the checksum length must be zero.",
    idle="no version answer was seen",
    plugin=Expert("PROTOCOL", "Fields contradict each other"),
)


class InconsistentFields(PdiCheck):
    rules = (INCONSISTENT_FIELDS,)
    turn = 6

    def inspect(self, sighting: Sighting) -> None:
        content = sighting.content
        if sighting.misdirected or not content.generic or content.type != generic.VERSION_MESSAGE:
            return
        self.pdi.tested.add(INCONSISTENT_FIELDS)
        if content.raw[generic.RESULT] == generic.NO_MATCH and (checksum := content.raw[generic.CHECKSUM :]):
            message = (
                f"the versions do not match, yet {len(checksum)} bytes of checksum follow; expected none"
            )
            self.pdi.report(sighting, Fault(INCONSISTENT_FIELDS, message))
