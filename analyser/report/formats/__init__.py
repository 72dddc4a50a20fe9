"""The formats of a report, and what each must gather while the captures are read.

Each imports its own module only when it is used, which keeps a small check quick.
"""

import io
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ....tables.errors import InputError
from ...capture.files.inputs import Input, expand
from ...core.journal import Listener
from ..model import Report
from ..words.scope import statement


class Job(NamedTuple):
    sources: Sequence[str | BinaryIO]
    listeners: list[Listener]
    render: Callable[[Report], Iterable[bytes]]
    remarks: Sequence[str] = ()  # for standard error, once it is rendered


def _json(captures: Sequence[str], stack: ExitStack) -> Job:
    from . import json

    return Job(captures, [], lambda report: map(str.encode, json.render(report)))


def _junit(captures: Sequence[str], stack: ExitStack) -> Job:
    from . import junit

    return Job(captures, [], lambda report: [junit.render(report).encode()])


def _html(captures: Sequence[str], stack: ExitStack) -> Job:
    from .html import page
    from .html.recorder import Recorder

    recorder = Recorder()
    return Job(captures, [recorder], lambda report: [page.render(report, recorder).encode()])


def _csv(captures: Sequence[str], stack: ExitStack) -> Job:
    from . import csv
    from .spool import Spool

    spool = stack.enter_context(closing(Spool()))
    return Job(captures, [spool], lambda report: map(str.encode, csv.render(spool.rows(), statement(report))))


def _pcapng(captures: Sequence[str], stack: ExitStack) -> Job:
    from . import pcapng
    from .spool import Spool

    spool = stack.enter_context(closing(Spool()))
    sources: list[str | BinaryIO] = []
    saved: dict[str, Path] = {}
    for name in dict.fromkeys(captures):
        first = expand([name])[0]
        if first.size is None:  # a pipe, which cannot be read twice
            saved[first.name], stream = _save(first, stack)
            sources.append(stream)
        else:
            sources.append(name)
    remarks: list[str] = []
    return Job(sources, [spool], lambda report: pcapng.render(report, spool, saved, remarks), remarks)


def _save(pipe: Input, stack: ExitStack) -> tuple[Path, BinaryIO]:
    """A temporary copy, and a stream from it under the pipe's name."""
    from tempfile import TemporaryDirectory

    try:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="railshark-"))) / "capture"
        source = stack.enter_context(pipe.source.open("rb")) if isinstance(pipe.source, Path) else pipe.source
        with path.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    except OSError as error:
        raise InputError(f"{pipe.name}: cannot be saved to a temporary file: {error.strerror}") from None
    raw = io.FileIO(path)
    raw.name = pipe.name
    return path, stack.enter_context(io.BufferedReader(raw))


# Text is not here: it depends on the terminal, which is the command's business.
FORMATS = {"json": _json, "html": _html, "junit": _junit, "csv": _csv, "pcapng": _pcapng}
