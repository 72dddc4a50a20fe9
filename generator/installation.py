"""The files of an installation, and which of them are railshark's to replace or remove."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..tables.errors import InputError
from .outputs import MARK, PLUGIN, PROFILE, PROFILE_FILES, Outputs, is_unchanged
from .sources import Sources, split_note, with_note
from .wireshark import Folders

_PROTOCOLS = ("rasta", "sci", "sdi", "railshark")
_REGISTERS = re.compile(rf"""\bProto(?:\.new)?\s*\(\s*["']({"|".join(_PROTOCOLS)})["']""", re.IGNORECASE)
_COMMENT = re.compile(r"--\[\[.*?\]\]|--[^\n]*", re.DOTALL)


def read(path: Path) -> str:
    """The file's text, or nothing if it has none that can be read."""
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace") if path.is_file() else ""
    except OSError:
        return ""


def profile_folder(folders: Folders) -> Path:
    return folders.configuration / "profiles" / PROFILE


def is_ours(path: Path) -> bool:
    """Wireshark saves the user's settings into the profile's files, which then are the user's."""
    text = read(path)
    return text.startswith(f"-- {MARK}") if path.suffix.lower() == ".lua" else is_unchanged(text)


def installed_sources(folders: Folders) -> Sources | None:
    return split_note(read(folders.plugins / PLUGIN))[1]


def plan(folders: Folders, outputs: Outputs, sources: Sources) -> tuple[dict[Path, str], list[Path]]:
    """The files to write, and those of the profile that the user has changed and keeps."""
    plugin = folders.plugins / PLUGIN
    if _exists(plugin) and not is_ours(plugin):
        raise InputError(f"{plugin}: was not written by railshark and will not be replaced; move it away")
    profile = {profile_folder(folders) / name: text for name, text in outputs.profile.items()}
    kept = [path for path in profile if _exists(path) and not is_ours(path)]
    files = {path: text for path, text in profile.items() if path not in kept}
    return {plugin: with_note(outputs.plugin, sources)} | files, kept


def remove(folders: Folders) -> tuple[list[Path], list[Path]]:
    """Deletes what is ours. Gives the files that were removed, and those that were kept."""
    profile = profile_folder(folders)
    present = list(filter(_exists, [folders.plugins / PLUGIN, *(profile / name for name in PROFILE_FILES)]))
    ours = list(filter(is_ours, present))
    for path in ours:
        try:
            path.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be removed: {error.strerror}") from None
    with suppress(OSError):  # it still holds the user's files
        profile.rmdir()
    return ours, [path for path in present if path not in ours]


def copies(folders: Folders) -> list[Path]:
    """Our plugin, under any name, wherever Wireshark would load it from."""
    return list(filter(is_ours, _scripts(folders)))


def rivals(folders: Folders) -> dict[Path, list[str]]:
    """Other plugins that plainly register protocols of our names, with those names."""
    found = {path: _REGISTERS.findall(code) for path, code in _others(folders)}
    return {path: sorted({name.lower() for name in names}) for path, names in found.items() if names}


def suspects(folders: Folders, name: str) -> list[Path]:
    """Other plugins that register some protocol, and have `name` as a string."""
    literal = re.compile(rf"""["']{name}["']""", re.IGNORECASE)
    return [path for path, code in _others(folders) if "Proto" in code and literal.search(code)]


def clash(names: list[str]) -> str:
    who = "the Railway-CCS plugin, or one like it," if {"rasta", "sci"} & set(names) else "another plugin"
    return f"{who} holds the protocol name {' and '.join(names)}, which railshark needs"


def _others(folders: Folders) -> Iterator[tuple[Path, str]]:
    return ((path, _COMMENT.sub("", read(path))) for path in _scripts(folders) if not is_ours(path))


def _scripts(folders: Folders) -> Iterator[Path]:
    # Wireshark still reads the folder that its early versions used.
    for folder in dict.fromkeys([folders.plugins, folders.configuration / "plugins", folders.global_plugins]):
        if folder:
            yield from sorted(folder.rglob("*.[lL][uU][aA]"))


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except OSError:
        return False
    return True
