"""The picture of answer times: a histogram for each command, on one logarithmic axis."""

from collections import Counter
from math import ceil, log10
from typing import NamedTuple

from ...words.answers import Answers
from .timeline import WIDTH

_BAR_WIDTH, _BAR_HEIGHT = 4, 18


class Row(NamedTuple):
    answers: Answers
    bars: str  # SVG path data
    least: int  # places on the axis
    median: int
    most: int
    limit: int | None


class Picture(NamedTuple):
    ticks: list[tuple[int, str]]
    rows: list[Row]


def picture(answers: list[Answers]) -> Picture:
    """The axis starts at 1 ms."""
    longest = max((max(each.times.max_ms, each.times.limit_ms or 0) for each in answers), default=0)
    decades = max(ceil(log10(max(longest, 1))), 2)

    def x(milliseconds: float) -> int:
        return round(log10(max(milliseconds, 1)) * WIDTH / decades)

    rows = []
    for each in answers:
        times, bars = each.times, Counter[int]()
        for milliseconds, count in times.histogram.items():
            bars[round(x(milliseconds) / _BAR_WIDTH) * _BAR_WIDTH] += count
        # One slow answer among thousands must still show.
        heights = {at: max(count * _BAR_HEIGHT // max(bars.values()), 3) for at, count in bars.items()}
        path = "".join(f"M{at} 0v-{height}" for at, height in sorted(heights.items()))
        limit = x(times.limit_ms) if times.limit_ms else None
        rows.append(Row(each, path, x(times.min_ms), x(times.median_ms), x(times.max_ms), limit))
    powers = [10**power for power in range(decades + 1)]
    return Picture([(x(ms), f"{ms} ms" if ms < 1000 else f"{ms // 1000:,} s") for ms in powers], rows)
