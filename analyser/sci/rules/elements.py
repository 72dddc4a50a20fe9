"""Which elements a connection has: wrong-identifier for elements, and missing-element."""

from collections.abc import Collection

from ....tables.errors import nearest
from ...core.text import printable, quoted
from ...rasta.reporter import Reporter
from ...site.model import lists
from .. import generic
from ..sighting import Sighting, report
from ..telegram import Fault
from .declared import MISSING_ELEMENT, WRONG_IDENTIFIER

_LIKELY_MISSPELLING = 0.7
_MAX_SUGGESTIONS = 200  # each compares with every known name, so there is an end to them


class Elements:
    def __init__(self, reporter: Reporter, listed: dict[str | None, frozenset[str]]) -> None:
        self.seen: dict[str, Sighting] = {}  # the first telegram about each
        self.reported: frozenset[str] | None = None  # by the last initial report, if completely captured
        self.report_end: Sighting | None = None
        self._reporter = reporter
        self._listed = listed
        self._reporting: set[str] | None = None
        self._suggestions: dict[tuple[str, int], tuple[str | None, bool]] = {}

    @property
    def own(self) -> frozenset[str] | None:
        """The elements that the site gives to this very connection."""
        if not self._listed:
            return self._reporter.settings.elements
        given = [self._reporter.settings.elements]
        given += [self._listed.get(name) for name in self._reporter.identifiers if name]
        sets = [elements for elements in given if elements is not None]
        return frozenset().union(*sets) if sets else None

    def is_listed(self, name: str) -> bool:
        return lists(self._reporter.settings.elements or (), name) or any(
            lists(elements, name) for elements in self._listed.values()
        )

    def fault(self, sighting: Sighting) -> Fault | None:
        """Also notes the element as seen."""
        element, is_tds = sighting.content.element, sighting.content.raw[0] == generic.SCI_TDS
        if element is None:
            return None
        fault = None
        if (own := self.own) is not None:
            fault = self.unknown_fault(
                sighting, own, "the site's elements lack it", self._listed.get(None, ())
            )
        elif self._listed and is_tds and (None in self._listed or None in self._reporter.identifiers):
            fault = self.unknown_fault(
                sighting, frozenset().union(*self._listed.values()), "the identifier list lacks it"
            )
        elif self.reported is not None and is_tds:
            assert self.report_end
            why = f"the initial status report, which ended in frame {self.report_end.place.frame}, lacks it"
            fault = self.unknown_fault(sighting, self.reported, why)
        if (
            not fault
            and element not in self.seen
            and self._reporter.has_room(self.seen, sighting.place, sighting.end)
        ):
            self.seen[element] = sighting
        return fault

    def unknown_fault(
        self, sighting: Sighting, known: frozenset[str], why: str, others: Collection[str] = ()
    ) -> Fault | None:
        element = sighting.content.element or ""
        if lists(known, element) or lists(others, element):
            return None
        key = element, hash(known)
        if key not in self._suggestions and len(self._suggestions) < _MAX_SUGGESTIONS:
            self._suggestions[key] = (
                nearest(element, known, 0.5),
                bool(nearest(element, known, _LIKELY_MISSPELLING)),
            )
        near, likely = self._suggestions.get(key, (None, False))
        sighting.meant = near if likely else None
        hint = f"; did you mean {quoted(near)}?" if near else ""
        return Fault(
            WRONG_IDENTIFIER, f"{printable(sighting.content.name)} names {quoted(element)}, but {why}{hint}"
        )

    def check_earlier(self, known: frozenset[str], why: str) -> None:
        """Judges the elements that were seen before `known` was found to apply."""
        for sighting in list(self.seen.values()):
            if fault := self.unknown_fault(sighting, known, why, self._listed.get(None, ())):
                report(self._reporter, sighting, fault)
                del self.seen[sighting.content.element or ""]

    def restart(self) -> None:
        """A new PDI connection may bring other elements."""
        self.reported = None

    def lose_track(self) -> None:
        self._reporting = None

    def follow(self, sighting: Sighting) -> bool:
        """Collects the initial status report. True once it is complete."""
        content = sighting.content
        if content.type == generic.START_INITIALISATION:
            self._reporting = self._reporting or set()
        elif content.type == generic.VERSION_COMMAND:
            self._reporting = set()
        elif self._reporting is None:
            pass
        elif content.generic and content.type in generic.ENDING:
            self._reporting = None
        elif content.type == generic.INITIALISATION_COMPLETED:
            self.reported, self.report_end, self._reporting = frozenset(self._reporting), sighting, None
            if self.own is not None:
                self._reporter.tested.add(MISSING_ELEMENT)
                self.report_missing(self.own, self.reported)
            return True
        elif content.element and self._reporter.has_room(self._reporting, sighting.place, sighting.end):
            self._reporting.add(content.element)
        elif not content.generic:
            self._reporting = None
        return False

    def report_missing(self, expected: frozenset[str], reported: frozenset[str], doubt: str = "") -> None:
        assert self.report_end
        present = reported | {name.lstrip("0") or "0" for name in reported if name.isdigit()}
        for name in sorted(expected - present):
            message = f"the initial status report lacks {quoted(name)}, which the site lists{doubt}"
            report(
                self._reporter, self.report_end, Fault(MISSING_ELEMENT, message, "warning" if doubt else None)
            )

    @property
    def collecting(self) -> bool:
        return self._reporting is not None
