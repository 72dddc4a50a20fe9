"""From a specification to named fields in Wireshark and a finding, with no change of code."""

import json

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import Partners, telegram
from tests.support.cli import run
from tests.support.specification import as_text, weather_station, write_pdf
from tests.support.tshark import VERSIONS, Tshark

DRY = 'dry, "as new" \\ ]] geprüft'


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    pdf = write_pdf(tmp_path_factory.mktemp("specification") / "ws.pdf", weather_station())
    assert run("import", pdf, "-o", folder / "sci-ws.toml").returncode == 0
    return folder


def capture(path, heating_mode):
    """The capture, and the frame of its command."""
    status = telegram(0xA0, 2, "W1", "EIL01", bytes.fromhex("01 0a fe0f 1013 12 00 0000"))
    conversation = Conversation(channels=1)
    conversation.connect()
    conversation.establish(Partners(0xA0, "EIL01", "WS01"), [status], version=2)
    frame = conversation.send(PRIMARY, telegram(0xA0, 1, "EIL01", "W1", bytes([heating_mode])))
    conversation.send(SECONDARY, telegram(0xA0, 3, "W1", "EIL01", bytes([3, 1, 2, 2])))
    conversation.idle(600)
    return conversation.write(path), frame


def test_a_conforming_conversation_passes(tmp_path, tables):
    result = run("check", capture(tmp_path / "ws.pcapng", 2)[0], "--tables", tables, "--format", "json")
    assert (result.returncode, json.loads(result.stdout)["findings"]) == (0, [])


def test_a_value_outside_the_document_is_found(tmp_path, tables):
    path, frame = capture(tmp_path / "ws.pcapng", 7)  # 0x07 stands only in the change column
    result = run("check", path, "--tables", tables, "--format", "json")
    (finding,) = json.loads(result.stdout)["findings"]
    assert (result.returncode, finding["rule"], finding["frame"]) == (1, "invalid-value", frame)
    assert "Eu.SCI-WS.PDI.17" in finding["requirement"]


@pytest.mark.parametrize("version", VERSIONS)
def test_wireshark_names_the_fields(tmp_path, tables, version):
    assert run("generate", "-o", tmp_path / "generated", "--tables", tables).returncode == 0
    tshark = Tshark(version, tmp_path / "home")
    tshark.plugin = tmp_path / "generated" / "railshark.lua"
    path, frame = capture(tmp_path / "ws.pcapng", 7)
    rows = tshark.fields(path, ["sci.ws.heater_state", "sci.ws.temperature"])
    assert [[int(number, 0) for number in row["sci.ws.heater_state"]] for row in rows][frame] == [1, 2, 2]
    assert [number for row in rows for number in row["sci.ws.temperature"]] == ["-2"]
    assert tshark.fields(path, ["frame.number"], "-Y", "sci.expert.invalid_value") == [
        {"frame.number": [str(frame)]}
    ]
    assert f"Rail Condition: {DRY}" in tshark.run("-r", path, "-V")


def test_a_label_with_a_line_break_stays_one_label(tmp_path, tables):
    text = (tables / "sci-ws.toml").read_text(encoding="utf-8")
    (tmp_path / "ws.toml").write_text(text.replace('"warm"', '"warm\\nos.exit() --"'), encoding="utf-8")
    path, _ = capture(tmp_path / "ws.pcapng", 2)
    shown = Tshark("4.0", tmp_path / "home", [tmp_path / "ws.toml"]).run("-r", path, "-V")
    assert [
        line
        for line in shown.split("\n")
        if "Heater State" in line and "warm" in line and "os.exit()" in line
    ]


@pytest.fixture
def specification(tmp_path):
    path = tmp_path / "ws.txt"
    path.write_text(as_text(weather_station()).replace("Air Pressure", "Air \x1b[31m"), encoding="utf-8")
    return path


def test_each_guess_is_listed_and_marked(tmp_path, specification):
    result = run("import", specification, "-o", tmp_path / "ws.toml")
    listed = [line for line in result.stdout.split("\n") if line.startswith("  - ")]
    assert result.stdout.startswith("SCI-WS 1.2: 4 telegrams, 10 fields\n")
    assert any(
        '3.4.2 "Weather Status", field "Air \\x1b[31m": it is coded in bits' in line for line in listed
    )
    assert (tmp_path / "ws.toml").read_text(encoding="utf-8").count("\n# CHECK: ") == len(listed)


def test_without_a_file_the_table_goes_to_standard_output(tmp_path, specification):
    result = run("import", specification)
    run("import", specification, "-o", tmp_path / "ws.toml")
    assert result.stdout == (tmp_path / "ws.toml").read_text(encoding="utf-8")
    assert "points to check" in result.stderr


def test_a_refusal_is_one_line_and_leaves_the_old_table(tmp_path):
    (tmp_path / "letter.txt").write_text("Dear colleague")
    (tmp_path / "ws.toml").write_text("old")
    result = run("import", tmp_path / "letter.txt", "-o", tmp_path / "ws.toml")
    assert (result.returncode, result.stderr.count("\n"), (tmp_path / "ws.toml").read_text()) == (2, 1, "old")


@pytest.mark.parametrize("output", ["ws.txt", "original.pdf"])
def test_a_specification_is_never_overwritten(tmp_path, specification, output):
    (tmp_path / "original.pdf").write_bytes(b"%PDF-")
    before = (tmp_path / output).read_bytes()
    assert run("import", specification, "-o", tmp_path / output).returncode == 2
    assert (tmp_path / output).read_bytes() == before
