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


def with_own_ids(capture, number):
    """The cases share their RaSTA IDs, which would make one connection of them all."""
    for frame in capture:
        data = bytearray(frame.data)
        assert data[53] == 0x18
        data[57] = data[61] = number + 1
        yield frame.time, bytes(data)


@pytest.mark.parametrize("folder", ["verdict", "behaviour"])
def test_the_findings_are_the_analysers(tshark, tmp_path, folder):
    captures = [load(case.folder / name) for case in folder_cases(folder) for name in case.given["files"]]
    frames = in_turn(list(with_own_ids(capture, number)) for number, capture in enumerate(captures))
    found = raised(tshark, capture := write_pcapng(tmp_path / "cases.pcapng", frames))
    assert differences(found, reported(capture, one_pass=True)) == []
    assert len(found) > 12


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_fault_is_found_in_a_carrier(tshark, carrier):
    found = raised(tshark, CASES / "captures" / f"{carrier}-fault.pcapng")
    assert found == [(97, CARRIERS[carrier], "error")]
