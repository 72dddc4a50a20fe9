"""Reads the options of a check, which the command line and the Python API share."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..tables.errors import InputError
from ..tables.loader import load_tables, table_layers
from ..tables.model import Tables
from .core.rule import rule_named
from .report.catalogue import RULES
from .site.loader import load_site
from .site.setup import Setup

if TYPE_CHECKING:
    from .site.nodeset import NodeSet

PathName = str | os.PathLike[str]
PathNames = PathName | Iterable[PathName] | None


def load_setup(
    *,
    tables: PathNames = None,
    site: PathName | None = None,
    identifiers: PathNames = None,
    md4_iv: str | Sequence[str | int] | None = None,
    nodesets: PathNames = None,
    keylogs: PathNames = None,
    select: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    fail_on: str = "error",
) -> Setup:
    """Reads it all at once, so that a wrong file is refused before any capture is read."""
    level = fail_on.strip().lower()
    if level not in ("error", "warning"):
        raise InputError(f'--fail-on: "{fail_on}" is neither error nor warning')
    folders = _paths(tables)
    site_file, identifier_lists = None if site is None else Path(site), _paths(identifiers)
    ignored = _rule_names(ignore, "--ignore")
    enabled = (_rule_names(select, "--select") or frozenset(RULES)) - ignored
    if not enabled:
        raise InputError("--ignore: leaves no rule to check")
    return Setup(
        tables=_load_tables(folders),
        table_folders=folders,
        site=load_site(site_file, identifier_lists, md4_iv, RULES),
        site_file=site_file,
        identifier_lists=identifier_lists,
        nodesets=_read_nodesets(_paths(nodesets), folders),
        keylogs=_paths(keylogs),
        enabled=enabled,
        ignored=ignored,
        fail_on="error" if level == "error" else "warning",
    )


def _load_tables(folders: tuple[Path, ...]) -> Tables:
    if any(file.kind == "diagnostics" for layer in table_layers(folders)[1:] for file in layer):
        from ..tables.diagnostics import load_diagnostics

        load_diagnostics(folders)
    return load_tables(folders)


def _read_nodesets(paths: tuple[Path, ...], folders: tuple[Path, ...]) -> "tuple[NodeSet, ...]":
    if not paths:
        return ()
    from .sdi.nodesets import read_nodesets

    return read_nodesets(paths, folders)


def _paths(given: PathNames) -> tuple[Path, ...]:
    return (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given or ()))


def _rule_names(given: str | Iterable[str] | None, option: str) -> frozenset[str]:
    lists = [given] if isinstance(given, str) else given or ()
    return frozenset(
        rule_named(RULES, name, option).name for names in lists for name in names.replace(",", " ").split()
    )
