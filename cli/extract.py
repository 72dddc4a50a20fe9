"""`railshark extract`: cuts one partner or one incident out of long captures."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ..tables.errors import InputError
from .options import Captures, PartnerNames, Reading, Since, Until
from .output import is_standard_output, refuse_overwrite, say, whole_file
from .terminal import with_progress


def command(
    captures: Captures,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The pcapng file to write.")],
    partner: PartnerNames = None,
    since: Since = None,
    until: Until = None,
    with_keys: Annotated[
        bool, typer.Option("--with-keys", help="Embed the keys of the secured links in the cut.")
    ] = False,
    *,
    options: Reading,
) -> None:
    """Cut one partner's connections, or a stretch of time, into a small pcapng."""
    from ..analyser.pipeline import Analysis, open_timeline
    from ..analyser.report.extract.choice import Choice
    from ..analyser.report.extract.remarks import remarks
    from ..analyser.report.extract.survey import NEVER, Survey
    from ..analyser.report.extract.writer import pcapng
    from ..analyser.report.listing.partners import Partners
    from ..analyser.report.listing.selection import Moment
    from ..analyser.report.words import facts

    start = None if since is None else Moment(since, "--since")
    end = None if until is None else Moment(until, "--until")
    partners, setup, timeline = Partners(partner or ()), options.load(), open_timeline(captures)
    if timeline.size is None or is_standard_output(output) or (output.exists() and not output.is_file()):
        raise InputError("extract: reads its input and its output again, so both must be files")
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])

    survey = Survey(timeline.captures, start)
    analysis = Analysis(setup, [survey.listen])
    with closing(with_progress(timeline)) as batches:
        for batch in batches:
            survey.feed(batch)
            analysis.feed(batch)
    whole = analysis.finish(timeline.captures)
    names = facts.capture_names([capture.name for capture in whole.captures])
    if facts.is_empty(whole):
        raise InputError(f"{names}: {whole.reason}")
    first = start.within(whole.captures, early=True) if start else 0
    last = end.within(whole.captures, late=True) + 999 if end else NEVER  # times are given in microseconds
    if first > last:
        raise InputError(f'--since: "{since}" is after --until "{until}"')

    choice = Choice(whole, survey, partners, (first, last))
    with closing(with_progress(open_timeline(timeline.paths))) as batches:
        for batch in batches:
            choice.feed(batch)
    if not choice.flows:
        raise InputError(
            f"{names}: that partner has no traffic in that time"
            if partners
            else f"{names}: no railway traffic in that time"
        )
    secrets = analysis.key_log(choice.flows)
    with whole_file(output) as file:
        file.writelines(pcapng(whole.captures, choice, secrets if with_keys else {}))

    lines = list(remarks(whole, Analysis(setup).run(open_timeline([output])), choice, partners))
    if choice.uncut and start:
        lines.append("a secured connection is kept from its start, or it could not be decrypted")
    if secrets:
        lines.append(
            "it holds the keys of its secured links"
            if with_keys
            else "it holds no keys: its secured links need a key log, or --with-keys"
        )
    say(f"Wrote {output}", *(f"{line[0].upper()}{line[1:]}." for line in lines))
