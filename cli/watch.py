"""`railshark watch`: a live view of an interface or a pipe."""

import signal
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from ..tables.errors import InputError
from .keeping import set_aside
from .options import Judging
from .output import is_standard_output, refuse_overwrite, say, show, tell
from .terminal import is_terminal, style_for

if TYPE_CHECKING:
    from ..analyser.live.watch import View
    from ..analyser.report.model import Report
    from ..analyser.site.setup import Setup


def command(
    pipe: Annotated[
        str | None,
        typer.Argument(metavar="[-]", help="Read a pipe from dumpcap or tcpdump.", show_default=False),
    ] = None,
    interface: Annotated[
        list[str] | None,
        typer.Option(
            "-i", "--interface", metavar="INTERFACE", help="Listen here. May be given twice or more."
        ),
    ] = None,
    write: Annotated[
        Path | None, typer.Option("-w", "--write", metavar="FILE", help="Save the capture.")
    ] = None,
    capture_filter: Annotated[
        str | None, typer.Option("-f", "--filter", metavar="FILTER", help='Capture filter, such as "udp".')
    ] = None,
    list_: Annotated[bool, typer.Option("-D", "--list", help="List the interfaces.")] = False,
    *,
    options: Judging,
) -> None:
    """Follow a link as it runs. It only listens. Ctrl-C prints the report and exits with its status."""
    from ..analyser.live.sources import list_interfaces
    from ..analyser.report.formats import text
    from ..analyser.report.words import facts

    if list_:
        say(*list_interfaces())
        return
    interfaces = _interfaces(pipe, interface or [], capture_filter)
    if write and is_standard_output(write):
        raise InputError("-w: name a file; standard output carries the findings")
    setup = options.load()
    refuse_overwrite(write, ["-", *setup.input_files])
    report, failure = _watch(setup, interfaces, capture_filter, write)
    if facts.is_empty(report):
        raise InputError(failure or f"{report.captures[0].name}: {report.reason}")
    show(("" if is_terminal(None) or not report.counts else "\n") + text.render(report, style_for(None)))
    if failure:
        tell(failure)
    raise typer.Exit(report.exit_status or (2 if failure else 0))


def _interfaces(pipe: str | None, named: list[str], capture_filter: str | None) -> list[str]:
    """Empty for standard input."""
    if pipe not in (None, "-"):
        raise InputError(f'watch: write "-i {pipe}" for an interface, or use `railshark check` for a file')
    given = list(dict.fromkeys([*named, *filter(None, [pipe])]))
    if not given:
        raise InputError("watch: name an interface with -i (--list shows them), or - for a pipe")
    if "-" in given and (len(given) > 1 or capture_filter):
        raise InputError("watch: a pipe takes neither another interface nor a capture filter")
    return [] if "-" in given else given


def _watch(
    setup: "Setup", interfaces: list[str], capture_filter: str | None, saved: Path | None
) -> tuple["Report", str | None]:
    """The report, and why the run ended early, if it did."""
    from ..analyser.live.feed import Saving
    from ..analyser.live.sources import Pipe, open_interfaces
    from ..analyser.live.watch import Watch

    stop = Event()
    _stop_on_signals(stop)
    with ExitStack() as stack:
        after_view = stack.enter_context(ExitStack())  # a full screen would wipe the message

        def make_room() -> None:
            if saved and (kept := set_aside(saved.resolve())):
                after_view.callback(tell, f"kept the old {saved.name} as {kept.name}")

        saving = Saving(saved, make_room) if saved else None
        source = open_interfaces(interfaces, capture_filter, stack) if interfaces else Pipe()
        watch = Watch(setup, source, saving, _view(source.name, stack, stop), stop)
        return watch.run(), watch.failure()


def _stop_on_signals(stop: Event) -> None:
    """They stay handled to the end, so that a second Ctrl-C does not cut the report short."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
            signal.signal(number, lambda *_: stop.set())


def _view(source: str, stack: ExitStack, stop: Event) -> "View":
    from ..analyser.live.lines import Lines

    if is_terminal(None):
        from rich.console import Console
        from rich.live import Live

        from ..analyser.live.screen import Screen

        console = Console()
        if not console.is_dumb_terminal:
            live = stack.enter_context(Live(console=console, screen=True, auto_refresh=False, transient=True))
            return Screen(source, lambda: console.size, lambda picture: live.update(picture, refresh=True))
    return Lines(lambda line: None if show(line) else stop.set())
