"""What a RaSTA rule is handed, and what it may tell the array proof. The rule files build on this."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal, NamedTuple, Self

import msgspec

from ..capture.arrays import Mask, Numbers
from ..core.check import Check, handlers
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Coverage, Rule
from .codes import Codes
from .columns import Pdus, Run
from .pdu import Header
from .reporter import Reporter
from .state.incidents import Incident
from .state.numbering import EndNumbers, Step
from .state.paths import Path
from .state.records import SessionSummary

RASTA = "DIN VDE V 0831-200"
NEVER_OPEN = "the connection was not seen open"


class Link(msgspec.Struct, eq=False):
    """What is known of a RaSTA connection so far."""

    reporter: Reporter
    codes: Codes
    paths: list[Path] = msgspec.field(default_factory=list)
    pdus: list[int] = msgspec.field(default_factory=lambda: [0, 0])  # valid ones of each end
    cut_frames: int = 0  # by the snap length
    unreadable: bool = False  # some frame was cut, or could not be decrypted
    seen_open: bool = False  # with two consecutive PDUs of one end


class Ending(NamedTuple):
    """A session ends: by a DiscReq, the next ConnReq, numbers that are not its own, or with the capture."""

    by: Literal["disconnection", "request", "numbers", "capture"]
    place: Place
    now: int  # after `place` where the capture goes on without this connection
    session: SessionSummary
    ends: tuple[EndNumbers, EndNumbers]
    interrupted: bool = False  # by a ConnReq, while it was open in the same capture file
    end: int = 0  # that sent the PDU at `place`


class Rejected(Exception):
    """A receiver would drop the PDU."""

    def __init__(self, rule: Rule, cause: str, message: str) -> None:
        self.rule = rule
        self.cause = cause
        self.message = message


class RastaCheck(Check):
    """Runs of heartbeats and data are skipped where every check has proven that it would find nothing.

    So a check that overrides `admit` or `pdu` needs a `prove`, or else nothing is skipped.
    """

    per_session: ClassVar[bool] = False  # made afresh for each session, so that it has nothing to forget

    def __init__(self, link: Link) -> None:
        self.link = link
        self.reporter = link.reporter

    def admit(self, raw: bytes, header: Header, end: int, place: Place) -> None:
        """Bytes arrive that no channel has carried yet. Raises Rejected if they must not be delivered."""

    def pdu(self, step: Step) -> None:
        """An end's newest valid PDU."""

    def control(self, step: Step) -> None:
        """Likewise, but only one that is neither a heartbeat nor data. These are never skipped."""

    def incident(self, incident: Incident) -> None:
        """Something came to light while copies were merged or PDUs delivered."""

    def closed(self, ending: Ending) -> None: ...

    def finish(self) -> None:
        """The capture ends."""

    @classmethod
    def conclude(cls, checks: Sequence[Self], findings: Findings) -> None:
        """After that, with this check of every connection."""

    def calm(self) -> bool:
        """Whether the next PDUs would be judged by nothing but what `prove` is given."""
        return True

    def limits(self, end: int) -> tuple[int, ...]:
        """What `prove` needs to know of this connection to judge what `end` sends; always as many."""
        return ()

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask | bool:
        """For which PDUs it would note nothing. `limits` has a row for each, and a column for each PDU."""
        return False

    def skipped(self, run: Run) -> None:
        """Proven PDUs were passed over."""

    def obstacle(self, rule: Rule) -> str:
        """Why the rule had nothing to judge, though there were valid PDUs."""
        return "" if self.link.seen_open else NEVER_OPEN

    def caveat(self, rule: Rule) -> str:
        """What a pass leaves open."""
        return ""

    def coverage(self, rule: Rule, tested: bool) -> Coverage:
        """`tested`: there was a valid PDU."""
        if not tested:
            cut = self.link.cut_frames
            return Coverage(
                "not exercised", "the snap length cut every PDU" if cut else "no valid PDU was seen"
            )
        if obstacle := self.obstacle(rule):
            return Coverage("not exercised", obstacle)
        one_way = "" if self.reporter.unheard is None else "only one direction was captured"
        return Coverage("passed", "; ".join(filter(None, (one_way, self.caveat(rule)))))


class Checks:
    """Those of one session, by the events that they take."""

    def __init__(self, checks: Iterable[RastaCheck]) -> None:
        self.all = each = list(checks)
        self.admit = handlers(each, RastaCheck.admit)
        self.pdu = handlers(each, RastaCheck.pdu)
        self.control = handlers(each, RastaCheck.control)
        self.calm = handlers(each, RastaCheck.calm)
        self.skipped = handlers(each, RastaCheck.skipped)
        self.proving = [check for check in each if _must_prove(type(check))]

    def renewed(self) -> "Checks":
        """For the next session."""
        return Checks(type(check)(check.link) if check.per_session else check for check in self.all)

    def incident(self, incident: Incident) -> None:
        for check in self.all:
            check.incident(incident)


def _must_prove(check: type[RastaCheck]) -> bool:
    return check.admit is not RastaCheck.admit or check.pdu is not RastaCheck.pdu
