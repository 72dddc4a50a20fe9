"""Channels that carry different bytes under one number."""

from ...core.rule import Rule
from ..check import RASTA, RastaCheck
from ..pdu import read_header
from ..state.incidents import (
    CopyDiffers,
    Incident,
)
from ..state.paths import most_at_once

CHANNEL_MISMATCH = Rule(
    "channel-mismatch",
    "error",
    "RaSTA",
    RASTA,
    "Two valid copies with one sequence number differ.",
    "Every channel must carry the same bytes. The first copy is the one that is delivered.",
)


class ChannelMismatch(RastaCheck):
    rules = (CHANNEL_MISMATCH,)

    def incident(self, incident: Incident) -> None:
        if isinstance(incident, CopyDiffers):
            path, place, raw, original = incident
            at = next((i for i, (a, b) in enumerate(zip(raw, original.raw, strict=False)) if a != b), 0)
            message = (
                f"the copy of PDU {read_header(raw).redundancy_sn} on {path.channel} differs from the one in "
                f"frame {original.place.frame} from byte {at} on, and both are valid; expected the same bytes"
            )
            self.reporter.report(
                CHANNEL_MISMATCH, place, path.end, message, cause="bytes", related=[original.place]
            )

    def obstacle(self, rule: Rule) -> str:
        return "" if most_at_once(self.link.paths) > 1 else "only one channel was seen"
