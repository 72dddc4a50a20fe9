"""What a plugin was made from beside the built-in tables. `install` notes it in the plugin, for `doctor`."""

import json
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_NOTE = "-- Installed with: "


class Sources(NamedTuple):
    tables: tuple[Path, ...] = ()
    nodesets: tuple[Path, ...] = ()

    @classmethod
    def given(cls, tables: Iterable[Path] | None, nodesets: Iterable[Path] | None) -> "Sources":
        return cls(*(tuple(path.absolute() for path in paths or ()) for paths in (tables, nodesets)))

    @property
    def own(self) -> tuple[Path, ...]:
        return self.tables + self.nodesets

    def install_command(self, tshark: Path | None = None) -> str:
        """As it is typed on this system."""
        options = (
            ("--tables", self.tables),
            ("--nodeset", self.nodesets),
            ("--tshark", filter(None, [tshark])),
        )
        words = [word for option, paths in options for path in paths for word in (option, str(path))]
        join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        return join(["railshark", "install", *words])


def with_note(plugin: str, sources: Sources) -> str:
    return f"{plugin}{_NOTE}{json.dumps([list(map(str, paths)) for paths in sources])}\n"


def split_note(text: str) -> tuple[str, Sources | None]:
    """The plugin as it was rendered, and its sources. One that was copied by hand does not name them."""
    plugin, found, note = text.rpartition("\n" + _NOTE)
    try:
        tables, nodesets = (tuple(map(Path, paths)) for paths in json.loads(note if found else ""))
    except (ValueError, TypeError):
        return text, None
    return plugin + "\n", Sources(tables, nodesets)
