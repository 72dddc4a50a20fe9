"""Builds an interface's behaviour from the rows of its table, and refuses a wrong row."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from msgspec.structs import replace

from . import schema
from .behaviour_model import Aspect, Behaviour, CommandRow, ExcludedRow, ReportRow, Row, Term, Terms
from .errors import InputError
from .fields import field_named
from .model import Field, Interface, TelegramType
from .terms import Vocabulary, ranges_of

MAX_ROWS = 500

R = TypeVar("R", bound=Row)
Telegrams = Mapping[int, TelegramType]

# The kinds of telegram that each key of a row may name.
_COMMAND, _STATUS, _MESSAGE = ("command",), ("status",), ("status", "event")
_KINDS = {
    **dict.fromkeys(("command", "during", "needs"), _COMMAND),
    **dict.fromkeys(("unless", "after", "ignoring"), _STATUS),
    **dict.fromkeys(("answers", "report"), _MESSAGE),
    **dict.fromkeys(("settled_by", "until"), _COMMAND + _MESSAGE),
}


def with_behaviour(table: Interface, entry: schema.InterfaceFile, lender: Interface | None) -> Interface:
    """`table` with its rows. One that has none borrows those of `lender`, if their telegrams are alike."""
    words = Vocabulary(table.telegrams)
    words.define(entry.terms, table.path, has_aspect=entry.aspect is not None)
    if len(entry.command) + len(entry.report) + len(entry.excluded) > MAX_ROWS:
        raise InputError(f"{table.path}: has more than the limit of {MAX_ROWS} rows")
    own = Behaviour(
        commands=_rows(CommandRow, "command", entry.command, words, table.path),
        reports=_rows(ReportRow, "report", entry.report, words, table.path),
        excluded=_rows(ExcludedRow, "excluded", entry.excluded, words, table.path),
        aspect=_aspect(entry.aspect, table) if entry.aspect else None,
    )
    behaviour = (lender and not own.rows and _borrowed(lender, table)) or own
    behaviour = replace(behaviour, commands=_with_answered_by(behaviour.commands, table.telegrams, words))
    terms = (term for row in behaviour.rows for named in named_terms(row).values() for term in named)
    behaviour = replace(behaviour, terms=tuple(dict.fromkeys(terms)))
    if not behaviour.borrowed_from:
        _check_whole(behaviour, table)
    telegrams = {
        number: replace(telegram, answered_by=_answers(telegram, behaviour))
        for number, telegram in table.telegrams.items()
    }
    if lender and behaviour.borrowed_from:
        for number, lent in lender.telegrams.items():
            if ours := telegrams.get(number):
                resent_once = ours.resent_once or lent.resent_once
                telegrams[number] = replace(ours, about=ours.about or lent.about, resent_once=resent_once)
    return replace(table, telegrams=telegrams, behaviour=behaviour)


def named_terms(row: Row) -> dict[str, Terms]:
    """What each key of the row names."""
    return {key: getattr(row, key) for key in row.__struct_fields__ if key in _KINDS}


def _rows(shape: type[R], title: str, entries: list[Any], words: Vocabulary, file: str) -> tuple[R, ...]:
    rows = []
    for number, entry in enumerate(entries, 1):
        place = f"{file}: {title} {number}"
        keys = {key: getattr(entry, key) for key in entry.__struct_fields__}
        for key in [key for key in keys if key in _KINDS]:
            keys[key] = words.named(keys[key], f"{place}: {key}")
            for term in keys[key] if shape is not ExcludedRow else ():
                if (kind := words.telegrams[term.type].kind) not in _KINDS[key]:
                    expected = " or ".join(_KINDS[key])
                    raise InputError(f'{place}: {key}: "{term.name}" is of kind {kind}; expected {expected}')
        if keys.get("above") is not None:
            keys["above"] = _compared(keys["above"], keys["report"], keys["during"], words, f"{place}: above")
        rows.append(row := shape(**keys))
        if fault := next(_faults(row), None):
            raise InputError(f"{place}: {fault}")
    return tuple(rows)


def _compared(name: str, report: Terms, during: Terms, words: Vocabulary, place: str) -> Field:
    if not during:
        raise InputError(f"{place}: needs during, the commands to compare with")
    telegrams = (words.telegrams[term.type] for term in (*report, *during))
    first, *_ = (field_named(name, [f for f in t.fields if f.is_single_number], place) for t in telegrams)
    return first


def _faults(row: Row) -> Iterator[str]:
    named = named_terms(row)
    yield from (f"{key} is empty" for key in ("command", "answers", "report") if named.get(key) == ())
    if row.basis == "text" and not row.requirement.strip():
        yield 'basis = "text" makes its findings errors, so it needs the requirement to cite'
    if isinstance(row, ReportRow):
        if row.ignoring and not row.after:
            yield "ignoring needs after"
        if row.initial and (row.after or row.during or row.needs):
            yield "nothing comes before an initial report, so it cannot have after, during or needs"
    if isinstance(row, ExcludedRow):
        for term in row.report:
            if not term.when or term.aspects:
                yield f'"{term.name}" must give the values of fields, and no aspect'


def _check_whole(behaviour: Behaviour, table: Interface) -> None:
    """Faults that would make a row fire always, or never."""
    opened = {term for row in behaviour.commands for term in row.command}
    for number, row in enumerate(behaviour.reports, 1):
        for term in (*row.needs, *row.during):
            if term not in opened:
                cause = f'"{term.name}" is the command of no [[command]] row, so it is never open'
                raise InputError(f"{table.path}: report {number}: {cause}")
    for term in behaviour.terms:
        keys = {field.key for field in table.telegrams[term.type].fields}
        if term.aspects and behaviour.aspect and not keys.issuperset(behaviour.aspect.fields):
            raise InputError(f'{table.path}: term "{term.name}": its telegram lacks the fields of [aspect]')


def _aspect(entry: schema.AspectEntry, table: Interface) -> Aspect:
    place = f"{table.path}: aspect"
    numbers = [f for telegram in table.telegrams.values() for f in telegram.fields if f.is_single_number]
    named = [field_named(name, numbers, place) for name in entry.fields]
    proceed = ranges_of(named[0], entry.proceed, f"{place}: proceed")
    return Aspect(tuple(field.key for field in named), entry.stop, proceed, entry.none)


def _with_answered_by(
    rows: tuple[CommandRow, ...], telegrams: Telegrams, words: Vocabulary
) -> tuple[CommandRow, ...]:
    """A telegram's `answered_by` is the short form of a row, or adds the answers that its rows lack."""
    for command in [telegram for telegram in telegrams.values() if telegram.answered_by]:
        own = [row for row in rows if any(term.type == command.type for term in row.command)]
        known = {term.type for row in own for term in row.answers}
        further = tuple(words.whole(type_) for type_ in command.answered_by if type_ not in known)
        if own:
            rows = tuple(replace(row, answers=row.answers + further) if row in own else row for row in rows)
        else:
            rows += (CommandRow(command=(words.whole(command.type),), answers=further),)
    return rows


