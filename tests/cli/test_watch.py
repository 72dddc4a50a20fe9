"""`railshark watch`, on a pipe and on a real loopback capture."""

import os
import re
import shutil
import signal
import socket
import sys
import time
from contextlib import ExitStack

import pytest

from railshark.analyser import check
from tests.support import captures
from tests.support.cli import COMMAND, railshark, run
from tests.support.paths import RECORDINGS, SAMPLES
from tests.support.reports import FAULTY, awkward, repeats
from tests.support.terminal import Terminal, needs_posix

WATCH = [*COMMAND, "watch"]


def can_capture():
    try:
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW).close()
    except (AttributeError, OSError):
        return False
    return True


def findings(text):
    return sorted(re.findall(r"^\S+:\d+: .*", text, re.MULTILINE))


def assert_same_as_check(shown, status, saved):
    checked = run("check", saved)
    assert status == checked.returncode
    assert shown.endswith(checked.stdout)
    # The report tells a problem once; the live lines tell each finding.
    live, expected = findings(shown.removesuffix(checked.stdout)), check(saved).findings
    assert len(live) == len(expected)
    for each in expected:
        assert any(f":{each.frame}: " in line and each.message in line for line in live)


@pytest.mark.parametrize(
    "capture",
    [FAULTY, SAMPLES / "diagnostics.pcapng", RECORDINGS / "rasta" / "sbb_tds_timeout_reconnect.pcapng"],
    ids=lambda path: path.stem,
)
def test_a_pipe_gives_the_findings_of_check(tmp_path, capture):
    saved = tmp_path / "saved.pcapng"
    result = railshark("watch", "-", "-w", saved, input=capture.read_bytes(), encoding=None)
    assert saved.read_bytes() == capture.read_bytes()
    assert findings(result.stdout.decode())
    assert_same_as_check(result.stdout.decode(), result.returncode, saved)


@needs_posix
@pytest.mark.parametrize("form", [captures.pcap, captures.pcapng])
def test_findings_and_silence_show_while_the_pipe_is_open(tmp_path, form):
    saved = tmp_path / "saved.pcapng"
    repeats(tmp_path / "a.pcapng", 1)
    frames = captures.load(tmp_path / "a.pcapng")
    with Terminal([*WATCH, "-i", "-", "-w", saved], tty=False) as watch:
        watch.process.stdin.write(form(frames)[:-10])
        watch.wait_for("error repeated-telegram")
        watch.wait_for("TDS01 has been silent for")
        watch.process.send_signal(signal.SIGINT)
        shown = watch.wait_for()
        assert_same_as_check(shown, watch.process.wait(), saved)
    # The user's Ctrl-C fell inside a record, which is no damage.
    assert saved.read_bytes() == form(frames[:-1])


def test_a_pipe_that_breaks_off_is_damage():
    data = (SAMPLES / "tds-recording.pcapng").read_bytes()[:9001]
    result = railshark("watch", "-", input=data, encoding=None)
    assert result.returncode == 2
    assert b"capture-damaged" in result.stdout


@needs_posix
def test_the_view_on_a_terminal(tmp_path):
    with Terminal([*WATCH, "-"]) as watch:
        watch.wait_for("no RaSTA or OPC UA traffic yet")
        watch.process.stdin.write(awkward(tmp_path / "a.pcapng").read_bytes())
        shown = watch.wait_for("both silent")
        for part in (
            "<b>EIL - [/bold]&amp;",
            "established",
            "2 up",
            "[/red]",
            "occupied",
            "repeated-telegram",
        ):
            assert part in shown
        assert "\x07" not in shown
        watch.process.send_signal(signal.SIGINT)
        assert "Verdict: fail" in watch.wait_for()
        assert watch.process.wait() == 1


@pytest.mark.skipif(not can_capture(), reason="needs the right to capture on Linux")
@pytest.mark.parametrize("tool", ["dumpcap", "tcpdump", None])
def test_a_loopback_capture(tmp_path, tool):
    if tool:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
        # The wrapper tells the tool's process ID.
        wrapper = tmp_path / tool
        wrapper.write_text(f'#!/bin/sh\necho $$ > "{tmp_path}/pid"\nexec {shutil.which(tool)} "$@"\n')
        wrapper.chmod(0o755)
    repeats(tmp_path / "a.pcapng", 3)
    frames, saved = captures.load(tmp_path / "a.pcapng"), tmp_path / "saved.pcapng"
    with ExitStack() as stack:
        ports = {frame.data[34:36] for frame in frames} | {b"probe"}
        sockets = {port: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for port in ports}
        for each in sockets.values():
            each.bind(("127.0.0.1", 0))
        ours = " or ".join(f"udp dst port {each.getsockname()[1]}" for each in sockets.values())
        command = [*WATCH, "-i", "lo", "-f", ours, "-w", saved]
        watch = stack.enter_context(Terminal(command, tty=False, PATH=str(tmp_path)))
        probe = sockets[b"probe"]
        while not (saved.exists() and b"are you there" in saved.read_bytes()):
            assert watch.process.poll() is None, watch.wait_for()
            probe.sendto(b"are you there", probe.getsockname())
            time.sleep(0.1)
        for frame in frames:
            sockets[frame.data[34:36]].sendto(frame.data[42:], sockets[frame.data[36:38]].getsockname())
            time.sleep(0.002)
        watch.wait_for("error repeated-telegram")
        watch.process.send_signal(signal.SIGINT)
        shown = watch.wait_for()
        assert_same_as_check(shown, watch.process.wait(), saved)
    assert "Verdict: fail (3 errors, 0 warnings)" in shown
    if tool:
        with pytest.raises(ProcessLookupError):
            os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.parametrize(
    ("arguments", "data", "cause"),
    [
        ([], b"", "name an interface"),
        (["eth0"], b"", '"-i eth0"'),
        (["-", "-f", "udp"], b"", "a pipe takes neither"),
        (["-"], b"", "is empty"),
        (["-"], b"ssh: connection refused\n", "not a pcap"),
        (["-"], captures.pcap([], link=1), "no RaSTA"),
    ],
)
def test_bad_input_is_one_line(arguments, data, cause):
    result = railshark("watch", *arguments, input=data, encoding=None)
    assert (result.returncode, result.stdout, result.stderr.count(b"\n")) == (2, b"", 1)
    assert cause.encode() in result.stderr


def test_the_saved_file_is_kept_when_there_is_no_capture_or_it_is_the_input(tmp_path):
    saved = shutil.copy(FAULTY, tmp_path / "saved.pcapng")
    assert railshark("watch", "-", "-w", saved, input="password: ").returncode == 2
    with saved.open("rb") as stdin:
        assert "is an input" in railshark("watch", "-", "-w", saved, stdin=stdin).stderr
    assert saved.read_bytes() == FAULTY.read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_told():
    result = railshark("watch", "-", "-w", "/dev/full", input=FAULTY.read_bytes(), encoding=None)
    assert (result.returncode, result.stderr) == (
        2,
        b"railshark: /dev/full: cannot be written: No space left on device\n",
    )
