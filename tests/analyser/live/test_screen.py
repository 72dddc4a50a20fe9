from io import StringIO

import pytest
from rich.console import Console

from railshark.analyser import check
from railshark.analyser.live.screen import Screen
from samples.conversation import write_pcapng
from samples.station import station
from tests.support.paths import CASES


def shown(capture, size=(100, 30)):
    report, console = check(capture), Console(file=StringIO(), width=size[0])
    Screen("test", lambda: size, console.print).show(report, report.captures[0].last_time)
    return console.file.getvalue().splitlines()


def test_each_pdi_connection_has_a_row():
    lines = shown(CASES / "verdict" / "shared-mixed-interfaces.pcap")
    for interface in ("SCI-TDS", "SCI-P", "SCI-LS"):
        [row] = [line for line in lines if f" {interface} " in line]
        assert row.count("SCI-") == 1


@pytest.mark.parametrize("size", [(80, 24), (120, 50), (80, 12)], ids=str)
def test_a_hundred_controllers_fit_with_the_troubled_first(size, tmp_path):
    lines = shown(write_pcapng(tmp_path / "station.pcapng", station(100)), size)
    assert len(lines) <= size[1]
    rows = [line.split()[2] for line in lines if line.startswith("EIL01 - ") and " SCI-" in line]
    # One never came up, one has lost a channel, and many repeat their statuses.
    assert rows[:2] == ["P04", "LS02"][: len(rows)] and rows
    assert any("healthy connections" in line for line in lines)
    assert any(line.startswith("wrong-identifier") for line in lines)
