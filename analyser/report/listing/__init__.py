"""The formats of `railshark decode`: one line for each telegram, data point and log event."""

import json
from collections.abc import Callable, Iterable

from ...core.text import iso_time, printable
from ...sci.telegram import Telegram
from ...sdi.events import Diagnostic
from ..formats import csv
from ..words.telegrams import content_words, telegram_record

Decoded = Telegram | Diagnostic

_COLUMNS = ("capture", "frame", "time", "interface", "type", "name", "sender", "receiver")
CSV_HEADING = csv.BYTE_ORDER_MARK + csv.rows([(*_COLUMNS, "element", "fields", "raw")])


def described(event: Decoded) -> str:
    """What it is and says."""
    if isinstance(event, Telegram):
        name, words = event.name, content_words(event.content)
    else:
        name, words = f"{event.instance} {event.name}", event.summary
    return printable(f"{name}: {words}" if words else name)


def text_lines(events: Iterable[Decoded], with_capture: bool) -> str:
    def line(event: Decoded) -> str:
        frame = f"{event.capture}:{event.frame}" if with_capture else f"{event.frame:>6}"
        route = f"{event.interface or 'SCI-?':<7}  {event.sender} -> {event.receiver}"
        return printable(f"{frame}  {iso_time(event.place.stamp)}  {route}  {described(event)}") + "\n"

    return "".join(map(line, events))


def json_lines(events: Iterable[Decoded]) -> str:
    encode: Callable[[object], str] = json.JSONEncoder().encode
    return "".join(
        encode(telegram_record(event) if isinstance(event, Telegram) else event.record()) + "\n"
        for event in events
    )


def csv_lines(events: Iterable[Decoded]) -> str:
    return csv.rows(map(_csv_row, events))


def _csv_row(event: Decoded) -> tuple[csv.Cell, ...]:
    start = event.capture, event.frame, iso_time(event.place.stamp), event.interface
    names = event.name, event.sender, event.receiver
    if isinstance(event, Telegram):
        # Spaced, as Excel would take a run of digits for a number.
        content = event.content
        return *start, event.type, *names, content.element, content_words(content), event.raw.hex(" ")
    return *start, None, *names, event.element or event.instance, event.summary, None
