"""The application layer of one connection: takes telegrams from RaSTA and hands them to the rules."""

from ..core.place import Place
from ..core.rule import Coverage, Rule
from ..rasta.events import Gap
from ..rasta.reporter import Reporter
from ..site.model import Site
from . import generic
from .decoder import Decoder
from .inspection import Inspection
from .order import Order
from .rules import declared
from .rules.commands import Commands
from .rules.declared import REPEATED_TELEGRAM
from .rules.establishment import Establishment
from .rules.filling_level import FillingLevel
from .sighting import Sighting, report
from .summary import PdiSummary

_MAX_TELEGRAM_NAMES = 300


class Pdi:
    """A telegram is inspected when it is first seen, and delivered when its place in the order is certain.

    In between, behind a gap that the link may yet fill, it gets a preview by rules that know nothing
    of what came before. What they find holds either way, so a dissector can show it in one pass.
    """

    def __init__(self, reporter: Reporter, decoder: Decoder, site: Site) -> None:
        self.inspection = Inspection(reporter, decoder, site)
        self.establishment = Establishment(reporter)
        self.order = Order(reporter, decoder.tables, self.inspection, from_start=False)
        self.delivered = [0, 0]
        self.names: dict[str, int] = {}
        self.statuses: dict[object, Sighting] = {}  # the latest of each sender and key
        self.gaps = 0
        self.reporter = reporter
        self._tables = decoder.tables
        self._commands = Commands(reporter)
        self._filling_level = FillingLevel(reporter)
        self._preview: Order | None = None
        self._last_gap: Place | None = None
        self._first: Place | None = None
        self._last: Place | None = None
        self._subsystem = 0
        self._idle_state = "unknown"

    def summary(self) -> PdiSummary:
        reporter, inspection, sequence = self.reporter, self.inspection, self.order.sequence
        protocol, down = inspection.protocol, self._idle_state == "RaSTA disconnected"
        return PdiSummary(
            connection=reporter.number,
            number=1,
            identifiers=(reporter.identifiers[0], reporter.identifiers[1]),
            names=(reporter.name(0), reporter.name(1)),
            primary=inspection.partners.primary,
            interface=protocol.name if protocol else None,
            table=self._tables.interface(protocol.type, inspection.pdi_version) if protocol else None,
            pdi_version=inspection.pdi_version,
            state=sequence.description if sequence and not down else self._idle_state,
            first=self._first,
            last=self._last,
            attempts=self.establishment.attempts,
            accepted_checksum=self.establishment.accepted_checksum,
            telegrams=(self.delivered[0], self.delivered[1]),
            subsystem_telegrams=self._subsystem,
            telegram_types=dict(self.names),
            elements=sorted(inspection.elements.seen),
            initial_report=inspection.elements.reported,
            statuses=[status.telegram(reporter.number) for status in self.statuses.values()],
            gaps=self.gaps,
            settings=reporter.settings,
            coverage={
                rule.name: Coverage("passed") if rule in reporter.tested else Coverage("not exercised")
                for rule in vars(declared).values()
                if isinstance(rule, Rule)
            },
        )

    @property
    def settled(self) -> bool:
        return self.inspection.settled

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Sighting:
        return self.inspection.inspect(end, raw, place, now)

    def connected(self, place: Place, from_start: bool) -> None:
        self.disconnected(place)
        self.order = Order(self.reporter, self._tables, self.inspection, from_start)
        self._idle_state = "no PDI connection" if from_start else "unknown"
        self.inspection.reconnected()
        self._filling_level.restart()
        if not from_start:
            self._filling_level.missed_commands(place.time)

    def disconnected(self, place: Place) -> None:
        self._idle_state = "RaSTA disconnected"
        self._commands.forget()
        self.establishment.disconnected()
        self.inspection.elements.lose_track()
        self.statuses.clear()
        self.reporter.journal.record(place, Gap(place, self.reporter.number))

    def gap(self, end: int, place: Place) -> None:
        """Telegrams of `end` may have been missed."""
        self.gaps += bool(self.names) and place is not self._last_gap
        self._last_gap = place
        self.order.forget()
        self._lose_track(end, place)
        self.statuses.clear()
        if self._preview:
            self._preview.forget()
        self.reporter.journal.record(place, Gap(place, self.reporter.number))

    def hold(self, holding: bool) -> None:
        """Says whether telegrams now wait behind a gap. Each call starts the preview afresh."""
        self._preview = (
            Order(self.reporter, self._tables, self.inspection, from_start=False) if holding else None
        )

    def preview(self, sighting: Sighting) -> None:
        sighting.index = self.delivered[sighting.end] + 1
        if self._preview:
            self._preview.judge(sighting, sighting.place)

    def expire(self, now: int) -> None:
        # What waits behind a gap may be the answer.
        if (self._commands.waiting or self.establishment.timed) and not self._preview:
            self._commands.expire(now)
            self.establishment.expire(now)

    def record(self, sighting: Sighting, now: Place) -> None:
        """Counts a telegram, whether or not its place in the order is known."""
        self.delivered[sighting.end] = sighting.index = self.delivered[sighting.end] + 1
        self._first, self._last = self._first or sighting.place, sighting.place
        self._subsystem += not sighting.content.generic
        name, names = sighting.content.name, self.names
        if name not in names and len(names) >= _MAX_TELEGRAM_NAMES:
            name = "Others"
        names[name] = names.get(name, 0) + 1
        if self.reporter.journal.listeners:
            self.reporter.journal.record(now, sighting.telegram(self.reporter.number))

    def deliver(self, sighting: Sighting, now: Place) -> None:
        self.record(sighting, now)
        self.order.judge(sighting, now)
        if self._preview and sighting.place is now:
            self._preview.judge(sighting, now)
        elif self._preview:
            self._preview.forget()
        content, elements = sighting.content, self.inspection.elements
        if sighting.garbled or sighting.misdirected or (sighting.misnamed and not content.generic):
            self._lose_track(sighting.end, now)
            return
        if (content.generic or elements.collecting) and elements.follow(sighting):
            self.inspection.reconsider()
        if content.generic:
            self._follow_generic(sighting)
        elif content.definition:
            self._follow_element(sighting)

    def _lose_track(self, end: int, place: Place) -> None:
        self._commands.forget(1 - end)
        self.establishment.lose_track()
        self.inspection.elements.lose_track()
        if self.inspection.partners.role(end) != "secondary":
            self._filling_level.missed_commands(place.time)
            self._commands.forget()  # a Close PDI would excuse the answers

    def _follow_generic(self, sighting: Sighting) -> None:
        self.establishment.follow(sighting)
        if sighting.content.type in (generic.VERSION_COMMAND, *generic.ENDING):
            self._commands.forget()
            self.statuses.clear()
        if sighting.content.type == generic.START_INITIALISATION:
            self._filling_level.restart()

    def _follow_element(self, sighting: Sighting) -> None:
        content, definition = sighting.content, sighting.content.definition
        assert definition
        if self._commands.waiting:
            self._commands.answer(sighting)
        sequence = self.order.sequence
        if definition.answered_by and not sighting.raised and sequence and not sequence.ended:
            self._commands.add(sighting)
        if definition.kind == "status" and not sighting.suspect:
            key = sighting.end, content.key
            if key in self.statuses or self.reporter.has_room(self.statuses, sighting.place, sighting.end):
                self.statuses[key] = sighting
        if content.raw[0] == generic.SCI_TDS:
            fault = self._filling_level.judge(sighting)
            if fault and not (sighting.suspect or REPEATED_TELEGRAM in sighting.raised):
                report(self.reporter, sighting, fault)
