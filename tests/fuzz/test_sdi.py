"""OPC UA, NodeSet files and the diagnostics table, mutated."""

import json
import re
from contextlib import suppress
from random import Random

import pytest

from railshark.analyser import check, decode
from railshark.analyser.sdi.model import plugin_context
from railshark.analyser.sdi.nodesets import read_nodesets
from railshark.tables.diagnostics import load_diagnostics
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN
from samples.conversation import write_pcapng
from tests.support.fuzz import mutate, rounds
from tests.support.sdi_fuzz import mutated_frames
from tests.support.sdi_nodesets import INSTANCES, TYPES, heaters, write_nodesets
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


def test_nodesets_of_models(tmp_path):
    random, capture = Random(3), write_pcapng(tmp_path / "heaters.pcapng", heaters()[0])
    for _ in range(rounds(25)):
        texts = [TYPES, INSTANCES]
        for _ in range(random.randint(1, 4)):
            # Values swap places, so that the XML stays sound and the model does not.
            which = random.random() < 0.25
            parts = re.split(r'((?<==")[^"]*|(?<=>)[^<>\n]+)', texts[which])
            at = random.randrange(1, len(parts), 2)
            alike = [part for part in parts[1::2] if ("i=" in part) == ("i=" in parts[at])]
            parts[at] = random.choice((*alike, "", "-1", "1:", "1:Type", "1:a\\&quot;]]&#10;\u202e"))
            texts[which] = "".join(parts)
        paths = write_nodesets(tmp_path, *texts)
        with suppress(InputError):
            assert all(finding.message.isprintable() for finding in check(capture, nodesets=paths).findings)
            assert all(event.summary.isprintable() for event in decode(capture, nodesets=paths))
            assert plugin_context((), read_nodesets(paths))
