"""`railshark generate`: writes the Wireshark plugin, its profile and the reference pages."""

from pathlib import Path
from typing import Annotated

import typer

from ..tables.errors import InputError
from .options import TableFolders
from .output import whole_file


def command(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Folder for railshark.lua and the profile.")
    ] = Path(),
    reference: Annotated[
        Path | None,
        typer.Option("--reference", metavar="DIR", help="Another folder for the reference pages."),
    ] = None,
    tables: TableFolders = None,
) -> None:
    """Write the Wireshark plugin, its profile and the reference pages."""
    from ..generator.outputs import PLUGIN, PROFILE, render

    outputs = render(tables or ())
    files = {output / PLUGIN: outputs.plugin}
    files |= {output / "profiles" / PROFILE / name: text for name, text in outputs.profile.items()}
    files |= {(reference or output) / name: text for name, text in outputs.reference.items()}
    write_files(files)


def write_files(files: dict[Path, str]) -> None:
    """Makes every folder first, so that a wrong path stops the command before any file is written."""
    for path in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be made a folder: {error.strerror}") from None
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a file is to be written")
    for path, text in files.items():
        with whole_file(path) as file:
            file.write(text.encode())
        print(f"Wrote {path}")
