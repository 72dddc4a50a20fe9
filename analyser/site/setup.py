"""Everything that a check is given beside the captures."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

import msgspec

from ...tables.loader import table_layers
from ...tables.model import Tables
from .model import Site

if TYPE_CHECKING:
    from .nodeset import NodeSet


class Setup(msgspec.Struct, frozen=True):
    tables: Tables
    table_folders: tuple[Path, ...]
    site: Site
    site_file: Path | None
    identifier_lists: tuple[Path, ...]
    nodesets: "tuple[NodeSet, ...]"
    keylogs: tuple[Path, ...]
    enabled: frozenset[str]  # rule names
    ignored: frozenset[str]  # those that --ignore names, which may accept a narrower scope
    fail_on: Literal["error", "warning"]

    @property
    def input_files(self) -> list[Path]:
        """Those that no output may overwrite."""
        tables = [file.path for layer in table_layers(self.table_folders) for file in layer]
        given = [
            self.site_file,
            *self.identifier_lists,
            *self.keylogs,
            *(Path(nodeset.path) for nodeset in self.nodesets),
        ]
        return [*tables, *filter(None, given)]
