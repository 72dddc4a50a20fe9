"""`railshark install`: puts the plugin and the profile into the user's Wireshark, or removes them."""

from typing import Annotated

import typer

from .options import NodeSets, TableFolders, TsharkProgram
from .output import say, write_files


def command(
    remove: Annotated[bool, typer.Option("--remove", help="Remove them again.")] = False,
    tables: TableFolders = None,
    nodesets: NodeSets = None,
    tshark: TsharkProgram = None,
) -> None:
    """Put the plugin and the profile into your Wireshark."""
    from ..generator import installation
    from ..generator.outputs import PROFILE, render
    from ..generator.sources import Sources
    from ..generator.wireshark import find_folders, find_tshark

    folders = find_folders(find_tshark(tshark))
    if remove:
        removed, kept = installation.remove(folders)
        say(*[f"Removed {path}" for path in removed] or ["Nothing of railshark's is installed."])
    else:
        sources, former = Sources.given(tables, nodesets), installation.installed_sources(folders)
        files, kept = installation.plan(folders, render(*sources), sources)
        write_files(files)
        if former and (dropped := [path for path in former.own if path not in sources.own]):
            say(f"The plugin no longer holds {', '.join(map(str, dropped))}")
            say(f"It was last installed with: {former.install_command(tshark)}")
    for path in kept:
        say(f"Kept {path}: it holds your own changes")
    if not remove:
        for path, names in installation.rivals(folders).items():
            say(f"Move {path} away: {installation.clash(names)}")
        say(f'Restart Wireshark and choose "{PROFILE}" under Edit > Configuration Profiles.')
        say("`railshark doctor` checks the installation.")
