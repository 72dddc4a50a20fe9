"""Lists of names, kept short."""

import re
from collections.abc import Sequence


def some_of(names: Sequence[str], most: int = 3) -> str:
    more = len(names) - most + 1
    return ", ".join(names) if len(names) <= most else f"{', '.join(names[: most - 1])} and {more:,} more"


def natural(name: str) -> tuple[list[str], str]:
    """A key for sorting: G2 before G10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", name)], name


def secondaries(pairs: Sequence[str]) -> list[str]:
    """The names of connections, less the interlocking where they all have the same."""
    parts = [pair.partition(" - ") for pair in pairs]
    alike = len({primary for primary, _, _ in parts}) == 1 and all(secondary for _, _, secondary in parts)
    return [secondary for _, _, secondary in parts] if alike else list(pairs)
