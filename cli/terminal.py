"""What only a terminal gets: colour, wrapped lines and a progress bar."""

import os
import shutil
import sys
import time
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

from .output import is_standard_output

if TYPE_CHECKING:
    from ..analyser.capture.batch import Batch
    from ..analyser.capture.timeline import Timeline
    from ..analyser.report.words.style import Style

PROGRESS_AFTER_SECONDS = 1.0


def is_terminal(output: Path | None) -> bool:
    return is_standard_output(output) and sys.stdout.isatty()


def style_for(output: Path | None) -> "Style":
    from ..analyser.report.words.style import Style

    if not is_terminal(output):
        return Style()
    wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return Style(colour=wanted and _understands_escapes(), width=shutil.get_terminal_size().columns)


def _understands_escapes() -> bool:
    if sys.platform != "win32":
        return True
    from rich.console import detect_legacy_windows

    return not detect_legacy_windows()


def with_progress(timeline: "Timeline", wanted: bool = True) -> "Generator[Batch, None, None]":
    """The timeline's batches. A run that turns out to be long shows a bar on standard error."""
    batches, start = iter(timeline), time.monotonic()
    wanted = wanted and sys.stderr.isatty()
    for batch in batches:
        yield batch
        del batch  # before the next one is read
        if wanted and time.monotonic() - start >= PROGRESS_AFTER_SECONDS:
            break
    else:
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    with Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    ) as progress:
        task = progress.add_task("", total=timeline.size)
        for batch in batches:
            frames = sum(capture.frames for capture in timeline.captures)
            progress.update(
                task, completed=timeline.bytes_read, description=f"{frames:,} frames", refresh=True
            )
            yield batch
            del batch
