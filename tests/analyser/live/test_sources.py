"""Finding a capture tool, and saying what to do when none works."""

from contextlib import ExitStack

import pytest

from railshark.analyser.live import listener, sources
from railshark.tables.errors import InputError
from tests.support.terminal import needs_posix

DUMPCAP = 'dumpcap: You do not have permission to capture on device "eth0". (socket: Operation not permitted)'


def fake_tool(path, script):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("platform", "cause", "advice"),
    [
        ("linux", DUMPCAP, "group wireshark"),
        ("linux", "[Errno 1] Operation not permitted", "sudo tcpdump"),
        ("darwin", "/dev/bpf0: Permission denied", "ChmodBPF"),
        ("win32", "dumpcap: Unable to load Npcap (wpcap.dll)", "install Wireshark with it"),
        (
            "win32",
            "Sniffing and sending packets is not available at layer 2: winpcap is not installed",
            "Npcap",
        ),
        ("win32", "Error opening adapter: Access is denied", "administrator"),
        ("linux", "tcpdump: eth9: No such device exists", "--list"),
        ("linux", "That device is not up", "cannot capture: That device is not up"),
    ],
)
def test_a_failure_comes_with_advice(platform, cause, advice):
    assert advice in sources.explain("eth0", cause, platform)


@needs_posix
def test_dumpcap_is_found_in_wiresharks_folder(tmp_path, monkeypatch):
    dumpcap = fake_tool(tmp_path / "Wireshark" / "dumpcap", "")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    assert sources.find_tool("dumpcap") == str(dumpcap)


@pytest.fixture
def refusing_dumpcap(tmp_path, monkeypatch):
    fake_tool(tmp_path / "dumpcap", f"echo \"Capturing on 'eth0'\" >&2; echo '{DUMPCAP}' >&2; exit 1")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sources, "_START_UP", 60)


@needs_posix
def test_the_next_tool_is_tried(tmp_path, refusing_dumpcap):
    fake_tool(tmp_path / "tcpdump", "echo captured")
    with ExitStack() as stack:
        assert sources.open_interfaces(["eth0"], None, stack).read() == b"captured\n"


@needs_posix
def test_no_way_has_the_rights(refusing_dumpcap, monkeypatch):
    def refuse(_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(listener, "resolve_iface", refuse)
    with ExitStack() as stack, pytest.raises(InputError, match=r"^eth0: no permission to capture: "):
        sources.open_interfaces(["eth0"], None, stack)
