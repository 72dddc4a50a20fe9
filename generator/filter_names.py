"""Gives each payload field its Wireshark filter names, and each name one type that fits all its uses."""

from dataclasses import dataclass, field
from typing import Literal

from ..tables.model import Field, Interface, Table, Tables

Family = Literal["number", "text", "bytes"]

# The plugin's own fields under "sci.", which no table may take.
OWN_NAMES = frozenset(
    f"sci.{name}"
    for name in (
        *("packet_length", "type", "message_type", "src_id", "dest_id", "payload", "telegram", "element"),
        *(
            "table",
            "layout",
            "pdi_state",
            "discarded",
            "duplicate_of",
            "repeat_of",
            "command",
            "answer_in",
            "answer_to",
            "response_time",
        ),
    )
)
_INTEGERS = {
    "uint8": range(1 << 8),
    "uint16": range(1 << 16),
    "uint32": range(1 << 32),
    "int32": range(-(1 << 31), 1 << 31),
}


@dataclass
class Filter:
    """One filter name. Several telegrams, and several versions of a table, may share it."""

    name: str
    family: Family
    fields: list[Field] = field(default_factory=list)

    @property
    def type(self) -> str:
        """The name of the ProtoField constructor."""
        if self.family != "number":
            return "string" if self.family == "text" else "bytes"
        lowest = min(-(1 << (use.signed_bits - 1)) if use.signed_bits else 0 for use in self.fields)
        highest = max(_highest(use) for use in self.fields)
        return next((name for name, span in _INTEGERS.items() if lowest in span and highest in span), "int64")

    @property
    def labels(self) -> dict[int, str]:
        """For columns and filters: the single values on whose meaning all uses agree."""
        meanings: dict[int, set[str]] = {}
        for use in self.fields:
            for value in use.values:
                if value.low == value.high:
                    meanings.setdefault(use.number(value.low), set()).add(value.label)
        agreed = {number: labels.pop() for number, labels in sorted(meanings.items()) if len(labels) == 1}
        return {} if self.type in ("int64", "bytes", "string") else agreed


def _highest(use: Field) -> int:
    bits = use.width
    return (1 << (bits - 1 if use.signed_bits == bits else bits)) - 1


class FilterNames:
    def __init__(self, tables: Tables) -> None:
        self.filters: dict[str, Filter] = {}
        self._names: dict[tuple[Table, Field], list[str]] = {}
        # The newest table of an interface comes first, so that it keeps the plain names.
        uses = [
            (table, use)
            for table in (tables.generic, *reversed(tables.interfaces))
            for telegram in table.telegrams.values()
            for use in telegram.all_fields
        ]
        for table, use in uses:
            prefix = f"sci.{table.key}" if isinstance(table, Interface) else "sci"
            self._names[table, use] = [self._register(f"{prefix}.{use.key}", use)]
        for table, use in dict.fromkeys(uses):
            names = self._names[table, use]
            names += [self._register(alias, use) for alias in use.filter_aliases if alias not in names]

    def of(self, table: Table, use: Field) -> list[str]:
        """The field's filter name, followed by its aliases."""
        return self._names[table, use]

    def _register(self, name: str, use: Field) -> str:
        """A name cannot be both a number and text in Wireshark, so the later use gets a suffix."""
        family: Family = "text" if use.type == "identifier" else "bytes" if use.is_bytes else "number"
        name = name.replace("sci.expert.", "sci.expert_")
        while name in OWN_NAMES or self.filters.setdefault(name, Filter(name, family)).family != family:
            name += f"_{family}"
        self.filters[name].fields.append(use)
        return name
