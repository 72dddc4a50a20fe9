"""Reaching a limit is reported, never passes, and stays within a cap on memory and time."""

import json
import sys

import pytest

from railshark.analyser.rasta.network import MAX_CONNECTIONS
from railshark.analyser.rasta.redundancy.outages import MAX_PATHS
from railshark.analyser.rasta.reporter import MAX_ELEMENTS
from samples.conversation import PRIMARY, SECONDARY, Conversation, udp_frame, write_pcapng
from samples.telegrams import VACANT
from tests.support.cases import TDS, tds_midway, tds_up
from tests.support.cli import railshark


def _cap():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def capped_check(path):
    result = railshark(
        "check",
        path,
        "--format",
        "json",
        "--ignore",
        "rasta-profile",
        preexec_fn=_cap if sys.platform == "linux" else None,
    )
    return result.returncode, json.loads(result.stdout)["counts"]


@pytest.mark.parametrize(
    ("count", "expected"), [(MAX_CONNECTIONS, (0, {})), (MAX_CONNECTIONS + 50, (2, {"capture-damaged": 1}))]
)
def test_connections(tmp_path, count, expected):
    links = [Conversation(ids=(1, 2 + number), channels=1) for number in range(count)]
    for link in links:
        link.connect()
    links[0].establish(TDS, [TDS.status("G101", VACANT)])
    frames = sorted(frame for link in links for frame in link.frames)
    assert capped_check(write_pcapng(tmp_path / "many.pcapng", frames)) == expected


@pytest.mark.parametrize(
    ("count", "expected"), [(MAX_ELEMENTS, (0, {})), (MAX_ELEMENTS + 50, (2, {"capture-damaged": 1}))]
)
def test_elements(tmp_path, count, expected):
    link = Conversation(channels=1, safety_length=0)
    tds_midway(link)
    for first in range(0, count, 10):
        link.send(SECONDARY, *(TDS.status(f"G{first + number}", VACANT) for number in range(10)))
        link.heartbeat(PRIMARY)
    assert capped_check(link.write(tmp_path / "many.pcapng")) == expected


def test_a_new_port_for_every_reconnection(tmp_path):
    link, frames = Conversation(channels=1), []
    for port in range(40_000, 40_000 + 2 * MAX_PATHS):
        tds_up(link)
        link.disconnect()
        for time, frame in link.frames:
            ends = ("192.0.2.1", port), ("192.0.2.2", 8888)
            frames.append((time, udp_frame(*(ends if frame[29] == 1 else ends[::-1]), frame[42:])))
        link.frames.clear()
    assert capped_check(write_pcapng(tmp_path / "ports.pcapng", frames)) == (0, {})
