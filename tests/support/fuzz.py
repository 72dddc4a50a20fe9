"""Seeded mutation of bytes, for the fuzz tests."""

import os


def rounds(short):
    """How many inputs to try: `short` by default, multiplied by RAILSHARK_FUZZ_SCALE for a long run."""
    return short * int(os.environ.get("RAILSHARK_FUZZ_SCALE", "1"))


def mutate(data, random):
    """`data` with a few bytes changed, dropped, repeated or cut off."""
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 4, 16))):
        at = random.randrange(len(data) + 1)
        span = random.choice((1, 2, 4, 8, 40))
        how = random.randrange(12)
        if how < 4:
            data[at : at + 1] = random.randbytes(1)
        elif how < 6:
            data[at : at + span] = random.choice((b"\0", b"\xff", b"\x7f", b"\x80")) * span
        elif how < 8 and at < len(data):
            data[at] = (data[at] + random.choice((-1, 1))) & 0xFF
        elif how == 8:
            del data[at : at + span]
        elif how == 9:
            data[at:at] = data[at : at + span]
        elif how == 10:
            source = random.randrange(len(data) + 1)
            data[at : at + span] = data[source : source + span]
        elif random.random() < 0.3:
            del data[at:]
    return bytes(data)
