"""An initial status report has all the site's elements."""

from collections.abc import Collection, Sequence

from ...core.place import Place
from ...core.rule import Rule
from ...core.text import quoted
from ...site.model import lists
from ..check import PdiCheck, StationCheck
from ..elements import InitialReport
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import Fault

MISSING_ELEMENT = Rule(
    "missing-element",
    "error",
    "PDI connection",
    "site file",
    "An element of the site is absent from the initial status report.",
    "Needs the elements from a site file or an identifier list, and an initial report that was captured "
    "completely.",
    idle="no initial status report was captured completely",
)


class MissingElement(PdiCheck):
    rules = (MISSING_ELEMENT,)

    def generic(self, sighting: Sighting) -> None:
        if (report := self.pdi.elements.report) and report.end is sighting:
            self._judge(report)

    def finish(self) -> None:
        if (
            (report := self.pdi.elements.report)
            and self.pdi.misfit
            and MISSING_ELEMENT not in self.pdi.tested
        ):
            self._judge(report)

    def _judge(self, report: InitialReport) -> None:
        if (expected := self.pdi.expected) and expected.own:
            self.pdi.tested.add(MISSING_ELEMENT)
            _report(self.pdi, report, expected.elements, report.elements)

    def obstacle(self, rule: Rule) -> str:
        if not self.pdi.expected:
            return "no site file or identifier list gives this connection's elements"
        if self.pdi.elements.report:
            return "the identifier list names no owner, and its elements are not all in whole initial reports"
        return self.lacks_table()


class MissingUnowned(StationCheck):
    """An element that the identifier list gives to nobody is due in one of the reports."""

    def finish(self, pdis: Sequence[Pdi], last: Place) -> None:
        unowned = self.site.unowned
        others = [pdi for pdi in pdis if pdi.expected and not pdi.expected.own]
        covered = [pdi for pdi in others if any(lists(unowned, name) for name in pdi.elements.seen)]
        reports = [pdi.elements.report for pdi in covered if pdi.elements.report]
        if covered and len(reports) == len(covered):
            for pdi in covered:
                pdi.tested.add(MISSING_ELEMENT)
            reported = {name for pdi in pdis if pdi.elements.report for name in pdi.elements.report.elements}
            doubt = (
                "; the identifier list names no owner, so it may belong to a connection that was not captured"
            )
            _report(covered[-1], reports[-1], unowned, reported, doubt)


def _report(
    pdi: Pdi, report: InitialReport, expected: frozenset[str], reported: Collection[str], doubt: str = ""
) -> None:
    present = {*reported, *(name.lstrip("0") or "0" for name in reported if name.isdigit())}
    for name in sorted(expected - present):
        message = f"the initial status report lacks {quoted(name)}, which the site lists{doubt}"
        pdi.report(
            report.end,
            Fault(
                MISSING_ELEMENT, message, "warning" if doubt else None, cause="initial_report", element=name
            ),
        )
