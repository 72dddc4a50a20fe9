"""The differences between two versions of an interface, as far as they show on the wire or in a verdict."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from ..tables.behaviour_model import Term
from ..tables.model import Field, Generic, ImCodes, Interface, Table, TelegramType, Value

K = TypeVar("K")
T = TypeVar("T")


def differences(old: Table, new: Table) -> list[str]:
    """One line for each, indented under its telegram and field: + added, - removed, ~ changed."""
    lines = list(_changed(_table_facts(old), _table_facts(new)))
    lines += _compare(
        dict(sorted(old.telegrams.items())),
        dict(sorted(new.telegrams.items())),
        lambda telegram: f'telegram 0x{telegram.type:04X} "{telegram.name}"',
        _telegram_changes,
    )
    before, after = _rows(old), _rows(new)
    lines += [f"- {row}" for row in before if row not in after]
    lines += [f"+ {row}" for row in after if row not in before]
    return lines


def _rows(table: Table) -> list[str]:
    """Each row in words. A term is compared by its values on the wire, which follow its name."""

    def term_words(term: Term) -> str:
        values = [f"byte {field.offset} {field.spans(ranges)}" for field, ranges in term.when]
        values += sorted(term.aspects)
        return f'"{term.name}"' + (f" ({', '.join(values)})" if values else "")

    if not isinstance(table, Interface):
        return []
    rows = [
        f"row ({row.draws or 'no finding'}, {row.basis}): {row.sentence(term_words)}"
        for row in table.behaviour.rows
    ]
    if aspect := table.behaviour.aspect:
        proceed = ", ".join(f"0x{low:02X}..0x{high:02X}" for low, high in aspect.proceed)
        rows.append(f"aspect: stop 0x{aspect.stop:02X}, proceed {proceed}, none 0x{aspect.none:02X}")
    return rows


def _compare(
    old: Mapping[K, T],
    new: Mapping[K, T],
    title: Callable[[T], str],
    changes: Callable[[T, T], Iterator[str]],
) -> Iterator[str]:
    for key in {**old, **new}:
        if key not in new:
            yield f"- {title(old[key])}"
        elif key not in old:
            yield f"+ {title(new[key])}"
        elif lines := list(changes(old[key], new[key])):
            yield f"~ {title(new[key])}"
            yield from (f"    {line}" for line in lines)


def _changed(old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    for name in {**old, **new}:
        before, after = (facts.get(name) for facts in (old, new))
        if before != after:
            yield f"~ {name}: {_shown(before)} -> {_shown(after)}"


def _shown(fact: object) -> str:
    return "none" if fact in (None, "") else str(fact)


def _table_facts(table: Table) -> dict[str, object]:
    facts: dict[str, object] = {"name": table.name, "source": table.source}
    if isinstance(table, Interface):
        facts |= {
            "protocol type": f"0x{table.protocol_type:02X}",
            "PDI version": table.pdi_version,
            "partner": table.partner,
            "element": table.element,
        }
    if isinstance(table, Generic):
        facts |= {
            f"protocol type 0x{kind.type:02X}": f"{kind.name} ({kind.partner})" for kind in table.protocols
        }
    return facts


def _telegram_changes(old: TelegramType, new: TelegramType) -> Iterator[str]:
    yield from _changed(_telegram_facts(old), _telegram_facts(new))
    # A field that kept its place under a new name is one field.
    old_keys, new_keys = ({field.key for field in telegram.fields} for telegram in (old, new))
    before, after = (
        {
            field.key if field.key in old_keys & new_keys else (field.offset, field.bits): field
            for field in telegram.fields
        }
        for telegram in (old, new)
    )
    yield from _compare(
        before, after, lambda field: f'field "{field.name}" at byte {field.offset}', _field_changes
    )
    layouts = ({layout.layout: layout for layout in telegram.layouts} for telegram in (old, new))
    yield from _compare(next(layouts), next(layouts), lambda one: f'layout "{one.layout}"', _telegram_changes)


def _telegram_facts(telegram: TelegramType) -> dict[str, object]:
    return {
        "name": telegram.name,
        "kind": telegram.kind,
        "sent by": telegram.sent_by,
        "sender": telegram.sender,
        "receiver": telegram.receiver,
        "length": telegram.length or "unknown",
        "chosen by": ", ".join(f"{field.name} {field.spans(spans)}" for field, spans in telegram.when),
        "about": telegram.about,
        "resent once": "yes" if telegram.resent_once else "no",
        "partner": telegram.partner,
        "repeat key": ", ".join(field.name for field in telegram.repeat_key),
        "answered by": ", ".join(f"0x{answer:04X}" for answer in sorted(telegram.answered_by)),
        "IM codes": _codes(telegram.im_codes),
    }


def _field_changes(old: Field, new: Field) -> Iterator[str]:
    def title(value: Value) -> str:
        numbers = new.hex(value.low) + (f"..{new.hex(value.high)}" if value.high > value.low else "")
        return f'value {numbers} "{value.label}"'

    yield from _changed(_field_facts(old), _field_facts(new))
    before, after = ({(value.low, value.high): value for value in field.values} for field in (old, new))
    yield from _compare(before, after, title, lambda a, b: _changed(_value_facts(a), _value_facts(b)))


def _field_facts(field: Field) -> dict[str, object]:
    return {
        "name": field.name,
        "offset": field.offset,
        "length": field.length,
        "type": field.type,
        "count": field.count.name if field.count else None,
        "bits": field.bits and f"{field.bits[0]}..{field.bits[1]}",
        "BCD": "yes" if field.bcd else "no",
        "signed bits": field.signed_bits,
        "scale": field.scale,
        "unit": field.unit,
        "may be empty": "yes" if field.may_be_empty else "no",
    }


def _value_facts(value: Value) -> dict[str, object]:
    return {
        "label": value.label,
        "deleted": "yes" if value.deleted else "no",
        "IM codes": _codes(value.im_codes),
    }


def _codes(codes: ImCodes) -> str:
    return " ".join(sorted(codes)) if isinstance(codes, frozenset) else codes or "Default"
