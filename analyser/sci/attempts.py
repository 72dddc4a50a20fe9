"""The lives of one PDI connection: how each began and ended."""

from collections import deque
from collections.abc import Collection

import msgspec

from ..core.history import History
from . import generic
from .sighting import Sighting
from .summary import Attempt
from .telegram import Telegram

_MAX_SERVICES = 200  # the latest are kept


class Service(msgspec.Struct, eq=False):
    """A time in which the secondary was established with its primary."""

    start: Sighting
    elements: Collection[str]
    until: int | None = None  # when the secondary was last known to be there; None while it lasts


class Attempts:
    def __init__(self) -> None:
        self.history: History[Attempt] = History()
        self.current: Attempt | None = None
        self.accepted_checksum: bytes | None = None  # the last that a primary went on with
        self.services: deque[Service] = deque(maxlen=_MAX_SERVICES)

    def follow(self, telegram: Telegram) -> None:
        """Takes each generic telegram."""
        type_, raw = telegram.type, telegram.raw
        if type_ == generic.VERSION_COMMAND or self.current is None:
            self.current = self.history.add(Attempt(telegram.place))
        attempt = self.current
        if type_ in generic.ENDING:
            attempt.ending = attempt.ending or telegram
            return
        attempt.last_step = telegram
        if type_ == generic.VERSION_COMMAND:
            attempt.offered_version = raw[generic.OFFERED_VERSION]
        elif type_ == generic.VERSION_MESSAGE:
            attempt.answered_version = raw[generic.ANSWERED_VERSION]
            attempt.checksum = raw[generic.CHECKSUM :]
            attempt.versions_match = raw[generic.RESULT] != generic.NO_MATCH
        elif type_ == generic.INITIALISATION_REQUEST:
            self.accepted_checksum = attempt.checksum or self.accepted_checksum
        elif type_ == generic.INITIALISATION_COMPLETED:
            attempt.established = telegram.place

    def end_service(self, until: int) -> None:
        if self.services and self.services[-1].until is None:
            self.services[-1].until = until
