"""The ledger's accounts of what was not judged, by cause, and what each means for the verdict."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from msgspec import Struct

from ...core.scope import Account, Cause
from ...core.text import plural
from .names import secondaries, some_of

_DETAILED = 3
_NAMED = 6  # accounts of one cause, in words; the JSON has them all


class Omission(Struct, frozen=True):
    cause: Cause
    accounts: list[Account]
    accepted: bool = False  # by an explicit --ignore

    @property
    def prevents_pass(self) -> bool:
        return self.cause.prevents_pass and not self.accepted

    @property
    def frames(self) -> int:
        return sum(account.frames for account in self.accounts)

    @property
    def reason(self) -> str:
        """For a verdict, in one line."""
        alike = self._alike()
        what = _clause(alike[0], 2) if len(alike) == 1 else _clause(self.accounts, 2, self.cause.what)
        return f"{what}; supply {self.cause.supply}"

    @property
    def what(self) -> str:
        alike = self._alike()
        # On a station each connection has its own figures, and only the sum is of interest here.
        if len(alike) > _DETAILED and all(account.connection for account in self.accounts):
            return _clause(self.accounts, _DETAILED, self.cause.what) + _size(self.accounts)
        clauses = [_clause(each, _NAMED) + _size(each) for each in alike[:_NAMED]]
        if rest := sum(map(len, alike[_NAMED:])):
            frames = f" ({plural(self.frames, 'frame')} in all)" if self.frames else ""
            clauses.append(f"and {rest:,} more of this kind{frames}")
        return "; ".join(clauses)

    @property
    def remedy(self) -> str:
        rule = self.cause.accepted_by
        if self.accepted:
            return f"Accepted by --ignore {rule}."
        if not self.prevents_pass:
            supply = f"; to have it judged, supply {self.cause.supply}" if self.cause.supply else ""
            return f"This only narrows the scope{supply}."
        accept = f", or accept the narrower scope with --ignore {rule}" if rule else ""
        return f"Supply {self.cause.supply}{accept}."

    def __str__(self) -> str:
        return f"{self.what}. {self.remedy}"

    def _alike(self) -> list[list[Account]]:
        """The accounts that say the same, together."""
        alike: defaultdict[tuple[str, str], list[Account]] = defaultdict(list)
        for account in self.accounts:
            alike[account.detail, account.unit].append(account)
        return list(alike.values())


def omissions(
    accounts: Iterable[Account], ignored: Collection[str], names: Mapping[int, str]
) -> list[Omission]:
    """Those that prevent a pass come first. `names` are the connections', by number."""
    by_cause: defaultdict[Cause, list[Account]] = defaultdict(list)
    for account in sorted(accounts, key=lambda each: each.first.position if each.first else -1):
        by_cause[account.cause].append(
            replace(account, who=account.who or names.get(account.connection or 0, ""))
        )
    found = [Omission(cause, alike, cause.accepted_by in ignored) for cause, alike in by_cause.items()]
    return sorted(found, key=lambda omission: not omission.prevents_pass)


def _clause(accounts: list[Account], named: int, words: str = "") -> str:
    words = (words or accounts[0].detail or accounts[0].cause.what).rstrip(".")
    names = list(dict.fromkeys(each.who for each in accounts if each.who not in words))
    return f"{some_of(secondaries(names) if len(names) > 1 else names, named)}: {words}" if names else words


def _size(accounts: list[Account]) -> str:
    count, frames, first = sum(a.count for a in accounts), sum(a.frames for a in accounts), accounts[0]
    told = first.detail.split()
    sizes = [
        plural(figure, unit)
        for figure, unit in ((count, first.unit), (frames, "frame"))
        if figure and unit and not (len(accounts) == 1 and unit in first.detail and f"{figure:,}" in told)
    ]
    return f" ({', '.join(sizes)})" if sizes else ""
