"""Says where the telegrams of an interface cannot be judged."""

from ...core.rule import Rule
from .. import generic
from ..accounts import lacking_table
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

NO_TABLE = Rule(
    "no-table",
    "info",
    "Telegrams",
    "Eu.Doc.93 2.1",
    "There is no table for this interface or PDI version.",
    "Reported once per PDI connection. Its generic telegrams are still judged. The others are shown as "
    "bytes, and keep the capture from passing, unless --ignore no-table accepts that.",
)


class NoTable(PdiCheck):
    rules = (NO_TABLE,)
    turn = 2
    _reported = False

    def inspect(self, sighting: Sighting) -> None:
        pdi, content = self.pdi, sighting.content
        pdi.tested.add(NO_TABLE)
        if self._reported or (content.table and not content.generic) or pdi.table:
            return
        on_offer = content.generic and content.type != generic.INITIALISATION_REQUEST
        if not (on_offer and pdi.tables.interface(content.raw[0])):
            self._reported = True
            lacking = lacking_table(pdi, content)
            message = (
                f"{lacking} has no table, so only its generic telegrams are judged; add one with --tables"
            )
            pdi.report(sighting, Fault(NO_TABLE, message, cause=lacking))
