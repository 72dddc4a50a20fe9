"""Runs each Wireshark version with a generated plugin, apart from the user's own configuration."""

import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

from railshark.generator.outputs import PLUGIN, render
from tests.support.paths import ROOT

# Wireshark 4.0 has Lua 5.2, and the later ones have Lua 5.4.
PROGRAMS = {"4.0": "tshark", "4.4": str(ROOT / ".ci" / "tshark44"), "4.6": str(ROOT / ".ci" / "tshark46")}
VERSIONS = tuple(os.environ.get("RAILSHARK_WIRESHARKS", "4.0").split())
SEVERITIES = {0x200000: "chat", 0x400000: "info", 0x600000: "warning", 0x800000: "error"}
_SEPARATOR = "\x1e"


def isolated(home):
    """The environment of a user with an empty configuration."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("XDG", "WIRESHARK"))}
    return inherited | {"HOME": str(home), "LC_ALL": "C.UTF-8"}


def plain_fields(path, *names):
    """For each frame, these fields as tshark gives them with no plugin. Several values are joined by |."""
    command = ["tshark", "-n", "-r", path, "-T", "fields", "-E", "aggregator=|", *(f"-e{n}" for n in names)]
    return [line.split("\t") for line in subprocess.check_output(command, encoding="utf-8").splitlines()]


@cache
def _plugin(*tables):
    return render(tables).plugin


class Tshark:
    """A tshark whose home is `home`, with the plugin for the built-in tables and those in `tables`."""

    def __init__(self, version, home, tables=()):
        self.version, self.program = version, PROGRAMS[version]
        self.path = shutil.which(self.program)
        self.home = Path(home)
        self.environment = isolated(home)
        self.plugin = self.home / PLUGIN
        self.home.mkdir(parents=True, exist_ok=True)
        self.plugin.write_text(_plugin(*tables), encoding="utf-8")

    def run(self, *arguments):
        """What tshark prints. No test ever expects a Lua error."""
        command = [self.program, "-n", "-X", f"lua_script:{self.plugin}", *map(str, arguments)]
        result = subprocess.run(
            command, env=self.environment, capture_output=True, encoding="utf-8", timeout=600, check=False
        )
        assert result.returncode == 0, result.stderr
        assert "Lua" not in result.stderr, result.stderr
        for sign in ("Lua Error", "Dissector bug"):
            assert sign not in result.stdout, result.stdout[result.stdout.index(sign) :][:500]
        return result.stdout

    def glossary(self, name):
        """`tshark -G`, which takes no other option, so that the plugin has to be in the plugin folder."""
        home = self.home / "installed"
        (plugins := home / ".local/lib/wireshark/plugins").mkdir(parents=True, exist_ok=True)
        shutil.copy(self.plugin, plugins)
        return subprocess.check_output([self.program, "-G", name], env=isolated(home), encoding="utf-8")

    def fields(self, capture, names, *arguments):
        """For each frame, a dictionary from each of `names` to the list of its values."""
        names = list(names)
        wanted = [option for name in (*names, "_ws.lua.error") for option in ("-e", name)]
        output = self.run(
            "-r", capture, "-T", "fields", "-E", f"aggregator={_SEPARATOR}", *wanted, *arguments
        )
        rows = [line.split("\t") for line in output.split("\n")[:-1]]
        assert not any(row[-1] for row in rows), "the plugin raised a Lua error"
        return [
            {name: cell.split(_SEPARATOR) if cell else [] for name, cell in zip(names, row, strict=False)}
            for row in rows
        ]
