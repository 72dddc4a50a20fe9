"""Links between frames, and the PDI state."""

import pytest

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import ILS, TDS, ils_up, tds_up

BACKWARD = [
    *("rasta.redundancy.copy_of", "rasta.safety.confirms", "rasta.safety.retransmission_of", "sci.pdi_state"),
    *("sci.duplicate_of", "sci.repeat_of", "sci.answer_to", "sci.response_time", "sci.discarded"),
    *("sci.src_id", "_ws.expert.message"),
]
FORWARD = ["rasta.safety.confirmed_in", "rasta.safety.retransmitted_in", "sci.answer_in"]


class Story:
    """A conversation whose sequence numbers wrap around, with the frame numbers of what happens in it."""

    def __init__(self, folder):
        link = Conversation("D", first_sn=(2**32 - 77_781, 2**32 - 77_785))
        self.established = tds_up(link)
        self.command = link.send(PRIMARY, TDS.update_filling_level("G101"))
        self.other_section = link.send(SECONDARY, TDS.status("G102", OCCUPIED))
        link.wait(120)
        self.answer = link.send(SECONDARY, TDS.status("G101", VACANT, level=2))
        self.confirmation = link.heartbeat(PRIMARY)
        self.repeat = link.send(SECONDARY, TDS.status("G102", OCCUPIED))
        self.lost = link.send(SECONDARY, TDS.status("G102", VACANT), lost=True)
        link.heartbeat(SECONDARY)
        self.repeated = link.retransmit(SECONDARY) + 4
        self.after_retransmission = link.heartbeat(PRIMARY)
        self.damaged = link.send(
            SECONDARY, TDS.status("G101", 9), damage=lambda raw, _: raw[:-1] + bytes([raw[-1] ^ 1])
        )
        link.disconnect()
        ils_up(link)
        self.request = link.send(PRIMARY, ILS.about(0, 0x07, "R1", 1))
        link.send(SECONDARY, ILS.about(1, 0x08, "R2", 1, 1))
        self.route_status = link.send(SECONDARY, ILS.about(1, 0x08, "R1", 1, 1))
        self.capture = link.write(folder / "story.pcapng")


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    return Story(tmp_path_factory.mktemp("story"))


@pytest.fixture(scope="module")
def rows(tshark, story):
    """By frame number, as the second of two passes shows them."""
    return dict(enumerate(tshark.fields(story.capture, BACKWARD + FORWARD, "-2"), 1))


def test_a_command_and_its_answer(rows, story):
    assert rows[story.command]["sci.answer_in"] == [str(story.answer)]
    assert rows[story.answer]["sci.answer_to"] == [str(story.command)]
    assert rows[story.answer]["sci.response_time"] == ["0.124160000"]
    assert rows[story.other_section]["sci.answer_to"] == []
    assert rows[story.request]["sci.answer_in"] == [str(story.route_status)]
    assert rows[7]["sci.answer_in"] == ["9"]  # the version check


def test_confirmation_is_cumulative_and_survives_wrap_around(rows, story):
    assert rows[story.confirmation]["rasta.safety.confirms"] == [str(story.answer)]
    for frame in (story.other_section, story.answer, story.answer + 1):
        assert rows[frame]["rasta.safety.confirmed_in"] == [str(story.confirmation)]
    assert all(rows[frame]["rasta.safety.confirms"] for frame in range(3, story.damaged))


def test_a_repeat_names_its_original_and_its_copy_raises_nothing(rows, story):
    assert rows[story.repeat]["sci.repeat_of"] == [str(story.other_section)]
    copy = rows[story.repeat + 1]
    assert copy["rasta.redundancy.copy_of"] == copy["sci.duplicate_of"] == [str(story.repeat)]
    assert (copy["sci.src_id"], copy["_ws.expert.message"]) == (["G102"], [])


def test_a_retransmission_and_its_original(rows, story):
    original, again = rows[story.lost], rows[story.repeated]
    assert original["rasta.safety.retransmitted_in"] == [str(story.repeated)]
    assert again["rasta.safety.retransmission_of"] == again["sci.duplicate_of"] == [str(story.lost)]
    assert (again["sci.src_id"], again["_ws.expert.message"]) == (["G102"], [])
    assert original["rasta.safety.confirmed_in"] == []
    assert again["rasta.safety.confirmed_in"] == [str(story.after_retransmission)]


def test_a_damaged_pdu_is_decoded_but_not_judged(rows, story):
    row = rows[story.damaged]
    assert (row["sci.src_id"], row["sci.discarded"]) == (["G101"], ["its PDU is damaged"])
    assert [message[:14] for message in row["_ws.expert.message"]] == ["The check code"]


def test_the_pdi_state(rows, story):
    states = [rows[frame]["sci.pdi_state"][0] for frame in range(7, story.established + 1, 2)]
    opening = ["version_requested", "version_matched", "initialisation_requested"]
    assert states == [*opening, *["secondary_reporting"] * 3, "established"]


def test_passes_and_filters_change_only_the_forward_links(tshark, rows, story):
    backward = [{name: row[name] for name in BACKWARD} for row in rows.values()]
    assert tshark.fields(story.capture, BACKWARD) == backward
    assert tshark.fields(story.capture, BACKWARD, "-Y", f"frame.number == {story.repeat}") == [
        backward[story.repeat - 1]
    ]
    assert tshark.fields(story.capture, BACKWARD, "-2", "-Y", "sci") == [
        row for row in backward if row["sci.src_id"]
    ]


def test_a_read_filter_still_shows_what_it_kept(tshark, story):
    rows = tshark.fields(
        story.capture, ["sci.src_id", "rasta.redundancy.copy_of"], "-2", "-R", "sci.repeat_of"
    )
    assert rows == [{"sci.src_id": ["G102"], "rasta.redundancy.copy_of": []}]
