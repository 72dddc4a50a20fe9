"""`railshark site`: drafts a site file from a capture."""

from contextlib import closing

from .keeping import refuse_capture_name
from .options import Captures, Output, Reading
from .output import refuse_overwrite, whole_file
from .terminal import with_progress


def command(
    captures: Captures,
    output: Output = None,
    *,
    options: Reading,
) -> None:
    """Draft a commented site file from what a capture shows."""
    from ..analyser.pipeline import Analysis, open_timeline
    from ..analyser.report.draft import draft_site
    from ..analyser.report.draft.observer import Observer

    refuse_capture_name(output)
    setup = options.load()
    timeline = open_timeline(captures)
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])
    observer = Observer()
    analysis = Analysis(setup, [observer.listen])
    with closing(with_progress(timeline)) as batches:
        for batch in batches:
            analysis.feed(batch)
            observer.feed(batch)
    draft = draft_site(analysis.finish(timeline.captures), observer)
    with whole_file(output, keep=True) as file:
        file.write(draft.encode())
