"""Times `check` and the plugin beside tshark. From the repository's root: python -m benchmarks.run

Times are CPU seconds, the best of several runs. It needs tshark, and os.wait4 (Linux or macOS).
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.shapes import SHAPES, key_log

ROOT = Path(__file__).parents[1]
RAILSHARK = [sys.executable, "-m", "railshark.cli.main"]
TSHARK = ["tshark", "-n", "-q", "-z", "expert", "-d", "tcp.port==4840,opcua", "-r"]
PLUGIN = ["-X", f"lua_script:{ROOT / 'dissectors' / 'railshark.lua'}"]

Run = tuple[list[str], int]  # a command, and the status that it must exit with


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Bench:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats

    def runs(self, name: str, scale: float) -> dict[str, Run]:
        shape, path = SHAPES[name], self.folder / "capture"
        # In a process of its own, since a child's peak memory starts at its parent's.
        subprocess.run(
            [sys.executable, "-m", "benchmarks.shapes", name, path, str(scale)], cwd=ROOT, check=True
        )
        tshark, check = [*TSHARK, str(path)], [*RAILSHARK, "check", str(path)]
        if shape.keys:
            tshark += ["-o", f"tls.keylog_file:{key_log(path)}"]
            check += ["--keylog", str(key_log(path))]
        runs = {"tshark": (tshark, 0)}
        if shape.status is not None:
            runs["check"] = check, shape.status
        if shape.plugin:
            runs["plugin"] = tshark + PLUGIN, 0
        return runs

    def best(self, runs: dict[str, Run]) -> dict[str, Cost]:
        """They take turns, so that a slow minute of the machine hits all alike."""
        rounds = [{key: self.once(run) for key, run in runs.items()} for _ in range(self.repeats)]
        return {key: min(each[key] for each in rounds) for key in runs}

    def once(self, run: Run) -> Cost:
        environment = {**os.environ, "HOME": str(self.folder)}  # no plugin of the user's
        process = subprocess.Popen(
            run[0], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != run[1]:
            sys.exit(f"{' '.join(run[0])} exited with {process.returncode}")
        return Cost(
            usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        )


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=f"{', '.join(SHAPES)}; default: all")
    parser.add_argument("--scale", type=float, default=1, help="a multiple of the usual size")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="leave out the captures of ten times the size")
    options = parser.parse_args()
    if unknown := set(options.shapes) - SHAPES.keys():
        parser.error(f"no such shape: {', '.join(unknown)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    for folder in ("analyser", "cli", "tables"):
        compileall.compile_dir(ROOT / folder, quiet=1)  # as installing does
    print(row("Capture", "tshark, s", "`check`, s", "Times as fast", "Peak MB", "At ten times the size"))
    print("|---|--:|--:|--:|--:|---|")
    plugin = [
        row("Capture", "tshark, s", "With the plugin, s", "Times as long", "Peak MB"),
        "|---|--:|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.repeats)
        for name in options.shapes or SHAPES:
            costs = bench.best(bench.runs(name, options.scale))
            title, alone = SHAPES[name].title, costs["tshark"].seconds
            if cost := costs.get("check"):
                large = None if options.quick else bench.once(bench.runs(name, 10 * options.scale)["check"])
                growth = (
                    f"{large.seconds / cost.seconds:.1f} times as long, {large.megabytes:.0f} MB"
                    if large
                    else ""
                )
                print(row(title, *_figures(alone, cost, alone / cost.seconds), growth), flush=True)
            if cost := costs.get("plugin"):
                plugin.append(row(title, *_figures(alone, cost, cost.seconds / alone)))
        small = bench.best(
            {"check": ([*RAILSHARK, "check", str(ROOT / "samples" / "tds-recording.pcapng")], 0)}
        )
    print("", *plugin, "", f"`check` on 104 frames: {small['check'].seconds:.2f} s", sep="\n")


def _figures(alone: float, cost: Cost, ratio: float) -> list[str]:
    return [f"{alone:.2f}", f"{cost.seconds:.2f}", f"{ratio:.2f}", f"{cost.megabytes:.0f}"]


if __name__ == "__main__":
    main()
