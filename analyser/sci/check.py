"""The events that every SCI rule may have."""

from collections.abc import Sequence
from typing import ClassVar

from ..core.check import Check
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Coverage, Rule
from ..core.text import plural
from .pdi import Pdi
from .sighting import Sighting
from .site_view import SiteView
from .summary import PdiSummary
from .telegram import Content


class PdiCheck(Check):
    """At work on one PDI connection.

    A telegram is inspected when it is first seen. When its place in the order is certain, it comes again
    as `generic`, `subsystem` or `lost`.
    """

    ordered: ClassVar[bool] = False  # it compares telegrams, so it needs both directions and minds gaps
    # Telegrams that wait behind a gap go first to a second check, which knows nothing of what came before.
    # What that finds holds either way, so a dissector can show it in one pass.
    previews: ClassVar[bool] = False

    def __init__(self, pdi: Pdi) -> None:
        self.pdi = pdi

    def serves(self, interface: str) -> bool:
        """Whether it wants that interface's `subsystem` telegrams."""
        return True

    def minds_lone(self, content: Content) -> bool:
        """Whether it needs a status with these terms even where that stands alone between two gaps."""
        return False

    def garbled(self, sighting: Sighting) -> None:
        """A telegram is first seen, and none of its fields can be trusted."""

    def inspect(self, sighting: Sighting) -> None:
        """Any other is first seen. An equal one skips this, if nothing was found and nothing is learnt."""

    def generic(self, sighting: Sighting) -> None:
        """A generic telegram has its turn."""

    def subsystem(self, sighting: Sighting) -> None:
        """A telegram of the interface's table has its turn."""

    def flagged(self, sighting: Sighting) -> None:
        """After `subsystem`, where a check has found something in it."""

    def lost(self, sighting: Sighting) -> None:
        """It is the turn of a telegram that cannot be taken at its word, or that may be another's."""

    def gap(self, place: Place) -> None:
        """Telegrams may have been missed."""

    def delayed(self) -> None:
        """RaSTA is recovering PDUs, so that telegrams may be late through no fault of their senders."""

    def connected(self, place: Place, from_start: bool) -> None:
        """Its first telegram on this RaSTA session is about to come. `from_start`: none was missed."""

    def disconnected(self) -> None:
        """RaSTA has ended."""

    def expire(self, now: int) -> int | None:
        """Time passes. Gives the time after which it wants to be asked again, if it waits for any."""

    def finish(self) -> None:
        """The capture has ended."""

    def describe(self, summary: PdiSummary) -> None:
        """Adds what it knows for the report."""

    def obstacle(self, rule: Rule) -> str:
        """Why it had nothing to judge, where it knows better than `rule.idle`."""
        return ""

    def caveat(self, rule: Rule) -> str:
        """What limits a pass."""
        return ""

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        pdi, unheard = self.pdi, self.pdi.reporter.unheard
        hindrance = ""
        if self.ordered and unheard is not None:
            hindrance = f"only one direction was captured: it lacks what {pdi.name(unheard)} sent"
        elif self.ordered and pdi.gaps:
            hindrance = f"not judged across {plural(pdi.gaps, 'gap')} in the capture"
        if tested:
            return Coverage("passed", "; ".join(filter(None, (hindrance, self.caveat(rule)))))
        if pdi.reporter.settings.carries == "other":
            return Coverage("not exercised", "the site file says that this connection carries no SCI")
        if not any(pdi.telegrams):
            return Coverage("not exercised", "no telegram was seen")
        idle = (
            hindrance
            if hindrance and unheard is not None
            else "; ".join(filter(None, (rule.idle, hindrance)))
        )
        return Coverage("not exercised", self.obstacle(rule) or idle or "no well-formed telegram was seen")

    def lacks_table(self) -> str:
        """An obstacle to every rule on an interface's own telegrams."""
        return (
            f"{self.pdi.protocol.name} has no table here" if self.pdi.protocol and not self.pdi.table else ""
        )


class StationCheck(Check):
    """At work on all PDI connections together. Those that it judged have its rule in their `tested`."""

    def __init__(self, site: SiteView, findings: Findings) -> None:
        self.site = site
        self.findings = findings

    def finish(self, pdis: Sequence[Pdi], last: Place) -> None:
        """The capture has ended, with the frame `last`."""
