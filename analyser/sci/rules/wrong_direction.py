"""Each partner sends only the telegrams that are its to send."""

from ...core.rule import Coverage, Expert, Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

WRONG_DIRECTION = Rule(
    "wrong-direction",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4",
    "A partner sends a telegram that is not its to send.",
    "Either only the other partner may send it, or this kind of interface does not use it. The first "
    "telegram that only one partner may send tells which end is the primary.",
    idle="fewer than two telegrams were seen that only one partner may send",
    plugin=Expert("PROTOCOL", "Telegram from the wrong partner"),
)


class WrongDirection(PdiCheck):
    rules = (WRONG_DIRECTION,)
    turn = 4

    def inspect(self, sighting: Sighting) -> None:
        pdi, content, definition = self.pdi, sighting.content, sighting.content.definition
        if not sighting.misdirected:
            return
        assert definition and pdi.protocol
        if definition.partner not in (None, pdi.protocol.partner):
            message = f"{content.name} is used only with {definition.partner}s, not on {content.interface}"
        else:
            role = pdi.partners.role(sighting.end)
            message = f"{content.name} is sent by the {role}; only the {definition.sent_by} may send it"
        cited = content.cite(definition.requirements.get("sent_by", ""))
        pdi.report(sighting, Fault(WRONG_DIRECTION, printable(message), requirement=cited, by_table=True))

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        return super().coverage(rule, tested or self.pdi.partners.confirmed)
