"""A telegram has the length of its definition."""

from ....tables.model import HEADER_LENGTH, MAX_TELEGRAM_LENGTH
from ...core.rule import Expert, Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Content, Fault

TELEGRAM_LENGTH = Rule(
    "telegram-length",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2, Eu.SCI-XX.PDI.48",
    "A telegram is longer or shorter than its definition.",
    "The length must be exactly the table's, with any counted field such as the version answer's "
    "checksum, and at most 1024 bytes. The fields of such a telegram are not judged.",
    plugin=Expert("MALFORMED", "Wrong telegram length"),
)


class TelegramLength(PdiCheck):
    rules = (TELEGRAM_LENGTH,)
    turn = 2

    def inspect(self, sighting: Sighting) -> None:
        self.pdi.tested.add(TELEGRAM_LENGTH)

    def garbled(self, sighting: Sighting) -> None:
        content, length = sighting.content, len(sighting.content.raw)
        if content.garbling == "short header":
            message = f"the telegram has {length} bytes; the header alone has {HEADER_LENGTH}"
        elif content.garbling == "too long":
            message = f"the telegram has {length} bytes; at most {MAX_TELEGRAM_LENGTH} are allowed"
        elif content.garbling == "length":
            message = f"{content.name} has {length} bytes; expected {_expected(content)}"
        else:
            return
        if not self.pdi.is_foreign(content):
            by_table = content.garbling == "length"
            cited = content.cite() if by_table else None
            self.pdi.report(
                sighting, Fault(TELEGRAM_LENGTH, printable(message), requirement=cited, by_table=by_table)
            )


def _expected(content: Content) -> str:
    assert content.definition
    counted, length = content.definition.counted, content.defined_length
    if length is None:
        return f"{content.definition.shortest} or more"
    if counted is None or counted.count is None:
        return str(length)
    count = next((raw for other, raw in content.numbers if other is counted.count), None)
    return f"{length} or more" if count is None else f"{length}, as {counted.count.name} is {count}"
