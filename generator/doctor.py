"""Proves that the installed plugin decodes a sample, or names the reason why it does not."""

import os
import re
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .installation import copies, profile_folder, read, rivals
from .outputs import Outputs
from .wireshark import Folders, find_folders, run_tshark

OLDEST_WIRESHARK = (4, 0)
# A Data PDU with check code B and an 8-byte safety code, in which section TVPS_101 reports that it is vacant.
_SAMPLE = bytes.fromhex(
    "64000000030000005800601861000000620000000746fb97228d32c74cb8d30c77b326063200200700545650535f3130315f"
    "5f5f5f5f5f5f5f5f5f5f5f45494c30315f5f5f5f5f5f5f5f5f5f5f5f5f5f5f0101ffffffff05c89e43b52bb6a2811c82bd18"
)
_EXPECTED = {
    "rasta.redundancy.check_code_option": "B",
    "rasta.safety.safety_code_valid": "1",
    "sci.src_id": "TVPS_101",
}
# The user's preferences suit their site, and not the sample.
_PREFERENCES = (
    *("rasta.crc_algo:Detect", "rasta.safety_code_len:Detect", "rasta.safety_code_algo:MD4"),
    *("rasta.md4_a:67452301", "rasta.md4_b:efcdab89", "rasta.md4_c:98badcfe", "rasta.md4_d:10325476"),
)


class Result(NamedTuple):
    passed: bool
    text: str


def examine(tshark: str, outputs: Outputs) -> Iterator[Result]:
    """One result for each step. A step whose failure explains all that follows is the last."""
    about = " ".join(run_tshark(tshark, "--version").stdout.split())
    release = re.search(r"\(Wireshark\) ((\d+)\.(\d+)[.\d]*\d)", about)
    lua = re.search(r"(?:with |\+)(Lua \d[.\d]*\d)", about)
    if not release:
        yield Result(False, f"{tshark} does not answer as tshark does. Name the right program with --tshark.")
    elif not lua:
        yield Result(False, f"Wireshark {release[1]} ({tshark}) was built without Lua. Install one with Lua.")
    elif (int(release[2]), int(release[3])) < OLDEST_WIRESHARK:
        yield Result(False, f"Wireshark {release[1]} ({tshark}) is too old. Install 4.0 or later.")
    else:
        yield Result(True, f"Wireshark {release[1]} with {lua[1]} ({tshark})")
        yield from _examine_installation(tshark, find_folders(tshark), outputs)


def _examine_installation(tshark: str, folders: Folders, outputs: Outputs) -> Iterator[Result]:
    installed, others = copies(folders), rivals(folders)
    if others:
        yield Result(
            False,
            "The Railway-CCS plugin, or one like it, holds the protocol names rasta and sci. "
            f"Move it out of the plugin folder: {_listed(others)}",
        )
    if not installed:
        whose = " You are running as root, who has other folders than you." if _is_root() else ""
        yield Result(
            False, f"The plugin is not installed in {folders.plugins}. Run `railshark install`.{whose}"
        )
    elif len(installed) > 1:
        yield Result(False, f"The plugin is installed more than once. Keep one of: {_listed(installed)}")
    elif read(installed[0]) != outputs.plugin:
        yield Result(
            False,
            f"The plugin {installed[0]} is stale: it comes from another railshark or other tables. "
            "Run `railshark install`, or give `doctor` the same --tables.",
        )
    else:
        yield Result(True, f"The plugin is up to date ({installed[0]})")
    if installed and not others:
        yield _decode_sample(tshark)
        profile = profile_folder(folders)
        yield Result(True, f"The profile is {'in' if profile.is_dir() else 'optional, and not in'} {profile}")


def _decode_sample(tshark: str) -> Result:
    protocols = run_tshark(tshark, "-G", "protocols")
    if not re.search(r"\trailshark(\t|$)", protocols.stdout, re.MULTILINE):
        return Result(False, _why_not_loaded(protocols.stderr))
    with tempfile.TemporaryDirectory() as folder:
        sample = Path(folder, "sample.pcap")
        sample.write_bytes(_sample_capture())
        options = [f"-e{name}" for name in _EXPECTED] + [f"-o{setting}" for setting in _PREFERENCES]
        decoded = run_tshark(tshark, "-n", "-r", str(sample), "-Tfields", *options)
    if decoded.stdout.replace("True", "1").split()[-len(_EXPECTED) :] == list(_EXPECTED.values()):
        return Result(True, "A sample telegram decodes, and its check code and safety code verify")
    hint = "Look at Analyze > Enabled Protocols, and at the preferences of RaSTA."
    return Result(
        False, f"The plugin loads, but a sample does not decode. {_complaint(decoded.stderr) or hint}"
    )


def _why_not_loaded(errors: str) -> str:
    if complaint := _complaint(errors):
        return f"The plugin does not load. {complaint}"
    if _is_root():
        return "Wireshark loads no personal Lua plugin when running as root. Start it as an ordinary user."
    return "Wireshark does not load the plugin: Lua is switched off. Look for enable_lua in init.lua."


def _complaint(errors: str) -> str:
    """What tshark said, without its standing warning to root."""
    lines = [line.strip() for line in errors.splitlines() if not line.startswith("Running as user")]
    return " ".join(list(filter(None, lines))[:3])


def _sample_capture() -> bytes:
    """A pcap file of raw IP with one UDP datagram."""
    udp = struct.pack(">4H", 50001, 50002, 8 + len(_SAMPLE), 0) + _SAMPLE
    ip = struct.pack(">BxH4xBB2x8B", 0x45, 20 + len(udp), 64, 17, 192, 0, 2, 1, 192, 0, 2, 2) + udp
    return struct.pack("<IHH8xII8xII", 0xA1B2C3D4, 2, 4, 0xFFFF, 101, len(ip), len(ip)) + ip


def _is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _listed(paths: list[Path]) -> str:
    return ", ".join(map(str, paths))
