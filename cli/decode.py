"""`railshark decode`: the telegrams and diagnostic values, one a line."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from ..tables.errors import InputError
from .options import Captures, Output, PartnerNames, Reading, Since, Until
from .output import choose_format, refuse_overwrite, tell, text_encoder, whole_file
from .terminal import is_terminal, with_progress

if TYPE_CHECKING:
    from ..analyser.capture.batch import Batch
    from ..analyser.report.listing import Decoded
    from ..analyser.report.listing.decoding import Decoding

_EXTENSIONS = {"text": (), "jsonl": (".jsonl", ".ndjson", ".json"), "csv": (".csv",)}


def command(
    captures: Captures,
    format_: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="FORMAT", help="text, jsonl or csv. Default: by the extension of -o, or text."
        ),
    ] = None,
    output: Output = None,
    element: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only telegrams that name this. * and ? are wildcards."),
    ] = None,
    telegram: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only telegrams or data points with this in their name, or this type."
        ),
    ] = None,
    partner: PartnerNames = None,
    since: Since = None,
    until: Until = None,
    *,
    options: Reading,
) -> None:
    """List the telegrams and diagnostic values in captures, each once."""
    from ..analyser.pipeline import Analysis, open_timeline
    from ..analyser.report import listing
    from ..analyser.report.listing.decoding import Decoding
    from ..analyser.report.listing.partners import Partners
    from ..analyser.report.listing.selection import Selection

    name = choose_format(format_, output, _EXTENSIONS)
    selection = Selection(element or (), telegram or (), since, until)
    setup = options.load()
    timeline = open_timeline(captures)
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])
    formats: dict[str, Callable[[list[Decoded]], str]] = {
        "text": lambda events: listing.text_lines(events, len(timeline.captures) > 1),
        "jsonl": listing.json_lines,
        "csv": listing.csv_lines,
    }
    encode = text_encoder(output) if name == "text" else str.encode
    heading = listing.CSV_HEADING if name == "csv" else ""
    decoding = Decoding(timeline, selection, Partners(partner or ()))
    analysis = Analysis(setup, [decoding.listen])

    def listed(batches: "Iterable[Batch]") -> "Iterator[list[Decoded]]":
        for batch in batches:
            analysis.feed(batch)
            del batch  # before the next one is read
            yield from decoding.take(analysis.partners)
        report = analysis.finish(timeline.captures)
        yield from decoding.take(analysis.partners)
        decoding.conclude(report)

    # The lines themselves show the progress where they go to the terminal.
    with whole_file(output) as file, closing(with_progress(timeline, not is_terminal(output))) as batches:
        for events in listed(batches):
            file.write(encode(heading + formats[name](events)))
            heading = ""
        file.write(encode(heading))
    _conclude(decoding)


def _conclude(decoding: "Decoding") -> None:
    for remark in decoding.remarks:
        tell(remark)
    if decoding.failure:
        raise InputError(decoding.failure)
