"""A table in the making. Each part has notes: what was guessed, or could not be read."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ...tables.model import (
    FieldType,
    IdentifierKind,
    ImCodes,
    Partner,
    Protocol,
    SentBy,
    TelegramKind,
    Value,
)

MAX_NAME_LENGTH = 150


@dataclass
class DraftField:
    name: str
    offset: int
    length: int
    type: FieldType = "opaque"
    values: list[Value] = field(default_factory=list)
    count: str | None = None
    signed_bits: int | None = None
    scale: int = 1
    unit: str = ""
    may_be_empty: bool = False
    requirement: str = ""
    coded_in: str = ""  # the other document that has its values
    notes: list[str] = field(default_factory=list)


@dataclass
class DraftTelegram:
    name: str
    type: int
    kind: TelegramKind
    section: str = ""
    requirements: dict[str, str] = field(default_factory=dict)
    sent_by: SentBy = "either"
    sender: IdentifierKind = "unknown"
    receiver: IdentifierKind = "unknown"
    length: int | None = None  # None: the layout is unknown, and `fields` are only shown as comments
    partner: Partner | None = None
    repeat_key: list[str] = field(default_factory=list)
    im_codes: ImCodes = None
    fields: list[DraftField] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Draft:
    name: str
    document: str = ""
    version: str = ""
    protocol_type: int | None = None  # None: the generic specification
    pdi_version: int | None = None
    partner: Partner = "field element"
    element: str | None = None
    protocols: list[Protocol] = field(default_factory=list)
    telegrams: list[DraftTelegram] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def all_notes(self) -> Iterator[str]:
        """Every note, with its place."""
        yield from self.notes
        for telegram in self.telegrams:
            place = f'{telegram.section} "{telegram.name}"'.lstrip()
            yield from (f"{place}: {note}" for note in telegram.notes)
            for part in telegram.fields:
                yield from (f'{place}, field "{part.name}": {note}' for note in part.notes)


def excerpt(text: str) -> str:
    """Some of the document's words, for a note."""
    return f'"{text}"' if len(text) <= 160 else f'"{text[:157]}..."'
