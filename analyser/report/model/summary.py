"""What the report says about each RaSTA connection and its PDI connections, beside their findings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ....tables.model import Role
from ...rasta.summary import RastaEnd, RastaSummary
from ...sci.summary import PdiSummary
from ...sci.telegram import Telegram
from .names import some_of


class Partner(NamedTuple):
    """One end of a PDI connection."""

    identifier: str | None
    name: str  # printable
    role: Role | None


@dataclass
class EndSummary(RastaEnd):
    """Its identifier and role are those that all its PDI connections have in common."""

    role: Role | None
    named: bool  # by its identifiers, and not by its RaSTA ID
    telegrams: int


@dataclass
class PdiConnection(PdiSummary):
    ends: tuple[Partner, Partner]  # as its RaSTA connection's
    finding_counts: dict[str, int]

    @property
    def pdi_state(self) -> str:
        return self.state


@dataclass
class ConnectionSummary(RastaSummary):
    """Its coverage is that of the RaSTA and SCI rules, with the findings laid over it."""

    ends: tuple[EndSummary, EndSummary]
    gaps: int  # how often what was known had to be forgotten
    pdis: list[PdiConnection]
    finding_counts: dict[str, int]

    @property
    def name(self) -> str:
        return " - ".join(end.name for end in primary_first(self.ends))

    @property
    def shared(self) -> list[PdiConnection]:
        """Its PDI connections, where there are several to tell apart."""
        return self.pdis if len(self.pdis) > 1 else []

    @property
    def telegrams(self) -> int:
        return sum(end.telegrams for end in self.ends)

    @property
    def has_content(self) -> bool:
        """Whether a pass has something to rest on."""
        if self.settings.carries == "other":
            return all(end.pdus for end in self.ends) and any(
                each.confirmed or each.client is None for each in self.sessions
            )
        return any(pdi.subsystem_telegrams for pdi in self.pdis)

    @property
    def interface(self) -> str | None:
        return ", ".join(dict.fromkeys(pdi.interface for pdi in self.pdis if pdi.interface)) or None

    @property
    def pdi_version(self) -> int | None:
        return common(pdi.pdi_version for pdi in self.pdis)

    @property
    def pdi_state(self) -> str:
        """In words."""
        session, states = self.sessions.last, Counter(pdi.state for pdi in self.pdis)
        if session and session.disconnection:
            return "RaSTA disconnected"
        if len(states) > 1:
            return ", ".join(f"{count} {state}" for state, count in states.items())
        return next(
            iter(states), "no PDI connection" if session and session.client is not None else "unknown"
        )

    @property
    def telegram_types(self) -> dict[str, int]:
        return dict(sum((Counter(pdi.telegram_types) for pdi in self.pdis), Counter[str]()))

    @property
    def elements(self) -> list[str]:
        return sorted({element for pdi in self.pdis for element in pdi.elements})

    @property
    def statuses(self) -> list[Telegram]:
        """The current ones."""
        return [status for pdi in self.pdis for status in pdi.statuses]


T = TypeVar("T")
End = TypeVar("End", bound=Partner | EndSummary)


def primary_first(ends: Iterable[End]) -> list[End]:
    return sorted(ends, key=lambda end: end.role == "secondary")


def common(values: Iterable[T]) -> T | None:
    """The value that all have, if they agree."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def joined(names: Iterable[str]) -> str:
    return some_of(sorted(set(names)))  # the same in every run, for `compare`
