"""How long commands took to be answered, in flat memory."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate


@dataclass
class AnswerTimes:
    """Of one kind of command, from the command to its answer as the tap saw them."""

    command: str
    limit_ms: int | None = None  # the longest that any of them was allowed
    min_ms: float = float("inf")
    max_ms: float = 0.0
    histogram: Counter[int] = field(default_factory=Counter)  # by milliseconds, to three digits above 1 s

    def add(self, nanoseconds: int, limit: int | None) -> None:
        milliseconds = round(max(nanoseconds, 0) / 1e6, 3)
        self.min_ms, self.max_ms = min(self.min_ms, milliseconds), max(self.max_ms, milliseconds)
        whole = round(milliseconds)
        self.histogram[round(whole, min(3 - len(str(whole)), 0))] += 1
        if limit is not None:
            self.limit_ms = max(self.limit_ms or 0, limit // 1_000_000)

    @property
    def count(self) -> int:
        return self.histogram.total()

    @property
    def median_ms(self) -> float:
        steps = sorted(self.histogram)
        totals = list(accumulate(self.histogram[step] for step in steps))
        middle = [
            next(step for step, total in zip(steps, totals, strict=True) if total > rank)
            for rank in ((self.count - 1) // 2, self.count // 2)
        ]
        return min(max(sum(middle) / 2, self.min_ms), self.max_ms)
