"""Finds the built-in tables and the user's, and loads them as one set."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from . import schema
from .behaviour import with_behaviour
from .errors import InputError, did_you_mean
from .fields import build_fields, field_named
from .machines import build_machine
from .model import HEADER_LENGTH, Generic, Interface, Protocol, Tables, snake_case
from .telegrams import build_telegrams
from .tomlfile import convert, read_toml

BUILT_IN = Path(__file__).parent
FORMAT = 1
SCENARIOS = "scenarios.toml"  # stands beside the tables, and has a loader of its own
MACHINES_NAME = "PDI state machines"
MAX_TABLES = 200
# The top-level key that tells what a file holds.
_KINDS = ("interface", "generic", "machine", "diagnostics")
# A connection's table is chosen by these fields of the version check and its answer.
_VERSION_CHECK_NUMBERS = {0x0024: 1, 0x0025: 3}


class TableFile(NamedTuple):
    path: Path
    kind: str
    data: dict[str, Any]

    @property
    def name(self) -> str:
        """Of a built-in table."""
        return MACHINES_NAME if self.kind == "machine" else str(self.data[self.kind]["name"])

    @property
    def sha256(self) -> str:
        """Of the content, so that comments, line ends and encoding do not change it."""
        return hashlib.sha256(json.dumps(self.data, sort_keys=True, default=str).encode()).hexdigest()


def load_tables(folders: Iterable[Path] = ()) -> Tables:
    """The built-in tables, with those in `folders` added. A later one replaces its earlier namesake."""
    return build_tables([_read_folder(folder) for folder in folders])


def build_tables(layers: list[list[TableFile]]) -> Tables:
    """The built-in tables, with the files of each layer added."""
    tables = _built_in_tables()
    return _build(layers, tables) if layers else tables


@cache
def _built_in_tables() -> Tables:
    return _build([_built_in()], None)


def _build(layers: list[list[TableFile]], base: Tables | None) -> Tables:
    for layer in layers:
        if len(generics := [file for file in layer if file.kind == "generic"]) > 1:
            raise InputError(f"{generics[1].path}: is a second generic table, beside {generics[0].path}")
    files = [file for layer in layers for file in layer]
    generics = [file for file in files if file.kind == "generic"]
    if base and generics:  # all else is held against the generic table
        return _build([_built_in(), *layers], None)
    generic = base.generic if base else _generic(generics[-1])
    interfaces = {
        (table.protocol_type, table.pdi_version): table for table in (base.interfaces if base else ())
    }
    lenders = {table.protocol_type: table for table in interfaces.values() if _lends(table)}
    for layer in layers:
        interfaces |= _interfaces(layer, generic, lenders)
    ordered = sorted(interfaces.values(), key=_age)
    _check_names(ordered)
    machines = {
        entry.partner: build_machine(entry, generic, str(file.path), file.sha256)
        for file in files
        if file.kind == "machine"
        for entry in convert(file.data, schema.PdiFile, file.path).machine
    }
    return Tables(generic, tuple(ordered), (base.machines if base else {}) | machines)


def _lends(table: Interface) -> bool:
    """Whether a table of its protocol type that has no rows may borrow its own."""
    behaviour = table.behaviour
    return Path(table.path).parent == BUILT_IN and bool(behaviour.rows) and not behaviour.borrowed_from


def _age(table: Interface) -> tuple[int, int]:
    return table.protocol_type, -1 if table.pdi_version is None else table.pdi_version


def table_layers(folders: Iterable[Path] = ()) -> list[list[TableFile]]:
    """The table files of the built-in folder and then of each of `folders`."""
    return [_built_in(), *(_read_folder(folder) for folder in folders)]


@cache
def _built_in() -> list[TableFile]:
    return _read_folder(BUILT_IN)


def _read_folder(folder: Path) -> list[TableFile]:
    return [read_table_file(path) for path in table_paths(folder) if path.name.lower() != SCENARIOS]


def table_paths(folder: Path) -> list[Path]:
    """The tables in `folder`, which may also be a single table."""
    if folder.is_file():
        return [folder]
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    except OSError as error:
        raise InputError(f"{folder}: cannot be read as a folder of tables: {error.strerror}") from None
    # macOS leaves a "._" companion beside each file on a USB stick.
    paths = [path for path in paths if not path.name.startswith(".")]
    if not paths:
        raise InputError(f"{folder}: holds no table (*.toml)")
    if len(paths) > MAX_TABLES:
        raise InputError(f"{folder}: holds more than the limit of {MAX_TABLES} tables")
    return paths


def origin(path: str) -> str:
    """Where a table comes from, for listings and reports."""
    return "built in" if Path(path).parent == BUILT_IN else path


def standing(name: str, path: str, sha256: str) -> str:
    """What a report says beside a table's name. Nothing, if its content is that of a built-in one."""
    if Path(path).parent == BUILT_IN or any(file.sha256 == sha256 for file in _built_in()):
        return ""
    is_namesake = any(snake_case(file.name) == snake_case(name) for file in _built_in())
    return f"{'edited' if is_namesake else 'not built in'}: {path}, SHA-256 {sha256[:12]}"


