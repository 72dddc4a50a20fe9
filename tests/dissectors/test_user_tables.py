"""The plugin for tables that nobody foresaw."""

import json
import subprocess

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import Partners, payload_id, telegram
from tests.support.dissector import differences, in_turn, raised, reported
from tests.support.paths import ROOT
from tests.support.tshark import VERSIONS, Tshark

HOSTILE = 'a "quote" \\ ]] --[[ 100%s %d\nzweite Zeile: Größe → {{ 7 * 7 }}\0'
SHOWN = 'a "quote" \\ ]] --[[ 100%s %d\\nzweite Zeile: Größe → {{ 7 * 7 }}\\x00'
PROTOCOL, MANY = 0xE1, 900


def entries(**keys):
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())


def table(pdi_version, *telegrams, **keys):
    head = entries(
        name="SCI-Größe", protocol_type=PROTOCOL, pdi_version=pdi_version, partner="field element", **keys
    )
    return f"format = 1\n[interface]\n{head}{''.join(telegrams)}"


def status(type_, *fields, name=None, length=None):
    """Each field is its keys, and then its values."""
    text, offset = "", 43
    for keys, values in fields:
        text += f"[[telegram.field]]\n{entries(offset=offset, **keys)}"
        text += entries(**{f'values."{number}"': label for number, label in values.items()})
        offset += 0 if "count" in keys else keys.get("length", 1)
    head = entries(
        name=name or f"T{type_}", type=type_, kind="status", sent_by="secondary", length=length or offset
    )
    return f"[[telegram]]\n{head}{text}"


NEWEST = table(
    2,
    status(1, ({"name": "State"}, {1: "new", 2: HOSTILE}), name=HOSTILE),
    status(2, ({"name": "State", "length": 4}, {1: "wide", "0xFFFFFF00..0xFFFFFFFF": "high"})),
    status(3, ({"name": "State", "length": 20, "type": "identifier"}, {})),
    status(
        4,
        ({"name": "end", "length": 4, "signed_bits": 31, "scale": 5, "unit": "%"}, {"0..0x7FFFFFFF": "x"}),
        (
            {"name": HOSTILE, "length": 2, "signed_bits": 16, "filter_aliases": ["sci.type"]},
            {0xFFFF: "minus one"},
        ),
    ),
    status(
        5,
        ({"name": "Count"}, {"0..9": "items"}),
        ({"name": "Item", "length": 2, "count": "Count"}, {0x0102: "on"}),
    ),
    status(6, length="unknown"),
    status(7, *(({"name": f"Field {n}"}, {1: f"label {n}"}) for n in range(MANY))),
)
NEWEST += """
[[telegram]]
name = "Packed"
type = 8
kind = "status"
sent_by = "secondary"
length = 44
field = [
    { name = "Low", offset = 43, bits = "0..2", values = { "0..5" = "count" } },
    { name = "Flag", offset = 43, bits = 7, values = { 0 = "plain", 1 = "with speed" } },
]
[[telegram.layout]]
name = "long"
length = 48
when = { Flag = 1 }
field = [
    { name = "Speed", offset = 44, length = 2, bcd = true, unit = "km/h", values = { "0..400" = "speed" } },
    { name = "Run", offset = 46, length = 2, type = "bytes", values = { "1..9" = "digit" } },
]
"""
OLDEST = table(1, status(1, ({"name": "State", "length": 2}, {7: "old"})), source="implementation")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "newest.toml").write_text(NEWEST, encoding="utf-8")
    (folder / "oldest.toml").write_text(OLDEST, encoding="utf-8")
    return folder


@pytest.fixture(scope="module", params=VERSIONS)
def tshark(request, tables, tmp_path_factory):
    return Tshark(request.param, tmp_path_factory.mktemp("wireshark"), [tables])


def statuses(*payloads, version=None):
    """A connection that starts with a check of `version`, or else in the middle."""
    link = Conversation(channels=1, ids=(version or 0, 100))
    if version:
        link.connect()
        link.establish(Partners(PROTOCOL, "A", "B"), version=version)
    else:
        link.heartbeat(PRIMARY)
    for type_, payload in payloads:
        link.send(SECONDARY, telegram(PROTOCOL, type_, "B", "A", payload))
    return link.frames


def test_the_version_check_chooses_the_table(tshark, tables, tmp_path):
    payloads = (1, b"\7\0"), (1, b"\1"), (1, b"\x08\0")
    conversations = [statuses(*payloads, version=version) for version in (1, 2, 3, None)]
    capture = write_pcapng(tmp_path / "versions.pcapng", in_turn(conversations))
    found = raised(tshark, capture)
    assert [finding[1:] for finding in found] == [
        ("telegram-length", "warning"),  # version 1 comes from an implementation
        ("invalid-value", "warning"),
        *[("telegram-length", "error")] * 2,  # version 2; 3 has no table
        ("invalid-value", "warning"),  # with no version check, the length chooses version 1
    ]
    assert differences(found, reported(capture, tables=tables)) == []


def test_every_kind_of_field(tshark, tables, tmp_path):
    frames = statuses(
        (1, b"\2"),
        (2, b"\xfe\xff\xff\xff"),
        (3, payload_id("Name")),
        (4, b"\xfe\xff\xff\x7f\xff\xff"),
        (5, b"\3\2\1\0\0\2\1"),
        (5, b"\0"),
        (6, b"anything"),
        (7, b"\1" * MANY),
    )
    capture = write_pcapng(tmp_path / "fields.pcapng", frames)
    names = [f"sci.grosse.{key}" for key in ("state", "state_text", "end", "item", f"field_{MANY - 1}")]
    rows = tshark.fields(capture, [*names, "sci.type_number", "sci.payload"])
    assert [[values for values in row.values() if values] for row in rows[1:]] == [
        [["2"]],
        [["4294967294"]],
        [["Name"]],
        [["-2"], ["-1"]],
        [["258", "0", "258"]],
        [],
        [[b"anything".hex()]],
        [["1"]],
    ]
    details = tshark.run("-r", capture, "-O", "sci")
    for line in (
        f"Message Type: {SHOWN} (0x0001)",
        f"State: {SHOWN} (0x02)",
        "end: -10 % (0x7FFFFFFE)",
        f"{SHOWN}: minus one",
    ):
        assert f"    {line}" in details
    assert raised(tshark, capture) == reported(capture, tables=tables) == [(6, "invalid-value", "error")]


def test_bits_bcd_layouts_and_runs(tshark, tables, tmp_path):
    payloads = "0d", "8201600909", "82012a0101", "820160010a", "82"
    capture = write_pcapng(tmp_path / "packed.pcapng", statuses(*((8, bytes.fromhex(p)) for p in payloads)))
    rows = tshark.fields(capture, ["sci.layout", *(f"sci.grosse.{key}" for key in ("low", "speed", "run"))])
    assert [list(row.values()) for row in rows[1:3]] == [
        [[], ["5"], [], []],
        [["long"], ["2"], ["160"], ["0909"]],
    ]
    assert "    .... .101 = Low: 5 (0x5)" in tshark.run("-r", capture, "-O", "sci")
    expected = [(4, "invalid-value", "error"), (5, "invalid-value", "error"), (6, "telegram-length", "error")]
    assert raised(tshark, capture) == reported(capture, tables=tables) == expected


def test_luacheck_still_finds_nothing(tables, tmp_path):
    command = ["luacheck", "--config", ROOT / ".luacheckrc", Tshark("4.0", tmp_path, [tables]).plugin]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
