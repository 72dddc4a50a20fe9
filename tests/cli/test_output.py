"""Where output goes: files, pipes, legacy code pages and terminals."""

import os
import shutil
import subprocess
import sys

import pytest

from railshark.cli.output import refuse_overwrite, whole_file
from railshark.tables.errors import InputError
from tests.support.cli import COMMAND, railshark, run
from tests.support.paths import ROOT, SAMPLES
from tests.support.reports import FAULTY, awkward
from tests.support.specification import weather_station, write_pdf
from tests.support.terminal import Terminal, needs_posix


@pytest.fixture
def capture(tmp_path):
    return shutil.copy(FAULTY, tmp_path / "a.pcapng")


@pytest.mark.parametrize("command", ["check", "decode", "site"])
@pytest.mark.parametrize("named", ["a.pcapng", ".", "*.pcapng", "-"])
def test_an_input_is_never_overwritten(capture, command, named):
    with capture.open("rb") as stdin:
        result = railshark(command, named, "-o", capture, cwd=capture.parent, stdin=stdin)
    assert result.returncode == 2
    assert "will not be overwritten" in result.stderr
    assert capture.read_bytes() == FAULTY.read_bytes()


def test_nor_is_the_site_file(capture, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text("[rasta]\n")
    assert railshark("check", capture, "--site", site, "-o", site).returncode == 2
    assert site.read_text() == "[rasta]\n"


def test_nor_is_a_table_that_import_reads(tmp_path):
    table = shutil.copy(ROOT / "tables" / "sci-p.toml", tmp_path / "sci-p.toml")
    specification = write_pdf(tmp_path / "ws.pdf", weather_station())
    result = run("import", specification, "--tables", tmp_path, "-o", table)
    assert (result.returncode, "is an input" in result.stderr) == (2, True)
    assert table.read_bytes() == (ROOT / "tables" / "sci-p.toml").read_bytes()


def test_a_read_only_file_is_refused(capture, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write to anything
    with pytest.raises(InputError, match="read-only"):
        refuse_overwrite(capture, [])


@needs_posix
def test_a_replaced_file_keeps_its_permissions_and_may_have_the_longest_name(tmp_path):
    path = tmp_path / ("a" * 255)
    path.touch(0o600)
    assert run("site", FAULTY, "-o", path).returncode == 0
    assert (path.stat().st_mode & 0o777, "EIL01" in path.read_text()) == (0o600, True)


@pytest.mark.parametrize(("command", "name"), [("check", "report.PDF"), ("decode", "list.xlsx")])
def test_text_is_not_passed_off_as_a_document(tmp_path, command, name):
    result = run(command, FAULTY, "-o", tmp_path / name)
    assert (result.returncode, ".csv" in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("command", ["check", "decode", "site"])
def test_one_set_of_options_serves_every_command_that_reads_captures(tmp_path, command):
    (listed := tmp_path / "list.csv").write_text("G101\nG102\nG103\n")
    options = ["--site", SAMPLES / "site.toml", "--identifiers", listed, "--tables", ROOT / "tables"]
    assert "EIL01" in run(command, FAULTY, *options).stdout


@pytest.mark.parametrize("arguments", [["tables", "--diff", "SCI-TDS"], ["tables"], ["import"], ["check"]])
def test_a_name_that_is_too_long_is_one_line(arguments):
    result = run(*arguments, "a" * 300)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


def test_a_fault_of_ours_is_no_verdict(monkeypatch):
    monkeypatch.setattr("railshark.analyser.pipeline.Analysis.feed", lambda *_: 1 / 0)
    assert run("check", FAULTY).returncode == 2


def test_an_unreadable_capture_replaces_only_an_earlier_report(capture, tmp_path):
    report = tmp_path / "report.xml"
    railshark("check", capture, "-o", report)
    assert railshark("check", tmp_path / "missing.pcap", "-o", report).returncode == 2
    assert 'errors="1"' in report.read_text()
    assert railshark("check", "--format", "junit", "-o", capture, report).returncode == 2
    assert capture.read_bytes() == FAULTY.read_bytes()


def test_a_failure_midway_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.txt"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"), whole_file(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("report.txt", "old")]


def test_a_missing_folder_is_refused(tmp_path):
    result = railshark("check", FAULTY, "-o", tmp_path / "nowhere" / "a.html")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["check", FAULTY], 1),
        (["check", FAULTY, "--format", "html"], 1),
        (["decode", FAULTY], 0),
        (["rules", "--markdown"], 0),
        (["tables"], 0),
        (["generate"], 0),
    ],
)
def test_a_closed_pipe_is_no_error_and_keeps_the_verdict(arguments, status, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run(
        [*COMMAND, *arguments], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (result.returncode, result.stderr) == (status, b"")
    assert (tmp_path / "telegrams.md").exists() == (arguments == ["generate"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    ("redirected", "status", "lines"), [(">/dev/full", 2, 1), (">&-", 0, 0), (">&- 2>&-", 0, 0)]
)
@pytest.mark.parametrize("arguments", [["rules"], ["decode", FAULTY]])
def test_a_full_or_closed_standard_output(arguments, redirected, status, lines):
    command = ["sh", "-c", f'"$@" {redirected}', "sh", *COMMAND, *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr.count("\n")) == (status, lines)


@needs_posix
def test_a_path_stays_text(tmp_path):
    assert r"\x1b[31m" in run("generate", "-o", tmp_path / "\x1b[31m").stdout


@pytest.mark.parametrize(("code_page", "written"), [("cp850", b"S\x81d"), ("cp1251", rb"S\xfcd")])
@pytest.mark.parametrize("command", ["check", "decode"])
def test_a_legacy_code_page(tmp_path, command, code_page, written):
    capture = awkward(tmp_path / "Bahnhof Łódź.pcapng")
    environment = os.environ | {"PYTHONIOENCODING": code_page}
    assert written in railshark(command, capture, env=environment, encoding=None).stdout
    railshark(command, capture, "-o", tmp_path / "a.txt", env=environment)
    assert "Süd" in (tmp_path / "a.txt").read_text("utf-8")


@needs_posix
@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_follows_no_color(no_color, coloured):
    with Terminal([*COMMAND, "check", FAULTY], NO_COLOR=no_color) as terminal:
        assert ("\x1b[" in terminal.wait_for("4 errors")) == coloured


@needs_posix
def test_a_capture_is_not_written_to_a_terminal():
    with Terminal([*COMMAND, "check", FAULTY, "--format", "pcapng"]) as terminal:
        assert "name the copy with -o" in terminal.wait_for("\n")


@needs_posix
def test_the_progress_bar_is_on_standard_error_of_a_terminal_only(tmp_path):
    code = (
        "from railshark.cli import main, terminal; from railshark.analyser.capture import timeline;"
        "terminal.PROGRESS_AFTER_SECONDS = 0; timeline.BATCH_BYTES = 2000; main.main()"
    )
    command = [sys.executable, "-c", code, "check", FAULTY]
    with (tmp_path / "out").open("wb") as file, Terminal(command, stdout=file) as terminal:
        terminal.wait_for("100%")
        assert terminal.process.wait() == 1
    plain = subprocess.run(command, capture_output=True, check=False)
    assert ((tmp_path / "out").read_bytes(), plain.stderr) == (plain.stdout, b"")
