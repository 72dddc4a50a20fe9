"""Captures that put the report formats to the test."""

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import OCCUPIED, VACANT, Tds
from tests.support.cases import TDS, tds_up
from tests.support.paths import SAMPLES

FAULTY = SAMPLES / "faulty.pcapng"
FORMATS = ("text", "json", "html", "junit", "csv", "pcapng")
# Each fits the 20 bytes of an identifier.
AWKWARD_NAMES = (
    "<script>x=1</script>",
    "=1+1",
    "[/red]",
    "]]>",
    "\x1b[31mred\x07",
    'a;=2+2,"b',
    "Süd",
    "\x85",
)


def awkward(path):
    """Each of the names is an element of the initial report, and draws a repeat."""
    link, tds = Conversation(), Tds("<b>EIL", "[/bold]&amp;")
    link.connect()
    link.establish(tds, [tds.status(name, VACANT) for name in AWKWARD_NAMES])
    for name in AWKWARD_NAMES:
        for _ in range(2):
            link.send(SECONDARY, tds.status(name, OCCUPIED))
        link.heartbeat(PRIMARY)
    return link.write(path)


def repeats(path, count):
    """A capture with exactly so many findings of repeated-telegram. Gives their frames."""
    link, frames = Conversation(), []
    tds_up(link)
    for number in range(count):
        frames.append(link.send(SECONDARY, TDS.status("G101", VACANT)))
        if number % 10 == 9:
            link.heartbeat(PRIMARY)
    link.write(path)
    return frames


def side_by_side(path, connections, script):
    """So many RaSTA connections of one interlocking, each made by script(link, number)."""
    frames = []
    for number in range(connections):
        link = Conversation(ids=(1, 100 + number), host=2 + number)
        script(link, number)
        frames += link.frames
    link.frames = sorted(frames, key=lambda frame: frame[0])
    return link.write(path)


def station(path, connections):
    """Healthy connections, but for the last, whose PDI versions differ."""

    def script(link, number):
        tds = Tds(secondary=f"TDS{number:03}")
        link.connect()
        if number < connections - 1:
            link.establish(tds, [tds.status(f"G{number}", VACANT)])
        else:
            link.send(PRIMARY, tds.version_check())
            link.send(SECONDARY, tds.version_answer(match=False, version=3))

    return side_by_side(path, connections, script)
