"""OPC UA, NodeSet files and the diagnostics table, mutated."""

import json
from contextlib import suppress
from random import Random

import pytest

from railshark.analyser import check, decode
from railshark.tables.diagnostics import load_diagnostics
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN
from samples.conversation import write_pcapng
from tests.support.fuzz import mutate, rounds
from tests.support.sdi_fuzz import mutated_frames
from tests.support.sdi_recordings import NODESET, recording
from tests.support.tshark import VERSIONS, Tshark


def test_the_analyser(tmp_path):
    for seed in range(rounds(2)):
        capture = write_pcapng(tmp_path / f"{seed}.pcapng", mutated_frames(Random(seed), 60))
        for finding in check(capture, nodesets=[NODESET] * (seed % 2)).findings:
            assert finding.message.isprintable()
        for event in decode(capture):
            json.dumps(event.record(), allow_nan=False, ensure_ascii=False).encode()
            assert event.summary.isprintable()
        capture.unlink()


@pytest.mark.parametrize("version", VERSIONS)
def test_the_plugin(version, tmp_path):
    tshark = Tshark(version, tmp_path)
    for seed in range(rounds(1)):
        capture = write_pcapng(tmp_path / "fuzz.pcapng", mutated_frames(Random(f"lua {seed}"), 200))
        assert any(row["sdi.label"] for row in tshark.fields(capture, ["sdi.label", "_ws.expert.message"]))


def test_nodesets(tmp_path):
    random, path = Random(1), tmp_path / "plant.xml"
    original = NODESET.read_bytes()
    for _ in range(rounds(30)):
        # Most mutations of XML are refused at once, so half of them stay within one attribute.
        start = original.find(b'="', random.randrange(len(original) - 2000)) + 2
        end = original.index(b'"', start)
        inside = original[:start] + mutate(original[start:end], random) + original[end:]
        path.write_bytes(random.choice((inside, mutate(original, random))))
        with suppress(InputError):
            assert check(recording("midsession"), nodesets=[path]).frames == 95


def test_the_table(tmp_path):
    random, path = Random(2), tmp_path / "sdi.toml"
    lines = (BUILT_IN / "sdi-tds-4.2.toml").read_bytes().split(b"\n")
    for _ in range(rounds(30)):
        changed, at = list(lines), random.randrange(len(lines))
        changed[at] = random.choice((mutate(lines[at], random), random.choice(lines), b""))
        path.write_bytes(b"\n".join(changed))
        with suppress(InputError):
            assert load_diagnostics([path]).classes
            assert check(recording("midsession"), nodesets=[NODESET], tables=[path]).frames == 95
