"""The public way to say where something stands in a capture."""

from .capture.batch import Place
from .text import iso_time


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
        return iso_time(self.place.time)
