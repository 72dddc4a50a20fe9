"""Times railshark beside tshark and scapy. From the repository's root: python -m benchmarks.run

Times are CPU seconds, the best of several runs. It needs tshark, and os.wait4 (Linux or macOS).
"""

import argparse
import compileall
import os
import platform
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.station import Station

ROOT = Path(__file__).parents[1]
RAILSHARK = [sys.executable, "-m", "railshark.cli.main"]
TSHARK = ["tshark", "-n", "-q", "-z", "expert", "-r"]
PLUGIN = ["-X", f"lua_script:{ROOT / 'dissectors' / 'railshark.lua'}"]
SCAPY = """
import sys
from scapy.layers.inet import UDP
from scapy.utils import PcapReader
from railshark.analyser.layers import RastaRedundancy
for frame in PcapReader(sys.argv[1]):
    RastaRedundancy(bytes(frame[UDP].payload))
"""
SCAPY_FRAMES = 20_000  # it is too slow for the whole capture


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Bench:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats

    def capture(self, station: Station) -> str:
        # In a process of its own, since a child's peak memory starts at its parent's.
        path = self.folder / "station.cap"
        script = f"from benchmarks.station import *; {station!r}.write(Path({str(path)!r}))"
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
        return str(path)

    def cost(self, command: list[str], status: int = 0, repeats: int | None = None) -> Cost:
        return min(self._once(command, status) for _ in range(repeats or self.repeats))

    def _once(self, command: list[str], expected: int) -> Cost:
        environment = {**os.environ, "HOME": str(self.folder)}  # no plugin of the user's
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != expected:
            sys.exit(f"{' '.join(command)} exited with {process.returncode}")
        return Cost(
            usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        )


def row(name: str, cost: Cost, ratio: str = "") -> None:
    print(f"| {name} | {cost.seconds:.2f} | {cost.megabytes:.0f} | {ratio} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{options.frames:,} frames; Python {platform.python_version()}, {machine}\n")
    for folder in ("analyser", "cli", "tables"):
        compileall.compile_dir(ROOT / folder, quiet=1)  # as installing does
    print("| Run | CPU seconds | Peak MB | Ratio |\n|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench, station = Bench(Path(folder), options.repeats), Station(options.frames)
        plain = _against_peers(bench, station)
        _variants(bench, station, plain)
        row(
            "`check` on 104 frames",
            bench.cost([*RAILSHARK, "check", str(ROOT / "samples" / "tds-recording.pcapng")]),
        )
        row("`--help`", bench.cost([*RAILSHARK, "--help"]))


def _against_peers(bench: Bench, station: Station) -> Cost:
    for form in ("pcapng", "pcap"):
        capture = bench.capture(replace(station, pcapng=form == "pcapng"))
        tshark, check = bench.cost([*TSHARK, capture]), bench.cost([*RAILSHARK, "check", capture])
        row(f"tshark with no plugin, {form}", tshark)
        row(f"`check`, {form}", check, f"{tshark.seconds / check.seconds:.1f} times as fast as tshark")
    plugin = bench.cost([*TSHARK, capture, *PLUGIN])
    row(
        "tshark with the plugin, pcap",
        plugin,
        f"{plugin.seconds / tshark.seconds:.1f} times its time without",
    )
    scapy = bench.cost(
        [sys.executable, "-c", SCAPY, bench.capture(replace(station, frames=SCAPY_FRAMES))], repeats=1
    )
    ratio = scapy.seconds * station.frames / SCAPY_FRAMES / check.seconds
    row(
        f"scapy's full dissection of {SCAPY_FRAMES:,} frames",
        scapy,
        f"`check` is {ratio:.0f} times as fast per frame",
    )
    return check


def _variants(bench: Bench, station: Station, plain: Cost) -> None:
    longer = 10 * station.frames
    for name, variant in {
        "check code C": replace(station, check_code="C"),
        "VLAN tags": replace(station, vlan=True),
        "200 connections": replace(station, connections=200),
        "a finding on every telegram": replace(station, faulty=True),
        "ten times the frames": replace(station, frames=longer),
        "ten times the frames, a finding on every telegram": replace(station, frames=longer, faulty=True),
    }.items():
        repeats = 1 if variant.frames == longer else None
        cost = bench.cost([*RAILSHARK, "check", bench.capture(variant)], int(variant.faulty), repeats)
        speed = plain.seconds / cost.seconds * variant.frames / station.frames
        row(f"`check`, {name}", cost, f"{speed:.2f} of its speed on pcap")


if __name__ == "__main__":
    main()
