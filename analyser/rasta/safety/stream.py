"""What one end has sent, as far as delivery needs to remember it."""

from collections import deque

import msgspec

from ...core.place import Place
from ..application import Message
from ..pdu import Header, ahead

MAX_HELD = 256  # PDUs behind a gap, and also unconfirmed or missing ones that are remembered
# A peer that has not reacted to a PDU after this long has not received it.
REACTION_TIME = 300_000_000


class Sent(msgspec.Struct, eq=False, gc=False):
    """What a retransmission must know of a PDU."""

    sn: int
    body: bytes
    place: Place
    sightings: tuple[Message, ...] = ()
    delivered: bool = False


class Pdu(Sent, kw_only=True):
    """A PDU on its way to delivery."""

    header: Header


class Retransmission(msgspec.Struct):
    """From a RetrResp to the heartbeat or data that ends it."""

    originals: deque[Sent]  # seen, and still to be repeated
    unseen: int  # missing PDUs, each of which may have held data
    exact: bool  # the capture shows enough to hold the sender to the above


class Stream(msgspec.Struct):
    next_sn: int | None = None
    held: dict[int, Pdu] = msgspec.field(default_factory=dict)  # behind a gap, by SN
    unconfirmed: deque[Sent] = msgspec.field(default_factory=lambda: deque(maxlen=MAX_HELD))
    missed: deque[int] = msgspec.field(
        default_factory=lambda: deque(maxlen=MAX_HELD)
    )  # SNs that were given up
    confirmed_index: int = 0  # of the last telegram that the peer has confirmed
    knew: int = 0  # the peer's `confirmed_index` at this end's last regular PDU
    claimed: int | None = None  # the peer's CS, where that is ahead of the capture
    last_time: int = 0
    whole_until: int | None = None  # the time of its last PDU that came in order
    gap_time: int | None = None  # of the last gap
    superseded_time: int | None = None  # of the last retransmission that passed over PDUs which were not seen
    after_gap: bool = False
    # Since its last regular PDU, the rules have forgotten something. What it still owes was sent before that,
    # and must not be judged by what came after.
    overtaken: bool = False
    peer_count: int = 0  # the peer's telegrams that had been delivered when the hold began
    damaged: bool = False  # a PDU was rejected, and reported, since the last one accepted
    request: Header | None = None  # the peer's RetrReq, until it is answered
    requests: int = 0
    unasked: Pdu | None = None  # a RetrResp for which no RetrReq has shown up yet
    retransmission: Retransmission | None = None

    @property
    def calm(self) -> bool:
        resolving = self.held or self.requests or self.unasked or self.retransmission
        return not resolving and not self.damaged

    def first_held(self) -> Pdu:
        base = self.next_sn or 0
        return self.held[min(self.held, key=lambda sn: ahead(sn, base))]

    def had_gap_since(self, time: int) -> bool:
        return self.gap_time is not None and self.gap_time >= time

    def confirm(self, cs: int) -> None:
        unconfirmed = self.unconfirmed
        while unconfirmed and not (cs - unconfirmed[0].sn) & 0x8000_0000:
            index = unconfirmed.popleft().sightings[-1].index
            if index > self.confirmed_index:
                self.confirmed_index = index
