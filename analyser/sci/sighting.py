"""A telegram on its way through the rules."""

from typing import NamedTuple

import msgspec

from ..core.place import Place
from ..core.rule import Rule
from .telegram import Content


class Route(NamedTuple):
    """Where a telegram belongs. PDI connections are given by their numbers."""

    pdi: int
    astray: bool = False  # it fits several equally badly, so it changes the state of none
    guessed: bool = False  # its element may be another's, so the state of this one does not bind it
    unsure: bool = False  # likewise, if the capture hides another PDI connection, so it draws only warnings
    lost_to: tuple[int, ...] = ()  # others that it may have been meant for, or that had its element so far
    sharers: tuple[int, ...] = ()  # others in whose initial report it may stand


class Sighting(msgspec.Struct, eq=False, gc=False):
    """`index` counts a sender's telegrams from 1. With `knew`, it tells whether two telegrams crossed."""

    content: Content
    place: Place
    end: int
    route: Route
    now: Place  # the frame in hand, which is later than `place` where it waited behind a gap
    index: int = 0
    knew: int = 0  # the index of the partner's last telegram that the sender had confirmed
    knew_at_most: int = 0  # above `knew` where a retransmission hides when it was first sent
    in_step: bool = False  # the sender had confirmed every PDU of its partner
    garbled: bool = False  # it may have been meant as anything
    misdirected: bool = False
    misnamed: bool = False  # its sender or receiver is wrong, so that it may be about any element
    suspect: bool = False  # a value or the element is wrong, so that its content is not compared
    out_of_turn: bool = False  # the PDI connection's state does not allow it
    echoed: bool = False  # it would be a repeat, but may stand in another PDI connection's initial report
    moot: bool = False  # a command that crossed the end of its PDI connection
    faulted: bool = False  # it is a repeat or contradicts itself, so it draws no finding on behaviour
    aspect: str = ""  # what a light signal's aspect means
    answers: "Sighting | None" = None  # its command
    meant: str | None = None  # the element whose name it seems to misspell
    failed: str = ""  # the first rule that found an error in it, or that it timed out
    raised: tuple[Rule, ...] = ()

    @property
    def resets(self) -> bool:
        return self.content.generic
