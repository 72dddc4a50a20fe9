import pytest

from tests.support.cli import run
from tests.support.paths import ROOT

OWN = (ROOT / "tests/tables/format-1.toml").read_text(encoding="utf-8")


def rows(result):
    return [" ".join(line.split()) for line in result.stdout.split("\n")]


def test_the_list_says_where_each_table_comes_from():
    listed = rows(run("tables"))
    assert "SCI-TDS 0x20 4 Eu.Doc.44 4.1 9 telegrams specification built in" in listed
    assert "SCI-P 0x40 any BL4R2 4 telegrams implementation built in" in listed
    assert "SCI-CC 0x70 any 4.3 12 names implementation built in" in listed
    assert "SDI-TDS - - Eu.Doc.81 4.2 18 classes specification built in" in listed
    assert any(line.startswith("No table: SCI-RBC, SCI-LC.") for line in listed)


@pytest.mark.parametrize("option", [[], ["--tables"]])
def test_a_valid_folder(tmp_path, option):
    (tmp_path / "ws.toml").write_text(OWN, encoding="utf-8")
    result = run("tables", *option, tmp_path)
    assert result.returncode == 0
    assert f"SCI-WS 0xA0 2 Eu.Doc.900 1.2 3 telegrams specification {tmp_path / 'ws.toml'}" in rows(result)


def test_every_wrong_file_is_named(tmp_path):
    diagnostics = (ROOT / "tables/sdi-tds-4.2.toml").read_text(encoding="utf-8")
    (tmp_path / "a.toml").write_text(OWN.replace("offset = 63", "offset = 60"), encoding="utf-8")
    (tmp_path / "b.toml").write_text(OWN, encoding="utf-8")
    (tmp_path / "c.toml").write_text(diagnostics.replace("namespace =", "namespase ="), encoding="utf-8")
    result = run("tables", tmp_path)
    first, second = result.stderr.splitlines()
    assert result.returncode == 2
    assert 'a.toml: telegram "Weather Status": field "Rail ID": offset 60 overlaps' in first
    assert 'c.toml: diagnostics: unknown key "namespase"' in second


def test_two_loaded_versions_are_compared():
    shown = rows(run("tables", "--diff", "sci-tds@3", "SCI-TDS@4.1"))
    assert shown[0] == "--- SCI-TDS 4.0 (PDI version 3), built in"
    assert {"~ PDI version: 3 -> 4", "Their telegrams, fields and values are the same."} <= set(shown)


def test_a_file_is_compared_with_the_built_in_table_that_it_would_replace(tmp_path):
    text = (ROOT / "tables/sci-tds-4.1.toml").read_text(encoding="utf-8")
    (tmp_path / "tds.toml").write_text(text.replace('0x05 = "Ack', '0x09 = "Ack'), encoding="utf-8")
    shown = rows(run("tables", "--diff", "SCI-TDS", tmp_path / "tds.toml"))
    assert shown[2:6] == [
        '~ telegram 0x0001 "FC"',
        '~ field "Mode of FC" at byte 43',
        '- value 0x05 "Acknowledgment after FC-P-A command"',
        '+ value 0x09 "Acknowledgment after FC-P-A command"',
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("SCI-TSD", 'did you mean "SCI-TDS"?'),
        ("SCI-TDS@9", "PDI version 3"),
        ("absent.toml", "cannot be read"),
    ],
)
def test_a_table_that_is_not_there(name, cause):
    result = run("tables", "--diff", name, "SCI-TDS")
    assert result.returncode == 2
    assert cause in result.stderr


def test_scenarios_are_validated_too(tmp_path):
    text = '[[connection]]\nid = "N 1"\nname = "Ours"\npartner = "field element"\nsteps = ["Close PDF"]'
    (tmp_path / "scenarios.toml").write_text(text, encoding="utf-8")
    result = run("tables", tmp_path)
    assert result.returncode == 2
    assert 'scenarios.toml: scenario "N 1"' in result.stderr


def test_a_table_that_borrows_its_rows_is_named(tmp_path):
    point = (ROOT / "tables/sci-p.toml").read_text(encoding="utf-8")
    (tmp_path / "p.toml").write_text(point[: point.index("[terms]")], encoding="utf-8")
    assert "p.toml has no behaviour rows, so those of SCI-P BL4R2 hold." in run("tables", tmp_path).stdout
