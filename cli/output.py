"""Writes a command's output: whole or not at all, and never over an input."""

import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..tables.errors import InputError, did_you_mean


def is_standard_output(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def choose_format(given: str | None, output: Path | None, extensions: Mapping[str, tuple[str, ...]]) -> str:
    """The format that was asked for, or else the one with the output's extension, or else text."""
    if given is None:
        suffix = output.suffix.lower() if output else ""
        return next((name for name, known in extensions.items() if suffix in known), "text")
    name = given.strip().lower()
    if name not in extensions:
        hint = did_you_mean(name, extensions) or f"; choose from {', '.join(extensions)}"
        raise InputError(f'--format: there is no format "{given}"{hint}')
    return name


def refuse_overwrite(output: Path | None, inputs: Iterable[Path | str | None]) -> None:
    """Stops early, before any work is done, if `output` is an input or cannot be written."""
    if output is None or is_standard_output(output):
        return
    try:
        if output.is_dir():
            raise InputError(f"{output}: is a folder; name a file to write")
        if not output.parent.is_dir():
            raise InputError(f"{output}: cannot be written: there is no folder {output.parent}")
        if output.is_file() and any(_is_same(output, source) for source in inputs if source):
            raise InputError(f"{output}: is an input of this command and will not be overwritten")
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}") from None


def _is_same(output: Path, source: Path | str) -> bool:
    try:
        # Standard input may be redirected from the very file.
        status = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
    except (OSError, ValueError, AttributeError):
        return False
    return os.path.samestat(output.stat(), status)


@contextmanager
def whole_file(path: Path | None) -> Iterator[BinaryIO]:
    """A file that appears under `path` only once it is complete. None and "-" are standard output.

    A pipe that its reader has closed ends the block, and is no error.
    """
    if path is None or is_standard_output(path):
        with _standard_output() as stream:
            yield stream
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
        pass
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not special:
            partial.unlink(missing_ok=True)


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    try:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the latter for a closed pipe
            raise InputError(f"standard output: cannot be written: {error.strerror}") from None


def text_encoder(path: Path | None) -> Callable[[str], bytes]:
    """For text that people read: UTF-8 in a file, and on standard output whatever that expects."""
    encoding = sys.stdout.encoding if is_standard_output(path) else "utf-8"
    return lambda text: text.encode(encoding, "backslashreplace")


def tell(message: str) -> None:
    """One line on standard error."""
    from ..analyser.text import printable

    print(f"railshark: {printable(message)}", file=sys.stderr)
