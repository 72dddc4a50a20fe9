"""Identifiers are left-adjusted text, rightly padded."""

import re
from collections.abc import Iterator

from ....tables.model import Field
from ...core.rule import Expert, Rule
from ...core.text import printable, quoted
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..telegram import RECEIVER, SENDER, Content, Fault

IDENTIFIER_FORMAT = Rule(
    "identifier-format",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.2, Eu.SCI-XX.PDI.60",
    "An identifier is empty, not left-adjusted or holds control characters.",
    "So is a payload ID with text after its NUL padding. Other padding than underscores (sender, "
    "receiver) or NUL (payload IDs) is a warning. Reported once per identifier. An unused Overlap ID may "
    "be empty.",
    plugin=Expert("PROTOCOL", "Malformed identifier"),
)

_CONTROL = re.compile(rb"[\x00-\x1f\x7f-\x9f]")
_PLAIN = re.compile(rb"[!-^`-~][!-~]*")  # as nearly all are, with their padding
_PADDING = b"_\0 "
_PADDING_NAMES = {0x00: "NUL", 0x20: "spaces", 0x5F: "underscores"}


class IdentifierFormat(PdiCheck):
    rules = (IDENTIFIER_FORMAT,)
    turn = 3

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._reported: set[bytes] = set()

    def inspect(self, sighting: Sighting) -> None:
        pdi, content = self.pdi, sighting.content
        pdi.tested.add(IDENTIFIER_FORMAT)
        for raw, fault in _faults(content):
            sighting.misnamed |= fault.severity is None and content.definition is not None
            if raw not in self._reported and pdi.reporter.has_room(
                self._reported, sighting.place, sighting.end
            ):
                self._reported.add(raw)
                cited = content.cite(fault.field.requirement) if fault.field else None
                part = fault.field.key if fault.field else "header"
                cause = f"{part}.{'padding' if fault.severity else 'text'}"
                pdi.report(sighting, fault._replace(requirement=cited, cause=cause))


def _faults(content: Content) -> Iterator[tuple[bytes, Fault]]:
    """Each badly written identifier, as it stands on the wire, with its fault."""
    for name, span in (("sender", SENDER), ("receiver", RECEIVER)):
        if not _PLAIN.fullmatch(content.raw[span]) and (fault := _header_fault(name, content.raw[span])):
            yield content.raw[span], fault
    for field in content.definition.fields if content.definition else ():
        if field.type == "identifier":
            raw = content.raw[field.offset : field.offset + field.length]
            if fault := _payload_fault(field, raw):
                yield raw, fault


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
