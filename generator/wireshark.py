"""Finds the user's Wireshark: its tshark, and the folders that it reads plugins and profiles from."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..tables.errors import InputError

TIMEOUT_SECONDS = 120  # a first start under a virus scanner is slow


class Folders(NamedTuple):
    plugins: Path
    configuration: Path
    global_plugins: Path | None = None


def find_tshark(given: Path | None = None) -> str | None:
    """The installers for Windows and macOS do not put tshark on the PATH."""
    if given:
        if found := shutil.which(given.absolute()) or shutil.which(given):
            return found
        raise InputError(f"{given}: is not a program that can be run")
    roots = [os.environ.get(name) for name in ("ProgramW6432", "ProgramFiles", "ProgramFiles(x86)")]
    usual = [Path(root, "Wireshark", "tshark.exe") for root in roots if root]
    usual += [root / "Applications/Wireshark.app/Contents/MacOS/tshark" for root in (Path("/"), Path.home())]
    return shutil.which("tshark") or next((str(path) for path in usual if path.is_file()), None)


def run_tshark(tshark: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            [tshark, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_SECONDS,
            check=False,
        )
    except OSError as error:
        raise InputError(f"{tshark}: cannot be run: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{tshark}: gave no answer within {TIMEOUT_SECONDS} s") from None


def find_folders(tshark: str | None) -> Folders:
    """As tshark names them, which also suits a portable installation; else as Wireshark documents them."""
    lines = run_tshark(tshark, "-G", "folders").stdout.splitlines() if tshark else []
    parts = (line.partition(":") for line in lines)
    named = {name: Path(path.strip()) for name, _, path in parts if path.strip()}
    usual = usual_folders(sys.platform, os.environ, Path.home())
    return Folders(
        named.get("Personal Lua Plugins", usual.plugins),
        named.get("Personal configuration", usual.configuration),
        named.get("Global Lua Plugins"),
    )


def usual_folders(platform: str, environment: Mapping[str, str], home: Path) -> Folders:
    chosen = environment.get("WIRESHARK_CONFIG_DIR")
    if platform == "win32":
        roaming = Path(environment.get("APPDATA") or home / "AppData" / "Roaming")
        folder = Path(chosen or environment.get("WIRESHARK_APPDATA") or roaming / "Wireshark")
        return Folders(folder / "plugins", folder)
    folder = Path(environment.get("XDG_CONFIG_HOME") or home / ".config") / "wireshark"
    if not folder.is_dir() and (home / ".wireshark").is_dir():
        folder = home / ".wireshark"
    return Folders(home / ".local" / "lib" / "wireshark" / "plugins", Path(chosen or folder))
