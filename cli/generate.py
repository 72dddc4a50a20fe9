"""`railshark generate`: writes the Wireshark plugin, its profile and the reference pages."""

from pathlib import Path
from typing import Annotated

import typer

from .options import NodeSets, TableFolders
from .output import write_files


def command(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Folder for railshark.lua and the profile.")
    ] = Path(),
    reference: Annotated[
        Path | None,
        typer.Option("--reference", metavar="DIR", help="Another folder for the reference pages."),
    ] = None,
    tables: TableFolders = None,
    nodesets: NodeSets = None,
) -> None:
    """Write the Wireshark plugin, its profile and the reference pages."""
    from ..generator.outputs import PLUGIN, PROFILE, render

    outputs = render(tables or (), nodesets or ())
    files = {output / PLUGIN: outputs.plugin}
    files |= {output / "profiles" / PROFILE / name: text for name, text in outputs.profile.items()}
    files |= {(reference or output) / name: text for name, text in outputs.reference.items()}
    write_files(files)