def read_table_file(path: Path) -> TableFile:
    return table_file(path, read_toml(path))


def table_file(path: Path, data: dict[str, Any]) -> TableFile:
    keys = {key.lower(): value for key, value in data.items()}
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT:
        raise InputError(f"{path}: has table format {keys['format']}, which needs a newer railshark")
    for kind in _KINDS:
        if kind in keys:
            return TableFile(path, kind, data)
    hint = "".join(did_you_mean(key, _KINDS) for key in keys)
    raise InputError(f"{path}: is not a table: it has no [interface] section{hint}")


def _generic(file: TableFile) -> Generic:
    entry = convert(file.data, schema.GenericFile, file.path)
    header = build_fields(entry.header, 0, f"{file.path}: header")
    if [field.length for field in header] != [1, 2, 20, 20]:
        raise InputError(f"{file.path}: header: must be the {HEADER_LENGTH} bytes of every SCI telegram")
    telegrams = build_telegrams(entry.telegram, str(file.path))
    for message_type, count in _VERSION_CHECK_NUMBERS.items():
        fields = telegrams[message_type].fields[:count] if message_type in telegrams else ()
        if [field.length for field in fields if field.type != "identifier" and not field.count] != [
            1
        ] * count:
            raise InputError(
                f"{file.path}: telegram 0x{message_type:04X}: the PDI-Version check must be defined, "
                f"and open with {count} one-byte number(s)"
            )
    return Generic(
        name=entry.generic.name,
        document=entry.generic.document,
        version=entry.generic.version,
        telegrams=telegrams,
        path=str(file.path),
        sha256=file.sha256,
        header=header,
        protocols=tuple(Protocol(listed.name, listed.type, listed.partner) for listed in entry.protocol),
    )


def _interfaces(
    layer: list[TableFile], generic: Generic, lenders: dict[int, Interface]
) -> dict[tuple[int, int | None], Interface]:
    """`lenders` gains the built-in table that has the rows of each protocol type."""
    entries = [(convert(f.data, schema.InterfaceFile, f.path), f) for f in layer if f.kind == "interface"]
    interfaces: dict[tuple[int, int | None], Interface] = {}
    for entry, file in sorted(entries, key=lambda pair: not (pair[0].command or pair[0].report)):
        protocol_type = entry.interface.protocol_type
        interface = with_behaviour(_interface(entry, file, generic), entry, lenders.get(protocol_type))
        if _lends(interface):
            lenders.setdefault(protocol_type, interface)
        twin = interfaces.setdefault((protocol_type, interface.pdi_version), interface)
        if twin is not interface:
            raise InputError(f"{file.path}: has the same protocol type and PDI version as {twin.path}")
    return interfaces


def _interface(entry: schema.InterfaceFile, file: TableFile, generic: Generic) -> Interface:
    head = entry.interface
    interface = Interface(
        name=head.name,
        document=head.document,
        version=head.version,
        telegrams=build_telegrams(entry.telegram, str(file.path)),
        path=str(file.path),
        sha256=file.sha256,
        source=head.source,
        protocol_type=head.protocol_type,
        pdi_version=head.pdi_version,
        partner=head.partner,
        element=snake_case(head.element) if head.element else None,
    )
    if interface.key in ("", "expert"):
        raise InputError(f'{file.path}: interface: the name "{head.name}" makes no usable filter name')
    for telegram in interface.telegrams.values():
        if telegram.type in generic.telegrams:
            raise InputError(
                f'{file.path}: telegram "{telegram.name}": type 0x{telegram.type:04X} is already that of '
                f'the generic telegram "{generic.telegrams[telegram.type].name}"'
            )
    if head.element:
        fields = [field for telegram in interface.telegrams.values() for field in telegram.fields]
        identifiers = [field for field in fields if field.type == "identifier"]
        field_named(head.element, identifiers, f"{file.path}: interface: element")
    return interface


def _check_names(interfaces: list[Interface]) -> None:
    """Filter names are made of the interface's name, so two protocol types cannot share one."""
    first: dict[str, Interface] = {}
    for interface in interfaces:
        other = first.setdefault(interface.key, interface)
        if other.protocol_type != interface.protocol_type:
            raise InputError(
                f"{interface.path}: interface: {interface.name} has protocol type "
                f"0x{interface.protocol_type:02X} here and 0x{other.protocol_type:02X} in {other.path}"
            )
