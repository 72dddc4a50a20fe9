"""An SCI telegram as it was seen in a capture."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import msgspec

from ...tables.model import Field, Table, TelegramType
from ..core.place import Place, Placed
from ..core.rule import Rule, Severity
from ..core.text import printable

SENDER, RECEIVER = slice(3, 23), slice(23, 43)


class FieldValue(NamedTuple):
    """A decoded field. Identifiers and byte strings are text, and a counted field is a list."""

    value: int | str | list[int]
    label: str | None


class Fault(NamedTuple):
    """A finding that has no place yet."""

    rule: Rule
    message: str
    severity: Severity | None = None
    field: Field | None = None


class Content(msgspec.Struct, eq=False, dict=True):
    """All that a telegram's bytes say. Equal telegrams share one."""

    raw: bytes
    interface: str | None  # None: an unknown protocol type
    type: int | None
    name: str
    sender: str
    receiver: str
    swapped: bool  # the message type is in the other byte order
    table: Table | None  # the one that defines it, or else the interface's
    definition: TelegramType | None
    generic: bool
    complete: bool  # the length is right, so the fields can be trusted
    fields: dict[str, FieldValue]
    numbers: list[tuple[Field, int]]  # every numeric field or list item, as it stands on the wire
    element: str | None  # the TVPS, TDP or boundary that it is about
    key: str = ""  # type, element and repeat key; as text, whose hash is kept
    faults: tuple[Fault, ...] = ()  # what is wrong whatever the connection
    cleared_by: object = (
        None  # marks that one sender's partners have nothing against it, to save asking again
    )

    @property
    def unofficial(self) -> bool:
        """Whether its table comes from an implementation, so that it can draw warnings at most."""
        return not self.generic and self.table is not None and self.table.source == "implementation"

    def cite(self, field: Field | None = None) -> str | None:
        """Where this telegram is defined."""
        if self.table is None or self.definition is None:
            return None
        if self.unofficial:
            return f"{self.table.name} table, from implementations"
        section = self.table.cite(self.definition.section)
        return f"{section}, {field.requirement}" if field and field.requirement else section

    @cached_property
    def summary(self) -> str:
        """The fields on one line, without those that are not applicable."""
        fields = self.definition.fields if self.definition else ()
        return ", ".join(filter(None, (self._brief(field) for field in fields if field.key in self.fields)))

    def _brief(self, field: Field) -> str:
        value, label = self.fields[field.key]
        if field.type == "identifier":
            return printable(str(value))
        raw = next((number for other, number in self.numbers if other is field), None)
        if raw is None or field.count:
            return f"{field.name} {printable(label or str(value))}" if value else ""
        listed = field.lookup(raw)
        if listed is None or label is None:
            return f"{field.name} {field.hex(raw)}"
        if listed.not_applicable:
            return ""
        return printable(
            label.removeprefix(field.label_prefix) if listed.low == listed.high else f"{field.name} {label}"
        )


@dataclass(slots=True, eq=False)
class Telegram(Placed):
    """One telegram that an application sent, whatever RaSTA copied or retransmitted."""

    content: Content
    place: Place  # of its first copy
    connection: int  # the number of its connection in the report
    end: int  # which end sent it: 0 has the lower RaSTA ID
    pdi: int = 1  # the number of its PDI connection on that one

    @property
    def interface(self) -> str | None:
        return self.content.interface

    @property
    def type(self) -> int | None:
        return self.content.type

    @property
    def name(self) -> str:
        return self.content.name

    @property
    def sender(self) -> str:
        return self.content.sender

    @property
    def receiver(self) -> str:
        return self.content.receiver

    @property
    def raw(self) -> bytes:
        return self.content.raw

    @property
    def fields(self) -> dict[str, FieldValue]:
        return self.content.fields