def _answers(command: TelegramType, behaviour: Behaviour) -> tuple[int, ...]:
    rows = [row for row in behaviour.commands if any(term.type == command.type for term in row.command)]
    return tuple(dict.fromkeys(term.type for row in rows for term in row.answers))


def _borrowed(lender: Interface, table: Interface) -> Behaviour | None:
    """Fields are paired by their place on the wire, since an imported table names them its own way."""
    lent = lender.behaviour
    twins: dict[Field, Field] = {}
    terms: dict[Term, Term] = {}
    for term in lent.terms:
        theirs, ours = lender.telegrams[term.type], table.telegrams.get(term.type)
        if ours is None or (ours.kind, ours.length) != (theirs.kind, theirs.length):
            return None
        if [_place(field) for field in ours.fields if not field.bits] != list(map(_place, theirs.fields)):
            return None
        twins |= dict(zip(theirs.fields, (field for field in ours.fields if not field.bits), strict=True))
        if not all(twins[field].is_single_number for field, _ in term.when):
            return None
        terms[term] = replace(term, when=tuple((twins[field], ranges) for field, ranges in term.when))
    keys = {field.key: twin.key for field, twin in twins.items()}
    # The text speaks of its own version only.
    is_same = table.pdi_version == lender.pdi_version and table.source == lender.source

    def moved(row: R) -> R:
        changes: dict[str, Any] = {
            key: tuple(map(terms.get, named)) for key, named in named_terms(row).items()
        }
        if isinstance(row, ReportRow) and row.above:
            changes["above"] = twins[row.above]
        return replace(row, **changes, basis="inferred" if row.basis == "text" and not is_same else row.basis)

    return Behaviour(
        commands=tuple(map(moved, lent.commands)),
        reports=tuple(map(moved, lent.reports)),
        excluded=tuple(map(moved, lent.excluded)),
        aspect=lent.aspect and replace(lent.aspect, fields=tuple(keys[key] for key in lent.aspect.fields)),
        borrowed_from=f"{lender.name} {lender.version}",
    )


def _place(field: Field) -> tuple[int, int]:
    return field.offset, field.length
