"""The annotated copy, as tshark reads it."""

import gzip
import subprocess

import pytest

from railshark.analyser import check
from tests.support import captures
from tests.support.cli import run
from tests.support.reports import FAULTY, repeats
from tests.support.tshark import plain_fields

FRAME = ("frame.number", "frame.time_epoch", "frame.len", "frame.protocols")


def commented(path):
    return ours(plain_fields(path, "frame.number", "frame.comment"))


def ours(rows):
    """(frame, rule) of each of our comments, from rows that start with the number and end in the comments."""
    return [
        (int(frame), comment.split()[2].rstrip(":"))
        for frame, *_, comments in rows
        for comment in comments.split("|")
        if comment.startswith("railshark: ")
    ]


def found(path):
    return [(finding.frame, finding.rule) for finding in check(path).findings]


@pytest.mark.parametrize(
    "form",
    [
        "pcap-big-endian-nanoseconds",
        "pcapng-sections",
        "pcapng-other-blocks",
        "pcapng-old-packets",
        "gzip-members",
    ],
)
def test_frames_keep_their_numbers_and_times(tmp_path, form):
    capture, copy = tmp_path / "in", tmp_path / "copy.pcapng"
    capture.write_bytes(captures.FORMS[form](captures.load(FAULTY)))
    assert run("check", capture, "-o", copy).returncode == 1
    rows = plain_fields(copy, *FRAME, "frame.comment")
    assert [row[:-1] for row in rows] == plain_fields(capture, *FRAME)
    assert ours(rows) == found(capture) != []


def test_standard_input(tmp_path):
    copy = tmp_path / "copy.pcapng"
    result = run("check", "-", "--format", "pcapng", input=gzip.compress(FAULTY.read_bytes()), encoding=None)
    copy.write_bytes(result.stdout)
    assert commented(copy) == found(FAULTY)


@pytest.mark.parametrize("split", [captures.ring, captures.by_conversation])
def test_several_files_are_merged(tmp_path, split):
    paths = captures.write_files(tmp_path, split(captures.load(FAULTY)))
    copy = tmp_path / "copy.pcapng"
    run("check", *paths, "-o", copy)
    rows = plain_fields(copy, *FRAME, "frame.interface_name", "frame.comment")
    assert [row[:-2] for row in rows] == plain_fields(FAULTY, *FRAME)
    errors = [each for each in found(FAULTY) if each[1] != "channel-loss"]
    assert [each for each in ours(rows) if each[1] != "channel-loss"] == errors
    assert {row[-2] for row in rows} == set(map(str, paths))


def test_every_finding_is_carried(tmp_path):
    frames = repeats(tmp_path / "a.pcapng", 2100)
    run("check", tmp_path / "a.pcapng", "-o", tmp_path / "copy.pcapng")
    assert commented(tmp_path / "copy.pcapng") == [(frame, "repeated-telegram") for frame in frames]


def test_the_users_comments_stay_and_ours_are_replaced(tmp_path):
    noted, first, second = (tmp_path / f"{name}.pcapng" for name in ("noted", "first", "second"))
    frame = found(FAULTY)[1][0]
    subprocess.run(["editcap", "-a", f"{frame}:train 4711", FAULTY, noted], check=True)
    run("check", noted, "-o", first)
    run("check", first, "-o", second, "--select", "channel-loss")
    assert plain_fields(first, "frame.comment")[frame - 1][0].startswith("train 4711|railshark: error ")
    assert plain_fields(second, "frame.comment")[frame - 1] == ["train 4711"]
    assert [rule for _, rule in commented(second)] == ["channel-loss"]


def test_a_damaged_capture_gives_a_sound_copy(tmp_path):
    (tmp_path / "cut.pcapng").write_bytes(FAULTY.read_bytes()[:3001])
    assert run("check", tmp_path / "cut.pcapng", "-o", tmp_path / "copy.pcapng").returncode == 2
    frames = len(plain_fields(tmp_path / "copy.pcapng", "frame.number"))
    assert commented(tmp_path / "copy.pcapng") == [(1, "rasta-profile"), (frames, "capture-damaged")]


def test_the_user_is_told_when_the_copy_holds_keys(tmp_path):
    secret, keyed, copy = "5a" * 48, tmp_path / "keyed.pcapng", tmp_path / "copy.pcapng"
    (keys := tmp_path / "link.keys").write_text(f"CLIENT_RANDOM {'01' * 32} {secret}\n")
    subprocess.run(["editcap", "--inject-secrets", f"tls,{keys}", FAULTY, keyed], check=True)
    assert "the copy holds the capture's decryption keys" in run("check", keyed, "-o", copy).stderr
    assert secret.encode() in copy.read_bytes()
    second = tmp_path / "second.pcapng"
    assert "the copy holds" not in run("check", FAULTY, "--keylog", keys, "-o", second).stderr
    assert secret.encode() not in second.read_bytes()
