"""`railshark compare`: JSON reports side by side."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from ..tables.errors import InputError
from .options import Output
from .output import choose_format, refuse_overwrite, text_encoder, whole_file
from .terminal import style_for

_EXTENSIONS = {"text": (), "html": (".html", ".htm")}


def command(
    reports: Annotated[
        list[str],
        typer.Argument(
            metavar="REPORT.json...",
            help="JSON reports of check, the oldest first; or folders and wildcards, in the order of names.",
            show_default=False,
        ),
    ],
    format_: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="FORMAT", help="text or html. Default: by the extension of -o, or text."
        ),
    ] = None,
    output: Output = None,
) -> None:
    """Compare runs. Exits 1 if the last has a failing group that the one before lacks."""
    from ..analyser.report.comparison import render
    from ..analyser.report.comparison.changes import compare
    from ..analyser.report.comparison.runs import read_run

    name = choose_format(format_, output, _EXTENSIONS)
    paths = [path for given in reports for path in _expand(given)]
    refuse_overwrite(output, paths)
    if output and output.suffix.lower() == ".json":  # with its arguments mixed up, it would replace a run
        raise InputError(f"{output}: a comparison is text or HTML; choose from .txt, .html")
    comparison = compare([read_run(path) for path in paths])
    with whole_file(output) as file:
        if name == "html":
            file.write(render.as_html(comparison).encode())
        else:
            file.write(text_encoder(output)(render.as_text(comparison, style_for(output))))
    raise typer.Exit(int(comparison.regressions > 0))


def _expand(given: str) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    from ..analyser.report.words.facts import natural

    path = Path(given)
    if path.is_dir():
        names = [str(each) for each in path.iterdir() if each.suffix.lower() == ".json"]
        if not names:
            raise InputError(f"{path}: has no .json file")
    else:
        names = [] if path.exists() else glob.glob(given.replace("[", "[[]"))  # noqa: PTH207
    return [Path(name) for name in sorted(names, key=natural)] or [path]
