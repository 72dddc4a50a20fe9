"""A telegram has the protocol type of a PDI connection."""

from ...core.rule import Expert, Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

UNKNOWN_PROTOCOL_TYPE = Rule(
    "unknown-protocol-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.1, Eu.SCI-XX.PDI.53",
    "The protocol type is not a listed one, or not the PDI connection's.",
    "A version check sets the protocol type of its PDI connection, and a RaSTA connection may carry "
    "several. Where the capture may have missed the version check, a well-formed telegram of another type "
    "is taken for another PDI connection. A table of your own can add a type to the nine that are "
    "listed.",
    plugin=Expert("PROTOCOL", "Unknown protocol type"),
)


class UnknownProtocolType(PdiCheck):
    rules = (UNKNOWN_PROTOCOL_TYPE,)
    turn = 2

    def inspect(self, sighting: Sighting) -> None:
        self.pdi.tested.add(UNKNOWN_PROTOCOL_TYPE)

    def garbled(self, sighting: Sighting) -> None:
        content, own = sighting.content, self.pdi.protocol
        message = f"the protocol type is 0x{content.raw[0]:02X}"
        if own and self.pdi.is_foreign(content):
            message += f" ({content.interface}); the connection's is 0x{own.type:02X} ({own.name})"
        elif content.garbling == "protocol type":
            message += (
                f"; expected one of {', '.join(f'0x{type_:02X}' for type_ in self.pdi.tables.protocols)}"
            )
        else:
            return
        self.pdi.report(
            sighting, Fault(UNKNOWN_PROTOCOL_TYPE, printable(message), cause=f"0x{content.raw[0]:02X}")
        )
