"""`railshark install`: puts the plugin and the profile into the user's Wireshark, or removes them."""

from typing import Annotated

import typer

from .options import TableFolders, TsharkProgram
from .output import say, write_files


def command(
    remove: Annotated[bool, typer.Option("--remove", help="Remove them again.")] = False,
    tables: TableFolders = None,
    tshark: TsharkProgram = None,
) -> None:
    """Put the plugin and the profile into your Wireshark."""
    from ..generator import installation
    from ..generator.outputs import PROFILE, render
    from ..generator.wireshark import find_folders, find_tshark

    folders = find_folders(find_tshark(tshark))
    if remove:
        removed, kept = installation.remove(folders)
        say(*[f"Removed {path}" for path in removed] or ["Nothing of railshark's is installed."])
    else:
        files, kept = installation.plan(folders, render(tables or ()))
        write_files(files)
    for path in kept:
        say(f"Kept {path}: it holds your own changes")
    if not remove:
        for path in installation.rivals(folders):
            say(f"Move {path} away: it belongs to the Railway-CCS plugin, which cannot run beside this one")
        say(f'Restart Wireshark and choose "{PROFILE}" under Edit > Configuration Profiles.')
        say("`railshark doctor` checks the installation.")
