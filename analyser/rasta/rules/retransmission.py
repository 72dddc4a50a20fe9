"""Retransmissions, and what they may not do to the data."""

from ...core.rule import Rule
from ..check import RASTA, RastaCheck
from ..state.incidents import (
    DataAltered,
    Incident,
    Retransmitting,
)

RASTA_RETRANSMISSION = Rule(
    "rasta-retransmission",
    "warning",
    "RaSTA",
    RASTA,
    "A retransmission took place.",
    "The link lost a PDU on every channel. A retransmission that changes or drops data is an error.",
)


class Retransmission(RastaCheck):
    rules = (RASTA_RETRANSMISSION,)

    def incident(self, incident: Incident) -> None:
        report, name = self.reporter.report, self.reporter.name
        match incident:
            case Retransmitting(end, place, request) if request:
                message = (
                    f"asks for the PDUs after {request.cs} again: one was lost or damaged on every channel"
                )
                report(RASTA_RETRANSMISSION, place, end, f"{name(end)} {message}", cause="loss")
            case Retransmitting(end, place):
                message = f"{name(end)} retransmits; the request is not in the capture"
                report(RASTA_RETRANSMISSION, place, end, message, cause="loss")
            case DataAltered(end, place, how, originals):
                what = (
                    f"the data of frame {originals[0].frame}"
                    if originals
                    else "data that was not sent before"
                )
                message = f"the retransmission {how} {what}; expected the same data in the same order"
                report(
                    RASTA_RETRANSMISSION, place, end, message, cause=how, severity="error", related=originals
                )
