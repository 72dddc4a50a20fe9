"""`railshark check`: the conformance report."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from ..tables.errors import InputError
from .options import Captures, IdentifierList, Md4Iv, NodeSets, Output, SiteFile, TableFolders
from .output import choose_format, refuse_overwrite, text_encoder, whole_file
from .terminal import style_for, with_progress

if TYPE_CHECKING:
    pass

_EXTENSIONS = {"text": (), "json": (".json",)}

Select = Annotated[
    list[str] | None, typer.Option(metavar="RULES", help="Check only these rules, separated by commas.")
]
Ignore = Annotated[list[str] | None, typer.Option(metavar="RULES", help="Do not check these rules.")]
FailOn = Annotated[str, typer.Option(metavar="LEVEL", help="The level that fails: error or warning.")]


def command(
    captures: Captures,
    format_: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help=f"{', '.join(_EXTENSIONS)}. Default: by the extension of -o, or text.",
        ),
    ] = None,
    output: Output = None,
    select: Select = None,
    ignore: Ignore = None,
    fail_on: FailOn = "error",
    tables: TableFolders = None,
    site: SiteFile = None,
    identifiers: IdentifierList = None,
    md4_iv: Md4Iv = None,
    nodeset: NodeSets = None,
) -> None:
    """Check captures against the specifications. Exits 0 (pass), 1 (fail) or 2 (no verdict)."""
    from ..analyser.analysis import Analysis, open_timeline
    from ..analyser.report import facts, json, text
    from ..analyser.setup import load_setup

    name = choose_format(format_, output, _EXTENSIONS)
    setup = load_setup(
        tables=tables,
        site=site,
        identifiers=identifiers,
        md4_iv=md4_iv,
        nodesets=nodeset,
        select=select,
        ignore=ignore,
        fail_on=fail_on.strip().lower(),
    )
    timeline = open_timeline(captures, digest=name != "text")
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])
    analysis = Analysis(setup)
    with closing(with_progress(timeline)) as batches:
        for batch in batches:
            analysis.feed(batch)
            del batch
    report = analysis.finish(timeline.captures)
    if name == "text" and facts.is_empty(report):
        raise InputError(f"{facts.capture_names([c.name for c in report.captures])}: {report.reason}")
    with whole_file(output) as file:
        file.write(
            text_encoder(output)(
                text.render(report, style_for(output)) if name == "text" else json.render(report)
            )
        )
    raise typer.Exit(report.exit_status)
