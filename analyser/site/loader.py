"""Reads the site file, the identifier list and the start values into one Site."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from ...tables.errors import InputError
from ...tables.tomlfile import Section, convert, read_toml
from ..core.rule import Rule, Severity, rule_named
from .model import ByteOrder, Settings, Site, StartValues

Milliseconds = Annotated[int, msgspec.Meta(ge=1, le=86_400_000)]
RastaId = Annotated[int, msgspec.Meta(ge=0, le=0xFFFF_FFFF)]
IDENTIFIER_LENGTH = 20
MAX_SITE_CONNECTIONS = 2000


class _Rasta(Section):
    md4_iv: list[str | int] | str | None = None
    t_max_ms: Milliseconds | None = None
    t_heartbeat_ms: Milliseconds | None = None
    profile: Literal["eulynx"] | None = None


class _Sci(Section):
    byte_order: ByteOrder | None = None
    payload_byte_order: ByteOrder | None = None
    t_establish_ms: Milliseconds | None = None
    t_answer_ms: Milliseconds | None = None
    im_code: str | int | None = None


class _Connection(_Sci):
    primary: str | int | None = None
    secondary: str | int | None = None
    rasta_ids: tuple[RastaId, RastaId] | None = None
    elements: list[str | int] | None = None
    pdi_checksum: str | None = None
    md4_iv: list[str | int] | str | None = None
    t_max_ms: Milliseconds | None = None
    t_heartbeat_ms: Milliseconds | None = None
    profile: Literal["eulynx"] | None = None
    rasta: _Rasta = msgspec.field(default_factory=_Rasta)
    sci: _Sci = msgspec.field(default_factory=_Sci)


class _SiteFile(Section):
    format: Literal[1] = 1
    rasta: _Rasta = msgspec.field(default_factory=_Rasta)
    sci: _Sci = msgspec.field(default_factory=_Sci)
    connection: Annotated[list[_Connection], msgspec.Meta(max_length=MAX_SITE_CONNECTIONS)] = []
    severity: dict[str, Severity] = {}


def load_site(
    path: Path | None,
    identifiers: Sequence[Path],
    md4_iv: str | Sequence[str | int] | None,
    rules: Mapping[str, Rule],
) -> Site:
    """`md4_iv` takes the place of the start values under [rasta]."""
    file = convert(read_toml(path), _SiteFile, path) if path else _SiteFile()
    defaults = _settings(_settings(Settings(), file.rasta, f"{path}: rasta"), file.sci, f"{path}: sci")
    if md4_iv is not None:
        defaults = dataclasses.replace(defaults, md4_iv=_start_values(md4_iv, "--md4-iv"))
    connections: dict[object, Settings] = {}
    sharing: dict[frozenset[int], Settings] = {}
    for number, entry in enumerate(file.connection, 1):
        place = f"{path}: connection {number}"
        settings = defaults
        for section in (entry.rasta, entry.sci, entry):
            settings = _settings(settings, section, place)
        key = settings.rasta_ids, settings.primary, settings.secondary, settings.elements and number
        if connections.setdefault(key, settings) is not settings:
            raise InputError(f"{place}: an earlier [[connection]] has the same identifiers")
        if settings.rasta_ids:
            _check_shared(sharing.setdefault(settings.rasta_ids, settings), settings, place)
    severities = {
        rule_named(rules, name, f"{path}: severity").name: level for name, level in file.severity.items()
    }
    return Site(defaults, tuple(connections.values()), severities, _listed(identifiers))


def _check_shared(first: Settings, other: Settings, place: str) -> None:
    """Several PDI connections may share one RaSTA connection, which has one set of parameters."""
    for key in _Rasta.__struct_fields__:
        if getattr(first, key) != getattr(other, key):
            raise InputError(f"{place}: {key} differs from an earlier [[connection]] with the same rasta_ids")


def _listed(paths: Sequence[Path]) -> dict[str | None, frozenset[str]]:
    if not paths:
        return {}
    from .identifiers import read_identifiers

    by_owner: dict[str | None, set[str]] = {}
    for element in (element for path in paths for element in read_identifiers(path)):
        by_owner.setdefault(element.owner, set()).add(element.name)
    return {owner: frozenset(names) for owner, names in by_owner.items()}


def _settings(base: Settings, section: Section, place: str) -> Settings:
    given = msgspec.structs.asdict(section)
    changes = {
        key: _value(key, value, f"{place}: {key}")
        for key, value in given.items()
        if value is not None and not isinstance(value, Section)
    }
    return dataclasses.replace(base, **changes)


def _value(key: str, value: Any, place: str) -> Any:
    match key:
        case "md4_iv":
            return _start_values(value, place)
        case "primary" | "secondary":
            return _identifier(value, place).rstrip("_")
        case "elements":
            return frozenset(_identifier(name, place).rstrip("_") for name in value)
        case "rasta_ids":
            return frozenset(value)
        case "im_code":
            return _im_code(value, place)
        case "pdi_checksum":
            try:
                return bytes.fromhex(value.lower().removeprefix("0x").replace(":", ""))
            except ValueError:
                raise InputError(f'{place}: "{value}" is not a string of hex bytes') from None
    return value


def _start_values(given: str | Sequence[str | int], place: str) -> StartValues:
    """The message never repeats what was given: it is a secret."""
    words = re.split(r"[,;\s]+", given.strip()) if isinstance(given, str) else given
    if len(words) != 4:
        raise InputError(f"{place}: needs four start values, A,B,C,D, but has {len(words)}")
    numbers = []
    for letter, word in zip("ABCD", words, strict=True):
        if isinstance(word, str) and re.fullmatch(r"(0x)?[0-9a-f]{1,8}", word.strip().lower()):
            numbers.append(int(word, 16))
        elif isinstance(word, int) and 0 <= word <= 0xFFFF_FFFF:
            numbers.append(word)
        else:
            raise InputError(f"{place}: start value {letter} is not a hex number of up to eight digits")
    return numbers[0], numbers[1], numbers[2], numbers[3]


def _identifier(given: str | int, place: str) -> str:
    name = str(given).strip()
    if not name.strip("_") or len(name) > IDENTIFIER_LENGTH or max(name) > "\xff":
        raise InputError(f'{place}: "{name}" is not 1 to {IDENTIFIER_LENGTH} characters of ISO 8859-1')
    return name


def _im_code(given: str | int, place: str) -> str:
    code = f"{given:06}" if isinstance(given, int) else given.strip()
    if not re.fullmatch(r"[0-9]{6}", code):
        raise InputError(f'{place}: "{given}" is not six digits, such as "008000"')
    return code
