"""What the checks of one connection share: its settings, its ends' names and the way to the findings."""

from collections.abc import Sequence, Sized

from ..capture.rules.capture_damaged import CAPTURE_DAMAGED
from ..core.findings import Findings
from ..core.journal import Journal
from ..core.place import Place, Placed
from ..core.rule import Rule, Severity
from ..core.text import duration, printable
from ..site.model import Settings

MAX_ELEMENTS = 5000  # entries that one connection may have in any table kept by element or identifier


class Reporter:
    """The two ends of a connection are 0 and 1; 0 has the lower RaSTA ID."""

    def __init__(
        self,
        number: int,
        rasta_ids: tuple[int, int],
        settings: Settings,
        findings: Findings,
        journal: Journal,
    ) -> None:
        self.number = number
        self.rasta_ids = rasta_ids
        self.settings = settings
        self.journal = journal
        self.identifiers: list[str | None] = [None, None]  # technical
        self.unheard: int | None = None  # the end whose direction the capture lacks so far
        self.ledger = findings.ledger
        self._findings = findings
        self._full = False

    def name(self, end: int) -> str:
        return printable(self.identifiers[end] or f"RaSTA ID {self.rasta_ids[end]}")

    def report(
        self,
        rule: Rule,
        place: Place,
        end: int,
        message: str,
        *,
        cause: str = "",
        severity: Severity | None = None,
        requirement: str | None = None,
        pdi: int | None = None,
        who: str = "",
        related: Sequence[Place] = (),
        telegram: Placed | None = None,
    ) -> None:
        """A finding about what `end` sent. Its `cause` is a stable code, by which findings are grouped."""
        self._findings.add(
            rule,
            place,
            message,
            cause=cause,
            severity=severity,
            requirement=requirement,
            connection=self.number,
            pdi=pdi,
            who=who or f"{self.name(end)} -> {self.name(1 - end)}",
            related=related,
            telegram=telegram,
        )

    def has_room(self, table: Sized, place: Place, end: int) -> bool:
        """Whether `table` may grow. The first refusal is reported, which keeps the capture from passing."""
        if len(table) < MAX_ELEMENTS:
            return True
        if not self._full:
            self._full = True
            message = f"this connection's elements beyond the limit of {MAX_ELEMENTS:,} are not judged"
            self.report(CAPTURE_DAMAGED, place, end, message, cause="elements")
        return False

    def t_max_words(self) -> str:
        return limit_words(self.settings.t_max, self.settings.t_max_ms, "Tmax of ", "Eu.Doc.92, Eu.SCI.50")


def limit_words(limit: int, given: int | None, name: str = "", source: str = "") -> str:
    """A time limit, and whether the site gave it. `source` is where the assumed one stands."""
    if given:
        return f"the site's {name}{duration(limit)}"
    return f"the assumed {name}{duration(limit)}" + (f" ({source})" if source else "")
