"""Proves that the installed plugin decodes a sample, or names the reason why it does not."""

import os
import re
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..tables.errors import InputError
from .installation import clash, copies, profile_folder, read, rivals, suspects
from .outputs import render
from .sources import Sources, split_note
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
# How the plugin's protocols begin their descriptions.
_DESCRIPTIONS = {
    "rasta": "Rail Safe Transport",
    "sci": "EULYNX Standard Communication",
    "sdi": "EULYNX Standard Diagnostic",
    "railshark": "railshark:",
}
# The user's preferences suit their site, and not the sample.
_PREFERENCES = (
    *("rasta.crc_algo:Detect", "rasta.safety_code_len:Detect", "rasta.safety_code_algo:MD4"),
    *("rasta.md4_a:67452301", "rasta.md4_b:efcdab89", "rasta.md4_c:98badcfe", "rasta.md4_d:10325476"),
)


class Result(NamedTuple):
    passed: bool
    text: str


def examine(tshark: str, given: Sources, named: Path | None = None) -> Iterator[Result]:
    """One result for each step. A step whose failure explains all that follows is the last.

    `named` is the tshark that the user named, if any.
    """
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
        yield from _examine_installation(tshark, find_folders(tshark), given, named)


def _examine_installation(
    tshark: str, folders: Folders, given: Sources, named: Path | None
) -> Iterator[Result]:
    installed, others = copies(folders), rivals(folders)
    for path, names in others.items():
        yield Result(False, f"Move {path} out of the plugin folder: {clash(names)}.")
    if not installed:
        whose = " You are running as root, who has other folders than you." if _is_root() else ""
        advice = f"Run `{given.install_command(named)}`."
        yield Result(False, f"The plugin is not installed in {folders.plugins}. {advice}{whose}")
    elif len(installed) > 1:
        yield Result(False, f"The plugin is installed more than once. Keep one of: {_listed(installed)}")
    else:
        yield _freshness(installed[0], given, named)
    if installed and not others:
        yield _loading(tshark, folders) or _decode_sample(tshark)
        profile = profile_folder(folders)
        yield Result(True, f"The profile is {'in' if profile.is_dir() else 'optional, and not in'} {profile}")


def _freshness(path: Path, given: Sources, named: Path | None) -> Result:
    """What the user does not name again is taken from the installation."""
    plugin, noted = split_note(read(path))
    former = noted or Sources()
    sources = Sources(given.tables or former.tables, given.nodesets or former.nodesets)
    command = sources.install_command(named)
    try:
        is_fresh = plugin == render(*sources).plugin
    except InputError as error:
        if sources == given:
            raise
        return Result(
            False,
            f"The plugin {path} was made from files that cannot be read now: {error}. "
            f"It keeps them until it is installed again, with `{command}`.",
        )
    if is_fresh:
        own = f", with {_listed(list(sources.own))}" if sources.own else ""
        return Result(True, f"The plugin is up to date ({path}){own}")
    caution = (
        ""
        if noted or given.own
        else " If it was made with --tables or --nodeset, give them again: without, their content is dropped."
    )
    return Result(
        False,
        f"The plugin {path} is stale: it comes from another railshark or other tables. "
        f"Run `{command}`.{caution}",
    )


def _loading(tshark: str, folders: Folders) -> Result | None:
    """What keeps any of the plugin's protocols from Wireshark."""
    listed = run_tshark(tshark, "-G", "protocols")
    rows = (line.split("\t") for line in listed.stdout.splitlines())
    described = {row[2]: row[0] for row in rows if len(row) > 2 and row[2] in _DESCRIPTIONS}
    for name, description in described.items():
        if not description.startswith(_DESCRIPTIONS[name]):
            files = _listed(suspects(folders, name)) or "see Help > About Wireshark > Plugins"
            return Result(False, f'Remove the protocol "{description}" ({files}): {clash([name])}.')
    if len(described) < len(_DESCRIPTIONS):
        return Result(False, _why_not_loaded(listed.stderr))
    if "Lua" in listed.stderr and "two protocols" in listed.stderr:
        return Result(False, f"Another plugin clashes with this one. {_complaint(listed.stderr)}")
    return None


def _decode_sample(tshark: str) -> Result:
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
