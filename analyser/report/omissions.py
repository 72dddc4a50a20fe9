"""The ledger's accounts of what was not judged, by cause, and what each means for the verdict."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from ..core.scope import Account, Cause
from ..core.text import plural

_NAMED_ACCOUNTS = 5  # of one cause, in words; the JSON has them all


@dataclass(frozen=True)
class Omission:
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
        first, more = self.accounts[0], len(self.accounts) - 1
        what = f"{first.who or 'one link'} and {more:,} more: {self.cause.what}" if more else _clause(first)
        return f"{what}; supply {self.cause.supply}"

    @property
    def what(self) -> str:
        named, rest = self.accounts[:_NAMED_ACCOUNTS], self.accounts[_NAMED_ACCOUNTS:]
        clauses = [_clause(account) + _size(account) for account in named]
        if rest:
            frames = f" ({plural(self.frames, 'frame')} in all)" if self.frames else ""
            clauses.append(f"and {len(rest):,} more of this kind{frames}")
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


def _clause(account: Account) -> str:
    words = (account.detail or account.cause.what).rstrip(".")
    return f"{account.who}: {words}" if account.who and account.who not in words else words


def _size(account: Account) -> str:
    figures = ((account.count, account.unit), (account.frames, "frame"))
    sizes = [
        plural(count, unit)
        for count, unit in figures
        if count and unit and not (unit in account.detail and f"{count:,}" in account.detail.split())
    ]
    return f" ({', '.join(sizes)})" if sizes else ""
