"""Enters in the ledger what the capture layer knows of a batch's frames."""

from collections.abc import Sequence

import numpy as np

from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule
from ..core.scope import Cause
from .arrays import Numbers, from_rows
from .batch import Batch, Booking, CaptureFile
from .frames import Frames, Origin, Origins

MAX_REMARKS = 1000  # of one rule


class Books:
    """Collects the bookings of one batch after the other."""

    def __init__(self, captures: Sequence[CaptureFile]) -> None:
        self.captures = captures
        self.position = 0  # of the batch's first frame
        self.origins = from_rows(Origins, [])  # its frames
        self.last: Place | None = None  # of all frames so far
        self._bookings: list[Booking] = []
        self._said: dict[Rule, set[str]] = {}

    def open(self, frames: Frames) -> None:
        self.position += len(self.origins.time)
        position = np.arange(self.position, self.position + len(frames.number))
        self.origins = Origins(position, frames.capture, frames.number, frames.records.time, frames.shift)
        self.last = self.place(-1) if len(position) else self.last

    def time(self, index: int) -> int:
        return self.origins.time.item(index)

    def place(self, index: int) -> Place:
        """Of the batch's frame of that index."""
        return self.place_of(self.origins, index)

    def place_of(self, origins: Origins, index: int) -> Place:
        return self.named(Origin._make(column.item(index) for column in origins))

    def named(self, origin: Origin) -> Place:
        return Place(origin.position, self.captures[origin.capture].name, *origin[2:])

    def enter(self, booking: Booking) -> None:
        """Its rule is reported only the first time that it says the same."""
        if booking.rule:
            said = self._said.setdefault(booking.rule, set())
            if booking.message in said or len(said) == MAX_REMARKS:
                booking = booking._replace(rule=None)
            else:
                said.add(booking.message)
        self._bookings.append(booking)

    def book(
        self, cause: Cause, frames: Numbers, who: str = "", rule: Rule | None = None, message: str = ""
    ) -> None:
        """Books some of the batch's frames, by their indices."""
        if len(frames):
            first = self.place(int(frames.min()))
            self.enter(Booking(cause, frames + self.position, first, who, rule=rule, message=message))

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
        entry.detail = entry.detail or booking.detail
        entry.cause = booking.becomes or entry.cause
        if booking.missing_bytes:
            entry.count, entry.unit = entry.count + booking.missing_bytes, "byte"
        if booking.rule and booking.first:
            findings.add(booking.rule, booking.first, booking.message)
