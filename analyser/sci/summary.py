"""What is kept of a PDI connection for the report."""

from dataclasses import dataclass

from ...tables.model import Interface, Role
from ..core.history import History
from ..core.place import Place
from ..core.rule import Coverage
from ..site.model import Settings
from .answer_times import AnswerTimes
from .telegram import Telegram


@dataclass
class Attempt:
    """One life of a PDI connection, from its version check or the first generic telegram that was seen."""

    start: Place
    offered_version: int | None = None
    answered_version: int | None = None
    versions_match: bool | None = None
    checksum: bytes | None = None
    last_step: Telegram | None = None  # the last generic telegram that did not end it
    established: Place | None = None
    ending: Telegram | None = None


@dataclass
class PdiSummary:
    """One pair of technical identifiers and one protocol type. Pairs are by end: 0 has the lower RaSTA ID."""

    connection: int  # the number of its RaSTA connection
    number: int  # on that one, from 1
    identifiers: tuple[str | None, str | None]
    names: tuple[str, str]  # printable; the RaSTA ID stands in for an identifier that is not known
    primary: int | None  # which end it is
    interface: str | None
    table: Interface | None
    pdi_version: int | None
    state: str  # in words
    first: Place | None  # of its telegrams
    last: Place | None
    attempts: History[Attempt]
    accepted_checksum: bytes | None
    telegrams: tuple[int, int]
    subsystem_telegrams: int  # those that are not generic
    telegram_types: dict[str, int]
    elements: list[str]
    initial_report: frozenset[str] | None  # its elements, if it was captured completely
    statuses: list[Telegram]  # the current ones
    gaps: int  # how often what was known had to be forgotten
    settings: Settings  # its md4_iv must never be shown
    coverage: dict[str, Coverage]  # of every SCI rule, as if it had no finding
    answer_times: list[AnswerTimes]

    def role(self, end: int) -> Role | None:
        return None if self.primary is None else "primary" if end == self.primary else "secondary"

    @property
    def name(self) -> str:
        """Both partners, the primary first."""
        primary = self.primary or 0
        return f"{self.names[primary]} - {self.names[1 - primary]}"
