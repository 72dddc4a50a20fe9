"""Resolves the names by which rows and scenarios speak of telegrams and their values."""

from collections.abc import Iterable, Mapping
from typing import get_args

from . import schema
from .behaviour_model import AspectKind, Term, Terms
from .errors import InputError, did_you_mean
from .field_model import Ranges
from .fields import field_named, value_range
from .model import Field, TelegramType

MAX_LISTED = 256


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


class Vocabulary:
    """A table's telegrams, and the terms that it defines. Names may be in any letter case."""

    def __init__(self, telegrams: Mapping[int, TelegramType], terms: Iterable[Term] = ()) -> None:
        self.telegrams = telegrams
        self._whole = {number: Term(telegram.name, number) for number, telegram in telegrams.items()}
        self._terms = {_folded(term.name): term for term in (*self._whole.values(), *terms)}

    def whole(self, message_type: int) -> Term:
        """The term for any telegram of this type."""
        return self._whole[message_type]

    def define(self, entries: Mapping[str, schema.TermEntry], file: str, *, has_aspect: bool = False) -> None:
        for name, entry in entries.items():
            place = f'{file}: term "{name}"'
            if _folded(name) in self._terms:
                raise InputError(f"{place}: a telegram or another term has this name")
            self._terms[_folded(name)] = self._term(name, entry, place, has_aspect)

    def named(self, names: schema.Names, place: str) -> Terms:
        return tuple(dict.fromkeys(self._one(name, place) for name in schema.listed(names)))

    def _one(self, name: str, place: str) -> Term:
        if _folded(name) not in self._terms:
            hint = did_you_mean(name, (term.name for term in self._terms.values()))
            raise InputError(f'{place}: there is no telegram or term "{name}"{hint}')
        return self._terms[_folded(name)]

    def _term(self, name: str, entry: schema.TermEntry, place: str, has_aspect: bool) -> Term:
        given = {_folded(key): value for key, value in entry.items()}
        if len(given) < len(entry):
            raise InputError(f"{place}: a key stands twice")
        if not isinstance(narrowed := given.get("telegram"), str):
            raise InputError(f'{place}: needs telegram = "...", the name of one telegram or earlier term')
        base = self._one(narrowed, place)
        when, aspects = dict(base.when), base.aspects
        for key, values in entry.items():
            if has_aspect and _folded(key) == "aspect":
                aspects = _aspects(values, place)
            elif _folded(key) != "telegram":
                field = field_named(key, self.telegrams[base.type].fields, place)
                here = f'{place}: field "{field.name}"'
                ranges = ranges_of(field, values, here)
                when[field] = _common(ranges, when.get(field, ranges))
                if not when[field]:
                    raise InputError(f'{here}: no telegram can fit both this and "{base.name}"')
        return Term(name, base.type, tuple(when.items()), aspects)


def _common(first: Ranges, second: Ranges) -> Ranges:
    pairs = ((max(low, bottom), min(high, top)) for low, high in first for bottom, top in second)
    return tuple(sorted({(low, high) for low, high in pairs if low <= high}))


def _aspects(given: schema.Values, place: str) -> frozenset[AspectKind]:
    kinds: dict[str, AspectKind] = {kind: kind for kind in get_args(AspectKind)}
    for word in schema.listed(given) or [""]:
        if _folded(str(word)) not in kinds:
            raise InputError(f'{place}: aspect "{word}" is not one of {", ".join(kinds)}')
    return frozenset(kinds[_folded(str(word))] for word in schema.listed(given))


def ranges_of(field: Field, given: schema.Values, place: str) -> Ranges:
    """`given` are labels, numbers or ranges, as in the field's own values."""
    if not field.is_single_number:
        raise InputError(f"{place}: only a field that holds one number can be compared")
    if len(schema.listed(given)) > MAX_LISTED:
        raise InputError(f"{place}: lists more than the limit of {MAX_LISTED} values; give ranges")
    if given == []:
        raise InputError(f"{place}: no value is given")
    return tuple(sorted(span for one in schema.listed(given) for span in _spans(field, str(one), place)))


def _spans(field: Field, text: str, place: str) -> list[tuple[int, int]]:
    labels = [(value, value.label.removeprefix(field.label_prefix)) for value in field.values]
    if span := value_range(text, field, place):
        if field.type == "number" and not any(v.low <= span[1] and span[0] <= v.high for v in field.values):
            raise InputError(f"{place}: {text} is not among its values")
        return [span]
    spans = [(v.low, v.high) for v, short in labels if _folded(text) in (_folded(v.label), _folded(short))]
    if not spans:
        hint = did_you_mean(text, (short for _, short in labels))
        raise InputError(f'{place}: there is no value "{text}"{hint}')
    return spans
