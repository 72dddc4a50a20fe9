"""The formats of `railshark decode`: one line for each telegram, data point and log event."""

import json
from collections.abc import Callable, Iterable
from functools import lru_cache

from ...tables.model import HEADER_LENGTH
from ..core.text import iso_time, printable
from ..sci.telegram import Content, Telegram
from ..sdi.events import Diagnostic
from . import csv

Decoded = Telegram | Diagnostic

_COLUMNS = ("capture", "frame", "time", "interface", "type", "name", "sender", "receiver")
CSV_HEADING = csv.BYTE_ORDER_MARK + csv.rows([(*_COLUMNS, "element", "fields", "raw")])
_REMEMBERED = 4096  # equal telegrams share one Content, which is then worded once


def telegram_record(telegram: Telegram) -> dict[str, object]:
    return _whereabouts(telegram) | _content_record(telegram.content)


def _whereabouts(telegram: Telegram) -> dict[str, object]:
    return {
        "capture": telegram.capture,
        "frame": telegram.frame,
        "time": iso_time(telegram.place.stamp),
        "connection": telegram.connection,
    }


@lru_cache(_REMEMBERED)
def _content_record(content: Content) -> dict[str, object]:
    return {
        "kind": "telegram",
        "interface": content.interface,
        "type": content.type,
        "name": content.name,
        "sender": content.sender,
        "receiver": content.receiver,
        "element": content.element,
        "raw": content.raw.hex(),
        "fields": {key: value._asdict() for key, value in content.fields.items()},
    }


@lru_cache(_REMEMBERED)
def content_words(content: Content) -> str:
    """A telegram's fields on one line, or its payload where it has no known layout."""
    if content.complete and content.definition and content.definition.length is not None:
        return content.summary
    payload = content.raw if content.type is None else content.raw[HEADER_LENGTH:]
    return f"{len(content.raw)} bytes" + (f", payload {payload.hex(' ')}" if payload else "")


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
