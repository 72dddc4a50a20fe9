"""Whatever the table, it loads or is refused with a message that names a file."""

import re
from random import Random

import pytest

from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, load_tables
from tests.support.fuzz import mutate, rounds
from tests.support.paths import ROOT

SEEDS = [
    ROOT / "tests/tables/format-1.toml",
    BUILT_IN / "sci-generic-3.3.toml",
    ROOT / "tests/tables/layouts.toml",
    BUILT_IN / "pdi-connection.toml",
    BUILT_IN / "sci-p.toml",
    BUILT_IN / "sci-ls-4.3.toml",
]
VALUES = (
    "0",
    "-1",
    "255",
    "1023",
    "0xFFFFFFFFFFFFFFFFF",
    "1.5",
    "nan",
    "true",
    '""',
    '"unknown"',
    '"\\u0000"',
)
SHAPES = ("[]", '[""]', "[[1]]", "[{}]", "{}", "{ label = 1 }", "2026-01-01", "10:00:00")


def change_values(data, random):
    """Keeps the TOML valid, so that the loader's own checks are reached."""
    lines = data.decode().split("\n")
    for _ in range(random.choice((1, 1, 3))):
        at, other = random.randrange(len(lines)), random.choice(lines).partition(" = ")[2]
        key = re.match(r"\S+ = ", lines[at])
        lines[at] = key[0] + random.choice((random.choice(VALUES + SHAPES), other)) if key else ""
    return "\n".join(lines).encode()


@pytest.mark.parametrize("seed", SEEDS, ids=lambda path: path.name)
@pytest.mark.parametrize("change", [mutate, change_values])
def test_tables(tmp_path, seed, change):
    random, path = Random(2), tmp_path / "table.toml"
    for _ in range(rounds(60)):
        path.write_bytes(change(seed.read_bytes(), random))
        try:
            assert load_tables([path]).generic.header
        except InputError as error:
            assert ".toml: " in str(error)
