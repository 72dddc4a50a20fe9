"""Writes a draft as TOML, in the form of the built-in tables, with each note as a comment."""

import textwrap
from collections.abc import Iterator

from ...tables.loader import FORMAT
from ...tables.model import Field, ImCodes, Value
from ...templates import toml, toml_escaped
from .draft import Draft, DraftField, DraftTelegram

MARK = "CHECK"
_WIDTH = 110


def table_text(draft: Draft, header: tuple[Field, ...]) -> str:
    lines = [f"# Drafted by `railshark import`. Compare each line marked {MARK} with the specification."]
    lines += [*_notes(draft.notes), f"format = {FORMAT}"]
    if not draft.telegrams:
        lines.append("telegram = []")
    lines += _generic(draft, header) if draft.protocol_type is None else _interface(draft)
    for telegram in draft.telegrams:
        lines += _telegram(telegram)
    return "\n".join(lines) + "\n"


def _notes(notes: list[str]) -> Iterator[str]:
    for note in notes:
        yield from textwrap.wrap(
            toml_escaped(note),
            _WIDTH,
            initial_indent=f"# {MARK}: ",
            subsequent_indent="#   ",
            break_on_hyphens=False,
        )


def _texts(**keys: str | None) -> Iterator[str]:
    return (f"{key} = {toml(text)}" for key, text in keys.items() if text)


def _generic(draft: Draft, header: tuple[Field, ...]) -> Iterator[str]:
    yield from ("", "header = [")
    for field in header:
        place = f"offset = {field.offset}, length = {field.length}"
        yield f'    {{ name = {toml(field.name)}, {place}, type = "{field.type}" }},'
    yield from ("]", "", "protocol = [")
    for protocol in draft.protocols:
        facts = f'type = 0x{protocol.type:02X}, partner = "{protocol.partner}"'
        yield f"    {{ name = {toml(protocol.name)}, {facts} }},"
    yield from ("]", "", "[generic]")
    yield from _texts(name=draft.name, document=draft.document, version=draft.version)


def _interface(draft: Draft) -> Iterator[str]:
    yield from ("", "[interface]")
    yield from _texts(name=draft.name, document=draft.document, version=draft.version)
    yield f"protocol_type = 0x{draft.protocol_type:02X}"
    if draft.pdi_version is not None:
        yield f"pdi_version = 0x{draft.pdi_version:02X}"
    yield from _texts(partner=draft.partner, element=draft.element)


def _telegram(telegram: DraftTelegram) -> Iterator[str]:
    yield from ("", *_notes(telegram.notes), "[[telegram]]")
    yield from _texts(name=telegram.name)
    yield f"type = 0x{telegram.type:04X}"
    yield from _texts(section=telegram.section)
    if cited := ", ".join(_texts(**telegram.requirements)):
        yield f"requirements = {{ {cited} }}"
    yield from _texts(kind=telegram.kind, sent_by=telegram.sent_by)
    yield from _texts(sender=telegram.sender, receiver=telegram.receiver)
    yield f"length = {telegram.length or toml('unknown')}"
    yield from _texts(partner=telegram.partner)
    if telegram.repeat_key:
        yield f"repeat_key = [{', '.join(map(toml, telegram.repeat_key))}]"
    if telegram.im_codes:
        yield _im_codes(telegram.im_codes)
    for field in telegram.fields:
        yield from ("", *_notes(field.notes))
        # What was read of an unknown layout is kept for whoever completes it.
        yield from (line if telegram.length else f"# {line}" for line in _field(field))


def _field(field: DraftField) -> Iterator[str]:
    if field.coded_in:
        yield f"# Its values are in {toml_escaped(field.coded_in)}."
    yield "[[telegram.field]]"
    yield from _texts(name=field.name)
    yield from (f"offset = {field.offset}", f"length = {field.length}")
    yield from _texts(type=None if field.type == "number" else field.type, count=field.count)
    if field.signed_bits:
        yield f"signed_bits = {field.signed_bits}"
    if field.scale != 1:
        yield f"scale = {field.scale}"
    yield from _texts(unit=field.unit)
    if field.may_be_empty:
        yield "may_be_empty = true"
    yield from _texts(requirement=field.requirement)
    yield from (_value(value, 1 if field.type == "bytes" else field.length) for value in field.values)


def _value(value: Value, length: int) -> str:
    low, high = (f"0x{number:0{2 * length}X}" for number in (value.low, value.high))
    key = low if low == high else f'"{low}..{high}"'
    extras = ["deleted = true"] * value.deleted + ([_im_codes(value.im_codes)] if value.im_codes else [])
    label = toml(value.label)
    return (
        f"values.{key} = {{ label = {label}, {', '.join(extras)} }}" if extras else f"values.{key} = {label}"
    )


def _im_codes(codes: ImCodes) -> str:
    listed = f"[{', '.join(map(toml, sorted(codes)))}]" if isinstance(codes, frozenset) else '"unknown"'
    return f"im_codes = {listed}"
