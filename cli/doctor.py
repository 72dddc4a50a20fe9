"""`railshark doctor`: proves that the installed plugin works, or says why it does not."""

import typer

from ..tables.errors import InputError
from .options import TableFolders, TsharkProgram
from .output import say


def command(tables: TableFolders = None, tshark: TsharkProgram = None) -> None:
    """Check that Wireshark loads the installed plugin and decodes a sample."""
    from ..generator.doctor import examine
    from ..generator.outputs import render
    from ..generator.wireshark import find_tshark

    program = find_tshark(tshark)
    if program is None:
        raise InputError("tshark was not found: install Wireshark with TShark, or name it with --tshark")
    healthy = True
    for result in examine(program, render(tables or ())):
        say(f"{'ok' if result.passed else 'problem':7} {result.text}")
        healthy &= result.passed
    raise typer.Exit(0 if healthy else 1)
