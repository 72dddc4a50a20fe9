"""`railshark generate`, and the committed files that it writes."""

import os
import shutil
import subprocess

import pytest

from tests.support.cli import railshark
from tests.support.paths import ROOT


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    assert railshark("generate", "-o", folder / "dissectors", "--reference", folder / "docs").returncode == 0
    return folder


def test_the_committed_files_are_fresh(generated):
    files = contents(generated)
    assert {"railshark.lua", "colorfilters", "telegrams.md", "sdi-model.md"} <= {path.name for path in files}
    stale = [str(path) for path, content in files.items() if (ROOT / path).read_bytes() != content]
    assert not stale, "run: railshark generate -o dissectors --reference docs"


def test_equal_tables_give_equal_bytes(generated, tmp_path):
    tables = tmp_path / "my tables"
    tables.mkdir()
    text = (ROOT / "tables" / "sci-tds-4.1.toml").read_text(encoding="utf-8")
    (tables / "COPY.TOML").write_text(f"# saved by Notepad\n{text}", encoding="utf-16", newline="\r\n")
    out = tmp_path / "out"
    arguments = ["-o", out / "dissectors", "--reference", out / "docs", "--tables", tables]
    railshark("generate", *arguments, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert contents(out) == contents(generated)


def test_luacheck_finds_nothing(generated):
    command = ["luacheck", "--config", ROOT / ".luacheckrc", generated / "dissectors" / "railshark.lua"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_the_reference_page_shows_fields_as_specified(generated):
    page = (generated / "docs" / "telegrams.md").read_text(encoding="utf-8")
    assert "| `0x0007` | TVPS Occupancy Status | status | secondary | operational | technical | 50 |" in page
    assert "| 45 to 46 | Filling Level | `sci.tds.filling_level`" in page
    assert "`0xFFFF` Filling Level is not applicable" in page


def test_a_wrong_table_writes_nothing(tmp_path):
    shutil.copy(ROOT / "tables" / "sci-io.toml", table := tmp_path / "io.toml")
    table.write_text(table.read_text().replace("offset = 44", "offset = 45"))
    result = railshark("generate", "-o", tmp_path / "out", "--tables", tmp_path)
    assert result.returncode == 2
    assert "io.toml" in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_file_in_place_of_the_folder_is_left_alone(tmp_path):
    (file := tmp_path / "railshark.lua").write_text("mine")
    result = railshark("generate", "-o", file)
    assert (result.returncode, file.read_text()) == (2, "mine")
    assert "cannot be made a folder" in result.stderr
