"""A known deviation that the site accepts."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import msgspec

from .text import EPOCH

Partners = tuple[str | None, str | None]  # the technical identifiers of primary and secondary

_DAY = 86_400_000_000_000


class Waiver(msgspec.Struct, frozen=True, eq=False):
    """None stands for any."""

    number: int  # in the site file, from 1
    rule: str
    reason: str
    primary: str | None = None
    secondary: str | None = None
    element: str | None = None
    telegram: str | None = None  # its name, or its type as 0x0007
    expires: date | None = None  # the last day on which it holds, in UTC

    def has_expired(self, time: int) -> bool:
        return self.expires is not None and time // _DAY > (self.expires - EPOCH.date()).days

    def fits(self, element: str | None, telegram: Any, time: int) -> bool:
        """All but the partners, whose names may show only later."""
        if self.element not in (None, element) or self.has_expired(time):
            return False
        if self.telegram is None:
            return True
        names = (telegram.name.casefold(), f"0x{telegram.type or 0:04x}") if telegram else ()
        return self.telegram.casefold() in names

    def fits_partners(self, pairs: Iterable[Partners]) -> bool:
        """A finding on RaSTA concerns every PDI connection that it carries, so any of them will do."""
        return not (self.primary or self.secondary) or any(
            self.primary in (None, primary) and self.secondary in (None, secondary)
            for primary, secondary in pairs
        )
