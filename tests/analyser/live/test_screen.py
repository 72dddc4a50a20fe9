from io import StringIO

from rich.console import Console

from railshark.analyser import check
from railshark.analyser.live.screen import Screen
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
