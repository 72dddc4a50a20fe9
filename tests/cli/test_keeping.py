"""No command loses a capture or a site file."""

import gzip
import shutil

import pytest

from tests.support.cli import railshark, run
from tests.support.paths import SAMPLES

CAPTURE = SAMPLES / "tds-recording.pcapng"
NIGHT = (SAMPLES / "faulty.pcapng").read_bytes()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", [["decode"], ["site"], ["check", "--format", "json"]], ids=str)
@pytest.mark.parametrize(
    ("name", "old"),
    [("night.pcapng", NIGHT), ("NEW.PCAP.GZ", None), ("night", NIGHT), ("night.json", gzip.compress(NIGHT))],
    ids=["capture", "name alone", "content alone", "compressed"],
)
def test_text_is_not_written_under_a_captures_name(command, name, old, tmp_path):
    if old:
        (tmp_path / name).write_bytes(old)
    result = run(*command, CAPTURE, "-o", name, cwd=tmp_path)
    assert result.returncode == 2
    assert f"{name}: is the name of a capture" in result.stderr
    assert contents(tmp_path) == ({name: old} if old else {})


def test_each_old_capture_is_kept_but_no_copy_of_the_new_one(tmp_path):
    (tmp_path / "night.old.pcapng").write_bytes(b"older")
    (tmp_path / "night.pcapng").write_bytes(NIGHT)
    said = [run("check", CAPTURE, "-o", "night.pcapng", cwd=tmp_path).stderr for _ in range(2)]
    assert said == ["railshark: kept the old night.pcapng as night.old2.pcapng\n", ""]
    files = contents(tmp_path)
    assert files.pop("night.pcapng") != NIGHT
    assert files == {"night.old.pcapng": b"older", "night.old2.pcapng": NIGHT}


@pytest.mark.parametrize(("command", "ending"), [("site", ".toml"), ("site", ".txt"), ("check", ".toml")])
def test_a_site_file_is_kept(command, ending, tmp_path):
    (tmp_path / f"site{ending}").write_bytes(b"# checked")
    assert f"as site.old{ending}" in run(command, CAPTURE, "-o", f"site{ending}", cwd=tmp_path).stderr
    assert contents(tmp_path)[f"site.old{ending}"] == b"# checked"


def test_a_report_is_replaced(tmp_path):
    (tmp_path / "report.html").write_bytes(b"yesterday's")
    assert run("check", CAPTURE, "-o", "report.html", cwd=tmp_path).stderr == ""
    assert list(contents(tmp_path)) == ["report.html"]


def test_watch_keeps_the_last_night(tmp_path):
    shutil.copy(CAPTURE, tmp_path / "night.pcapng")
    result = railshark("watch", "-", "-w", "night.pcapng", input=NIGHT, encoding=None, cwd=tmp_path)
    assert b"kept the old night.pcapng as night.old.pcapng" in result.stderr
    assert contents(tmp_path) == {"night.pcapng": NIGHT, "night.old.pcapng": CAPTURE.read_bytes()}


def test_running_out_of_memory_is_one_line(monkeypatch, tmp_path):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("railshark.analyser.pipeline.Analysis.feed", exhausted)
    result = run("check", CAPTURE, "-o", "report.html", cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n"), contents(tmp_path)) == (2, 1, {})
    assert "out of memory" in result.stderr
