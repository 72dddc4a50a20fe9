"""Makes the station samples. From the repository's root: python -m samples.station

One interlocking has axle counters, signals and points from several suppliers, each with its own quirk.
"""

from collections.abc import Iterator
from pathlib import Path

from samples.conversation import MS, PRIMARY, SECONDARY, START, Conversation, Frame, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Partners, Tds, telegram

LS, POINT = 0x30, 0x40
STOP, PROCEED = 0x01, 0x04
RIGHT, LEFT, MOVING = 1, 2, 3
INTERLOCKING = "EIL01"
_LENGTH_MS = 5000

Step = tuple[int, int, bytes]  # milliseconds from the start, the sending end, and its telegram


def station(controllers: int = 12, retest: bool = False) -> list[Frame]:
    """In the retest the first run's three faults are mended, TDS03 is not captured and P02 has a new one."""
    frames = []
    for index in range(controllers):
        number, make = index // 3 + 1, (_axle_counter, _signal, _point)[index % 3]
        if retest and (make, number) == (_axle_counter, 3):
            continue
        # The signals' supplier adds a check code, which the EULYNX profile does not have.
        link = Conversation("B" if make is _signal else "A", ids=(1, 100 + index), host=2 + index)
        link.time += index * MS
        link.connect()
        steps = sorted(make(link, number, retest))
        _play(link, steps, channel_dies=3000 if (make, number, retest) == (_signal, 2, False) else None)
        frames += link.frames
    return sorted(frames)


def _axle_counter(link: Conversation, number: int, retest: bool) -> Iterator[Step]:
    tds = Tds(INTERLOCKING, f"TDS{number:02}")
    first, second = (f"G{number}0{section}" for section in (1, 2))
    trigger = 0 if number == 1 else 1  # its supplier leaves the change trigger at 0
    link.establish(tds, [tds.status(name, VACANT, trigger=5) for name in (first, second)])
    train = [(1000, first, OCCUPIED), (1800, second, OCCUPIED), (2400, first, VACANT), (3200, second, VACANT)]
    for time, name, occupancy in train:
        misspelt = (number, time, retest) == (4, 2400, False)
        status = tds.status("G4O1" if misspelt else name, occupancy, trigger=trigger)
        yield time, SECONDARY, status
        if number % 4 in (2, 3):  # their supplier sends each status three times
            yield from ((time + later, SECONDARY, status) for later in (200, 400))
    if number > 1:
        yield 3900, PRIMARY, tds.update_filling_level(second)
        yield 3930 + number * 37 % 90, SECONDARY, tds.status(second, VACANT, level=0, trigger=2)


def _signal(link: Conversation, number: int, retest: bool) -> Iterator[Step]:
    def aspect(basic: int) -> bytes:
        return bytes([basic, *[0xFF] * 7, 0x01, *[0xFE] * 9])

    def shows(basic: int) -> bytes:
        return telegram(LS, 0x03, name, INTERLOCKING, aspect(basic))

    name = f"S{number}"
    by_day = telegram(LS, 0x04, name, INTERLOCKING, b"\x01")
    link.establish(Partners(LS, INTERLOCKING, f"LS{number:02}"), [shows(STOP), by_day], version=5)
    for time, basic in ((500, PROCEED), (2200, STOP)):
        yield time, PRIMARY, telegram(LS, 0x01, INTERLOCKING, name, aspect(basic))
        yield time + 180 + (number * 53 + time) % 240, SECONDARY, shows(basic)


def _point(link: Conversation, number: int, retest: bool) -> Iterator[Step]:
    def lies(position: int, degraded: int = 0xFF) -> bytes:
        return telegram(POINT, 0x0B, name, INTERLOCKING, bytes([position, degraded]))

    name, partners = f"W{number}", Partners(POINT, INTERLOCKING, f"P{number:02}")
    if number == 4 and not retest:  # it has the wrong software
        yield 20, PRIMARY, partners.version_check(1)
        yield 30, SECONDARY, partners.version_answer(match=False, version=2)
        yield 40, PRIMARY, partners.down(0x28)
        return
    link.establish(partners, [lies(RIGHT)], version=1)
    yield 700, PRIMARY, telegram(POINT, 0x01, INTERLOCKING, name, bytes([LEFT]))
    yield 900, SECONDARY, lies(MOVING)
    yield 3300 + number * 311 % 1200, SECONDARY, lies(LEFT)
    if number == 2 and retest:  # it now names another interlocking
        yield 4700, SECONDARY, telegram(POINT, 0x0D, name, "EIL02", b"\x01")


def _play(link: Conversation, steps: list[Step], channel_dies: int | None) -> None:
    """With a heartbeat from each end that has sent nothing for 300 ms."""
    due = [(link.time - START) // MS + 300] * 2
    while (time := min(*due, *(step[0] for step in steps[:1]))) < _LENGTH_MS:
        link.time = max(link.time, START + time * MS)
        if channel_dies and time >= channel_dies:
            link.channels = [0]
        if steps and steps[0][0] == time:
            _, end, content = steps.pop(0)
            link.send(end, content)
        else:
            link.heartbeat(end := due.index(time))
        due[end] = time + 300


if __name__ == "__main__":
    write_pcapng(Path(__file__).parent / "station.pcapng", station())
    write_pcapng(Path(__file__).parent / "station-retest.pcapng", station(retest=True))
