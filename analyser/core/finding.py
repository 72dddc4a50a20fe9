"""A finding, and a group of findings that are one problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .place import Place, Placed
from .rule import Severity
from .waiver import Waiver


@dataclass(slots=True)
class Finding(Placed):
    rule: str
    severity: Severity
    place: Place
    message: str
    requirement: str
    connection: int | None = None  # the number of its connection in the report
    pdi: int | None = None  # the number of its PDI connection on that one
    who: str = ""  # sender and receiver, as far as they are known at that frame
    related: Sequence[Place] = ()
    telegram: Any = None  # the SCI layer's Telegram, where the finding is about one
    cause: str = ""  # a stable code, such as telegram and field
    element: str | None = None
    # Asked late, since the partners that a waiver names may show only after the finding.
    waived_by: Callable[[], Waiver | None] | None = field(default=None, compare=False, repr=False)

    @property
    def waiver(self) -> str | None:
        """The reason, where a waiver covers it."""
        waiver = self.waived_by and self.waived_by()
        return waiver.reason if waiver else None

    @property
    def related_frames(self) -> list[int]:
        """Those in the same capture, since a frame number means nothing in another."""
        return [place.frame for place in self.related if place.capture == self.place.capture]


@dataclass(slots=True)
class Group:
    """Findings of one rule, pair of partners and cause, at one level and under one waiver."""

    rule: str
    cause: str
    severity: Severity
    connection: int | None
    pdi: int | None
    count: int
    first: Finding
    last: Place
    waiver: str | None = None  # the reason
