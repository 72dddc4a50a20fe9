"""Which elements a PDI connection has, by its telegrams and by its initial status report."""

from typing import NamedTuple

from ..rasta.reporter import Reporter
from . import generic
from .sighting import Sighting


class InitialReport(NamedTuple):
    """One that was captured completely."""

    elements: dict[str, set[str]]  # each with the kinds that it was reported as, such as TVPS
    end: Sighting
    shared: bool  # it ran together with another PDI connection's, so it may hold elements of that


class Elements:
    def __init__(self, reporter: Reporter) -> None:
        self.seen: dict[str, Sighting] = {}  # the first telegram about each
        self.report: InitialReport | None = None
        self.collecting: dict[str, set[str]] | None = None
        self._shared = False
        self._reporter = reporter

    def note(self, sighting: Sighting) -> None:
        element = sighting.content.element
        if element is None or element in self.seen:
            return
        if self._reporter.has_room(self.seen, sighting.place, sighting.end):
            self.seen[element] = sighting

    def follow(self, sighting: Sighting) -> bool:
        """Collects the initial status report. True once it is complete."""
        content, collected = sighting.content, self.collecting
        if content.generic and content.type in (generic.VERSION_COMMAND, generic.START_INITIALISATION):
            if collected is None or content.type == generic.VERSION_COMMAND:
                self.collecting, self._shared = {}, False
        elif collected is None:
            pass
        elif content.generic:
            if content.type in (*generic.ENDING, generic.INITIALISATION_COMPLETED):
                self.collecting = None
            if content.type == generic.INITIALISATION_COMPLETED:
                self.report = InitialReport(collected, sighting, self._shared)
                return True
        elif (
            content.definition
            and content.element
            and self._reporter.has_room(collected, sighting.place, sighting.end)
        ):
            collected.setdefault(content.element, set()).add(content.definition.about)
            self._shared |= bool(sighting.route.sharers)
        else:
            self.collecting = None
        return False
