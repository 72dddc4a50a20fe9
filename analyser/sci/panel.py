"""The checks of one PDI connection, and the way of a telegram through them."""

from functools import cache

from ..core.check import checks_in, handlers
from ..core.place import Place
from . import generic, rules
from .accounts import Opaque
from .attempts import Service
from .check import PdiCheck
from .pdi import Pdi
from .scenarios.connection import ConnectionScenarios
from .scenarios.element import ElementScenarios
from .scenarios.results import Results
from .sighting import Sighting
from .summary import PdiSummary


@cache
def pdi_checks() -> list[type[PdiCheck]]:
    return checks_in(rules, PdiCheck)


class Panel:
    """Hands each event to the checks that have it."""

    def __init__(self, pdi: Pdi, checks: list[PdiCheck]) -> None:
        self.pdi = pdi
        self.checks = checks
        self.on_inspect = handlers(checks, PdiCheck.inspect)
        self.on_subsystem = handlers(checks, PdiCheck.subsystem)
        self.on_delayed = handlers(checks, PdiCheck.delayed)
        self.on_gap = handlers(checks, PdiCheck.gap)
        self.on_expire = handlers(checks, PdiCheck.expire)

    def judge(self, sighting: Sighting) -> None:
        content = sighting.content
        if is_lost(sighting):
            self.lose(sighting)
        elif content.generic:
            for check in self.checks:
                check.generic(sighting)
        elif content.definition:
            for handler in self.on_subsystem:
                handler(sighting)

    def lose(self, sighting: Sighting) -> None:
        for check in self.checks:
            check.lost(sighting)


def is_lost(sighting: Sighting) -> bool:
    """Whether a telegram cannot be taken at its word."""
    misnamed = sighting.misnamed and not sighting.content.generic
    return sighting.garbled or sighting.misdirected or misnamed or sighting.route.astray


class Follower(Panel):
    """Also keeps what is known of the PDI connection up to date, before the checks look at it."""

    def __init__(self, pdi: Pdi, results: Results) -> None:
        scenarios = ConnectionScenarios(pdi, results), ElementScenarios(pdi, results)
        super().__init__(pdi, [*(kind(pdi) for kind in pdi_checks()), *scenarios])
        self.opaque = Opaque(pdi)
        self._midway = False  # a telegram of an element would show that it is established

    def connected(self, place: Place, from_start: bool) -> None:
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
        self._end_service(place)
        self.pdi.attempts.current = self.pdi.elements.collecting = None
        self.pdi.statuses.clear()
        for check in self.checks:
            check.disconnected()

    def gap(self, end: int, place: Place) -> None:
        self._midway = True
        self.pdi.elements.collecting = None
        self.pdi.statuses.clear()
        for handler in self.on_gap:
            handler(end, place)

    def deliver(self, sighting: Sighting) -> None:
        pdi, content = self.pdi, sighting.content
        definition = content.definition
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
