"""The SCI layer as the pipeline sees it."""

from collections.abc import Iterator, Sequence

from ...tables.scenarios import load_scenarios
from ..core.check import checks_in
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Coverage
from ..rasta.reporter import Reporter
from ..rasta.summary import RastaSummary
from ..site.setup import Setup
from . import rules
from .check import StationCheck
from .decoder import Decoder
from .link import Link, OtherLink, Shared
from .pdi import Pdi
from .scenarios.results import Results, ScenarioSummary
from .site_match import match_site
from .site_view import SiteView
from .summary import PdiSummary
from .telegram import Telegram


class Sci:
    def __init__(self, setup: Setup, findings: Findings) -> None:
        self._links: list[Link] = []  # one for each RaSTA connection
        scenarios = Results(load_scenarios(setup.tables, setup.table_folders))
        self._shared = Shared(Decoder(setup.tables), SiteView(setup.site), findings, scenarios)
        self._checks = [kind(self._shared.site, findings) for kind in checks_in(rules, StationCheck)]

    def open_application(self, reporter: Reporter) -> Link:
        kind = OtherLink if reporter.settings.carries == "other" else Link
        self._links.append(kind(reporter, self._shared))
        return self._links[-1]

    def _pdis(self) -> list[Pdi]:
        return [each.pdi for link in self._links for each in link.followers]

    def finish(self, last: Place | None, connections: Sequence[RastaSummary]) -> None:
        """`connections` tell until when each controller was there."""
        pdis = self._pdis()
        for pdi in pdis:
            secondary = 1 - (pdi.partners.primary or 0)
            heard = connections[pdi.reporter.number - 1].ends[secondary].last_heard
            pdi.attempts.end_service(heard.time if heard else 0)
        match_site([pdi for pdi in pdis if pdi.protocol], self._shared.site)
        for link in self._links:
            for follower in link.followers:
                for check in follower.checks:
                    check.finish()
        if last:
            for station_check in self._checks:
                station_check.finish(pdis, last)

    def summaries(self, connection: int) -> list[PdiSummary]:
        """Of that RaSTA connection. Before any telegram there is one, which knows no partner."""
        return self._links[connection - 1].summaries()

    def partners(self, connection: int, pdi: int | None) -> list[tuple[str | None, str | None]]:
        """Primary and secondary of one PDI connection, or of each on that RaSTA connection."""
        followers = self._links[connection - 1].followers
        return [each.pdi.partners.pair for each in followers if pdi in (None, each.pdi.number)]

    def coverage(self) -> dict[str, Coverage]:
        """Of the rules that judge all PDI connections together."""
        tested = set().union(*(pdi.tested for pdi in self._pdis()))
        return {
            rule.name: check.coverage(rule, rule in tested) for check in self._checks for rule in check.rules
        }

    def scenarios(self) -> list[ScenarioSummary]:
        """Every one that is known, seen or not."""
        return self._shared.scenarios.summaries()

    def statuses(self) -> Iterator[Telegram]:
        """The current one of every element."""
        for pdi in self._pdis():
            yield from map(pdi.telegram, pdi.statuses.values())
