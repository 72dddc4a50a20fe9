"""Why a secured link does not come up. RaSTA may never have had a turn."""

from collections.abc import Iterator

from ...core.text import printable
from ..model import Report
from ..words.facts import channel_name, frame_words, hosts_connection
from .story import Story, times

_RULE = "tls-failure"


def stories(report: Report) -> Iterator[Story]:
    if _RULE not in report.setup.enabled:
        return
    for channel in report.secure.channels:
        if not (failure := channel.failure):
            continue
        first = "first in " if failure.count > 1 else ""
        text = (
            f"{channel.version or channel.protocol} failed{times(failure.count)} "
            f"({first}{frame_words(report, failure.place)}): {failure.reason.rstrip('.')}."
        )
        connection = hosts_connection(report, channel)
        name = connection.name if connection else channel_name(channel)
        number = connection.number if connection else None
        yield Story(_RULE, name, number, None, printable(text), failure.advice, [failure.place], [_RULE])
