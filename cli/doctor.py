"""`railshark doctor`: proves that the installed plugin works, or says why it does not."""

import typer

from ..tables.errors import InputError
from .options import NodeSets, TableFolders, TsharkProgram
from .output import say


def command(tables: TableFolders = None, nodesets: NodeSets = None, tshark: TsharkProgram = None) -> None:
    """Check that Wireshark loads the installed plugin and decodes a sample."""
    from ..generator.doctor import examine
    from ..generator.sources import Sources
    from ..generator.wireshark import find_tshark

    program = find_tshark(tshark)
    if program is None:
        raise InputError("tshark was not found: install Wireshark with TShark, or name it with --tshark")
    healthy = True
    for result in examine(program, Sources.given(tables, nodesets), tshark):
        say(f"{'ok' if result.passed else 'problem':7} {result.text}")
        healthy &= result.passed
    raise typer.Exit(0 if healthy else 1)
