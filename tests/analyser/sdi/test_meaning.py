"""sdi-meaning and sdi-quality. With sampling at 1 s and publishing at 250 ms, values may lag by 3.25 s."""

import pytest
from asyncua import ua

from railshark.analyser import check
from samples.conversation import START, write_pcapng
from samples.opcua import COUNTING_HEAD, reference, variant
from tests.support.sdi_cases import BAD, OCCUPANCY, browsed, history, resumed, subscribed

MESSAGE = "StatusTechnicalManufacturerSpecificMessage"
HEALTHY = {
    "OccupancyStatus": 2, "FillingLevel": 4, "FillingLevelBeforeDrfcOrFc": 1, "CounterDrfcFc": 4,
    "StatusTechnical": 1, MESSAGE: [], "IsFailureOperational": False, "IsFailureTechnical": False,
    "H.IsActive": True, "H.IsInputSignalFailure": False, "H.isMagneticFieldFailure": False,
    "H.StatusTechnical": 1,
}  # fmt: skip
LEVEL, COUNTER = "FillingLevelBeforeDrfcOrFc", "CounterDrfcFc"


def typed(values):
    def kind(name, value):
        if isinstance(value, bool):
            return "Boolean"
        return "UInt64" if name == COUNTER else "UInt16" if "Level" in name or name == MESSAGE else "Int32"

    return {
        f"G1.{name}": ua.DataValue(None, BAD) if value is None else variant(value, kind(name, value))
        for name, value in values.items()
    }


STORIES = {
    "healthy": ({}, []),
    "a level with no command": ({0: {COUNTER: 0}}, [(0, "583")]),
    "a reset in two steps": ({5: {COUNTER: 0}, 6: {LEVEL: 0}}, []),
    "a reset in the other order": ({5: {LEVEL: 0}, 6: {COUNTER: 0}}, []),
    "a reset that forgets the level": ({5: {COUNTER: 0}}, [(5, "583")]),
    "a first command that is not counted": ({0: {COUNTER: 0, LEVEL: 0}, 5: {LEVEL: 3}}, [(5, "583")]),
    "a command that is not counted": ({5: {LEVEL: 3}}, [(5, "584")]),
    "counted after": ({5: {LEVEL: 3}, 7: {COUNTER: 5}}, []),
    "counted before": ({5: {COUNTER: 5}, 7: {LEVEL: 3}}, []),
    "counted long before": ({5: {COUNTER: 5}, 12: {LEVEL: 3}}, [(12, "584")]),
    "counted before the first value": ({1: {LEVEL: 3}}, []),
    "the counter is bad meanwhile": ({5: {LEVEL: 3}, 6: {COUNTER: None}, 8: {COUNTER: 4}}, []),
    "an unexplained failure": ({5: {"StatusTechnical": 3}}, [(5, "581")]),
    "an unknown status": ({5: {"StatusTechnical": 0}}, []),
    "explained by the message": ({5: {"StatusTechnical": 3}, 6: {MESSAGE: [2]}}, []),
    "explained by a data point": ({5: {"StatusTechnical": 3}, 6: {"IsFailureTechnical": True}}, []),
    "explained by a part": ({5: {"StatusTechnical": 3, "H.IsActive": False}}, []),
    "perhaps explained by a bad one": ({5: {"StatusTechnical": 3, "H.IsActive": None}}, []),
    "the explanation ends first": (
        {
            3: {"StatusTechnical": 3, "H.IsActive": False},
            10: {"H.IsActive": True},
            12: {"StatusTechnical": 1},
        },
        [],
    ),
    "axles in a vacant section": ({5: {"OccupancyStatus": 1}}, [(5, "585")]),
    "too late to tell": ({18: {"OccupancyStatus": 1}}, []),
}


@pytest.fixture
def found(tmp_path):
    def findings(client, rule="sdi-meaning"):
        return check(write_pcapng(tmp_path / "sdi.pcapng", client.frames), select=[rule]).findings

    return findings


def section():
    client = browsed([])
    client.browse("G1", [reference(f"G1.{MESSAGE}")], ReferenceTypeId=ua.NodeId(47))
    client.discover("G1.H", COUNTING_HEAD)
    return client


def told(findings):
    return [((finding.place.time - START) // 10**9, finding.requirement[-3:]) for finding in findings]


@pytest.mark.parametrize("name", STORIES)
def test_published(name, found):
    (changes, expected), client = STORIES[name], section()
    client.subscribe()
    client.monitor(*typed(HEALTHY))
    for second, values in sorted((changes | {0: HEALTHY | changes.get(0, {})}).items()):
        client.at(second).publish(typed(values))
    client.at(20).close()
    assert told(found(client)) == expected


@pytest.mark.parametrize("name", [name for name in STORIES if "first value" not in name])
def test_polled(name, found):
    (changes, expected), client, state = STORIES[name], section(), HEALTHY
    for second in sorted({*changes, 0, 2, 4, 9, 11, 20}):
        state = state | changes.get(second, {})
        client.at(second).read(typed(state))
    assert told(found(client)) == expected


def test_a_value_that_was_read_once_proves_nothing_later(found):
    client = section()
    client.read(typed(HEALTHY))
    client.subscribe()
    client.monitor(f"G1.{LEVEL}", "G1.StatusTechnical")
    client.at(5).publish(typed({LEVEL: 3, "StatusTechnical": 3}))
    client.at(20).publish()
    assert found(client) == []


def test_only_ever_bad_is_one_finding_over_all_connections(found):
    client, bad = subscribed([]), ua.DataValue(None, BAD)
    frame = client.publish({OCCUPANCY: bad})
    client.read({"G1.ChangeTrigger": bad})
    client = resumed(client, session=True)
    client.read({OCCUPANCY: bad, "G1.ChangeTrigger": 1})
    history(client, "G1.FillingLevel", [bad])
    (finding,) = found(client, "sdi-quality")
    assert (finding.frame, finding.cause, finding.element) == (frame, "BadNoCommunication", "G1")
    assert "G1 occupancyStatus" in finding.message
    assert "2 Bad values" in finding.message
