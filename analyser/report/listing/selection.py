"""The filters of `railshark decode`: by element, telegram and time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time
from fnmatch import fnmatchcase
from functools import lru_cache

from ....tables.errors import InputError
from ....tables.model import snake_case
from ...capture.batch import CaptureFile
from ...capture.frames import SECOND
from ...core.text import EPOCH, iso_time, since_epoch
from ...sci.telegram import Telegram
from . import Decoded

_DAY = 86_400 * SECOND
_SECONDS = re.compile(r"\+?(\d{1,9}(?:\.\d*)?) ?s?")


class Moment:
    """A date and time, a time of day, or seconds from the capture's start. UTC, unless it has an offset."""

    def __init__(self, text: str, option: str) -> None:
        self._time: int | None = None
        self._time_of_day: int | None = None
        self._offset = 0
        self._given = f'{option}: "{text}"'
        written = text.strip().upper().replace(",", ".")
        with suppress(ValueError, OverflowError):
            if seconds := _SECONDS.fullmatch(written.lower()):
                self._offset = round(float(seconds[1]) * 1_000_000) * 1000
            elif re.match(r"\d?\d:", written):
                clock = time.fromisoformat(written if written[2:3] == ":" else f"0{written}")
                self._time_of_day = since_epoch(datetime.combine(EPOCH, clock))
            else:
                self._time = since_epoch(datetime.fromisoformat(written))
            return
        raise InputError(
            f'{option}: "{text}" is no time; write 2026-03-01T10:15:02Z, 10:15:02 or seconds from the start'
        )

    def resolve(self, start: int) -> int:
        if self._time_of_day is None:
            return start + self._offset if self._time is None else self._time
        # A night's capture crosses midnight, so a time well before its start means the next day.
        earliest = start - _DAY // 24
        return earliest + (self._time_of_day - earliest) % _DAY

    def within(self, captures: Sequence[CaptureFile], early: bool = False, late: bool = False) -> int:
        """Its time, which may lie before the captures only if `early`, and after them only if `late`."""
        start, end = start_of(captures), max(capture.last_time or 0 for capture in captures)
        time = self.resolve(start)
        # The second in which a capture begins is as good as its first frame.
        if (time < start - start % SECOND and not early) or (time // 1000 > end // 1000 and not late):
            span = f"from {iso_time(start)} to {iso_time(end)}"
            raise InputError(f"{self._given} is outside the capture, which runs {span} (UTC)")
        return time


def start_of(captures: Sequence[CaptureFile]) -> int:
    return min((capture.first_time for capture in captures if capture.first_time is not None), default=0)


class Selection:
    """Any one of an option's values must match, and so must every option that is given."""

    def __init__(
        self, elements: Sequence[str], telegrams: Sequence[str], since: str | None, until: str | None
    ) -> None:
        # Brackets may be part of a name, and so may a comma.
        names = {name for given in elements for name in (given, *given.split(","))}
        self._elements = [name.strip().rstrip("_").casefold().replace("[", "[[]") for name in names]
        kinds = [name.strip() for given in telegrams for name in given.split(",")]
        self._types = {number for name in kinds if (number := _number(name)) is not None}
        self._names = [_squeezed(name) for name in kinds if _number(name) is None]
        if "" in self._names:
            raise InputError("--telegram: give a name, part of one, or a type such as 0x0007")
        self._since = None if since is None else Moment(since, "--since")
        self._until = None if until is None else Moment(until, "--until")

    def filter(self, events: list[Decoded], start: int) -> list[Decoded]:
        """`start` is the time of the first frame."""
        # Times are shown in microseconds, and one that is copied from the output must include its line.
        if self._since:
            since = self._since.resolve(start) // 1000
            events = [event for event in events if event.place.stamp // 1000 >= since]
        if self._until:
            until = self._until.resolve(start) // 1000
            events = [event for event in events if event.place.stamp // 1000 <= until]
        if self._types or self._names:
            events = list(filter(self._is_wanted_kind, events))
        return list(filter(self._names_element, events)) if self._elements else events

    def _is_wanted_kind(self, event: Decoded) -> bool:
        if isinstance(event, Telegram) and event.type in self._types:
            return True
        return any(name in _squeezed(event.name) for name in self._names)

    def _names_element(self, event: Decoded) -> bool:
        if isinstance(event, Telegram):
            fields = event.content.definition.fields if event.content.definition else ()
            ids = (event.fields.get(field.key) for field in fields if field.type == "identifier")
            names = {event.sender, event.receiver, *(str(each.value) for each in ids if each)}
        else:
            names = event.elements
        return any(
            fnmatchcase(name.rstrip("_").casefold(), wanted) for name in names for wanted in self._elements
        )


def _number(text: str) -> int | None:
    """The specifications write types as four hex digits."""
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,4}|0[0-9a-fA-F]{3}", text):
        return int(text, 16)
    return int(text) if re.fullmatch(r"[0-9]{1,5}", text) else None


@lru_cache(1024)
def _squeezed(name: str) -> str:
    return snake_case(name).replace("_", "")
