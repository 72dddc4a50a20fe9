"""Where something stands in a capture."""

from typing import NamedTuple

from .text import iso_time


class Place(NamedTuple):
    """A frame."""

    position: int  # in the timeline of all captures, from 0
    capture: str
    frame: int  # Wireshark's number in that capture
    time: int  # nanoseconds since 1970, UTC, on the one clock that the capture layer restores
    shift: int = 0  # what that added to the frame's own time stamp

    @property
    def stamp(self) -> int:
        """The time that Wireshark shows."""
        return self.time - self.shift


class Placed:
    __slots__ = ()
    place: Place

    @property
    def capture(self) -> str:
        return self.place.capture

    @property
    def frame(self) -> int:
        return self.place.frame

    @property
    def time(self) -> str:
        return iso_time(self.place.stamp)
