"""What the journal holds of a RaSTA connection, beside telegrams and findings."""

from typing import NamedTuple

from ..core.place import Place
from .pdu import PduType


class ControlPdu(NamedTuple):
    """The first copy of a PDU that is neither a heartbeat nor data."""

    place: Place
    connection: int
    end: int  # its sender
    type: PduType
    reason: int | None = None  # of a disconnection


class Gap(NamedTuple):
    """From here on, what was known of the connection's elements may be out of date. SCI records it."""

    place: Place
    connection: int


class Blind(NamedTuple):
    """Between the time `since` and `place`, messages of `end` may have been missed for good."""

    place: Place
    connection: int
    end: int
    since: int
