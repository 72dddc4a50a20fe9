"""The dissector on the folders of cases, with no site file."""

import pytest

from samples.conversation import write_pcapng
from tests.support.captures import load
from tests.support.case_folders import folder_cases
from tests.support.dissector import differences, in_turn, raised, reported
from tests.support.paths import CASES

# What the last look or Wireshark itself must unwrap, with the fault that each carries.
CARRIERS = {
    "l2tpv3": "wrong-identifier",
    "exported-pdu": "wrong-identifier",
    "pseudowire": "invalid-value",
    "esp-null": "repeated-telegram",
    "fabricpath": "invalid-value",
}


def on_own_network(capture, number):
    """The cases share their addresses, which would make one connection of them all."""
    for frame in capture:
        data = bytearray(frame.data)
        assert data[12:14] == b"\x08\x00"
        data[27] = data[31] = number
        yield frame.time, bytes(data)


@pytest.mark.parametrize("folder", ["verdict", "behaviour"])
def test_the_findings_are_the_analysers(tshark, tmp_path, folder):
    captures = [load(case.folder / name) for case in folder_cases(folder) for name in case.given["files"]]
    frames = in_turn(list(on_own_network(capture, number)) for number, capture in enumerate(captures))
    found = raised(tshark, capture := write_pcapng(tmp_path / "cases.pcapng", frames))
    assert differences(found, reported(capture, one_pass=True)) == []
    assert len(found) > 10


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_fault_is_found_in_a_carrier(tshark, carrier):
    found = raised(tshark, CASES / "captures" / f"{carrier}-fault.pcapng")
    assert found == [(97, CARRIERS[carrier], "error")]
