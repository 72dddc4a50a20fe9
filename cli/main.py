"""The `railshark` command. Each command imports its heavy libraries only when it runs."""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from ..tables.errors import InputError
from .output import say, tell
from .signature import for_typer

NO_VERDICT = 2
COMMANDS = (
    "check",
    "decode",
    "state",
    "extract",
    "watch",
    "site",
    "compare",
    "rules",
    "install",
    "doctor",
    "generate",
    "import",
    "tables",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"railshark {version('railshark')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        help="Decode and check EULYNX captures: SCI over RaSTA, and SDI over OPC UA.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    # Only help and misspellings need them all.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        module = import_module(f".{'import_spec' if name == 'import' else name}", __package__)
        app.command(name)(for_typer(module.command))
    return app


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed, as under pythonw or some service managers
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115, PTH123
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _arguments() -> list[str]:
    """Windows shells leave ~ and %NAME% to the program. Wildcards are left to the options that take them."""
    if sys.platform != "win32":
        return sys.argv[1:]
    exists, expand = os.path.exists, os.path.expanduser
    return [word if exists(word) else os.path.expandvars(expand(word)) for word in sys.argv[1:]]


def main() -> None:
    # numpy would otherwise start a thread per core, for linear algebra that is never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A check makes millions of short-lived objects and hardly any cycle.
    gc.set_threshold(250_000)
    _prepare_streams()
    try:
        arguments = _arguments()
        _app(arguments)(arguments, prog_name="railshark", windows_expand_args=False)
    except InputError as error:
        tell(str(error))
        sys.exit(NO_VERDICT)
    except OSError as error:  # such as a name that is too long, or a full folder for temporary files
        tell(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
        sys.exit(NO_VERDICT)
    except MemoryError:
        tell("out of memory; close other programs, or give fewer captures at a time")
        sys.exit(NO_VERDICT)
    except Exception as error:  # Python would exit with 1, which says that the capture failed
        sys.excepthook(type(error), error, error.__traceback__)
        sys.exit(NO_VERDICT)
    finally:
        gc.freeze()  # the process ends, so a last collection would only take time


if __name__ == "__main__":
    main()
