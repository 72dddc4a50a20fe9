"""Writes a command's output: whole or not at all, and never over an input."""

import errno
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..analyser.core.text import printable
from ..tables.errors import InputError, did_you_mean
from .keeping import is_precious, refuse_capture_name, set_aside

# Text under such a name would make a file that its program cannot open.
_DOCUMENTS = (".pdf", ".doc", ".docx", ".xls", ".xlsx")


def is_standard_output(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def choose_format(given: str | None, output: Path | None, extensions: Mapping[str, tuple[str, ...]]) -> str:
    """The format that was asked for, or else the one with the output's extension, or else text."""
    name = _format(given, output, extensions)
    if name != "pcapng":
        refuse_capture_name(output)
    return name


def _format(given: str | None, output: Path | None, extensions: Mapping[str, tuple[str, ...]]) -> str:
    if given is None:
        suffix = output.suffix.lower() if output else ""
        if suffix in _DOCUMENTS:
            usable = ", ".join(known[0] if known else ".txt" for known in extensions.values())
            raise InputError(f"{output}: there is no {suffix} format; choose from {usable}")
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
        # Renaming would replace it all the same.
        if output.exists() and not os.access(output, os.W_OK):
            raise InputError(f"{output}: cannot be written: it is read-only")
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
def whole_file(path: Path | None, keep: bool = False) -> Iterator[BinaryIO]:
    """A file that appears under `path` only once it is complete. None and "-" are standard output.

    A pipe that its reader has closed ends the block, and is no error. An old capture or TOML file, or
    with `keep` any old file, stays beside the new one.
    """
    if path is None or is_standard_output(path):
        with _standard_output() as stream:
            yield stream
        return
    # A device or a pipe, such as /dev/null, must be written to and not replaced.
    try:
        with path.open("wb") if path.exists() and not path.is_file() else _replacing(path, keep) as file:
            yield file
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def _replacing(path: Path, keep: bool) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".railshark-{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            with suppress(OSError):  # a private file stays private
                shutil.copymode(target, partial)
            yield file
        if keep or is_precious(target):
            keep_old(target, partial)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def keep_old(path: Path, successor: Path | None = None) -> None:
    if kept := set_aside(Path(os.path.realpath(path)), successor):
        tell(f"kept the old {path.name} as {kept.name}")


def write_files(files: dict[Path, str]) -> None:
    """Makes every folder first, so that a wrong path stops the command before any file is written."""
    for path in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be made a folder: {error.strerror}") from None
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a file is to be written")
    for path, text in files.items():
        with whole_file(path) as file:
            file.write(text.encode())
        say(f"Wrote {path}")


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


def show(text: str) -> bool:
    """Text that is already printable, on standard output. False once the reader has gone."""
    with _standard_output() as stream:
        stream.write(text_encoder(None)(text))
        stream.flush()
        return True
    return False


def say(*lines: str) -> None:
    """Lines on standard output, which may quote names from anywhere."""
    show("".join(f"{printable(line)}\n" for line in lines))


def tell(message: str) -> None:
    """One line on standard error."""
    print(f"railshark: {printable(message)}", file=sys.stderr)
