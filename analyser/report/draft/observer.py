"""Gathers what a drafted site file needs beyond the connections' summaries."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...capture.arrays import gather
from ...capture.batch import Batch
from ...rasta.pdu import HEADERS, HEARTBEAT
from ...sci import generic
from ...sci.telegram import Telegram
from ...site.model import MILLISECOND

_MAX_ELEMENTS = 10_000  # in one report
_MAX_DIRECTIONS = 10_000
_LONGEST_PAUSE_MS = 10_000
_PAUSE_STEP_MS = 10


@dataclass
class Consistency:
    """Whether a PDI connection said the same about itself throughout the capture."""

    same_partners: bool = True
    same_elements: bool = True
    _names: dict[int, str] = field(default_factory=dict)  # by end
    _primary: int | None = None
    _report: set[str] | None = None  # being collected
    _earlier_report: set[str] | None = None

    def follow(self, telegram: Telegram) -> None:
        content, end = telegram.content, telegram.end
        if not content.definition or not content.complete:
            return
        starts = content.generic and content.type == generic.VERSION_COMMAND
        kinds = (content.definition.sender, content.definition.receiver)
        for who, kind, name in zip((end, 1 - end), kinds, (content.sender, content.receiver), strict=True):
            if kind == "technical" and self._names.setdefault(who, name) != name and starts:
                self.same_partners = False
        if content.definition.sent_by != "either" and (starts or self._primary is None):
            primary = end if content.definition.sent_by == "primary" else 1 - end
            self.same_partners &= self._primary in (None, primary)
            self._primary = primary
        self._follow_report(telegram, starts)

    def _follow_report(self, telegram: Telegram, starts: bool) -> None:
        content = telegram.content
        if starts or (content.generic and content.type == generic.START_INITIALISATION):
            self._report = set()
        elif self._report is None:
            pass
        elif content.generic and content.type == generic.INITIALISATION_COMPLETED:
            self.same_elements &= self._earlier_report in (None, self._report)
            self._earlier_report, self._report = self._report, None
        elif content.element and len(self._report) < _MAX_ELEMENTS:
            self._report.add(content.element)


class Observer:
    def __init__(self) -> None:
        # By the numbers of the RaSTA connection and the PDI connection.
        self.consistency: defaultdict[tuple[int, int], Consistency] = defaultdict(Consistency)
        self._pauses: dict[tuple[int, int], Counter[int]] = {}  # before heartbeats, by sender and receiver

    def listen(self, event: object) -> None:
        if isinstance(event, Telegram):
            self.consistency[event.connection, event.pdi].follow(event)

    def feed(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.length >= HEADERS)
        rows = rows[np.argsort(batch.flow_id[rows], kind="stable")]
        kind, receiver, sender = (
            gather(batch.data, batch.offset[rows[1:]] + at, layout)
            for at, layout in ((10, "<u2"), (12, "<u4"), (16, "<u4"))
        )
        steps = np.rint(np.diff(batch.time[rows]) / (MILLISECOND * _PAUSE_STEP_MS)).astype(np.int64)
        counted = (kind == HEARTBEAT) & (np.diff(batch.flow_id[rows]) == 0)
        counted &= (steps > 0) & (steps * _PAUSE_STEP_MS <= _LONGEST_PAUSE_MS)
        pauses = Counter(zip(*(each[counted].tolist() for each in (sender, receiver, steps)), strict=True))
        for (source, target, step), count in pauses.items():
            if (source, target) in self._pauses or len(self._pauses) < _MAX_DIRECTIONS:
                self._pauses.setdefault((source, target), Counter())[step * _PAUSE_STEP_MS] += count

    def heartbeat_ms(self, sender: int, receiver: int) -> int | None:
        """The commonest time from a PDU to a heartbeat that follows it on the same channel."""
        pauses = self._pauses.get((sender, receiver))
        return max(pauses, key=lambda pause: (pauses[pause], pause)) if pauses else None
