"""Reads the site file, the identifier list and the start values into one Site."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from ...tables.errors import InputError
from ...tables.tomlfile import Section, convert, read_toml
from ..core.rule import Rule, Severity, rule_named
from ..core.waiver import Waiver
from .model import ByteOrder, Settings, Site, StartValues

Milliseconds = Annotated[int, msgspec.Meta(ge=1, le=86_400_000)]
RastaId = Annotated[int, msgspec.Meta(ge=0, le=0xFFFF_FFFF)]
IDENTIFIER_LENGTH = 20
MAX_SITE_CONNECTIONS = 2000
MAX_WAIVERS = 2000
MAX_PROJECT_KEYS = 100


class _Rasta(Section):
    md4_iv: list[str | int] | str | None = None
    t_max_ms: Milliseconds | None = None
    t_heartbeat_ms: Milliseconds | None = None
    profile: Literal["eulynx"] | None = None
    carries: Literal["sci", "other"] | None = None


class _Sci(Section):
    byte_order: ByteOrder | None = None
    payload_byte_order: ByteOrder | None = None
    t_establish_ms: Milliseconds | None = None
    t_answer_ms: Milliseconds | None = None
    t_move_ms: Milliseconds | None = None
    t_network_ms: Milliseconds | None = None
    stop_aspect: str | int | None = None
    im_code: str | int | None = None


class _Connection(_Sci):
    primary: str | int | None = None
    secondary: str | int | None = None
    rasta_ids: tuple[RastaId, RastaId] | None = None
    elements: list[str | int] | None = None
    pdi_checksum: str | None = None
    addresses: list[str] = []
    md4_iv: list[str | int] | str | None = None
    t_max_ms: Milliseconds | None = None
    t_heartbeat_ms: Milliseconds | None = None
    profile: Literal["eulynx"] | None = None
    carries: Literal["sci", "other"] | None = None
    rasta: _Rasta = msgspec.field(default_factory=_Rasta)
    sci: _Sci = msgspec.field(default_factory=_Sci)


class _Waiver(Section):
    rule: str
    reason: str
    primary: str | int | None = None
    secondary: str | int | None = None
    element: str | int | None = None
    telegram: str | int | None = None
    expires: Any = None


class _SiteFile(Section):
    format: Literal[1] = 1
    rasta: _Rasta = msgspec.field(default_factory=_Rasta)
    sci: _Sci = msgspec.field(default_factory=_Sci)
    connection: Annotated[list[_Connection], msgspec.Meta(max_length=MAX_SITE_CONNECTIONS)] = []
    severity: dict[str, Severity] = {}
    waiver: Annotated[list[_Waiver], msgspec.Meta(max_length=MAX_WAIVERS)] = []
    project: Annotated[dict[str, Any], msgspec.Meta(max_length=MAX_PROJECT_KEYS)] = {}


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
    hosts: set[str] = set()
    sharing: dict[frozenset[int], Settings] = {}
    for number, entry in enumerate(file.connection, 1):
        place = f"{path}: connection {number}"
        hosts.update(_address(given, f"{place}: addresses") for given in entry.addresses)
        settings = defaults
        for section in (entry.rasta, entry.sci, entry):
            settings = _settings(settings, section, place)
        key = settings.rasta_ids, settings.primary, settings.secondary, settings.elements and number
        if connections.setdefault(key, settings) is not settings:
            raise InputError(f"{place}: an earlier [[connection]] has the same identifiers")
        if not settings.rasta_ids and (settings.carries or "sci") != (defaults.carries or "sci"):
            raise InputError(f"{place}: carries: needs rasta_ids, as only SCI shows technical identifiers")
        if settings.rasta_ids:
            _check_shared(sharing.setdefault(settings.rasta_ids, settings), settings, place)
    severities = {
        rule_named(rules, name, f"{path}: severity").name: level for name, level in file.severity.items()
    }
    waivers = tuple(_waiver(n, entry, f"{path}: waiver {n}", rules) for n, entry in enumerate(file.waiver, 1))
    project = {key: _project_text(value, f"{path}: project: {key}") for key, value in file.project.items()}
    return Site(
        defaults,
        tuple(connections.values()),
        severities,
        _listed(identifiers),
        waivers,
        project,
        frozenset(hosts),
    )


def _waiver(number: int, entry: _Waiver, place: str, rules: Mapping[str, Rule]) -> Waiver:
    if not entry.reason.strip():
        raise InputError(f"{place}: reason: is empty; say why the deviation is accepted")
    primary, secondary, element = (
        None if (name := getattr(entry, key)) is None else _identifier(name, f"{place}: {key}").rstrip("_")
        for key in ("primary", "secondary", "element")
    )
    telegram = entry.telegram.strip() if isinstance(entry.telegram, str) else entry.telegram
    if isinstance(telegram, str) and re.fullmatch(r"0x[0-9a-f]{1,4}", telegram.lower()):
        telegram = int(telegram, 16)
    return Waiver(
        number,
        rule_named(rules, entry.rule, f"{place}: rule").name,
        entry.reason.strip(),
        primary,
        secondary,
        element,
        f"0x{telegram:04X}" if isinstance(telegram, int) else telegram,
        None if entry.expires is None else _day(entry.expires, f"{place}: expires"),
    )


def _address(given: str, place: str) -> str:
    try:
        return str(ip_address(given.strip().strip("[]")))
    except ValueError:
        raise InputError(f'{place}: "{given}" is not an IP address; give it without a port') from None


def _day(given: object, place: str) -> date:
    try:
        return datetime.fromisoformat(str(given).strip()).date()
    except ValueError:  # 01/02/2027 could be either of two days
        raise InputError(f'{place}: "{given}" is not a date of the form 2027-06-30') from None


def _project_text(value: object, place: str) -> str:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, list | dict) for item in items):
        raise InputError(f"{place}: must be text, a number, a date or a list of those")
    return ", ".join(str(item).lower() if isinstance(item, bool) else str(item) for item in items)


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
        if value is not None and not isinstance(value, Section) and key != "addresses"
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
            return _hex_bytes(value, place)
        case "stop_aspect":
            if not (aspect := _hex_bytes(f"{value:02x}" if isinstance(value, int) else value, place)):
                raise InputError(f"{place}: is empty")
            return aspect
    return value


def _hex_bytes(given: str, place: str) -> bytes:
    try:
        return bytes.fromhex(given.lower().replace("0x", "").replace(":", ""))
    except ValueError:
        raise InputError(f'{place}: "{given}" is not a string of hex bytes') from None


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
