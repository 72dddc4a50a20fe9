"""What programs rely on. The rules' names are held in cli/test_rules.py."""

import json
import re
import tomllib

import pytest

from railshark.analyser import layers
from tests.support.cli import run
from tests.support.paths import ROOT, SAMPLES
from tests.support.tshark import Tshark

RELEASED = tomllib.loads((ROOT / "tests" / "released.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    assert set(RELEASED["flags"][command].split()) <= set(re.findall(r"--?[\w-]+", run(command, "-h").stdout))


def test_python_names():
    assert [name for name in RELEASED["python"].split() if not hasattr(layers, name)] == []


def test_wireshark_filters_and_preferences(tmp_path):
    tshark = Tshark("4.0", tmp_path)
    known = set(re.findall(r"[\w.]+", tshark.glossary("fields") + tshark.glossary("defaultprefs")))
    assert set(RELEASED["wireshark"].split()) - known == set()


def keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, path)


def test_json_keys():
    old = json.loads((ROOT / "tests" / "analyser" / "report" / "faulty-0.1.0.json").read_bytes())
    new = json.loads(run("check", SAMPLES / "faulty.pcapng", "--format", "json").stdout)
    assert set(keys(old)) - set(keys(new)) == set()
