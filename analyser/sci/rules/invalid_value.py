"""A field holds a value that its table permits."""

from ....tables.model import Field, Interface
from ...core.rule import Expert, Rule
from ...core.text import printable
from ..check import PdiCheck
from ..sighting import Sighting
from ..telegram import Content, Fault

INVALID_VALUE = Rule(
    "invalid-value",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2, Eu.SCI-XX.PDI.48",
    "A field holds a value that is not permitted.",
    "Opaque and national fields take any value. A value that the specification marks as deleted is a "
    "warning.",
    idle="no telegram with a checkable field was seen",
    plugin=Expert("PROTOCOL", "Value not permitted"),
)

_LONGEST_LABELS = 100  # characters in all; longer ones are left out of a list of permitted values


class InvalidValue(PdiCheck):
    rules = (INVALID_VALUE,)
    turn = 5

    def inspect(self, sighting: Sighting) -> None:
        content = sighting.content
        if sighting.misdirected or not content.numbers:
            return
        self.pdi.tested.add(INVALID_VALUE)
        for odd, raw in content.odd:
            deleted = odd.lookup(raw) is not None
            sighting.suspect |= not deleted
            rest = ", which the specification has deleted" if deleted else f"; expected {_permitted(odd)}"
            older = None if deleted else self._older_table(content, odd, raw)
            if older:
                rest += f"; the version check was not captured, and {older.name} {older.version} permits it"
            message = printable(f"{content.name}: {odd.name} is {odd.hex(raw)}{rest}")
            cited, lenient = content.cite(odd.requirement), deleted or older
            fault = Fault(INVALID_VALUE, message, "warning" if lenient else None, odd, cited, by_table=True)
            self.pdi.report(sighting, fault)

    def _older_table(self, content: Content, odd: Field, raw: int) -> Interface | None:
        """One that permits the value, where the PDI version is not known."""
        if self.pdi.version is not None or content.generic:
            return None
        for table in reversed(self.pdi.tables.interfaces):
            other = table.telegrams.get(content.type or 0) if table.protocol_type == content.raw[0] else None
            if table is content.table or other is None or other.length != len(content.raw):
                continue
            covering = [
                each for each in other.fields if each.offset <= odd.offset < each.offset + each.length
            ]
            if covering and all(each.type == "opaque" or each.lookup(raw) for each in covering):
                return table
        return None

    def caveat(self, rule: Rule) -> str:
        return self.lacks_table()


def _permitted(field: Field) -> str:
    values = [value for value in field.values if not value.deleted]
    labels = [
        "not applicable" if v.not_applicable else v.label.removeprefix(field.label_prefix) for v in values
    ]
    labelled = sum(map(len, labels)) <= _LONGEST_LABELS
    words = []
    for value, label in zip(values, labels, strict=True):
        if value.low < value.high:
            words.append(f"{field.hex(value.low)}..{field.hex(value.high)}")
        else:
            words.append(f"{field.hex(value.low)} ({label})" if labelled else field.hex(value.low))
    permitted = " or ".join(filter(None, (", ".join(words[:-1]), *words[-1:]))) or "no value"
    return permitted + (", in decimal digits (BCD)" if field.bcd else "")
