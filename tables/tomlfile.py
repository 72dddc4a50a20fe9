"""Reads a TOML file into typed structs, with errors that a person can act on."""

import contextlib
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli

from .errors import InputError, did_you_mean, nearest
from .textfile import read_text

MAX_TOML_BYTES = 4 << 20

S = TypeVar("S", bound=msgspec.Struct)

_TYPE_WORDS = {
    "int": "a whole number",
    "float": "a decimal number",
    "str": "text in quotes",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class Section(msgspec.Struct, forbid_unknown_fields=True):
    """A TOML table with fixed keys."""


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return _parse(read_text(path, MAX_TOML_BYTES))
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError:  # text that was pasted from a web page or a mail has its typography
        try:
            return tomli.loads(text.replace("\xa0", " "))
        except tomli.TOMLDecodeError:
            with contextlib.suppress(tomli.TOMLDecodeError):
                return tomli.loads(re.sub("[\u201c\u201d\u201e]", '"', text.replace("\xa0", " ")))
            raise


def convert(data: dict[str, Any], shape: type[S], path: Path) -> S:
    """`data` as a `shape`. Keys, and words from a fixed choice, may be in any letter case."""
    with contextlib.suppress(msgspec.ValidationError):
        return msgspec.convert(data, shape)  # tidying costs more than all the rest
    info = msgspec.inspect.type_info(shape)
    tidy = _tidy(data, info, [str(path)])
    try:
        return msgspec.convert(tidy, shape)
    except msgspec.ValidationError as error:
        cause, _, pointer = str(error).partition(" - at `")
        raise InputError(": ".join([str(path), *_places(tidy, pointer), _plain(cause)])) from None


def _tidy(value: Any, info: msgspec.inspect.Type, place: list[str]) -> Any:
    kinds = msgspec.inspect
    if isinstance(info, kinds.UnionType):
        for member in info.types:
            value = _tidy(value, member, place)
    elif isinstance(info, kinds.StructType) and isinstance(value, dict):
        return _tidy_section(value, {field.encode_name: field.type for field in info.fields}, place)
    elif isinstance(info, kinds.CollectionType) and isinstance(value, list):
        return [
            _tidy(item, info.item_type, [*place[:-1], _entry(place[-1], index, item)])
            for index, item in enumerate(value)
        ]
    elif isinstance(info, kinds.DictType) and isinstance(value, dict):
        return {key: _tidy(item, info.value_type, [*place, key]) for key, item in value.items()}
    elif isinstance(info, kinds.LiteralType) and isinstance(value, str):
        choices = {str(choice).casefold(): choice for choice in info.values}
        if value.strip().casefold() not in choices:
            listed = ", ".join(f'"{choice}"' for choice in info.values)
            # A lone word, such as "unknown", stands in for a number or a list.
            cause = f"is not one of {listed}" if len(choices) > 1 else "cannot be given as text in quotes"
            raise InputError(": ".join([*place, f'"{value}" {cause}']))
        return choices[value.strip().casefold()]
    return value


def _tidy_section(
    section: dict[str, Any], known: dict[str, msgspec.inspect.Type], place: list[str]
) -> dict[str, Any]:
    tidy = {}
    for written, value in section.items():
        key = written.strip().lower()
        if key not in known:
            hint = did_you_mean(key, known) if nearest(key, known) else f"; known keys: {', '.join(known)}"
            raise InputError(": ".join([*place, f'unknown key "{written}"{hint}']))
        if key in tidy:
            raise InputError(": ".join([*place, f'key "{key}" stands twice']))
        tidy[key] = _tidy(value, known[key], [*place, key])
    return tidy


def _entry(key: str, index: int, item: Any) -> str:
    name = item.get("name") if isinstance(item, dict) else None
    return f'{key} "{name}"' if isinstance(name, str) else f"{key} {index + 1}"


def _places(data: Any, pointer: str) -> list[str]:
    """msgspec's `$.telegram[2].length` as names that stand in the file."""
    places: list[str] = []
    for key, index in re.findall(r"\.(\w+)|\[(\d+)\]", pointer):
        if key:
            data = data.get(key) if isinstance(data, dict) else None
            places.append(key)
        elif places:
            data = data[int(index)] if isinstance(data, list) else None
            places[-1] = _entry(places[-1], int(index), data)
    return places


def _plain(cause: str) -> str:
    def words(match: re.Match[str]) -> str:
        names = [name for name in match[1].split(" | ") if name != "null"]
        return " or ".join(_TYPE_WORDS.get(name, f'"{name}"') for name in names)

    cause = cause.replace("Object missing required field", "missing key")
    cause = re.sub(r"`([^`]*)`", words, cause)
    return cause[0].lower() + cause[1:]
