"""Makes the synthetic samples. From the repository's root: python -m samples.make"""

from pathlib import Path

from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import DISTURBED, OCCUPIED, VACANT, Tds


def faulty() -> Conversation:
    """A train passes three sections. Four telegrams are wrong, and the second channel dies."""
    tds, link = Tds(), Conversation(check_code="C")
    link.connect()
    initial = {"G101": VACANT, "G102": VACANT, "G103": DISTURBED}
    link.establish(
        tds,
        [
            tds.status(name, state, able=1 + (state == DISTURBED), trigger=5)
            for name, state in initial.items()
        ],
    )
    script = [
        (PRIMARY, tds.force_clear("G103")),
        (SECONDARY, tds.status("G103", VACANT, trigger=2)),
        (SECONDARY, tds.status("G101", OCCUPIED)),
        (SECONDARY, tds.status("G101", OCCUPIED)),  # repeated-telegram
        (SECONDARY, tds.status("G1O2", OCCUPIED)),  # wrong-identifier: a letter O for the zero
        (SECONDARY, tds.status("G101", VACANT)),
        (SECONDARY, tds.status("G103", 7)),  # invalid-value
        (SECONDARY, tds.status("G102", VACANT, level=4)),  # filling-level-unrequested
    ]
    for end, telegram in script:
        link.send(end, telegram)
        link.idle(300)
    link.channels = [0]  # channel-loss
    link.idle(1200)
    link.send(SECONDARY, tds.status("G103", VACANT))
    link.idle(900)
    link.send(PRIMARY, tds.close())
    link.disconnect()
    return link


if __name__ == "__main__":
    faulty().write(Path(__file__).parent / "faulty.pcapng")
