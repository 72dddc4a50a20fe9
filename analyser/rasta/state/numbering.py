"""Follows both ends' sequence numbers and confirmations through one session."""

from typing import NamedTuple

import msgspec

from ...core.place import Place
from ..pdu import (
    CONN_REQ,
    CONN_RESP,
    DATA,
    DISC_REQ,
    HEARTBEAT,
    RETR_DATA,
    RETR_RESP,
    Header,
    ahead,
    following,
)
from .records import SessionSummary

TIMED = (HEARTBEAT, DATA, RETR_DATA)  # receivers check the time stamps of these only
MAX_CONFIRMATION_STEP = 200  # ten times the largest N_sendmax known


class Seen(NamedTuple):
    header: Header
    place: Place


class EndNumbers(msgspec.Struct):
    last: Seen | None = None  # its newest PDU
    timed: Header | None = None  # its newest PDU of a TIMED type
    confirmed: int | None = None  # its highest CS that names a PDU which the capture shows
    claim: Seen | None = None  # its newest CS, if that is ahead of what the capture shows
    heard: Place | None = None  # its last sign of life while the session was open


class Refuted(NamedTuple):
    """`end` confirmed a PDU that its peer had not sent."""

    end: int
    place: Place
    cs: int
    proof: Place
    last_sent: int


class Step(msgspec.Struct, gc=False):
    """An end's newest PDU, with what came before it."""

    end: int
    header: Header
    body: bytes
    place: Place
    own: Seen | None  # this end's last PDU
    peer: Seen | None
    timed: Header | None  # this end's last of a TIMED type
    ends: tuple[EndNumbers, EndNumbers]  # with this PDU taken in
    session: SessionSummary
    follows: bool = False  # its SN is the next
    misnumbered: bool = False  # its SN fits neither the last one nor the redundancy layer's
    retracts: bool = False  # its CS is behind an earlier one
    refuted: tuple[Refuted, ...] = ()
    vouches: bool = False  # it newly confirms a PDU that the capture lacks
    # While the session is open: each end's last sign of life, where nothing since can have been missed.
    heard: tuple[Place | None, Place | None] | None = None

    @property
    def sets_up(self) -> bool:
        return self.own is None and self.header.type in (CONN_REQ, CONN_RESP)


def offset(header: Header) -> int:
    """Both layers count every PDU, so this stays the same while a connection lasts."""
    return following(header.sn, -header.redundancy_sn)


def counts_on(header: Header, last: Header) -> bool:
    """Whether the two layers' sequence numbers moved in step."""
    step, sn_step = ahead(header.redundancy_sn, last.redundancy_sn), ahead(header.sn, last.sn)
    # Before these types, PDUs that still waited in the send buffer may have been given up.
    return 0 < step == sn_step or (0 < step < sn_step and header.type in (DISC_REQ, RETR_RESP, RETR_DATA))


class Numbering:
    def __init__(self, session: SessionSummary) -> None:
        self.ends = (EndNumbers(), EndNumbers())
        self._session = session

    @property
    def calm(self) -> bool:
        """Whether all that is known follows from each end's last PDU."""
        for own, peer in (self.ends, self.ends[::-1]):
            if own.last is None:
                settled = peer.claim is not None
            else:
                header, place = own.last
                settled = own.timed is header and (own.heard is place or peer.claim is not None)
                settled &= (
                    own.claim is own.last and not peer.claim if own.claim else own.confirmed == header.cs
                )
            if not settled:
                return False
        return True

    def is_newest(self, end: int, header: Header) -> bool:
        """False for a PDU that came late: its end has since confirmed more than it knew then."""
        last = self.ends[end].last
        return last is not None and last.header is header

    def confirms_all(self, end: int, cs: int) -> bool:
        """Whether `cs`, sent by `end`, covers every PDU of the peer that has been seen."""
        last = self.ends[1 - end].last
        return last is not None and ahead(cs, last.header.sn) >= 0

    def take(self, end: int, header: Header, body: bytes, place: Place, closed: bool) -> Step:
        """Takes an end's newest PDU as the base for the next."""
        own, peer, seen = self.ends[end], self.ends[1 - end], Seen(header, place)
        last, claimed = own.last, own.claim.header.cs if own.claim else None
        step = Step(end, header, body, place, last, peer.last, own.timed, self.ends, self._session)
        if last:
            step.follows = ahead(header.sn, last.header.sn) == 1
            step.misnumbered = not (step.follows or counts_on(header, last.header))
        if peer.claim:
            self._test_claim(peer.claim, step)
        if step.sets_up:
            if header.type == CONN_RESP and peer.last and peer.last.header.type == CONN_REQ:
                own.confirmed, peer.confirmed = peer.last.header.sn, header.sn
        elif header.cs or header.type not in (DISC_REQ, CONN_REQ):  # or else it has accepted nothing
            self._confirm(seen, step)
        if peer.last and not closed and (header.cs or header.type in TIMED):
            self._session.unconfirmed[end] = max(ahead(peer.last.header.sn, header.cs), 0)
        own.last = seen
        if header.type in TIMED:
            own.timed = header
        step.vouches = own.claim is not None and header.cs != claimed
        if end != self._session.client or own.claim:
            self._session.answered = True
        if end == self._session.client and header.type != CONN_REQ and self._session.answered:
            self._session.confirmed |= header.type != DISC_REQ or header.cs != 0
        if self._session.answered and not closed:
            unbroken = last and ahead(header.redundancy_sn, last.header.redundancy_sn) == 1
            before, own.heard = own.heard if unbroken else None, place
            if step.vouches and peer.heard:
                peer.heard = place
            step.heard = (peer.heard, before) if end else (before, peer.heard)
        return step

    def skip(self, end: int, seen: Seen) -> None:
        """Takes `seen` as the end's newest PDU, after a run that was proven to be in order."""
        own = self.ends[end]
        own.last, own.timed, own.heard = seen, seen.header, seen.place
        if own.claim:
            own.claim = seen
        else:
            own.confirmed = seen.header.cs

    def _confirm(self, seen: Seen, step: Step) -> None:
        own, peer, cs = self.ends[step.end], step.peer, seen.header.cs
        claim, own.claim = own.claim, None
        before = claim.header.cs if claim else own.confirmed
        if own.confirmed is not None and ahead(cs, own.confirmed) < 0:
            step.retracts = True
        elif claim and ahead(cs, claim.header.cs) < 0:
            step.refuted += (
                Refuted(step.end, claim.place, claim.header.cs, seen.place, peer.header.sn if peer else cs),
            )
        elif peer and ahead(cs, peer.header.sn) <= 0:
            own.confirmed = cs
        elif peer and step.follows and before is not None and ahead(cs, before) > MAX_CONFIRMATION_STEP:
            step.refuted += (Refuted(step.end, seen.place, cs, peer.place, peer.header.sn),)
        else:
            own.claim = seen

    def _test_claim(self, claim: Seen, later: Step) -> None:
        """A PDU arrives that `claim` may already have confirmed."""
        header, claimant = later.header, self.ends[1 - later.end]
        distance = ahead(claim.header.cs, header.sn)
        # A tap with a port for each direction can swap two frames; then the time stamp was echoed too.
        if distance >= 0 and header.type in TIMED and ahead(claim.header.cts, header.ts) < 0:
            sent = following(header.sn, -1)
            later.refuted += (Refuted(1 - later.end, claim.place, claim.header.cs, later.place, sent),)
            claimant.claim = None
        elif distance <= 0:
            claimant.confirmed, claimant.claim = claim.header.cs, None
