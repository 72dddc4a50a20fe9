"""Keeps what is known of one PDI connection up to date, as its telegrams have their turn."""

from ..core.check import handlers
from ..core.place import Place
from . import generic
from .accounts import Opaque
from .attempts import Service
from .check import PdiCheck
from .panel import Panel, is_lost, pdi_checks
from .pdi import Pdi
from .scenarios.connection import ConnectionScenarios
from .scenarios.element import ElementScenarios
from .scenarios.results import Results
from .sighting import Sighting
from .summary import PdiSummary


class Follower(Panel):
    """Each telegram changes the PDI connection first, and then goes to the checks."""

    def __init__(self, pdi: Pdi, results: Results) -> None:
        scenarios = ConnectionScenarios(pdi, results), ElementScenarios(pdi, results)
        super().__init__(pdi, [*(kind(pdi) for kind in pdi_checks()), *scenarios])
        self.opaque = Opaque(pdi)
        self._midway = False  # a telegram of an element would show that it is established
        # Where a direction is missing, a gap comes before nearly every telegram. So a status after a gap is
        # kept back, and if another gap follows, the checks are spared what they would at once forget.
        self._blank_since: Place | None = None  # the last gap, while the checks have had nothing since one
        self._lone: Sighting | None = None
        self._minded: dict[object, bool] = {}  # by type and terms

    def _catch_up(self) -> None:
        place, lone, self._blank_since, self._lone = self._blank_since, self._lone, None, None
        if place:
            for on_gap in self.on_gap:
                on_gap(place)
        if lone:
            self.judge(lone)

    def _keeps_back(self, sighting: Sighting) -> bool:
        content = sighting.content
        if self._lone or not content.is_status or content.generic or sighting.raised or is_lost(sighting):
            return False
        key = content.definition, content.terms
        if key not in self._minded:
            self._minded[key] = any(check.minds_lone(content) for check in self.checks)
        return not self._minded[key]

    def connected(self, place: Place, from_start: bool) -> None:
        self._catch_up()
        self._midway = not from_start
        self.pdi.partners.certain = False
        self.pdi.elements.report = None
        if protocol := self.pdi.protocol:
            serving = (check for check in self.checks if check.serves(protocol.name))
            self.on_subsystem = handlers(serving, PdiCheck.subsystem)
        for check in self.checks:
            check.connected(place, from_start)

    def disconnected(self, place: Place | None) -> None:
        """With no `place`, it is not known when."""
        self._catch_up()
        self._end_service(place)
        self.pdi.attempts.current = self.pdi.elements.collecting = None
        self.pdi.statuses.clear()
        for check in self.checks:
            check.disconnected()

    def gap(self, place: Place) -> None:
        self._midway = True
        self.pdi.elements.collecting = None
        self.pdi.statuses.clear()
        if self._blank_since is None:
            for handler in self.on_gap:
                handler(place)
        self._blank_since, self._lone = place, None

    def deliver(self, sighting: Sighting) -> None:
        pdi, content = self.pdi, sighting.content
        definition = content.definition
        if self._blank_since:
            if self._keeps_back(sighting):
                self._lone = sighting
            else:
                self._catch_up()
        if content.generic or sighting.raised or sighting.misnamed or sighting.route.astray:
            if is_lost(sighting):
                self.lose(sighting)
                return
            if content.generic:
                self._follow_generic(sighting)
                self.judge(sighting)
                return
        if pdi.elements.collecting is not None:
            pdi.elements.follow(sighting)
        if definition is None:
            return
        if self._midway and pdi.partners.role(sighting.end) == "secondary":
            self._start_service(sighting)
        if not self._lone:
            for handler in self.on_subsystem:
                handler(sighting)
        if sighting.raised or sighting.echoed:
            for check in self.checks:
                check.flagged(sighting)
        if definition.kind == "status" and not sighting.suspect:
            key = sighting.end, content.key
            if key in pdi.statuses or pdi.reporter.has_room(pdi.statuses, sighting.place, sighting.end):
                pdi.statuses[key] = sighting

    def lose(self, sighting: Sighting) -> None:
        self._catch_up()
        pdi, element = self.pdi, sighting.content.element
        if is_lost(sighting):
            pdi.elements.collecting = None
        elif element and not (pdi.elements.report and element in pdi.elements.report.elements):
            # It has turned out to be another's.
            pdi.elements.seen.pop(element, None)
            for key in [key for key, status in pdi.statuses.items() if status.content.element == element]:
                del pdi.statuses[key]
        super().lose(sighting)

    def adopt(self, sighting: Sighting) -> None:
        """Its element was taken for another's so far, so what was said about it is not known here."""
        self._catch_up()
        if not is_lost(sighting):
            super().lose(sighting)

    def _follow_generic(self, sighting: Sighting) -> None:
        pdi, type_ = self.pdi, sighting.content.type
        pdi.elements.follow(sighting)
        pdi.attempts.follow(pdi.telegram(sighting))
        self._midway = False
        if type_ in (generic.VERSION_COMMAND, *generic.ENDING):
            self._end_service(sighting.place)
            pdi.statuses.clear()
        elif type_ == generic.INITIALISATION_COMPLETED:
            self._start_service(sighting)

    def _start_service(self, sighting: Sighting) -> None:
        self._midway = False
        elements, services = self.pdi.elements, self.pdi.attempts.services
        if not services or services[-1].until is not None:
            names = (
                elements.report.elements if elements.report and not elements.report.shared else elements.seen
            )
            # A link that flaps all day keeps one copy of its elements.
            same = services and services[-1].elements == names
            services.append(Service(sighting, services[-1].elements if same else names))

    def _end_service(self, place: Place | None) -> None:
        """A secondary may have been gone for Tmax before anybody says so."""
        pdi = self.pdi
        heard = pdi.last[1 - (pdi.partners.primary or 0)]
        times = (heard.time if heard else 0, place.time - pdi.reporter.settings.t_max if place else 0)
        pdi.attempts.end_service(max(times))

    def summary(self, state: str | None) -> PdiSummary:
        """`state` is given where that of the RaSTA connection says it all."""
        self._catch_up()
        pdi, partners, report = self.pdi, self.pdi.partners, self.pdi.elements.report
        summary = PdiSummary(
            connection=pdi.reporter.number,
            number=pdi.number,
            identifiers=(partners.identifiers[0], partners.identifiers[1]),
            names=(pdi.name(0), pdi.name(1)),
            primary=partners.primary,
            interface=pdi.protocol.name if pdi.protocol else None,
            table=pdi.table,
            pdi_version=pdi.version,
            state="unknown",
            first=pdi.first,
            last=max(filter(None, pdi.last), default=None),
            attempts=pdi.attempts.history,
            accepted_checksum=pdi.attempts.accepted_checksum,
            telegrams=(pdi.telegrams[0], pdi.telegrams[1]),
            subsystem_telegrams=sum(pdi.telegrams) - pdi.generic_telegrams,
            telegram_types=dict(pdi.types),
            elements=sorted(pdi.elements.seen),
            initial_report=frozenset(report.elements) if report and not report.shared else None,
            statuses=[pdi.telegram(status) for status in pdi.statuses.values()],
            answer_times=[],
            gaps=pdi.gaps,
            settings=pdi.settings,
            coverage={
                rule.name: check.coverage(rule, rule in pdi.tested)
                for check in self.checks
                for rule in check.rules
            },
        )
        for check in self.checks:
            check.describe(summary)
        summary.state = state or summary.state
        return summary
