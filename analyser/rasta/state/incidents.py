"""What comes to light while copies are merged and PDUs delivered. The rules say what it means."""

from typing import Literal, NamedTuple

from ...core.place import Place
from ..pdu import Header
from .paths import Original, Path

Alteration = Literal["drops", "changes", "adds"]


class CopyMissing(NamedTuple):
    """A channel's outage begins: another carried the PDU at `place`, and this path none from there on."""

    path: Path
    place: Place


class AlwaysLate(NamedTuple):
    """A path has never brought a copy within Tmax."""

    path: Path


class OneWay(NamedTuple):
    """A path has no way back, while other channels have."""

    path: Path


class Lacking(NamedTuple):
    """The capture lacks PDUs of `end` before `place`, on every channel."""

    end: int
    place: Place
    pdus: int
    confirmed: bool  # the peer got them
    reason: str


class CopyDiffers(NamedTuple):
    """Two valid PDUs have one number."""

    path: Path
    place: Place
    raw: bytes
    original: Original


class Retransmitting(NamedTuple):
    """At a RetrReq, or at the RetrResp where the capture lacks the request."""

    end: int
    place: Place
    request: Header | None


class DataAltered(NamedTuple):
    """A retransmission is not what was sent before."""

    end: int
    place: Place
    how: Alteration
    originals: list[Place]


class Unprompted(NamedTuple):
    """A RetrResp with no RetrReq before it, or a RetrData with no RetrResp."""

    end: int
    place: Place
    type: int


class Unrecovered(NamedTuple):
    """A PDU before the one at `place` was lost, and the peer neither confirmed it nor asked for it."""

    end: int
    place: Place
    sn: int


Incident = (
    CopyMissing
    | AlwaysLate
    | OneWay
    | Lacking
    | CopyDiffers
    | Retransmitting
    | DataAltered
    | Unprompted
    | Unrecovered
)
