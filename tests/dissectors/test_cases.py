"""The dissector on the folders of cases, with no site file: the analyser's findings, and those expected."""

from samples.conversation import write_pcapng
from tests.support.captures import load
from tests.support.case_folders import folder_cases
from tests.support.dissector import RULE_OF_FIELD, differences, in_turn, raised, reported


def on_own_network(capture, number):
    """The cases share their addresses, which would make one connection of them all."""
    for frame in capture:
        data = bytearray(frame.data)
        assert data[12:14] == b"\x08\x00"
        data[27] = data[31] = number
        yield frame.time, bytes(data)


def test_verdict(tshark, tmp_path):
    conversations, expected = [], []
    for number, case in enumerate(folder_cases("verdict")):
        (name,) = case.given["files"]
        before = sum(map(len, conversations))
        conversations.append(list(on_own_network(load(case.folder / name), number)))
        expected += [
            (before + finding["frame"], finding["rule"], finding["severity"])
            for finding in case.given.get("findings", [])
            if "options" not in case.given and finding["rule"] in RULE_OF_FIELD.values()
        ]
    capture = write_pcapng(tmp_path / "verdict.pcapng", in_turn(conversations))
    found = raised(tshark, capture)
    assert differences(found, reported(capture, one_pass=True)) == []
    assert len(expected) > 10
    assert set(expected) <= set(found)
