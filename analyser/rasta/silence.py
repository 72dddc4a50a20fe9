"""The rule rasta-timeout: ends that fall silent, and late heartbeats."""

from typing import NamedTuple

from ..core.place import Place
from ..core.text import duration
from .reporter import Reporter
from .rules.declared import RASTA_TIMEOUT


class _Lapse(NamedTuple):
    place: Place
    end: int
    message: str
    since: Place


class Silence:
    def __init__(self, reporter: Reporter) -> None:
        self.heard: list[Place | None] = [None, None]  # the last sign of life of each end
        self.silent = [False, False]  # already reported
        self._reporter = reporter
        self._lapse: _Lapse | None = None  # past the site's Tmax: its level depends on what follows

    @property
    def calm(self) -> bool:
        return self._lapse is None and not any(self.silent)

    def hear(self, end: int, place: Place, follows: bool, vouches_for_peer: bool) -> None:
        """`follows`: no PDU of this end was missed. `vouches_for_peer`: it confirms one that was."""
        settings = self._reporter.settings
        if self._lapse and place.time - self._lapse.place.time > settings.t_max:
            self.conclude(disconnected=False)
        before = self.heard[end] if follows else None
        self.heard[end] = before
        if vouches_for_peer and self.heard[1 - end]:
            self.heard[1 - end] = place
        self.check(place)
        limit = settings.t_heartbeat_limit
        if before and limit and limit < place.time - before.time <= settings.t_max:
            message = (
                f"{self._reporter.name(end)} sent nothing for {duration(place.time - before.time)}; "
                f"expected a heartbeat after the site's {settings.t_heartbeat_ms} ms"
            )
            self._reporter.report(RASTA_TIMEOUT, place, end, message, related=[before])
        self.heard[end], self.silent[end] = place, False

    def check(self, place: Place, now: int | None = None) -> None:
        """Reports, at `place`, the ends that have been silent for too long by `now`."""
        now = place.time if now is None else now
        overdue = now - self._reporter.settings.t_max
        lapsed = [(p, e) for e, p in enumerate(self.heard) if p and p.time < overdue and not self.silent[e]]
        if not lapsed:
            return
        already = any(self.silent)
        for _, end in lapsed:
            self.silent[end] = True
        if already:
            return
        since, end = max(lapsed)
        who = "both ends were" if len(lapsed) == 2 else f"{self._reporter.name(end)} was"
        message = f"{who} silent for {duration(now - since.time)}, beyond {self._reporter.t_max_words()}"
        if not self._reporter.settings.t_max_ms:
            self._reporter.report(RASTA_TIMEOUT, place, end, message, related=[since])
        else:
            self.conclude(disconnected=False)
            self._lapse = _Lapse(place, end, message, since)

    def conclude(self, disconnected: bool) -> None:
        if lapse := self._lapse:
            self._lapse = None
            self._reporter.report(
                RASTA_TIMEOUT,
                lapse.place,
                lapse.end,
                lapse.message if disconnected else f"{lapse.message}, and nobody disconnected",
                severity="warning" if disconnected else "error",
                related=[lapse.since],
            )
