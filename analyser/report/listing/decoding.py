"""One run of `railshark decode`: what to list, and what the user must know about the rest."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from ....tables.errors import InputError
from ...capture.timeline import Timeline
from ...core.text import plural
from ...sci.telegram import Telegram
from ...sdi.events import Diagnostic
from ..model import Report
from ..model.verdict import NO_CONTENT
from ..words import facts, scope
from . import Decoded
from .partners import Partners
from .selection import Selection, start_of

_LINES_AT_ONCE = 2000
_MAX_ELEMENTS = 1_000_000
_BROKEN = ("damaged", "mostly-cut")  # causes in the ledger for which the list is a failure

# Those of a PDI connection, by its numbers.
Identifiers = Callable[[int, int], Iterable[tuple[str | None, str | None]]]


class Decoding:
    def __init__(self, timeline: Timeline, selection: Selection, partners: Partners) -> None:
        self.remarks: list[str] = []
        self.failure: str | None = None  # why the list is not the whole capture's
        self._timeline = timeline
        self._selection = selection
        self._partners = partners
        self._elements: set[str] = set()  # the partners'
        self._events: list[Decoded] = []
        self._decoded = self._listed = 0

    def listen(self, event: object) -> None:
        if isinstance(event, Telegram | Diagnostic):
            self._events.append(event)

    def take(self, identifiers: Identifiers) -> Iterator[list[Decoded]]:
        events = self._of_partners(identifiers) if self._partners else self._events
        events = self._selection.filter(events, start_of(self._timeline.captures))
        self._decoded += len(self._events)
        self._listed += len(events)
        self._events = []
        for first in range(0, len(events), _LINES_AT_ONCE):
            yield events[first : first + _LINES_AT_ONCE]

    def _of_partners(self, identifiers: Identifiers) -> list[Decoded]:
        """Their telegrams, and the diagnostic values of their elements."""
        telegrams = [event for event in self._events if isinstance(event, Telegram)]
        pdis = {(telegram.connection, telegram.pdi) for telegram in telegrams}
        theirs = {pdi for pdi in pdis if any(map(self._partners.among, identifiers(*pdi)))}
        named = (each.content.element for each in telegrams if (each.connection, each.pdi) in theirs)
        self._elements.update(islice(filter(None, named), max(_MAX_ELEMENTS - len(self._elements), 0)))
        return [
            event
            for event in self._events
            if (
                (event.connection, event.pdi) in theirs
                if isinstance(event, Telegram)
                else event.elements & self._elements
            )
        ]

    def conclude(self, report: Report) -> None:
        """Raises InputError where there was nothing to read, so that no empty file is written."""
        names = facts.capture_names([capture.name for capture in report.captures])
        first = {finding.rule: finding for finding in reversed(report.findings)}
        # Links that carry nothing about an element still give a whole list.
        omissions = [each for each in report.omissions if each.cause is not NO_CONTENT]
        broken = next((each for each in omissions if each.cause.code in _BROKEN), None)
        if damage := first.get("capture-damaged"):
            self.failure = f"{damage.capture}: {damage.message}"
        elif not self._decoded and not any(end.pdus for each in report.connections for end in each.ends):
            if omissions or not report.findings:
                raise InputError(f"{names}: {(omissions or report.omissions)[0].reason}")
            raise InputError(f"{names}: nothing could be decoded: {report.findings[0].message}")
        elif broken:
            self.failure = f"{names}: {broken.reason}"
        self._partners.require(report)
        self.remarks += report.secure.notes
        dropped = {rule: report.counts.get(rule, 0) for rule in ("check-code", "safety-code")}
        for rule, count in dropped.items():
            if count:
                self.remarks.append(
                    f"dropped {plural(count, 'PDU')} with a wrong {rule.replace('-', ' ')}, "
                    f"first in frame {first[rule].frame}; `railshark check` tells more"
                )
        if finding := first.get("rasta-malformed"):
            self.remarks.append(f"the list may be incomplete: frame {finding.frame}: {finding.message}")
        self.remarks += [
            f"the list may be incomplete: {each.what}; supply {each.cause.supply}"
            for each in omissions
            if each is not broken
        ]
        if omissions and not self.failure:
            self.remarks.append(f"{names}: {scope.share_words(report, 'read')}")
        if not self._listed and not self.failure:
            none = (
                f"none of {self._decoded:,} matches the filters" if self._decoded else "no telegram was sent"
            )
            self.remarks.append(f"{names}: nothing to list: {none}")
