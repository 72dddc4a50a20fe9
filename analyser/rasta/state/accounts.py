"""What the capture lacks of a RaSTA connection, as the ledger states it."""

from collections import Counter

from ...core.ledger import Ledger
from ...core.place import Place
from ...core.scope import Account, Cause
from ...core.text import plural
from ..reporter import Reporter
from .paths import Path

_WHOLE_FRAMES = "a capture of whole frames (snap length 0)"
_FEW_PDUS = 20
_NO_LOSS = "a capture that loses no frames"
ONE_DIRECTION = Cause("one-direction", "only one direction was captured", "a capture of both directions")
SOME_CUT = Cause("cut", "the snap length cut RaSTA frames", _WHOLE_FRAMES, prevents_pass=False)
MOSTLY_CUT = Cause("mostly-cut", "the snap length cut most of a RaSTA connection", _WHOLE_FRAMES)
SOME_LOST = Cause("lost", "the capture lacks RaSTA PDUs", _NO_LOSS, prevents_pass=False)
MOSTLY_LOST = Cause("mostly-lost", "the capture lacks most of a RaSTA connection", _NO_LOSS)


class Accounts:
    """Whether a loss is most of the connection shows only in time, so the causes change."""

    def __init__(self, reporter: Reporter, ledger: Ledger) -> None:
        self._reporter = reporter
        self._ledger = ledger
        self._cut_copies: Counter[Path] = Counter()
        self._lost = [0, 0]
        self._open: dict[Cause, Account] = {}

    def cut(self, path: Path, place: Place) -> None:
        self._cut_copies[path] += 1
        self._ledger.book(place.position, self._account(SOME_CUT, place))

    def lost(self, end: int, pdus: int, place: Place) -> None:
        """PDUs were sent of which the capture has no whole copy."""
        self._lost[end] += pdus
        self._account(SOME_LOST, place)

    def update(self, first: Place, seen: list[int], messages: int, still_lost: list[int]) -> None:
        """Of each end, `seen` PDUs were judged, and `still_lost` are confirmed but may yet show up."""
        reporter = self._reporter
        if reporter.unheard is not None:
            self._account(
                ONE_DIRECTION, first
            ).detail = f"nothing from {reporter.name(reporter.unheard)} was captured"
        elif ONE_DIRECTION in self._open:
            self._open[ONE_DIRECTION].detail = ""
        cut = sum(
            max((n for path, n in self._cut_copies.items() if path.end == end), default=0) for end in (0, 1)
        )
        lost = [self._lost[end] + still_lost[end] for end in (0, 1)]
        pdus, absent = sum(seen), max(sum(lost), cut)
        most = absent > pdus
        # One direction is only about half of all, even where it is missing nearly throughout.
        scarce = next((end for end in (0, 1) if lost[end] > max(3 * seen[end], _FEW_PDUS)), None)
        if absent > cut or SOME_LOST in self._open:
            account = self._account(SOME_LOST, None)
            account.cause = MOSTLY_LOST if most or scarce is not None else SOME_LOST
            account.count, account.unit = absent - cut, "PDU"
            lacks = f"the capture lacks {absent - cut:,} of the {plural(absent + pdus, 'PDU')} that were sent"
            if scarce is not None and not most:
                lacks += f", and most of those of {reporter.name(scarce)}"
            account.detail = lacks if absent > cut else ""
        if cut:
            # Heartbeats are short, and may be whole where every telegram is cut.
            account = self._open[SOME_CUT]
            account.cause = MOSTLY_CUT if most or cut > messages else SOME_CUT
            account.detail = f"the snap length cut {plural(self._cut_copies.total(), 'RaSTA frame')}"
        for account in self._open.values():
            account.who = f"{reporter.name(0)} - {reporter.name(1)}"

    def _account(self, cause: Cause, place: Place | None) -> Account:
        self._open[cause] = self._ledger.account(cause, connection=self._reporter.number, first=place)
        return self._open[cause]
