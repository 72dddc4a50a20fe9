"""Every frame ends in exactly one account. One that no layer books prevents a pass."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .place import Place
from .scope import JUDGED, OTHER, UNACCOUNTED, Account, Cause, Scope

MAX_ACCOUNTS = 5000  # further ones are kept by their cause alone
_WINDOW = 1 << 20  # frames; an older one can no longer change its account


class Ledger:
    """Where two layers book one frame, unjudged beats judged, and judged beats other traffic."""

    def __init__(self) -> None:
        self._accounts: dict[tuple[Cause, str, int | None], Account] = {}
        self._unaccounted, self.other, self.judged = map(self.account, (UNACCOUNTED, OTHER, JUDGED))
        self._window = np.zeros(1024, np.uint16)  # each frame's account, from position `_start`
        self._start = self._stop = 0

    def open(self, frames: int) -> None:
        """The timeline's next frames."""
        held = self._stop - self._start
        if held + frames > len(self._window):
            closed = max(held - _WINDOW, 0)
            for account, count in zip(self._accounts.values(), self._count(closed), strict=True):
                account.frames += count
            window = np.zeros(min(2 * (held + frames), 2 * _WINDOW + frames), np.uint16)
            window[: held - closed] = self._window[closed:held]
            self._window, self._start = window, self._start + closed
        self._stop += frames

    def account(
        self, cause: Cause, who: str = "", connection: int | None = None, first: Place | None = None
    ) -> Account:
        """The same one each time. It is stated once it has frames, a count or a detail."""
        key = cause, who, connection
        if key not in self._accounts and len(self._accounts) >= MAX_ACCOUNTS:
            key = cause, "further links", None
        if key not in self._accounts:
            self._accounts[key] = Account(*key, number=len(self._accounts))
        account = self._accounts[key]
        account.first = account.first or first
        return account

    def book(self, position: int, account: Account) -> None:
        index = position - self._start
        if index < 0:
            account.detail = account.detail or account.cause.what
        elif self._window.item(index) < account.number:
            self._window[index] = account.number

    def book_all(self, positions: NDArray[np.int64], account: Account) -> None:
        indices = positions[positions >= self._start] - self._start
        if len(indices) < len(positions):
            account.detail = account.detail or account.cause.what
        self._window[indices] = np.maximum(self._window[indices], account.number)

    def scope(self) -> Scope:
        """So far. It changes nothing."""
        counts = zip(self._accounts.values(), self._count(self._stop - self._start), strict=True)
        accounts = [replace(account, frames=account.frames + count) for account, count in counts]
        judged, other = (sum(a.frames for a in accounts if a.cause is cause) for cause in (JUDGED, OTHER))
        stated = [a for a in accounts if a.cause not in (JUDGED, OTHER) and (a.frames or a.count or a.detail)]
        stated.sort(key=lambda a: (a.first.position if a.first else -1, a.cause.code, a.who))
        return Scope(self._stop, judged, other, stated)

    def _count(self, frames: int) -> list[int]:
        # Nearly all are judged, and counting the others alone is many times as fast.
        window = self._window[:frames]
        others = window[window != self.judged.number]
        counts: list[int] = np.bincount(others, minlength=len(self._accounts)).tolist()
        counts[self.judged.number] = frames - len(others)
        return counts
