"""Builds telegram definitions from a table's entries, and refuses a wrong one."""

from msgspec.structs import replace

from . import schema
from .errors import InputError, did_you_mean
from .fields import build_fields, field_named, im_codes
from .model import (
    HEADER_LENGTH,
    MAX_TELEGRAM_LENGTH,
    Field,
    TelegramType,
    snake_case,
)
from .terms import ranges_of


def build_telegrams(entries: list[schema.TelegramEntry], file: str) -> dict[int, TelegramType]:
    types: dict[str, int] = {}
    for entry in entries:
        if entry.name in types:
            raise InputError(f'{file}: telegram "{entry.name}": the name stands twice')
        types[entry.name] = entry.type
    _share_values(entries, file)
    telegrams: dict[int, TelegramType] = {}
    for entry in entries:
        place = f'{file}: telegram "{entry.name}"'
        if entry.type in telegrams:
            raise InputError(
                f'{place}: type 0x{entry.type:04X} is already that of "{telegrams[entry.type].name}"'
            )
        telegrams[entry.type] = _telegram(entry, types, place)
    return telegrams


def _share_values(entries: list[schema.TelegramEntry], file: str) -> None:
    """Gives a field with `values_of` the values of the table's first field of that name."""
    first: dict[str, schema.FieldEntry] = {}
    for entry in entries:
        for field in (*entry.field, *(field for layout in entry.layout for field in layout.field)):
            if field.values_of is not None:
                if (source := first.get(snake_case(field.values_of))) is None:
                    hint = did_you_mean(field.values_of, (other.name for other in first.values()))
                    cause = f'values_of: there is no earlier field "{field.values_of}"{hint}'
                    raise InputError(f'{file}: telegram "{entry.name}": field "{field.name}": {cause}')
                field.values = source.values | field.values
            first.setdefault(snake_case(field.name), field)


def _telegram(entry: schema.TelegramEntry, types: dict[str, int], place: str) -> TelegramType:
    fields = build_fields(entry.field, HEADER_LENGTH, place)
    if entry.sender == entry.receiver == "operational":
        raise InputError(f"{place}: only one of sender and receiver can be an operational identifier")
    for answer in entry.answered_by:
        if answer not in types:
            hint = did_you_mean(answer, types)
            raise InputError(f'{place}: answered_by: there is no telegram "{answer}"{hint}')
    telegram = TelegramType(
        name=entry.name,
        type=entry.type,
        kind=entry.kind,
        sent_by=entry.sent_by,
        sender=entry.sender,
        receiver=entry.receiver,
        length=_length(entry.length, fields, place, may_lead=bool(entry.layout)),
        fields=fields,
        resent_once=entry.resent_once,
        about=entry.about,
        section=entry.section,
        requirements=entry.requirements,
        partner=entry.partner,
        repeat_key=tuple(field_named(name, fields, f"{place}: repeat_key") for name in entry.repeat_key),
        answered_by=tuple(types[answer] for answer in entry.answered_by),
        im_codes=im_codes(entry.im_codes, place),
    )
    layouts = tuple(_layout(layout, telegram, f'{place}: layout "{layout.name}"') for layout in entry.layout)
    choices = [(telegram.length, telegram.when)]
    for index, layout in enumerate(layouts):
        if snake_case(layout.layout) in (snake_case(earlier.layout) for earlier in layouts[:index]):
            raise InputError(f'{place}: layout "{layout.layout}": the name stands twice')
        if (layout.length, layout.when) in choices:
            raise InputError(
                f'{place}: layout "{layout.layout}": neither its length nor `when` tells it from the others'
            )
        choices.append((layout.length, layout.when))
    return replace(telegram, layouts=layouts)


def _layout(entry: schema.LayoutEntry, telegram: TelegramType, place: str) -> TelegramType:
    """It shares the telegram's fields up to where its own begin."""
    ends = [field.offset for field in entry.field] + ([entry.length] if entry.length != "unknown" else [])
    start = min(ends, default=MAX_TELEGRAM_LENGTH)
    shared = [field for field in telegram.fields if field.offset + field.length <= start and not field.count]
    fields = build_fields(entry.field, HEADER_LENGTH, place, shared)
    when = []
    for name, values in entry.when.items():
        field = field_named(name, fields, f"{place}: when")
        when.append((field, ranges_of(field, values, f'{place}: when: field "{field.name}"')))
    if not when and (entry.length == "unknown" or (fields and fields[-1].count)):
        raise InputError(f"{place}: has no fixed length, so it needs `when` to be chosen by")
    keys = entry.repeat_key if entry.repeat_key is not None else [field.name for field in telegram.repeat_key]
    return replace(
        telegram,
        layout=entry.name,
        when=tuple(when),
        length=_length(entry.length, fields, place, may_lead=True),
        fields=fields,
        repeat_key=tuple(field_named(name, fields, f"{place}: repeat_key") for name in keys),
    )


def _length(length: schema.Length, fields: tuple[Field, ...], place: str, *, may_lead: bool) -> int | None:
    """`may_lead`: fields may stand before an unknown rest."""
    if length == "unknown":
        if fields and (not may_lead or fields[-1].count):
            raise InputError(f'{place}: a telegram of length "unknown" cannot have fields')
        return None
    end = max((field.offset + field.length for field in fields if not field.count), default=HEADER_LENGTH)
    if length != end:
        last = f'field "{fields[-1].name}"' if fields else "the header"
        fault = "leaves a gap after" if length > end else "cuts into"
        raise InputError(f"{place}: length {length} {fault} {last}; the fields add up to {end}")
    if end > MAX_TELEGRAM_LENGTH:
        raise InputError(f"{place}: length {end} is above the {MAX_TELEGRAM_LENGTH} bytes that SCI allows")
    return end
