"""Whatever the table, it loads or is refused with a message that names a file. One that loads can be used."""

import re
from random import Random

import pytest

from railshark.analyser import check
from railshark.analyser.layers import telegram_layers
from railshark.generator.table_diff import differences
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, load_tables
from railshark.tables.scenarios import load_scenarios
from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import Partners, telegram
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
        key = re.match(r".*? = ", lines[at])
        lines[at] = key[0] + random.choice((random.choice(VALUES + SHAPES), other)) if key else ""
    return "\n".join(lines).encode()


def change_words(data, random):
    """Swaps names and numbers for others of the table, so that many of the results load."""
    text = data.decode()
    for _ in range(random.choice((1, 2))):
        words = list(re.finditer(random.choice((r'"[^"\n]*"', r"\b0x\w+|\b\d+\b")), text))
        word, other = random.choice(words), random.choice(words)
        text = text[: word.start()] + other[0] + text[word.end() :]
    return text.encode()


def traffic(table, random):
    """Its telegrams in any order, mostly with values that it lists."""
    link = Conversation()
    link.connect()
    link.establish(Partners(table.protocol_type, "EIL01", "OC1"), version=table.pdi_version or 1)
    layouts = [layout for each in table.telegrams.values() for layout in (each, *each.layouts)]
    for layout in random.choices(layouts, k=30) if layouts else ():
        payload = bytearray(layout.shortest - 43 + random.choice((0, 0, 0, 0, 0, 1)))
        for field in layout.fields:
            if field.values and field.offset - 43 < len(payload):
                payload[field.offset - 43] = random.choice(field.values).low & 0xFF
        end = PRIMARY if layout.sent_by == "primary" else SECONDARY
        names = ("EIL01", "E1") if end == PRIMARY else ("E1", "EIL01")
        link.send(end, telegram(table.protocol_type, layout.type, *names, bytes(payload)))
        link.idle(random.choice((0, 0, 300, 2100)))
    return link


@pytest.mark.parametrize("seed", [*SEEDS, BUILT_IN / "sci-tds-4.1.toml"], ids=lambda path: path.name)
def test_a_table_that_loads_can_be_used(tmp_path, seed):
    random, path, built_in = Random(3), tmp_path / "table.toml", load_tables()
    for _ in range(rounds(2)):
        path.write_bytes(change_words(seed.read_bytes(), random))
        try:
            tables = load_tables([path])
        except InputError:
            continue
        own = [table for table in tables.interfaces if table.path == str(path)]
        for table in own or [tables.interface(0x20)]:
            differences(built_in.interface(0x30), table)
            assert (
                check(traffic(table, random).write(tmp_path / "traffic.pcapng"), tables=path).telegrams >= 5
            )
        assert all(bytes(layer()) for layer in telegram_layers(path).values())


@pytest.mark.parametrize("change", [mutate, change_values, change_words])
def test_scenarios(tmp_path, change):
    random, tables = Random(4), load_tables()
    for _ in range(rounds(20)):
        (tmp_path / "scenarios.toml").write_bytes(change((BUILT_IN / "scenarios.toml").read_bytes(), random))
        try:
            assert load_scenarios(tables, [tmp_path]).connections
        except InputError as error:
            assert "scenarios.toml: " in str(error)


@pytest.mark.parametrize("seed", SEEDS, ids=lambda path: path.name)
@pytest.mark.parametrize("change", [mutate, change_values])
def test_tables(tmp_path, seed, change):
    random, path = Random(2), tmp_path / "table.toml"
    for _ in range(rounds(30)):
        path.write_bytes(change(seed.read_bytes(), random))
        try:
            assert load_tables([path]).generic.header
        except InputError as error:
            assert ".toml: " in str(error)
