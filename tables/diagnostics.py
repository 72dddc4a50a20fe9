"""Loads the diagnostics table, and refuses a wrong one."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

from .diagnostics_model import (
    BUILT_IN_TYPES,
    Attribute,
    AttributeKind,
    Comparison,
    DiagnosticsModel,
    Enumeration,
    EnumerationValue,
    Meaning,
    ModelClass,
    WireType,
)
from .errors import InputError, did_you_mean
from .loader import TableFile, load_tables, table_layers
from .model import Field, Tables
from .tomlfile import Section, convert

MAX_CLASSES = 200

T = TypeVar("T")
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]


class _Head(Section):
    name: Name
    document: str
    version: str
    namespace: Name
    identifier: Name
    wire_types: dict[str, str]
    compared_with: str = ""


class _Attribute(Section):
    name: Name
    type: str
    kind: AttributeKind
    sampling_ms: Annotated[int, msgspec.Meta(gt=0, le=86_400_000)] | None = None
    optional: bool = False
    wire_type: str = ""
    packages: list[str] = []
    requirement: str = ""
    defined_in: str = ""
    after_reset: int | None = None
    browse_name: str = ""
    healthy: list[int | bool] = []
    common_name: bool = False


class _Class(Section):
    name: Name
    node: Annotated[int, msgspec.Meta(gt=0, lt=1 << 32)]
    parent: str = ""
    abstract: bool = False
    event: bool = False
    packages: list[str] = []
    requirement: str = ""
    attribute: list[_Attribute] = []


class _Value(Section):
    label: Name
    packages: list[str] = []
    deleted: bool = False
    nodeset_only: bool = False


class _Enumeration(Section):
    name: Name
    values: dict[str, Name | _Value]
    packages: list[str] = []
    requirement: str = ""
    defined_in: str = ""


class _Comparison(Section):
    attribute: str
    telegram: str
    field: str
    values: dict[str, int]


class _Meaning(Section):
    class_name: str = msgspec.field(name="class")
    says: Name
    requirement: str = ""
    when: dict[str, list[int | bool]] = {}
    then: dict[str, list[int | bool]] = {}
    explained_by: str = ""
    changes: str = ""
    counted_by: str = ""


class _File(Section):
    format: Literal[1]
    diagnostics: _Head
    classes: Annotated[list[_Class], msgspec.Meta(max_length=MAX_CLASSES)] = msgspec.field(name="class")
    enumeration: list[_Enumeration] = []
    comparison: list[_Comparison] = []
    meaning: list[_Meaning] = []


def load_diagnostics(folders: Iterable[Path] = ()) -> DiagnosticsModel:
    """The built-in model, or the one that replaces it in the last of `folders` that has one."""
    folders = list(folders)
    layers = [[file for file in layer if file.kind == "diagnostics"] for layer in table_layers(folders)]
    for layer in layers:
        if len(layer) > 1:
            raise InputError(f"{layer[1].path}: is a second diagnostics table, beside {layer[0].path}")
    built_in, *replacements = (file for layer in layers for file in layer)
    if not replacements:
        return _build(built_in)
    model = _build(replacements[-1])
    check_comparisons(model, load_tables(folders))
    return model


def check_comparisons(model: DiagnosticsModel, tables: Tables) -> None:
    """A misspelt telegram, field or value would silently switch its comparison off."""
    fields: dict[str, list[Field]] = {}
    for table in tables.interfaces:
        for telegram in table.telegrams.values() if table.name == model.compared_with else ():
            fields.setdefault(telegram.name, []).extend(telegram.fields)
    for attribute, comparison in model.compared:
        place = f'{model.path}: comparison "{attribute.name}"'
        listed = _named(comparison.telegram, fields, f"{model.compared_with} telegram", place)
        field = _named(comparison.field, {field.name: field for field in listed}, "field", place)
        for number in comparison.values.values():
            if field.lookup(number) is None:
                raise InputError(f'{place}: 0x{number:02X} is no value of "{field.name}"')


def _build(file: TableFile) -> DiagnosticsModel:
    entry = convert(file.data, _File, file.path)
    head = entry.diagnostics
    _refuse_twins((listed.name for listed in entry.enumeration), f"{file.path}: enumeration")
    _refuse_twins((listed.name for listed in entry.classes), f"{file.path}: class")
    _refuse_twins((str(listed.node) for listed in entry.classes), f"{file.path}: class: node")
    _refuse_twins((listed.attribute for listed in entry.comparison), f"{file.path}: comparison")
    types: dict[str, WireType | Enumeration] = {
        name: _wire_type(text, f"{file.path}: diagnostics: wire_types: {name}")
        for name, text in head.wire_types.items()
    }
    enumerations = tuple(_enumeration(listed, file.path) for listed in entry.enumeration)
    types |= {enumeration.name: enumeration for enumeration in enumerations}
    names = {attribute.name: attribute.name for listed in entry.classes for attribute in listed.attribute}
    comparisons = {
        _named(listed.attribute, names, "attribute", f"{file.path}: comparison").lower(): listed
        for listed in entry.comparison
    }
    classes: dict[str, ModelClass] = {}
    for listed in entry.classes:
        place = f'{file.path}: class "{listed.name}"'
        classes[listed.name] = _class(listed, head, classes, types, comparisons, place)
    return DiagnosticsModel(
        name=head.name,
        document=head.document,
        version=head.version,
        namespace=head.namespace,
        identifier=_named(head.identifier, names, "attribute", f"{file.path}: diagnostics: identifier"),
        compared_with=head.compared_with,
        classes={(built.namespace, built.node): built for built in classes.values()},
        enumerations=enumerations,
        meanings=tuple(
            _meaning(row, classes, f"{file.path}: meaning {n}") for n, row in enumerate(entry.meaning, 1)
        ),
        path=str(file.path),
        sha256=file.sha256,
    )


def _class(
    entry: _Class,
    head: _Head,
    earlier: dict[str, ModelClass],
    types: dict[str, WireType | Enumeration],
    comparisons: dict[str, _Comparison],
    place: str,
) -> ModelClass:
    parent = _named(entry.parent, earlier, "earlier class", f"{place}: parent") if entry.parent else None
    inherited = parent.attributes if parent else {}
    _refuse_twins([*inherited, *(listed.name for listed in entry.attribute)], f"{place}: attribute")
    own = tuple(
        _attribute(listed, entry, types, comparisons, f'{place}: attribute "{listed.name}"')
        for listed in entry.attribute
    )
    event = entry.event or bool(parent and parent.event)
    packages = tuple(entry.packages)
    return ModelClass(
        entry.name,
        entry.node,
        parent,
        entry.abstract,
        event,
        own,
        packages,
        entry.requirement,
        head.namespace,
        head.name,
    )


def _attribute(
    entry: _Attribute,
    owner: _Class,
    types: dict[str, WireType | Enumeration],
    comparisons: dict[str, _Comparison],
    place: str,
) -> Attribute:
    named = _named(entry.type, types, "data type or enumeration", place)
    enumeration, wire_type = (named, WireType("Int32")) if isinstance(named, Enumeration) else (None, named)
    if entry.wire_type:
        wire_type = _wire_type(entry.wire_type, f"{place}: wire_type")
    if (enumeration or entry.kind == "counter") and (wire_type.array or "Int" not in wire_type.name):
        raise InputError(f"{place}: a counter or enumeration must be a whole number, not {wire_type}")
    listed = comparisons.get(entry.name.lower())
    comparison = (
        Comparison(listed.telegram, listed.field, _numbered(listed.values, place)) if listed else None
    )
    for number in (*(comparison.values if comparison else ()), entry.after_reset):
        if number is not None and not (enumeration and number in enumeration.values):
            raise InputError(
                f"{place}: {number} (in a comparison or after_reset) is no value of {entry.type}"
            )
    attribute = Attribute(
        name=entry.name,
        type=entry.type,
        wire_type=wire_type,
        enumeration=enumeration,
        kind=entry.kind,
        sampling_ms=entry.sampling_ms,
        optional=entry.optional,
        packages=tuple(entry.packages or owner.packages),
        requirement=entry.requirement,
        defined_in=entry.defined_in,
        after_reset=entry.after_reset,
        comparison=comparison,
        browse_name=entry.browse_name or entry.name[0].upper() + entry.name[1:],
        healthy=tuple(entry.healthy),
        # A type of its own also says that the name alone does not tell the type.
        common_name=entry.common_name or bool(entry.wire_type),
    )
    if entry.healthy:
        _check_values(attribute, entry.healthy, f"{place}: healthy")
    return attribute


def _check_values(attribute: Attribute, numbers: list[int], place: str) -> None:
    wire, enumeration = attribute.wire_type, attribute.enumeration
    if wire.array or not ("Int" in wire.name or wire.name == "Boolean"):
        raise InputError(f"{place}: {attribute.name} is {wire}, not a whole number or a Boolean")
    for number in numbers:
        if isinstance(number, bool) != (wire.name == "Boolean") or (
            enumeration and number not in enumeration.values
        ):
            raise InputError(f"{place}: {str(number).lower()} is no value of {attribute.type}")


def _meaning(entry: _Meaning, classes: dict[str, ModelClass], place: str) -> Meaning:
    owner = _named(entry.class_name, classes, "class", place)
    attributes = {attribute.name: attribute for attribute in owner.attributes.values()}

    def key(name: str, values: list[int] | None = None) -> str:
        attribute = _named(name, attributes, f"{owner.name} attribute", place)
        if values is not None:
            _check_values(attribute, values, place)
        return attribute.name.lower()

    given = tuple(map(bool, (entry.when, entry.then, entry.explained_by, entry.changes, entry.counted_by)))
    if given not in ((1, 1, 0, 0, 0), (1, 0, 1, 0, 0), (0, 0, 0, 1, 1)):
        raise InputError(
            f"{place}: needs `when` with `then` or `explained_by`, or `changes` with `counted_by`"
        )
    when, then = (
        {key(name, values): values for name, values in part.items()} for part in (entry.when, entry.then)
    )
    changes, counted_by = (name and key(name, []) for name in (entry.changes, entry.counted_by))
    explained_by = entry.explained_by and key(entry.explained_by)
    return Meaning(owner.name, when, then, explained_by, changes, counted_by, entry.says, entry.requirement)


def _enumeration(entry: _Enumeration, path: Path) -> Enumeration:
    values = {}
    for number, listed in _numbered(entry.values, f'{path}: enumeration "{entry.name}"').items():
        value = _Value(listed) if isinstance(listed, str) else listed
        packages = tuple(value.packages or entry.packages)
        values[number] = EnumerationValue(value.label, packages, value.deleted, value.nodeset_only)
    return Enumeration(entry.name, values, tuple(entry.packages), entry.requirement, entry.defined_in)


def _numbered(values: dict[str, T], place: str) -> dict[int, T]:
    if not values:
        raise InputError(f"{place}: has no values")
    for key in values:
        if not re.fullmatch(r"-?[0-9]{1,9}", key):
            raise InputError(f'{place}: value "{key}" is not a decimal number of up to nine digits')
    _refuse_twins((str(int(key)) for key in values), f"{place}: value")
    return {int(key): values[key] for key in sorted(values, key=int)}


def _wire_type(text: str, place: str) -> WireType:
    name, array, length = text.replace(" ", "").partition("[")
    if array and not re.fullmatch(r"[0-9]{0,6}\]", length):
        raise InputError(f'{place}: "{text}" is not written like "Float", "Float[]" or "Byte[20]"')
    known = _named(name, {name: name for name in BUILT_IN_TYPES[1:]}, "OPC UA type", place)
    return WireType(known, bool(array), int(length[:-1]) if length[:-1] else None)


def _named(name: str, known: Mapping[str, T], noun: str, place: str) -> T:
    for candidate, value in known.items():
        if candidate.lower() == name.strip().lower():
            return value
    raise InputError(f'{place}: there is no {noun} "{name}"{did_you_mean(name, known)}')


def _refuse_twins(names: Iterable[str], place: str) -> None:
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f'{place} "{name}" stands twice')
        seen.add(name.lower())
