"""Runs a command on a pseudo-terminal, or on pipes, and waits for what it shows."""

import os
import select
import subprocess
import sys
import time

import pytest

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pseudo-terminal")
_GIVE_UP = 60  # seconds; only a failing test waits so long


class Terminal:
    """Standard output and error go to the terminal; without `tty`, to a pipe."""

    def __init__(self, command, stdin=subprocess.PIPE, stdout=None, tty=True, **environment):
        self._reading, writing = os.openpty() if tty else os.pipe()
        self._shown = b""
        defaults = {
            "TERM": "xterm",
            "COLUMNS": "120",
            "LINES": "40",
            "NO_COLOR": "",
            "PYTHONIOENCODING": "utf-8",
        }
        self.process = subprocess.Popen(
            list(map(str, command)),
            bufsize=0,
            stdin=stdin,
            stdout=stdout or writing,
            stderr=writing,
            env=os.environ | defaults | environment,
        )
        os.close(writing)

    def wait_for(self, text=None):
        """All that was shown until `text` appeared, or else until the end."""
        deadline = time.monotonic() + _GIVE_UP
        while text is None or text.encode() not in self._shown:
            assert time.monotonic() < deadline, self._shown[-3000:]
            if select.select([self._reading], [], [], 0.1)[0] and not self._read():
                assert text is None, self._shown[-3000:]
                break
        assert b"Traceback" not in self._shown, self._shown[-3000:]
        return self._shown.decode(errors="replace")

    def _read(self):
        try:
            piece = os.read(self._reading, 1 << 16)
        except OSError:  # Linux says so when the terminal is closed
            return False
        self._shown += piece
        return bool(piece)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        os.close(self._reading)
        with self.process:
            self.process.wait(_GIVE_UP)
