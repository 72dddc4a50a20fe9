"""Hands what happens in a capture to listeners, in frame order."""

from collections.abc import Callable
from operator import itemgetter

from .place import Place

Listener = Callable[[object], None]


class Journal:
    """Collects one batch's events: telegrams, control PDUs, data point changes and findings.

    With no listener nothing is kept, so a plain check pays nothing for it.
    """

    def __init__(self) -> None:
        self.listeners: list[Listener] = []
        self._events: list[tuple[int, object]] = []

    def record(self, place: Place, event: object) -> None:
        """`place` is the frame at which the event takes its turn, which may be later than its own."""
        if self.listeners:
            self._events.append((place.position, event))

    def flush(self) -> None:
        # A listener may itself record a finding.
        while self._events:
            events, self._events = sorted(self._events, key=itemgetter(0)), []
            for _, event in events:
                for listener in self.listeners:
                    listener(event)
