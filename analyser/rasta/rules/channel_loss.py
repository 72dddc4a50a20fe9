"""A redundant channel that fails while another works."""

from ...core.rule import Rule
from ..check import RASTA, RastaCheck
from ..incidents import (
    CopyMissing,
    Incident,
)

CHANNEL_LOSS = Rule(
    "channel-loss",
    "warning",
    "RaSTA",
    RASTA,
    "A redundant channel falls silent or loses PDUs while another carries them.",
    "One finding per outage. A copy counts as lost when it is more than Tmax late. The wire cannot tell a "
    "copy that the channel lost from one that only the capture lost, nor show a channel that was never "
    "seen.",
)


class ChannelLoss(RastaCheck):
    rules = (CHANNEL_LOSS,)

    def incident(self, incident: Incident) -> None:
        if isinstance(incident, CopyMissing):
            path, place = incident.path, incident.original.place
            message = (
                f"{path.channel} did not carry this PDU, while another channel did; expected a copy on each"
            )
            if path.last.capture != place.capture and path.last < place:
                message += f" (it was last seen in {path.last.capture}, which may simply end there)"
            self.reporter.report(CHANNEL_LOSS, place, path.end, message, cause="outage")

    def obstacle(self, rule: Rule) -> str:
        return "" if self.link.paths.redundant else "only one channel was seen"
