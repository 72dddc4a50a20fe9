"""Numbers are little-endian."""

from ...core.rule import Expert, Rule
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault

BYTE_ORDER = Rule(
    "byte-order",
    "error",
    "Telegrams",
    "Eu.Doc.92 3.1.1, Eu.SCI.257",
    "The message type is known only with its bytes swapped.",
    "Every number is little-endian. Reported once per sender, whose telegrams are decoded all the same. "
    "With no table, a type of the form 0xNN00 counts as swapped. A site file can declare the order.",
    plugin=Expert("PROTOCOL", "Message type in the wrong byte order"),
)


class ByteOrder(PdiCheck):
    rules = (BYTE_ORDER,)
    turn = 1

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._reported: set[int] = set()  # ends

    def inspect(self, sighting: Sighting) -> None:
        content = sighting.content
        if content.interface and content.type is not None:
            self.pdi.tested.add(BYTE_ORDER)
        if content.swapped and sighting.end not in self._reported:
            self._reported.add(sighting.end)
            sent, declared = content.raw[1:3], self.pdi.settings.byte_order or "little"
            message = (
                f"message type 0x{content.type:04X} is sent as {sent.hex(' ')}; "
                f"expected {declared}-endian, {sent[::-1].hex(' ')}"
            )
            self.pdi.report(sighting, Fault(BYTE_ORDER, message, cause="message_type"))

    garbled = inspect
