"""Enters in the ledger what the capture layer knows of a batch's frames."""

from collections.abc import Sequence

import numpy as np

from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule
from ..core.scope import Cause
from .arrays import Numbers
from .batch import Batch, Booking, CaptureFile
from .frames import Frames

MAX_REMARKS = 1000  # of one rule


class Books:
    """Collects the bookings of one batch after the other."""

    def __init__(self, captures: Sequence[CaptureFile]) -> None:
        self.position = 0  # of the batch's first frame
        self._captures = captures
        self._origins: tuple[Numbers, ...] = ()
        self._bookings: list[Booking] = []
        self._said: dict[Rule, set[str]] = {}

    def open(self, frames: Frames) -> None:
        self.position += len(self._origins[0]) if self._origins else 0
        self._origins = frames.capture, frames.number, frames.records.time

    def place(self, index: int) -> Place:
        """Of the batch's frame of that index."""
        capture, number, time = (column.item(index) for column in self._origins)
        return Place(self.position + index, self._captures[capture].name, number, time)

    def enter(self, booking: Booking) -> None:
        """Its rule is reported only the first time that it says the same."""
        if booking.rule:
            said = self._said.setdefault(booking.rule, set())
            if booking.message in said or len(said) == MAX_REMARKS:
                booking = booking._replace(rule=None)
            else:
                said.add(booking.message)
        self._bookings.append(booking)

    def book(self, cause: Cause, frames: Numbers, rule: Rule | None = None, message: str = "") -> None:
        """Books some of the batch's frames, by their indices."""
        if len(frames):
            first = self.place(int(frames.min()))
            self.enter(Booking(cause, frames + self.position, first, rule=rule, message=message))

    def drain(self) -> list[Booking]:
        bookings, self._bookings = self._bookings, []
        return bookings


def account(batch: Batch, findings: Findings) -> None:
    """A frame that gives a row is left to the layer that takes the row, so that none is passed unseen."""
    ledger = findings.ledger
    ledger.open(batch.frames)
    if batch.frames and batch.last:
        start = batch.last.position + 1 - batch.frames
        rowless = np.ones(batch.frames, np.bool_)
        rowless[batch.position - start] = False
        ledger.book_all(np.flatnonzero(rowless) + start, ledger.other)
    for booking in batch.bookings:
        entry = ledger.account(booking.cause, booking.who, first=booking.first)
        ledger.book_all(np.asarray(booking.positions, np.int64), entry)
        if booking.missing_bytes:
            entry.count, entry.unit = entry.count + booking.missing_bytes, "byte"
        if booking.rule and booking.first:
            findings.add(booking.rule, booking.first, booking.message)
