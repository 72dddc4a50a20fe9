"""Makes the sample with SCI-TDS and SDI-TDS. From the repository's root: python -m samples.diagnostics"""

from pathlib import Path

from samples.conversation import PRIMARY, SECONDARY, START, Conversation, write_pcapng
from samples.opcua import AXLE_COUNTER, Client
from samples.telegrams import OCCUPIED, VACANT, Tds

COMPARED = ("OccupancyStatus", "AbilitytoFCStatus", "ChangeTrigger")
NOT_ABLE, PASSING_DETECTED, INITIAL_STATE = 1, 1, 5


class Station:
    """A train detection system that reports vacant sections to an interlocking and to a diagnostic client."""

    def __init__(self, *sections, publishing=250.0, keep_alive=20):
        self.tds, self.link = Tds(), Conversation()
        self.link.connect()
        self.link.establish(
            self.tds, [self.tds.status(name, VACANT, trigger=INITIAL_STATE) for name in sections]
        )
        self.client = Client(client=("192.0.2.9", 50100), server=("192.0.2.2", 4840), time=0.1).connect()
        self.client.read_namespaces()
        for name in sections:
            self.client.discover(name, AXLE_COUNTER)
        self.client.subscribe(publishing=publishing, keep_alive=keep_alive)
        paths = [f"{name}.{attribute}" for name in sections for attribute in COMPARED]
        self.client.monitor(*paths)
        self.client.publish(dict(zip(paths, (VACANT, NOT_ABLE, INITIAL_STATE) * len(sections), strict=True)))

    def at(self, seconds):
        """Heartbeats until then."""
        time = START + int(seconds * 1e9)
        self.link.idle((time - self.link.time) // 1_000_000)
        self.link.time = max(self.link.time, time)
        self.client.at(seconds)
        return self

    def sci(self, section, occupancy, **fields):
        self.link.send(SECONDARY, self.tds.status(section, occupancy, **fields))

    def sdi(self, section, occupancy, trigger=PASSING_DETECTED):
        self.client.publish({f"{section}.OccupancyStatus": occupancy, f"{section}.ChangeTrigger": trigger})

    def write(self, path):
        return write_pcapng(path, sorted(self.link.frames + self.client.frames, key=lambda frame: frame[0]))


def disagreement():
    """A train passes three sections. The diagnostics follow within 400 ms, but G102 stays occupied there."""
    station = Station("G101", "G102", "G103")
    changes = [
        ("G101", OCCUPIED), ("G102", OCCUPIED), ("G101", VACANT),
        ("G103", OCCUPIED), ("G102", VACANT), ("G103", VACANT),
    ]  # fmt: skip
    for step, change in enumerate(changes, 1):
        station.at(2 * step).sci(*change)
        if change != ("G102", VACANT):
            station.at(2 * step + 0.4).sdi(*change)
    station.at(17.4).client.publish()
    station.at(18).client.close()
    station.link.send(PRIMARY, station.tds.close())
    station.link.disconnect()
    return station


if __name__ == "__main__":
    disagreement().write(Path(__file__).parent / "diagnostics.pcapng")
