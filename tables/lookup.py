"""Finds a table by the name that a user gives it."""

from pathlib import Path

from .errors import InputError, did_you_mean
from .loader import load_tables
from .model import Table, Tables, snake_case


def table_named(name: str, folders: list[Path], tables: Tables) -> Table:
    """`name` is a file, or an interface with an optional version: SCI-TDS@3, SCI-TDS@4.1."""
    if Path(name).is_file() or name.lower().endswith(".toml"):
        with_file = load_tables([*folders, Path(name)])
        for table in (with_file.generic, *with_file.interfaces):
            if table.path == str(Path(name)):
                return table
        raise InputError(f"{name}: is not the table of an SCI interface")
    interface, _, version = name.partition("@")
    loaded = (tables.generic, *tables.interfaces)
    key = snake_case(interface).removeprefix("sci_")
    versions = [table for table in loaded if snake_case(table.name).removeprefix("sci_") == key]
    if not versions:
        hint = did_you_mean(interface, (table.name for table in loaded))
        raise InputError(f"{name}: is neither a file nor a loaded interface{hint}")
    for table in reversed(versions):
        if not version or version.lower() in _version_names(table):
            return table
    raise InputError(f"{name}: no such version is loaded; there is {', '.join(map(title, versions))}")


def _version_names(table: Table) -> list[str]:
    number = getattr(table, "pdi_version", None)
    return [table.version.lower(), *([str(number), f"0x{number:02x}"] if number is not None else [])]


def title(table: Table) -> str:
    number = getattr(table, "pdi_version", None)
    return f"{table.name} {table.version}".strip() + (
        f" (PDI version {number})" if number is not None else ""
    )
