"""Writes a command's output: whole or not at all, and never over an input."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..tables.errors import InputError


def refuse_overwrite(output: Path | None, inputs: Iterable[Path | str | None]) -> None:
    """Stops early, before any work is done, if `output` is an input or cannot be written."""
    if output is None or str(output) == "-":
        return
    if output.is_dir():
        raise InputError(f"{output}: is a folder; name a file to write")
    if not output.parent.is_dir():
        raise InputError(f"{output}: cannot be written: there is no folder {output.parent}")
    for source in inputs:
        if source and output.exists() and Path(source).exists() and output.samefile(source):
            raise InputError(f"{output}: is an input of this command and will not be overwritten")


@contextmanager
def whole_file(path: Path | None) -> Iterator[BinaryIO]:
    """A file that appears under `path` only once it is complete. None and "-" are standard output."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    special = path.exists() and not path.is_file()
    target = path if special else path.resolve()
    partial = target if special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
        if not special:
            partial.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not special:
            partial.unlink(missing_ok=True)
