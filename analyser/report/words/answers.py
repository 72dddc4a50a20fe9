"""Answer times over several PDI connections."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...sci.answer_times import AnswerTimes
from ..model import Report
from ..model.summary import PdiConnection


class Answers(NamedTuple):
    times: AnswerTimes
    slowest: PdiConnection


def by_command(pdis: Iterable[PdiConnection]) -> list[Answers]:
    found: dict[str, Answers] = {}
    for pdi in pdis:
        for times in pdi.answer_times:
            total, slowest = found.get(times.command) or (
                AnswerTimes(times.command, histogram=Counter()),
                pdi,
            )
            found[times.command] = Answers(total, pdi if times.max_ms > total.max_ms else slowest)
            total.min_ms, total.max_ms = min(total.min_ms, times.min_ms), max(total.max_ms, times.max_ms)
            total.limit_ms = max(total.limit_ms or 0, times.limit_ms or 0) or None
            total.histogram.update(times.histogram)
    return [found[command] for command in sorted(found)]


def of_station(report: Report) -> list[Answers]:
    return by_command(pdi for connection in report.connections for pdi in connection.pdis)


def milliseconds(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"
