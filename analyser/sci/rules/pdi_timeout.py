"""A PDI connection is established in time."""

from ....tables.model import citation
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import printable
from ...rasta.reporter import limit_words
from .. import generic
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Fault

PDI_TIMEOUT = Rule(
    "pdi-timeout",
    "warning",
    "PDI connection",
    "Eu.Doc.119 3.1.1.3.1, Eu.Gen-SCI.438",
    "Establishing the PDI connection takes too long.",
    "Measured from the version check to Initialisation Completed. The specification's default of 20 s is "
    "assumed; the site file's t_establish_ms overrides it.",
    idle="no establishment was seen from start to end",
)


class PdiTimeout(PdiCheck):
    rules = (PDI_TIMEOUT,)
    ordered = True
    _start: Sighting | None = None  # the version check, while its establishment is under way
    _last: Sighting | None = None

    def gap(self, place: Place) -> None:
        self._start = None

    def lost(self, sighting: Sighting) -> None:
        if sighting.garbled or sighting.misdirected or sighting.route.astray:
            self._start = None

    def disconnected(self) -> None:
        self._start = None

    def generic(self, sighting: Sighting) -> None:
        self._last, type_ = sighting, sighting.content.type
        refused = (
            type_ == generic.VERSION_MESSAGE and sighting.content.raw[generic.RESULT] == generic.NO_MATCH
        )
        if type_ == generic.INITIALISATION_COMPLETED and self._start:
            self.pdi.tested.add(PDI_TIMEOUT)
        if type_ == generic.VERSION_COMMAND:
            self._start = sighting
        elif refused or type_ in (generic.INITIALISATION_COMPLETED, *generic.ENDING):
            self._start = None

    def expire(self, now: int) -> int | None:
        settings, start, last = self.pdi.settings, self._start, self._last
        if not (start and last):
            return None
        if now <= (due := start.place.time + settings.t_establish):
            return due
        self._start, machine = None, self.pdi.machine
        source = citation(machine.document, "", machine.timeout_requirement)
        limit = limit_words(settings.t_establish, settings.t_establish_ms, source=source)
        message = (
            f"the PDI connection was not established within {limit}; "
            f"the last step was {printable(last.content.name)} in frame {last.place.frame}"
        )
        cited = source if machine.partner == "adjacent system" else None
        start.failed = start.failed or PDI_TIMEOUT.name
        self.pdi.report(
            start, Fault(PDI_TIMEOUT, message, requirement=cited, cause=last.content.code()), last.place
        )
        return None
