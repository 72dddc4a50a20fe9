"""`railshark tables`: lists the loaded tables, validates the user's, and compares two."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..analyser.core.text import aligned, plural
from ..tables.errors import InputError
from .options import TableFolders
from .output import say, tell

if TYPE_CHECKING:
    from ..tables.diagnostics_model import DiagnosticsModel
    from ..tables.model import Table, Tables

_HEADINGS = ("Interface", "Type", "PDI", "Document", "Holds", "Source", "File")


def command(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[DIR]...", help="Folders or files of tables to validate.", show_default=False
        ),
    ] = None,
    diff: Annotated[
        tuple[str, str] | None,
        typer.Option(
            "--diff",
            metavar="OLD NEW",
            help="Compare two tables. Each is a file, or an interface with an optional PDI or document "
            "version: SCI-TDS@3, SCI-TDS@4.1.",
        ),
    ] = None,
    tables: TableFolders = None,
) -> None:
    """List the interfaces, validate a folder of tables, or compare two versions."""
    from ..tables.diagnostics import load_diagnostics
    from ..tables.loader import load_tables, table_paths
    from ..tables.lookup import table_named
    from ..tables.scenarios import load_scenarios

    folders = [*(tables or ()), *(folders or ())]
    paths = [path for folder in folders for path in table_paths(folder)]
    try:
        loaded, diagnostics = load_tables(folders), load_diagnostics(folders)
        load_scenarios(loaded, folders)
    except InputError as error:
        *others, last = _faults(paths) or [str(error)]
        for fault in others:
            tell(fault)
        raise InputError(last) from None
    if diff:
        lines = _comparison(*(table_named(name, folders, loaded) for name in diff))
    else:
        lines = _listing(loaded, diagnostics)
        lines += [
            f"{table.path} has no behaviour rows, so those of {table.behaviour.borrowed_from} hold."
            for table in loaded.interfaces
            if table.behaviour.borrowed_from and Path(table.path) in paths
        ]
        lines += [f"{plural(len(paths), 'table')} of yours: valid."] if paths else []
    say(*lines)


def _faults(paths: list[Path]) -> list[str]:
    """The first fault of each file, so that one run shows them all."""
    from ..tables.diagnostics import load_diagnostics
    from ..tables.loader import load_tables

    faults = []
    for path in paths:
        try:
            load_tables([path])
            load_diagnostics([path])
        except InputError as error:
            faults.append(str(error))
    return faults


def _listing(tables: "Tables", diagnostics: "DiagnosticsModel") -> list[str]:
    from ..tables.loader import origin

    rows = [_HEADINGS, _row(tables.generic, "any", "any")]
    for table in tables.interfaces:
        version = "any" if table.pdi_version is None else str(table.pdi_version)
        rows.append(_row(table, f"0x{table.protocol_type:02X}", version))
    document = f"{diagnostics.document} {diagnostics.version}"
    classes = f"{len(diagnostics.classes)} classes"
    rows.append((diagnostics.name, "-", "-", document, classes, "specification", origin(diagnostics.path)))
    lines = [*aligned(rows), ""]
    if any(table.source == "implementation" for table in tables.interfaces):
        lines.append("A finding that rests on a table from an implementation is at most a warning.")
    if missing := [kind.name for kind in tables.protocols.values() if not tables.interface(kind.type)]:
        lines.append(f"No table: {', '.join(missing)}. `railshark import` drafts one from a specification.")
    return lines


def _row(table: "Table", protocol_type: str, pdi_version: str) -> tuple[str, ...]:
    from ..tables.loader import origin

    named_only = all(telegram.length is None for telegram in table.telegrams.values())
    holds = plural(len(table.telegrams), "name" if named_only else "telegram")
    document = f"{table.document} {table.version}".strip() or "-"
    return (table.name, protocol_type, pdi_version, document, holds, table.source, origin(table.path))


def _comparison(old: "Table", new: "Table") -> list[str]:
    from ..generator.table_diff import differences
    from ..tables.loader import origin
    from ..tables.lookup import title

    lines = differences(old, new)
    if not any("telegram 0x" in line for line in lines):
        lines.append("Their telegrams, fields and values are the same.")
    return [f"--- {title(old)}, {origin(old.path)}", f"+++ {title(new)}, {origin(new.path)}", *lines]
