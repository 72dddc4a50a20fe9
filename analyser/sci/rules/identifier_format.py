"""The rule identifier-format."""

import re
from collections.abc import Iterator
from functools import lru_cache

from ....tables.model import Field
from ...core.text import printable, quoted
from ..telegram import RECEIVER, SENDER, Content, Fault
from .declared import IDENTIFIER_FORMAT

_CONTROL = re.compile(rb"[\x00-\x1f\x7f-\x9f]")
_PADDING = b"_\0 "
_PADDING_NAMES = {0x00: "NUL", 0x20: "spaces", 0x5F: "underscores"}


def format_faults(content: Content) -> Iterator[tuple[bytes, Fault]]:
    """Each badly written identifier, as it stands on the wire, with its fault."""
    for name, span in (("sender", SENDER), ("receiver", RECEIVER)):
        if fault := _header_fault(name, content.raw[span]):
            yield content.raw[span], fault
    for field in content.definition.fields if content.definition else ():
        raw = content.raw[field.offset : field.offset + field.length]
        if field.type == "identifier" and (fault := _payload_fault(field, raw)):
            yield raw, fault


@lru_cache(1024)
def _header_fault(name: str, raw: bytes) -> Fault | None:
    text = raw.rstrip(_PADDING)
    if error := _text_error(text):
        return Fault(IDENTIFIER_FORMAT, f"the {name} identifier {_shown(text)}{error}")
    if other := raw[len(text) :].replace(b"_", b""):
        padding = _PADDING_NAMES[other[0]]
        message = f"the {name} identifier {_shown(text)}is padded with {padding}; expected underscores"
        return Fault(IDENTIFIER_FORMAT, message, "warning")
    return None


def _payload_fault(field: Field, raw: bytes) -> Fault | None:
    name, text = printable(field.name), raw.rstrip(_PADDING)
    if b"\0" in text and text[0] not in _PADDING:
        return Fault(IDENTIFIER_FORMAT, f"{name} {_shown(text)}has text after its NUL padding", None, field)
    if (text or not field.may_be_empty) and (error := _text_error(text)):
        return Fault(IDENTIFIER_FORMAT, f"{name} {_shown(text)}{error}", None, field)
    padding = raw[len(text) :]
    if text and b"\0" in padding:
        padding = padding.lstrip(b"_")  # these belong to the name
    if other := padding.replace(b"\0", b""):
        message = f"{name} {_shown(text)}is padded with {_PADDING_NAMES[other[0]]}; expected NUL"
        return Fault(IDENTIFIER_FORMAT, message, "warning", field)
    return None


def _text_error(text: bytes) -> str | None:
    if not text:
        return "is empty"
    if text[0] in _PADDING:
        return "is not left-adjusted"
    return "holds control characters" if _CONTROL.search(text) else None


def _shown(text: bytes) -> str:
    return f"{quoted(text.decode('latin-1'))} " if text else ""
