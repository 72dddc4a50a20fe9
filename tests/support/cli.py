"""Runs the command line as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "railshark.cli.main"]


def railshark(*arguments, **options):
    """The finished process. No test ever expects a traceback."""
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 300, **options}
    result = subprocess.run([*COMMAND, *map(str, arguments)], check=False, **options)
    assert "Traceback" not in str(result.stderr), result.stderr
    return result
