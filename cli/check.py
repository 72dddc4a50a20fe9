"""`railshark check`: the conformance report."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..tables.errors import InputError
from .options import Captures, Judging, Output
from .output import choose_format, is_standard_output, refuse_overwrite, tell, text_encoder, whole_file
from .terminal import is_terminal, style_for, with_progress

if TYPE_CHECKING:
    from ..analyser.report.formats import Job
    from ..analyser.report.model import Report
    from ..analyser.site.setup import Setup

_EXTENSIONS = {
    "text": (),
    "json": (".json",),
    "html": (".html", ".htm"),
    "junit": (".xml", ".junit"),
    "csv": (".csv",),
    "pcapng": (".pcapng", ".pcap"),
}
# The formats that programs read, and what marks the start of such a report.
_OPENINGS = {"json": b'"schema": ', "junit": b'<testsuites name="railshark"'}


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
    *,
    options: Judging,
) -> None:
    """Check captures against the specifications. Exits 0 (pass), 1 (fail) or 2 (no verdict)."""

    name = choose_format(format_, output, _EXTENSIONS)
    if name == "pcapng" and is_terminal(output):
        raise InputError("--format pcapng: name the copy with -o, or pipe it to a program")
    setup = options.load()
    refuse_overwrite(output, [*captures, *setup.input_files])
    with ExitStack() as stack:
        job = _job(name, captures, output, stack)
        report = _analyse(job, setup, name, output)
        _write(job, report, name, output)
    raise typer.Exit(report.exit_status)


def _job(name: str, captures: list[str], output: Path | None, stack: ExitStack) -> "Job":
    from ..analyser.report.formats import FORMATS, Job, text

    if name != "text":
        return FORMATS[name](captures, stack)
    return Job(captures, [], lambda report: [text_encoder(output)(text.render(report, style_for(output)))])


def _analyse(job: "Job", setup: "Setup", name: str, output: Path | None) -> "Report":
    from ..analyser.pipeline import Analysis, open_timeline

    with _reporting_failure(job, setup, name, output):
        timeline = open_timeline(job.sources, digest=name in ("json", "junit", "html"))
    refuse_overwrite(output, timeline.paths)
    analysis = Analysis(setup, job.listeners)
    with _reporting_failure(job, setup, name, output), closing(with_progress(timeline)) as batches:
        for batch in batches:
            analysis.feed(batch)
            del batch  # before the next one is read
    return analysis.finish(timeline.captures)


@contextmanager
def _reporting_failure(job: "Job", setup: "Setup", name: str, output: Path | None) -> Iterator[None]:
    """CI gets a report of a capture that cannot be read too, and does not go on showing the last one."""
    from ..analyser.pipeline import Analysis

    try:
        yield
    except InputError as error:
        if name in _OPENINGS and _may_replace(output, _OPENINGS[name]):
            with whole_file(output) as file:
                file.writelines(job.render(replace(Analysis(setup).finish([]), reason=str(error))))
        raise


def _may_replace(output: Path | None, opening: bytes) -> bool:
    """Only an earlier report: with its arguments mixed up, -o may name the user's capture."""
    if output is None or is_standard_output(output) or not output.is_file():
        return True
    try:
        with output.open("rb") as file:
            head = file.read(100)
    except OSError:
        return False
    return not head or opening in head


def _write(job: "Job", report: "Report", name: str, output: Path | None) -> None:
    from ..analyser.report.words import facts

    names = facts.capture_names([capture.name for capture in report.captures])
    if name in ("text", "pcapng") and facts.is_empty(report):
        raise InputError("; ".join([f"{names}: {report.reason}", *report.secure.notes]))
    with whole_file(output) as file:
        file.writelines(job.render(report))
    for remark in job.remarks:
        tell(remark)
    to_file = not is_standard_output(output)
    if report.verdict == "inconclusive" and (to_file or name != "text"):
        tell(f"{names}: {report.reason}")
    elif to_file and sys.stderr.isatty():
        tell(f"wrote {output}; verdict: {report.verdict} ({report.reason})")
