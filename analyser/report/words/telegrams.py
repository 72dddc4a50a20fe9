"""A telegram as a JSON record, and in words."""

from functools import lru_cache

from ....tables.model import HEADER_LENGTH
from ...core.text import iso_time
from ...sci.telegram import Content, Telegram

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
