"""Ends that fall silent, and late heartbeats."""

from typing import NamedTuple

from ...capture.arrays import Mask, Numbers
from ...capture.rules.capture_clock import CAPTURE_CLOCK
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import duration
from ...site.model import MILLISECOND
from ..check import RASTA, Ending, Link, RastaCheck
from ..columns import Pdus
from ..pdu import ahead
from ..state.numbering import Seen, Step

RASTA_TIMEOUT = Rule(
    "rasta-timeout",
    "warning",
    "RaSTA",
    RASTA,
    "An end was silent for too long.",
    "Silence beyond Tmax, or a PDU more than a quarter later than the site's heartbeat period. Without a "
    "site file, Tmax is assumed to be the 1800 ms of Eu.Doc.92 (Eu.SCI.50), from which a project may "
    "deviate. It is an error where the site's Tmax is passed and nobody disconnects. A pause that the "
    "ends' own time stamps and confirmations deny is the capture's, and is noted as `capture-clock`.",
)

_TICK = 20 * MILLISECOND  # of a coarse clock


class _Lapse(NamedTuple):
    place: Place
    end: int
    message: str
    since: Place


class Silence(RastaCheck):
    rules = (RASTA_TIMEOUT,)
    per_session = True

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._silent = [False, False]  # already reported
        self._first: list[Seen | None] = [None, None]
        self._leap = 0, 0  # when the capture's time last ran ahead of a sender's, and by how much
        self._doubted = False  # the capture's times, in a note
        self._lapse: _Lapse | None = None  # past the site's Tmax: its level depends on what follows

    def pdu(self, step: Step) -> None:
        if step.heard is None:
            return
        end, place, settings = step.end, step.place, self.reporter.settings
        if self._lapse and place.time - self._lapse.place.time > settings.t_max:
            self._conclude(disconnected=False)
        self._first[end] = self._first[end] or Seen(step.header, place)
        pause = self._pause_by_sender(step)
        self._check(
            step.heard if pause is None or pause > settings.t_max else self._unrefuted(step, pause),
            place,
            place.time,
        )
        before, limit = step.heard[end], settings.t_heartbeat_limit
        if (
            before
            and limit
            and limit < place.time - before.time <= settings.t_max
            and (pause is None or pause > limit - _TICK)
        ):
            message = (
                f"{self.reporter.name(end)} sent nothing for {duration(place.time - before.time)}; "
                f"expected a heartbeat after the site's {settings.t_heartbeat_ms} ms"
            )
            self.reporter.report(RASTA_TIMEOUT, place, end, message, cause="heartbeat", related=[before])
        self._silent[end] = False

    def closed(self, ending: Ending) -> None:
        heard = ending.ends[0].heard, ending.ends[1].heard
        if ending.interrupted:
            self._check(heard, ending.place, ending.now)
        elif ending.by == "capture":
            self._conclude(disconnected=False)
            if self.link.seen_open and not self.link.unreadable:
                # The capture may have lost the connection, and its DiscReq with it.
                self._check(heard, ending.place, ending.now)
        self._conclude(disconnected=True)

    def calm(self) -> bool:
        return self._lapse is None and not any(self._silent)

    def limits(self, end: int) -> tuple[int, ...]:
        settings = self.reporter.settings
        return settings.t_max, min(settings.t_max, settings.t_heartbeat_limit or settings.t_max)

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask:
        t_max, longest_pause = limits
        good: Mask = pdus.new.time - pdus.own.time <= longest_pause
        good &= pdus.new.time - pdus.peer_heard <= t_max
        return good

    def caveat(self, rule: Rule) -> str:
        return (
            ""
            if self.reporter.settings.t_heartbeat_ms
            else "heartbeat period not judged: no site file gives it"
        )

    def _pause_by_sender(self, step: Step) -> int | None:
        """Since its last PDU, by its own clock, if that has kept time so far."""
        first, last = self._first[step.end], step.own
        if first is None or last is None:
            return None
        ticked = ahead(last.header.ts, first.header.ts) * MILLISECOND
        kept_time = ticked > 0 and 2 * ticked > last.place.time - first.place.time
        pause = ahead(step.header.ts, last.header.ts) * MILLISECOND
        return pause if kept_time and pause >= 0 else None

    def _unrefuted(self, step: Step, pause: int) -> tuple[Place | None, Place | None]:
        """The signs of life that still count, where the sender's clock shows only a short `pause`."""
        assert step.heard and step.own
        end, cs, now, peer = step.end, step.header.cs, step.place.time, step.heard[1 - step.end]
        if (excess := now - step.own.place.time - pause) > self.reporter.settings.t_max // 2:
            self._leap = now, excess
        # An end that still gets new PDUs, or has yet to confirm the last, was not left waiting.
        waits = step.peer and cs == step.own.header.cs and ahead(cs, step.peer.header.sn) >= 0
        if peer and peer.time < self._leap[0]:
            waits = waits and now - peer.time - self._leap[1] > self.reporter.settings.t_max
        refuted = (step.heard[end], None if waits else peer)
        pause = max((now - place.time for place in refuted if place), default=0)
        peer = peer if waits else None
        if pause > self.reporter.settings.t_max and not (self._doubted or any(self._silent)):
            self._doubted = True
            message = (
                f"the capture shows a pause of {duration(pause)} that RaSTA's own numbers and time stamps "
                "do not: its clock is off, or frames were held up on the way to it"
            )
            self.reporter.report(CAPTURE_CLOCK, step.place, end, message, cause="pause")
        return (peer, None) if end else (None, peer)

    def _check(self, heard: tuple[Place | None, Place | None], place: Place, now: int) -> None:
        """Reports, at `place`, the ends that have been silent for too long by `now`."""
        overdue = now - self.reporter.settings.t_max
        lapsed = [(p, e) for e, p in enumerate(heard) if p and p.time < overdue and not self._silent[e]]
        if not lapsed:
            return
        already = any(self._silent)
        for _, end in lapsed:
            self._silent[end] = True
        if already:
            return
        since, end = max(lapsed)
        who = "both ends were" if len(lapsed) == 2 else f"{self.reporter.name(end)} was"
        message = f"{who} silent for {duration(now - since.time)}, beyond {self.reporter.t_max_words()}"
        if not self.reporter.settings.t_max_ms:
            self.reporter.report(RASTA_TIMEOUT, place, end, message, cause="t-max", related=[since])
        else:
            self._conclude(disconnected=False)
            self._lapse = _Lapse(place, end, message, since)

    def _conclude(self, disconnected: bool) -> None:
        if lapse := self._lapse:
            self._lapse = None
            self.reporter.report(
                RASTA_TIMEOUT,
                lapse.place,
                lapse.end,
                lapse.message if disconnected else f"{lapse.message}, and nobody disconnected",
                cause="t-max",
                severity="warning" if disconnected else "error",
                related=[lapse.since],
            )
