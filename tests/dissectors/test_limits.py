"""A limit that is reached is reported, and decoding goes on."""

from samples.conversation import SECONDARY, Conversation, write_pcapng
from samples.telegrams import VACANT
from tests.support.cases import TDS
from tests.support.dissector import in_turn


def test_elements_per_connection(tshark, tmp_path):
    link = Conversation(safety_length=0, channels=1)
    for first in range(0, 5020, 20):
        link.send(SECONDARY, *(TDS.status(f"G{number}", VACANT) for number in range(first, first + 20)))
    (line,) = tshark.run("-r", link.write(tmp_path / "elements.pcapng"), "-Y", "_ws.expert").splitlines()
    assert line.split()[0] == "251"
    assert "[limit] G5000" in line


def test_connections(tshark, tmp_path):
    links = [Conversation(safety_length=0, channels=1, ids=(number, 5000)) for number in range(1001)]
    for link in links:
        link.heartbeat(SECONDARY)
    capture = write_pcapng(tmp_path / "connections.pcapng", in_turn(link.frames for link in links))
    assert tshark.fields(capture, ["rasta.safety.dest_id"], "-Y", "rasta.limit") == [
        {"rasta.safety.dest_id": ["1000"]}
    ]
