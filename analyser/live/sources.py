"""Where a live capture comes from: a pipe, dumpcap, tcpdump or scapy. None of them sends anything."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

from ...tables.errors import InputError
from ..capture.files.inputs import STANDARD_INPUT
from .errors import NoCapture

_PIECE = 1 << 16
_START_UP = 0.5  # seconds
_PATIENCE = 2  # seconds, for a tool that is told to end
_CHATTER = re.compile(
    r"Capturing on|File: |Packets|Running as|\d+ packets? |tcpdump: (listening|data link)|\s*\*\*"
)
_NO_RIGHTS = re.compile("permission|not permitted|access is denied", re.IGNORECASE)
_NO_DRIVER = re.compile("npcap|winpcap|wpcap", re.IGNORECASE)
_NO_INTERFACE = re.compile("no such device|no device named|no interface|not found|no adapter", re.IGNORECASE)
_RIGHTS = {
    "linux": "join the group wireshark (on Debian after `sudo dpkg-reconfigure wireshark-common`) and log in "
    "again, or run `sudo tcpdump -U -w - -i INTERFACE | railshark watch -`",
    "darwin": "install ChmodBPF from Wireshark's disk image, or run "
    "`sudo tcpdump -U -w - -i INTERFACE | railshark watch -`",
    "win32": "run as administrator, or reinstall Npcap without restricting it to administrators",
}


class Source(Protocol):
    name: str

    def read(self) -> bytes:
        """Waits for the next bytes of a pcap or pcapng stream; none at its end."""

    def stop(self) -> bool:
        """Asks it to end, and tells whether it will."""

    def close(self) -> str | None:
        """Leaves nothing running. Gives the cause, if it had failed."""


class Pipe:
    name = STANDARD_INPUT

    def __init__(self) -> None:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"{STANDARD_INPUT}: no capture is piped in")

    def read(self) -> bytes:
        # Not through sys.stdin, whose lock a waiting thread would still hold when Python exits.
        return os.read(sys.stdin.fileno(), _PIECE)

    def stop(self) -> bool:
        return False

    def close(self) -> None:
        pass


class Tool:
    """dumpcap or tcpdump, writing to its standard output."""

    def __init__(self, name: str, arguments: list[str]) -> None:
        self.name = name
        self._stopped = False
        self._cause: str | None = None
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115 (a pipe could fill up and stall the tool)
        try:
            self._process = subprocess.Popen(
                arguments, bufsize=0, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=self._messages
            )
        except OSError as error:
            self._messages.close()
            raise NoCapture(f"{arguments[0]}: {error.strerror}") from None

    def confirm_start(self) -> None:
        """A tool that lacks rights, or the interface, ends at once."""
        try:
            self._process.wait(_START_UP)
        except subprocess.TimeoutExpired:
            return
        if cause := self._failure():
            raise NoCapture(cause)

    def read(self) -> bytes:
        assert self._process.stdout
        return self._process.stdout.read(_PIECE)

    def stop(self) -> bool:
        if not self._stopped and self._process.poll() is None:
            self._stopped = True
            with suppress(OSError):
                self._process.terminate()
        return True

    def close(self) -> str | None:
        self.stop()
        try:
            self._process.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if not self._messages.closed:
            with self._messages:
                self._cause = self._failure()
        return self._cause

    def _failure(self) -> str | None:
        self._messages.seek(0)
        lines = self._messages.read(_PIECE).decode(errors="replace").splitlines()
        said = " ".join([line.strip() for line in lines if line.strip() and not _CHATTER.match(line)][:2])
        if self._process.returncode == 0 or (self._stopped and not said):
            return None
        return said or f"the capture tool ended with status {self._process.returncode}"


def find_tool(name: str) -> str | None:
    """Wireshark's installers for Windows and macOS leave PATH alone."""
    programs = [os.environ.get(key) for key in ("PROGRAMW6432", "PROGRAMFILES", "PROGRAMFILES(X86)")]
    folders = [str(Path(folder, "Wireshark")) for folder in programs if folder]
    folders += ["/Applications/Wireshark.app/Contents/MacOS"] if sys.platform == "darwin" else []
    return shutil.which(name) or (shutil.which(name, path=os.pathsep.join(folders)) if folders else None)


def open_interfaces(interfaces: Sequence[str], capture_filter: str | None, stack: ExitStack) -> Source:
    """Takes the first way that works, as only some of them may have the rights."""
    name, causes = "+".join(interfaces), []
    for arguments in _tool_commands(interfaces, capture_filter):
        try:
            tool = Tool(name, arguments)
            stack.callback(tool.close)
            tool.confirm_start()
            return tool
        except NoCapture as cause:
            causes.append(str(cause))
    if all(_NO_RIGHTS.search(cause) for cause in causes):
        from .listener import Listener

        try:
            listener = Listener(name, interfaces, capture_filter)
            stack.callback(listener.close)
            return listener
        except NoCapture as cause:
            causes.append(str(cause))
    raise InputError(explain(name, next((c for c in causes if not _NO_RIGHTS.search(c)), causes[0])))


def _tool_commands(interfaces: Sequence[str], capture_filter: str | None) -> Iterator[list[str]]:
    named = [word for interface in interfaces for word in ("-i", interface)]
    if dumpcap := find_tool("dumpcap"):
        # Before the first -i, a filter holds for all.
        yield [dumpcap, "-q", *(["-f", capture_filter] if capture_filter else []), *named, "-w", "-"]
    if len(interfaces) == 1 and (tcpdump := find_tool("tcpdump")):
        ending = ["--", capture_filter] if capture_filter else []
        yield [tcpdump, "-n", "-U", "--immediate-mode", *named, "-w", "-", *ending]


def explain(name: str, cause: str, platform: str = sys.platform) -> str:
    """What to do about a capture that failed."""
    if platform == "win32" and _NO_DRIVER.search(cause):
        return f"{name}: capturing needs Npcap: install Wireshark with it, or get it from npcap.com"
    if _NO_RIGHTS.search(cause):
        return f"{name}: no permission to capture: {_RIGHTS.get(platform, _RIGHTS['linux'])}"
    if _NO_INTERFACE.search(cause):
        return f"{name}: there is no such interface; `railshark watch --list` names them"
    return f"{name}: cannot capture: {cause}"


def list_interfaces() -> list[str]:
    for tool in filter(None, map(find_tool, ("dumpcap", "tcpdump"))):
        with suppress(OSError, subprocess.SubprocessError):
            listing = subprocess.run([tool, "-D"], capture_output=True, check=True, timeout=30)
            return listing.stdout.decode(errors="replace").splitlines()
    from .listener import interface_names

    return interface_names()
