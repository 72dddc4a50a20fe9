"""`railshark site`: drafts a site file from a capture."""

from contextlib import closing

from .options import Captures, IdentifierList, Md4Iv, Output, SiteFile, TableFolders
from .output import refuse_overwrite, whole_file
from .terminal import with_progress


def command(
    captures: Captures,
    output: Output = None,
    tables: TableFolders = None,
    site: SiteFile = None,
    identifiers: IdentifierList = None,
    md4_iv: Md4Iv = None,
) -> None:
    """Draft a commented site file from what a capture shows."""
    from ..analyser.pipeline import Analysis, open_timeline
    from ..analyser.report.draft import draft_site
    from ..analyser.report.observer import Observer
    from ..analyser.setup import load_setup

    setup = load_setup(tables=tables, site=site, identifiers=identifiers, md4_iv=md4_iv)
    timeline = open_timeline(captures)
    refuse_overwrite(output, [*captures, *timeline.paths, *setup.input_files])
    observer = Observer()
    analysis = Analysis(setup, [observer.listen])
    with closing(with_progress(timeline)) as batches:
        for batch in batches:
            analysis.feed(batch)
            observer.feed(batch)
    draft = draft_site(analysis.finish(timeline.captures), observer)
    with whole_file(output) as file:
        file.write(draft.encode())
