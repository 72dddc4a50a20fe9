"""What docs/wireshark.md and the profile promise."""

import csv
import re
import subprocess
import sys

from tests.support.paths import ROOT, SAMPLES
from tests.support.tshark import isolated

MANUAL = (ROOT / "docs" / "wireshark.md").read_text(encoding="utf-8")
PROFILE = ROOT / "dissectors" / "profiles" / "railshark"


def section(title):
    return MANUAL.split(f"\n## {title}\n")[1].split("\n## ")[0]


def matches(tshark, filters):
    """How many frames of the faulty sample each filter selects."""
    options = [option for text in filters for option in ("-z", f"io,phs,{text}")]
    output = tshark.run("-2", "-r", SAMPLES / "faulty.pcapng", "-q", *options)
    counts = dict(re.findall(r"Filter: (.*)\n\n(?:(?:eth|frame) +frames:(\d+))?", output))
    return [int(counts[text] or 0) for text in filters]


def test_each_filter_of_the_cookbook_selects_some_frames(tshark):
    filters = re.findall(r"\| `(.*)` \|$", section("Filter cookbook"), re.MULTILINE)
    assert len(filters) > 10
    assert [text for text, count in zip(filters, matches(tshark, filters), strict=True) if not count] == []


def test_the_profiles_buttons(tshark):
    lines = (PROFILE / "dfilter_buttons").read_text(encoding="utf-8").splitlines()
    buttons = {row[1]: row[2].replace("\\x22", '"') for row in csv.reader(lines[1:-1])}
    counts = dict(zip(buttons, matches(tshark, buttons.values()), strict=True))
    assert (counts["Violations"], counts["Link events"]) == (4, 3)
    assert counts["Hide heartbeats and copies"] == counts["Telegrams"] + counts["Link events"]


def test_fields_and_preferences_are_those_of_the_plugin(tshark):
    preferences = re.findall(r"^#?((?:rasta|sci)\.\w+):", tshark.glossary("defaultprefs"), re.MULTILINE)
    assert set(preferences) == set(re.findall(r"`((?:rasta|sci)\.\w+)`", section("Preferences")))

    listed = section("Fields") + (ROOT / "docs" / "telegrams.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"`((?:rasta|sci)\.[\w.]*\w)`", listed))
    for prefix, names in re.findall(r"`([\w.]+\.)` \+ ([^|]*)", listed):
        documented |= {prefix + name for name in re.findall(r"\w+", names)}
    registered = set(re.findall(r"^F\t.*?\t((?:rasta|sci)\.\S+)", tshark.glossary("fields"), re.MULTILINE))
    headings = {"rasta.redundancy", "rasta.safety", "rasta.limit", "rasta.out_of_order"}
    assert {name for name in registered if ".expert." not in name} - headings == documented


def test_the_pyshark_example(tmp_path):
    program, output = re.findall(r"```\w+\n(.*?)```", section("pyshark"), re.DOTALL)
    command = [sys.executable, "-c", program]
    result = subprocess.run(
        command, cwd=ROOT, env=isolated(tmp_path), capture_output=True, text=True, check=True
    )
    assert result.stdout == output
