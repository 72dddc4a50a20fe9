"""Places a telegram's fields, and holds the byte ranges against the stated sizes."""

import dataclasses
import re

from ...tables.model import HEADER_LENGTH, MAX_TELEGRAM_LENGTH, snake_case
from .byte_table import Place, Row
from .descriptions import Description
from .draft import DraftField, excerpt

_HEADER = [(0, 0), (1, 2), (3, 22), (23, 42)]


@dataclasses.dataclass
class Slot:
    """A field with the text that it came from."""

    field: DraftField
    row: Row
    descriptions: list[Description] = dataclasses.field(default_factory=list)
    variable: str = ""  # the letter that stands for the number of its items


@dataclasses.dataclass
class Layout:
    slots: list[Slot] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    doubts: list[str] = dataclasses.field(default_factory=list)  # each makes the layout unknown

    @property
    def end(self) -> int:
        return HEADER_LENGTH + sum(slot.field.length for slot in self.slots if not slot.variable)


def place_fields(rows: list[Row], descriptions: list[Description]) -> Layout:
    layout = Layout()
    _check_header([row for row in rows if row.is_header], layout)
    payload = [row for row in rows if not row.is_header]
    for row, following in zip(payload, [*payload[1:], None], strict=False):
        if layout.doubts:
            layout.notes.append(f"this row was not placed: {excerpt(row.text)}")
        elif row.first is None or row.last is None or row.open_ended:
            layout.doubts.append(f"the row {excerpt(row.text)} has no fixed place and size")
        elif layout.slots and layout.slots[-1].variable:
            layout.doubts.append(f"the row {excerpt(row.text)} follows a list of variable length")
        elif row.last.step:
            _place_list(row, row.first, row.last, layout)
        else:
            length = _length(row, row.first.fixed, row.last.fixed, following, descriptions, layout)
            _place_fixed(row, row.first.fixed, length, layout)
    if layout.end > MAX_TELEGRAM_LENGTH:
        layout.doubts.append(f"its {layout.end} bytes are more than SCI allows")
    _make_names_unique(layout.slots)
    by_name: dict[str, list[Slot]] = {}
    for slot in layout.slots:
        by_name.setdefault(snake_case(slot.row.name), []).append(slot)
    for description in descriptions:
        named = by_name.get(snake_case(description.title), []) if description.title else []
        _assign(description, named, layout)
    return layout


def _check_header(rows: list[Row], layout: Layout) -> None:
    places = [(row.first.fixed, row.last.fixed) for row in rows if row.first and row.last]
    if not places or max(last for _, last in places) >= HEADER_LENGTH:
        layout.doubts.append(f"its byte table does not open with the {HEADER_LENGTH} bytes of the SCI header")
    elif places != _HEADER:
        layout.notes.append("its first rows are not those of the SCI header, which is used in their place")
    else:
        for row, (first, last) in zip(rows, places, strict=False):
            if row.size not in (None, last - first + 1):
                layout.notes.append(f"range and size disagree in {excerpt(row.text)}; the SCI header is used")


def _length(
    row: Row, first: int, last: int, following: Row | None, descriptions: list[Description], layout: Layout
) -> int:
    """By the byte range. Where the stated size differs, the next row or the description must settle it."""
    spanned = last - first + 1
    if row.size in (None, spanned) and spanned > 0:
        return spanned
    witnesses = [following.first.fixed - first] if following and following.first else []
    witnesses += [text.last - first + 1 for text in descriptions if text.first == first and text.last]
    settled = next((length for length in witnesses if length > 0 and length in (spanned, row.size)), None)
    if settled is None:
        layout.doubts.append(f"byte range and size disagree in {excerpt(row.text)}")
        return max(spanned, 1)
    layout.notes.append(
        f"byte range and size disagree in {excerpt(row.text)}; the text around it confirms {settled} byte(s)"
    )
    return settled


def _place_fixed(row: Row, offset: int, length: int, layout: Layout) -> None:
    last = layout.slots[-1] if layout.slots else None
    same_bytes = last and (last.field.offset, last.field.length) == (offset, length)
    if last and same_bytes and (row.packed or last.row.packed):
        last.field.name = f"{last.field.name} / {row.name}"[:150]
        last.row.packed = True
        return
    if offset < layout.end:
        layout.doubts.append(f"the row {excerpt(row.text)} overlaps the one before it")
    elif offset > layout.end:
        layout.doubts.append(f"no row describes byte {layout.end}, before {excerpt(row.text)}")
    layout.slots.append(Slot(DraftField(row.name, offset, length), row))


def _place_list(row: Row, first: Place, last: Place, layout: Layout) -> None:
    """A range such as 44..44+n-1, or the place of the n-th item, such as 43+n."""
    item = last.step
    name = row.name
    if first.step:
        name = _without_index(name, last.variable)
        # "44 State 1", "...", "43+n State n" are one list.
        while layout.slots and _without_index(layout.slots[-1].field.name, r"\d+") == name:
            layout.slots.pop()
        fits = first.step == item == last.fixed - first.fixed + 1 and first.fixed + item == layout.end
    else:
        fits = first.fixed == layout.end == last.fixed + 1
    if not fits or row.size not in (None, item):
        layout.doubts.append(f"the row {excerpt(row.text)} is not a plain list from byte {layout.end} on")
    layout.slots.append(Slot(DraftField(name, layout.end, item), row, variable=last.variable))


def _without_index(name: str, index: str) -> str:
    return re.sub(rf" #?{index}\b", "", name)


def _make_names_unique(slots: list[Slot]) -> None:
    """Filter names are made of them."""
    keys = {""}
    for slot in slots:
        written = slot.field.name
        while snake_case(slot.field.name) in keys:
            slot.field.name = f"{slot.field.name or 'Byte'} {slot.field.offset}"
        if slot.field.name != written:
            slot.field.notes.append(f"its byte number was added to {excerpt(written)} to make a filter name")
        keys.add(snake_case(slot.field.name))


def _assign(description: Description, named: list[Slot], layout: Layout) -> None:
    """Gives a description to its field, by its title or else by the byte that it names."""
    first = description.first
    placed = [slot for slot in layout.slots if first is not None and _holds(slot, first)]
    if description.is_indexed:
        placed = [slot for slot in layout.slots if slot.variable]
    if len(named) == 1:
        slot = named[0]
        if first is not None and not slot.variable and not _holds(slot, first):
            slot.field.notes.append(f"its description names byte {first}; the byte table is followed")
        slot.descriptions.append(description)
    elif placed:
        placed[-1].descriptions.append(description)
    elif first is not None and first >= HEADER_LENGTH and not layout.doubts:
        layout.doubts.append(f"byte {first} is described, but is not in the byte table")
    elif description.entries and (first is None or first >= HEADER_LENGTH):
        layout.notes.append(
            f"the values from {excerpt(description.entries[0].line.text)} on belong to no field"
        )


def _holds(slot: Slot, byte: int) -> bool:
    field = slot.field
    return field.offset <= byte and (bool(slot.variable) or byte < field.offset + field.length)
