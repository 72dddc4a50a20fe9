"""One PDI connection: what is known of it, and the way from its checks to the findings."""

import msgspec

from ...tables.model import Interface, Machine, Protocol, Tables
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule
from ..core.text import printable
from ..rasta.reporter import Reporter
from ..site.model import Settings
from . import generic
from .attempts import Attempts
from .elements import Elements
from .partners import Partners
from .sighting import Route, Sighting
from .site_view import Expected, SiteView
from .telegram import Content, Fault, Telegram

REPORTING = (generic.START_INITIALISATION, generic.STATUS_REPORT_COMPLETED)


class Misfit(msgspec.Struct, eq=False):
    """What the site says of a PDI connection that fits none of its entries."""

    entry: Settings  # the one that was probably written for it
    source: str  # "the site file" or "the identifier list"


class Pdi:
    def __init__(
        self, number: int, reporter: Reporter, tables: Tables, site: SiteView, findings: Findings
    ) -> None:
        self.number = number
        self.reporter = reporter
        self.tables = tables
        self.site = site
        self._findings = findings
        self.route = Route(number)  # of a telegram that plainly belongs here
        self.protocol: Protocol | None = None
        self.version: int | None = None
        self.partners = Partners()
        self.elements = Elements(reporter)
        self.attempts = Attempts()
        self.statuses: dict[object, Sighting] = {}  # the latest of each sender and key
        self.tested: set[Rule] = set()  # rules that had something to judge
        # What the site says.
        self.entry: Settings | None = None
        self.settings = site.defaults(reporter.rasta_ids)
        self.expected: Expected | None = None
        self.misfit: Misfit | None = None  # known only at the end of the capture
        # As its telegrams are first seen.
        self.live = False  # it has had a telegram since RaSTA connected
        self.step: int | None = None  # the last generic telegram's type, unless another may have been missed
        self.sessions: set[int] = set()  # some of those of its RaSTA connection in which it was live
        # As they are delivered.
        self.first: Place | None = None
        self.last: list[Place | None] = [None, None]  # of each end
        self.telegrams = [0, 0]
        self.types: dict[str, int] = {}
        self.generic_telegrams = 0
        self.gaps = 0

    @property
    def table(self) -> Interface | None:
        return self.tables.interface(self.protocol.type, self.version) if self.protocol else None

    @property
    def machine(self) -> Machine:
        assert self.protocol
        return self.tables.machines[self.protocol.partner]

    @property
    def reporting(self) -> bool:
        return self.step in REPORTING

    @property
    def running(self) -> bool:
        """Whether its elements may be talking."""
        return self.live and (self.step in (None, generic.INITIALISATION_COMPLETED) or self.reporting)

    def is_foreign(self, content: Content) -> bool:
        """Whether it has the protocol type of another interface."""
        return bool(self.protocol and content.interface and self.protocol.type != content.raw[0])

    def name(self, end: int) -> str:
        return printable(self.partners.identifiers[end] or f"RaSTA ID {self.reporter.rasta_ids[end]}")

    @property
    def names(self) -> tuple[str, str]:
        """The primary's, then the secondary's."""
        primary = self.partners.primary or 0
        return self.name(primary), self.name(1 - primary)

    @property
    def rasta_ids(self) -> str:
        return "RaSTA IDs {} and {}".format(*self.reporter.rasta_ids)

    def telegram(self, sighting: Sighting) -> Telegram:
        return Telegram(sighting.content, sighting.place, self.reporter.number, sighting.end, self.number)

    def report(self, sighting: Sighting, fault: Fault, *related: Place, who: str = "") -> None:
        """A dissector cannot mark an earlier frame, so its rules are reported at the frame in hand."""
        rule, place, message, severity = fault.rule, sighting.place, fault.message, fault.severity
        if rule.plugin and sighting.now != place:
            message += f" (first seen in frame {place.frame})"
            place, related = sighting.now, (*related, place)
        if fault.by_table and sighting.content.unofficial and (severity or rule.level) == "error":
            severity = "warning"
            message += "; the table comes from implementations, not from a specification"
        sighting.raised += (rule,)
        self.tested.add(rule)
        level = self.site.site.severities.get(rule.name) or severity or rule.level
        if level == "error" and rule.name in self._findings.enabled:
            sighting.failed = sighting.failed or rule.name
        self._findings.add(
            rule,
            place,
            message,
            severity=severity,
            requirement=fault.requirement,
            connection=self.reporter.number,
            pdi=self.number,
            who=who or f"{self.name(sighting.end)} -> {self.name(1 - sighting.end)}",
            related=related,
            telegram=self.telegram(sighting),
            cause=fault.cause if fault.cause is not None else sighting.content.code(fault.field),
            element=fault.element or sighting.content.element,
        )
