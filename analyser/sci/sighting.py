"""A telegram on its way through the rules."""

import msgspec

from ..core.place import Place
from ..core.rule import Rule
from ..rasta.reporter import Reporter
from .telegram import Content, Fault, Telegram


class Sighting(msgspec.Struct, eq=False, gc=False):
    """`index` counts a sender's telegrams from 1. With `knew`, it tells whether two telegrams crossed."""

    content: Content
    place: Place
    end: int
    index: int = 0
    knew: int = 0  # the index of the partner's last telegram that the sender had confirmed
    knew_at_most: int = 0  # above `knew` where a retransmission hides when it was first sent
    in_step: bool = False  # the sender had confirmed every PDU of its partner
    garbled: bool = False  # it may have been meant as anything
    misdirected: bool = False
    misnamed: bool = False  # its sender or receiver is wrong, so that it may be about any element
    suspect: bool = False  # a value or the element is wrong, so that its content is not compared
    meant: str | None = None  # the element whose name it seems to misspell
    raised: tuple[Rule, ...] = ()

    @property
    def resets(self) -> bool:
        return self.content.generic

    def telegram(self, connection: int) -> Telegram:
        return Telegram(self.content, self.place, connection, self.end)


def report(
    reporter: Reporter, sighting: Sighting, fault: Fault, *related: Place, at: Place | None = None
) -> None:
    """`at` is the frame in hand. A dissector cannot mark an earlier one, so its rules are reported there."""
    content, place = sighting.content, sighting.place
    message = fault.message
    if at and at is not place and fault.rule.expert:
        message += f" (first seen in frame {place.frame})" if at != place else ""
        place, related = at, (*related, place) if at != place else related
    severity = fault.severity
    if (
        content.unofficial
        and fault.rule.name not in _TABLE_FREE
        and (severity or fault.rule.level) == "error"
    ):
        severity = "warning"
        message += "; the table comes from implementations, not from a specification"
    sighting.raised += (fault.rule,)
    reporter.report(
        fault.rule,
        place,
        sighting.end,
        message,
        severity=severity,
        requirement=content.cite(fault.field) if fault.field or fault.rule.name in _CITING else None,
        related=related,
        telegram=sighting.telegram(reporter.number),
    )


# Rules that rest on the generic specification alone, and rules that rest on the telegram's own definition.
_TABLE_FREE = ("byte-order", "identifier-format", "unknown-protocol-type", "capture-damaged")
_CITING = ("telegram-length", "invalid-value", "wrong-direction", "not-applicable")
