"""A telegram's fields agree with each other."""

from ....tables.model import Interface
from ...core.rule import Expert, Rule
from .. import generic
from ..behaviour import wording
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

INCONSISTENT_FIELDS = Rule(
    "inconsistent-fields",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4.2, Eu.SCI-XX.PDI.92",
    "A telegram's fields contradict each other.",
    "A version answer that says that the versions differ must have no checksum. The interface's table lists "
    "further combinations that are excluded: an error where a specification's text does so, else a warning.",
    idle="no version answer was seen, nor a telegram with excluded combinations",
    plugin=Expert("PROTOCOL", "Fields contradict each other"),
)


class InconsistentFields(PdiCheck):
    rules = (INCONSISTENT_FIELDS,)
    turn = 6

    def inspect(self, sighting: Sighting) -> None:
        content = sighting.content
        if sighting.misdirected or not content.definition:
            return
        if isinstance(content.table, Interface) and not sighting.suspect:
            self._check_rows(sighting, content.table)
        elif content.generic and content.type == generic.VERSION_MESSAGE:
            self._check_version_answer(sighting)

    def _check_rows(self, sighting: Sighting, table: Interface) -> None:
        content = sighting.content
        for row in table.behaviour.excluded:
            for term in row.report:
                if term.type == content.type:
                    self.pdi.tested.add(INCONSISTENT_FIELDS)
                if term in content.terms and not term.aspects:
                    sighting.faulted = True
                    self.pdi.report(sighting, wording.excluded(INCONSISTENT_FIELDS, row, content, term))
                    return

    def _check_version_answer(self, sighting: Sighting) -> None:
        content = sighting.content
        self.pdi.tested.add(INCONSISTENT_FIELDS)
        if content.raw[generic.RESULT] == generic.NO_MATCH and (checksum := content.raw[generic.CHECKSUM :]):
            message = (
                f"the versions do not match, yet {len(checksum)} bytes of checksum follow; expected none"
            )
            self.pdi.report(sighting, Fault(INCONSISTENT_FIELDS, message))
