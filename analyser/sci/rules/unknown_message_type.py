"""A telegram is one that its interface defines."""

from ...core.rule import Expert, Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

UNKNOWN_MESSAGE_TYPE = Rule(
    "unknown-message-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2, Eu.SCI-XX.PDI.48",
    "The message type is in neither the interface's table nor the generic one.",
    "A partner may use only the telegrams that the specification defines. For a national telegram, add it "
    "to a copy of the table.",
    idle="no telegram had a table",
    plugin=Expert("PROTOCOL", "Unknown message type"),
)


class UnknownMessageType(PdiCheck):
    rules = (UNKNOWN_MESSAGE_TYPE,)
    turn = 2

    def inspect(self, sighting: Sighting) -> None:
        if sighting.content.definition:
            self.pdi.tested.add(UNKNOWN_MESSAGE_TYPE)

    def garbled(self, sighting: Sighting) -> None:
        content = sighting.content
        if content.garbling == "message type" and not self.pdi.is_foreign(content):
            message = (
                f"message type 0x{content.type:04X} is neither an {content.interface} nor a generic telegram"
            )
            self.pdi.report(sighting, Fault(UNKNOWN_MESSAGE_TYPE, printable(message), by_table=True))

    def caveat(self, rule: Rule) -> str:
        return self.lacks_table()
