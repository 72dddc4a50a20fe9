"""The SCI layer as the pipeline sees it."""

from collections.abc import Iterator

from ..core.findings import Findings
from ..core.place import Place
from ..rasta.reporter import Reporter
from ..site.setup import Setup
from .decoder import Decoder
from .pdi import Pdi
from .site_match import match_site
from .summary import PdiSummary
from .telegram import Telegram


class Sci:
    def __init__(self, setup: Setup, findings: Findings) -> None:
        self.applications: list[Pdi] = []  # one for each RaSTA connection
        self._site = setup.site
        self._decoder = Decoder(setup.tables)

    def open_application(self, reporter: Reporter) -> Pdi:
        self.applications.append(Pdi(reporter, self._decoder, self._site))
        return self.applications[-1]

    def finish(self, last: Place | None) -> None:
        match_site(self.applications, self._site)

    def summaries(self, connection: int) -> list[PdiSummary]:
        """Of that RaSTA connection. Before any telegram there is one, which knows no partner."""
        return [self.applications[connection - 1].summary()]

    def statuses(self) -> Iterator[Telegram]:
        """The current one of every element."""
        for pdi in self.applications:
            yield from (status.telegram(pdi.reporter.number) for status in pdi.statuses.values())
