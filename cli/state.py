"""`railshark state`: what every element was showing at a time."""

from contextlib import closing
from typing import Annotated

import typer

from ..tables.errors import InputError
from .options import TIME_FORMS, Captures, Output, Reading
from .output import choose_format, refuse_overwrite, tell, text_encoder, whole_file
from .terminal import with_progress

_EXTENSIONS = {"text": (), "jsonl": (".jsonl", ".ndjson", ".json")}


def command(
    captures: Captures,
    at: Annotated[
        str | None, typer.Option("--at", metavar="TIME", help=f"The time {TIME_FORMS}. Default: the end.")
    ] = None,
    format_: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="FORMAT", help="text or jsonl. Default: by the extension of -o, or text."
        ),
    ] = None,
    output: Output = None,
    *,
    options: Reading,
) -> None:
    """Show what each section, signal and point last reported, and since when."""
    from ..analyser.pipeline import Analysis, open_timeline
    from ..analyser.report.listing import state
    from ..analyser.report.listing.selection import Moment
    from ..analyser.report.words import facts

    name = choose_format(format_, output, _EXTENSIONS)
    moment = None if at is None else Moment(at, "--at")
    setup = options.load()
    timeline = open_timeline(captures)
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])
    states = state.States(timeline.captures, moment)
    with closing(with_progress(timeline)) as batches:
        report = Analysis(setup, [states.listen]).run(timeline, batches)
    names = facts.capture_names([capture.name for capture in report.captures])
    if not report.telegrams:
        raise InputError(f"{names}: {report.reason if report.omissions else 'holds no telegram'}")
    elements = states.elements(report)
    lines = state.text_lines(elements, states.time()) if name == "text" else state.json_lines(elements)
    with whole_file(output) as file:
        file.writelines(map(text_encoder(output), lines))
    if not elements:
        tell(f"{names}: no element had reported its status by then")
    for omission in report.omissions:
        if omission.cause.prevents_pass:
            tell(f"elements may be missing or out of date: {omission.reason}")
