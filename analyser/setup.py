"""Everything that a check is given beside the captures."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ..tables.errors import InputError
from ..tables.loader import load_tables, table_layers
from ..tables.model import Tables
from .rules.catalogue import RULES, rule_named
from .site.loader import load_site
from .site.model import Site

if TYPE_CHECKING:
    from .sdi.nodeset import NodeSet

PathName = str | os.PathLike[str]
PathNames = PathName | Iterable[PathName] | None


@dataclass(frozen=True)
class Setup:
    tables: Tables
    table_folders: tuple[Path, ...]
    site: Site
    site_file: Path | None
    identifier_list: Path | None
    nodesets: "tuple[NodeSet, ...]"
    enabled: frozenset[str]  # rule names
    fail_on: Literal["error", "warning"]

    @property
    def input_files(self) -> list[Path]:
        """Those that no output may overwrite."""
        tables = [file.path for layer in table_layers(self.table_folders) for file in layer]
        given = [self.site_file, self.identifier_list, *(Path(nodeset.path) for nodeset in self.nodesets)]
        return [*tables, *filter(None, given)]


def load_setup(
    *,
    tables: PathNames = None,
    site: PathName | None = None,
    identifiers: PathName | None = None,
    md4_iv: str | Sequence[str | int] | None = None,
    nodesets: PathNames = None,
    select: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    fail_on: str = "error",
) -> Setup:
    """Reads it all at once, so that a wrong file is refused before any capture is read."""
    level = fail_on.strip().lower()
    if level not in ("error", "warning"):
        raise InputError(f'--fail-on: "{fail_on}" is neither error nor warning')
    folders = _paths(tables)
    site_file, identifier_list = (None if name is None else Path(name) for name in (site, identifiers))
    enabled = (_rule_names(select, "--select") or frozenset(RULES)) - _rule_names(ignore, "--ignore")
    if not enabled:
        raise InputError("--ignore: leaves no rule to check")
    return Setup(
        tables=_load_tables(folders),
        table_folders=folders,
        site=load_site(site_file, identifier_list, md4_iv),
        site_file=site_file,
        identifier_list=identifier_list,
        nodesets=tuple(map(_read_nodeset, _paths(nodesets))),
        enabled=enabled,
        fail_on="error" if level == "error" else "warning",
    )


def _load_tables(folders: tuple[Path, ...]) -> Tables:
    if any(file.kind == "diagnostics" for layer in table_layers(folders)[1:] for file in layer):
        from ..tables.diagnostics import load_diagnostics

        load_diagnostics(folders)
    return load_tables(folders)


def _read_nodeset(path: Path) -> "NodeSet":
    from .sdi.nodeset import read_nodeset

    return read_nodeset(path)


def _paths(given: PathNames) -> tuple[Path, ...]:
    return (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given or ()))


def _rule_names(given: str | Iterable[str] | None, option: str) -> frozenset[str]:
    lists = [given] if isinstance(given, str) else given or ()
    return frozenset(
        rule_named(name, option).name for names in lists for name in names.replace(",", " ").split()
    )
