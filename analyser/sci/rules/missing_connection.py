"""Names the site's controllers that the capture lacks."""

from collections.abc import Sequence

from ...core.place import Place
from ...core.rule import Coverage, Rule
from ...core.text import plural, printable, quoted
from ...site.model import Settings
from ..check import StationCheck
from ..pdi import Pdi

MISSING_CONNECTION = Rule(
    "missing-connection",
    "info",
    "PDI connection",
    "site file",
    "A connection of the site file is not in the capture.",
    "Nothing about it was judged. A capture may cover only part of a site, so this is no fault; make it "
    "one under [severity] where the capture should hold them all.",
    idle="no site file lists a connection",
)


class MissingConnection(StationCheck):
    rules = (MISSING_CONNECTION,)

    def finish(self, pdis: Sequence[Pdi], last: Place) -> None:
        found = {pdi.misfit.entry if pdi.misfit else None for pdi in pdis} | {pdi.entry for pdi in pdis}
        unknown = [pdi for pdi in pdis if pdi.protocol and not pdi.entry and not pdi.misfit]
        links = {frozenset(pdi.reporter.rasta_ids) for pdi in pdis}
        unnamed = sum(pdi.partners.pair[1] is None for pdi in unknown)
        for number, entry in enumerate(self.site.site.connections, 1):
            if entry in found or (entry.rasta_ids in links and not entry.secondary):
                continue
            message = f"the site file's {_words(entry, number)} was not found in the capture, so not judged"
            if elsewhere := [pdi for pdi in unknown if pdi.partners.pair[1] == (entry.secondary or "")]:
                message += f"; that secondary is on {elsewhere[0].rasta_ids}, with {elsewhere[0].names[0]}"
            elif unnamed:
                message += f"; it may be among {plural(unnamed, 'PDI connection')} with no known secondary"
            who = " - ".join(printable(name) for name in (entry.primary, entry.secondary) if name)
            self.findings.add(
                MISSING_CONNECTION,
                last,
                message,
                who=who,
                cause="absent",
                partners=(entry.primary, entry.secondary),
            )

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        return super().coverage(rule, bool(self.site.site.connections))


def _words(entry: Settings, number: int) -> str:
    if entry.secondary:
        return f"connection to {quoted(entry.secondary)}" + (
            f" from {quoted(entry.primary)}" if entry.primary else ""
        )
    return f"[[connection]] number {number}"
