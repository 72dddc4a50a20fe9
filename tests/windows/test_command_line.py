"""The command line under Windows' Python, in wine."""

import json
import shutil
import subprocess

import pytest

from tests.support.case_folders import folder_cases
from tests.support.cli import run
from tests.support.paths import ROOT, SAMPLES

CLEAN, FAULTY = SAMPLES / "tds-recording.pcapng", SAMPLES / "faulty.pcapng"
# One for each library with compiled code, beside numpy.
CASES = {"compressed-ring-fault", "windows_key_log", "history-a", "two-lists-fault-in-first"}


def windows(*arguments, cwd, input=b""):
    command = [ROOT / ".ci" / "railshark-wine", ROOT, *arguments]
    result = subprocess.run(command, cwd=cwd, input=input, capture_output=True, timeout=1200, check=False)
    assert b"Traceback" not in result.stderr, result.stderr
    return result


def findings(output):
    return [(each["rule"], each["frame"], each["message"]) for each in json.loads(output)["findings"]]


@pytest.mark.parametrize("case", [case for case in folder_cases() if case.given["name"] in CASES], ids=str)
def test_the_result_is_the_same_as_here(case):
    here = case.run("check", "--format", "json")
    words = [*case.given["files"], *case.given.get("options", [])]
    there = windows("check", *words, "--format", "json", cwd=case.folder)
    assert (there.returncode, findings(there.stdout)) == (here.returncode, findings(here.stdout))


def test_every_named_case_exists():
    assert {case.given["name"] for case in folder_cases()} >= CASES


def test_brackets_are_part_of_a_name_and_a_star_is_a_wildcard(tmp_path):
    shutil.copy(CLEAN, tmp_path / "run1.pcapng")
    shutil.copy(FAULTY, tmp_path / "run[1].pcapng")
    assert windows("check", "run[1].pcapng", cwd=tmp_path).returncode == 1
    report = json.loads(windows("check", "run*.pcapng", "--format", "json", cwd=tmp_path).stdout)
    assert {each["name"] for each in report["captures"]} == {"run1.pcapng", "run[1].pcapng"}


@pytest.mark.parametrize(
    "command", [["check", "-", "--format", "pcapng"], ["watch", "-", "-w", "a.pcapng"]], ids=str
)
def test_pipes_carry_bytes_unchanged(command, tmp_path):
    result = windows(*command, cwd=tmp_path, input=FAULTY.read_bytes())
    assert result.returncode == 1
    written = (tmp_path / "a.pcapng").read_bytes() if command[0] == "watch" else result.stdout
    assert run("check", "-", input=written).returncode == 1


def test_files_are_written_and_old_ones_kept(tmp_path):
    shutil.copy(CLEAN, tmp_path / "Prüfung.pcapng")
    (tmp_path / "site.toml").write_text("# checked")
    assert windows("site", "Prüfung.pcapng", "-o", "site.toml", cwd=tmp_path).returncode == 0
    assert (tmp_path / "site.old.toml").read_text() == "# checked"
    assert windows("check", ".", "--site", "site.toml", "-o", "report.html", cwd=tmp_path).returncode == 0
    assert "Prüfung.pcapng" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_plugin_is_the_same_bytes(tmp_path):
    assert windows("generate", "-o", ".", cwd=tmp_path).returncode == 0
    assert (tmp_path / "railshark.lua").read_bytes() == (ROOT / "dissectors" / "railshark.lua").read_bytes()
