"""`railshark import`: from a specification to a table."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..tables.errors import InputError
from .options import TableFolders
from .output import is_standard_output, refuse_overwrite, say, whole_file


def command(
    specification: Annotated[
        Path, typer.Argument(metavar="SPEC", help="An SCI interface specification, as PDF or as text.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="TABLE", help="The table to write, such as tables/sci-lc.toml."
        ),
    ] = None,
    tables: TableFolders = None,
) -> None:
    """Draft a table from a specification, and list what had to be guessed."""
    from ..analyser.core.text import plural, printable
    from ..generator.importer import import_specification
    from ..generator.importer.writer import MARK
    from ..tables.loader import table_paths

    refuse_overwrite(
        output, [specification, *(path for folder in tables or () for path in table_paths(folder))]
    )
    if output and output.suffix.lower() == ".pdf":
        raise InputError(f"{output}: -o names the table to write, not the specification")
    draft, text = import_specification(specification, tables)
    with whole_file(output) as file:
        file.write(text.encode())

    notes = list(draft.all_notes())
    fields = sum(len(telegram.fields) for telegram in draft.telegrams if telegram.length)
    title = f"{draft.name} {draft.version}".strip()
    lines = [f"{title}: {plural(len(draft.telegrams), 'telegram')}, {plural(fields, 'field')}"]
    lines += [f"{plural(len(notes), 'point')} to check, marked {MARK} in the table:"]
    lines += [f"  - {note}" for note in notes]
    if is_standard_output(output):
        print(*map(printable, lines), sep="\n", file=sys.stderr)
    else:
        say(*lines, f"Wrote {output}. Use it with: --tables {output}")
