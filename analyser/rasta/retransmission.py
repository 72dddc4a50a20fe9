"""Matches retransmitted data with its originals. No field names them, so order and content must."""

from collections import deque
from dataclasses import dataclass, field

from ..capture.batch import Place
from ..sci.sighting import Sighting
from .pdu import Header


@dataclass(slots=True, eq=False)
class Pdu:
    """A PDU on its way to delivery."""

    header: Header
    body: bytes
    place: Place
    sightings: list[Sighting] = field(default_factory=list)
    delivered: bool = False


@dataclass(slots=True)
class Retransmission:
    """From a RetrResp to the heartbeat or data that ends it."""

    originals: deque[Pdu]  # seen, and still to be repeated
    unseen: int  # missing PDUs, each of which may have held data
    exact: bool  # the capture shows enough to hold the sender to the above

    def match(self, body: bytes) -> tuple[Pdu | None, list[Pdu], str | None]:
        """The original that `body` repeats, those that are passed over, and what is wrong with that."""
        originals = self.originals
        if originals and originals[0].body == body:
            return originals.popleft(), [], None
        if self.exact and self.unseen:
            self.unseen -= 1
            return None, [], None
        exact, self.exact = self.exact, False
        later = next((index for index, original in enumerate(originals) if original.body == body), None)
        if later is not None:
            passed = [originals.popleft() for _ in range(later)]
            return originals.popleft(), passed, "drops" if exact else None
        if exact and originals:
            return None, [originals.popleft()], "changes"
        return None, [], "adds" if exact else None
