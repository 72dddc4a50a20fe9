"""Runs the command line as a user does."""

import io
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from railshark.cli.main import main

COMMAND = [sys.executable, "-m", "railshark.cli.main"]


def railshark(*arguments, **options):
    """The finished process. No test ever expects a traceback."""
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 300, **options}
    result = subprocess.run([*COMMAND, *map(str, arguments)], check=False, **options)
    assert "Traceback" not in str(result.stderr), result.stderr
    return result


def run(*arguments, cwd=".", input=b"", encoding="utf-8"):
    """Like `railshark`, but in this process, which saves starting Python."""
    argv = ["railshark", *map(str, arguments)]
    stdin, stdout, stderr = (io.TextIOWrapper(io.BytesIO(data), "utf-8") for data in (input, b"", b""))
    with (
        patch.multiple(sys, argv=argv, stdin=stdin),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        chdir(cwd),
        pytest.raises(SystemExit) as end,
    ):
        main()
    outputs = [stream.detach().getvalue() for stream in (stdout, stderr)]
    return subprocess.CompletedProcess(
        argv, end.value.code, *(each.decode(encoding) if encoding else each for each in outputs)
    )
