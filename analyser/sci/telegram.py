"""An SCI telegram as it was seen in a capture."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import msgspec

from ...tables.behaviour_model import Term
from ...tables.model import Field, Interface, Table, TelegramType, snake_case
from ..core.place import Place, Placed
from ..core.rule import Rule, Severity
from ..core.text import printable

SENDER, RECEIVER = slice(3, 23), slice(23, 43)
_code = lru_cache(1024)(snake_case)

# Why no field of a telegram can be trusted.
Garbling = Literal["short header", "protocol type", "too long", "message type", "length"]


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
    requirement: str | None = None  # where it is more exact than the rule's
    cause: str | None = None  # a stable code; by default that of the telegram and field
    element: str | None = None  # where it is not the telegram's
    by_table: bool = False  # it rests on the interface's table, so it is no surer than that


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
    fields: dict[str, FieldValue]
    numbers: list[tuple[Field, int]]  # every numeric field or list item, as it stands on the wire
    element: str | None  # the TVPS, TDP or boundary that it is about
    key: str = ""  # type, element and repeat key; as text, whose hash is kept
    garbling: Garbling | None = None
    odd: tuple[tuple[Field, int], ...] = ()  # each field's first value that is not listed, or is deleted
    opaque: bool = False  # no table gives its payload's layout

    @property
    def complete(self) -> bool:
        """Whether the length is right, so that the fields can be trusted."""
        return self.garbling is None

    @property
    def defined_length(self) -> int | None:
        """With its counted field, where it is long enough to give the count."""
        if self.definition is None or (length := self.definition.length) is None:
            return None
        counted = self.definition.counted
        if counted is None or len(self.raw) < length:
            return length
        return length + counted.length * next(raw for field, raw in self.numbers if field is counted.count)

    @property
    def unofficial(self) -> bool:
        """Whether its table comes from an implementation, not from a specification."""
        return not self.generic and self.table is not None and self.table.source == "implementation"

    def code(self, field: Field | None = None) -> str:
        """Its name and the field's, as the cause of a finding."""
        return _code(self.name) + (f".{field.key}" if field else "")

    def cite(self, requirement: str = "") -> str | None:
        """Where this telegram is defined."""
        if self.table is None or self.definition is None:
            return None
        if self.unofficial:
            return f"{self.table.name} table, from implementations"
        return self.table.cite(self.definition.section, requirement)

    @cached_property
    def trigger(self) -> tuple[int | str, tuple[tuple[str, int], ...]]:
        """What it is to a state machine. A value that is not permitted is left out, as a wildcard."""
        assert self.definition
        if not self.generic:
            return "command" if self.definition.kind == "command" else "message", ()
        return self.definition.type, tuple(
            (field.key, raw) for field, raw in self.numbers if field.lookup(raw)
        )

    @property
    def is_status(self) -> bool:
        return self.definition is not None and self.definition.kind == "status"

    @cached_property
    def values(self) -> dict[str, int]:
        """The numeric fields, as they stand on the wire."""
        return {field.key: raw for field, raw in self.numbers}

    @cached_property
    def terms(self) -> frozenset[Term]:
        """Those of its table that it fits, whatever its aspect means."""
        if not isinstance(self.table, Interface):
            return frozenset()
        return _terms(self.table, self.type, *[(field.key, raw) for field, raw in self.numbers])

    def has_keys_of(self, other: "Content") -> bool:
        """Whether the identifiers that both have in their payload agree, such as a Route ID."""
        assert self.definition
        return all(
            other.fields[field.key].value == self.fields[field.key].value
            for field in self.definition.fields
            if field.type == "identifier" and field.key in other.fields
        )

    def may_answer(self, command: "Content") -> bool:
        """Any message may, where the table does not say what answers `command`."""
        assert command.definition
        return self.type in (command.definition.answered_by or (self.type,)) and self.has_keys_of(command)

    @property
    def detail(self) -> str:
        """The summary without the element."""
        return self.summary.removeprefix(printable(self.element or "")).strip(", ")

    @cached_property
    def summary(self) -> str:
        """The fields on one line, without those that are not applicable."""
        fields = self.definition.fields if self.definition else ()
        return ", ".join(filter(None, (self._brief(field) for field in fields if field.key in self.fields)))

    def _brief(self, field: Field) -> str:
        value, label = self.fields[field.key]
        if field.type == "identifier":
            return printable(str(value))
        if field.type == "bytes":
            return "" if label == "No information" else f"{field.name} {value}"
        others = self.definition.fields if self.definition else ()
        if not field.bits and any(other.bits and other.offset == field.offset for other in others):
            return ""  # its bit fields say it better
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


@lru_cache(4096)
def _terms(table: Interface, type_: int | None, *values: tuple[str, int]) -> frozenset[Term]:
    by_key = dict(values)
    return frozenset(term for term in table.behaviour.terms if term.fits(type_, by_key))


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
