"""Disconnections that nobody asked for."""

from ...core.rule import Expert, Rule
from ...core.text import duration
from ..check import RASTA, RastaCheck
from ..pdu import (
    DISC_REQ,
    DISCONNECT_REASONS,
    disconnect_reason,
)
from ..state.numbering import Step

RASTA_DISCONNECT = Rule(
    "rasta-disconnect",
    "warning",
    "RaSTA",
    RASTA,
    "The RaSTA connection was closed for a reason other than user request.",
    "The finding gives the reason that the disconnection request states.",
    plugin=Expert("SEQUENCE", "Abnormal disconnection"),
)

_TIMEOUT = 4


class Disconnect(RastaCheck):
    rules = (RASTA_DISCONNECT,)

    def control(self, step: Step) -> None:
        if step.header.type != DISC_REQ or not (reason := disconnect_reason(step.body)):
            return
        name, other, peer = self.reporter.name(step.end), self.reporter.name(1 - step.end), step.peer
        message = f"{name} disconnects with reason {reason} ({DISCONNECT_REASONS.get(reason, 'undefined')})"
        if reason == _TIMEOUT and peer:
            message += f", {duration(step.place.time - peer.place.time)} after the last PDU from {other}"
        elif reason == _TIMEOUT and not step.session.answered:
            message += f"; {other} never answered"
        self.reporter.report(
            RASTA_DISCONNECT,
            step.place,
            step.end,
            message,
            cause=DISCONNECT_REASONS.get(reason, "undefined"),
            related=[peer.place] if peer else [],
        )
