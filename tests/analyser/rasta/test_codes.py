"""MD4 and the check codes, against published values."""

import random

import numpy as np
import pytest

from railshark.analyser.rasta.crc import CHECK_CODES
from railshark.analyser.rasta.md4 import DEFAULT_START, md4, md4_rows

HEARTBEAT = bytes.fromhex("24004c183fb49600ceca2300564433226655443357010000cb000000")


@pytest.mark.parametrize(
    ("message", "digest"),
    [
        (b"", "31d6cfe0d16ae931b73c59d7e0c089c0"),
        (b"abc", "a448017aaf21d8525fc10ae87aa6729d"),
        (b"1234567890" * 8, "e33b4ddc9c38f2199c3e7b164fcc0536"),
    ],
)
def test_md4_of_rfc_1320(message, digest):
    assert md4(message).hex() == digest


def test_md4_with_other_start_values():
    assert md4(HEARTBEAT)[:8].hex() == "83f0d052406bf492"
    assert md4(HEARTBEAT, (0xAFB16782, 0x304C59DE, *DEFAULT_START[2:]))[:8].hex() == "939f1c8659cff503"


@pytest.mark.parametrize(
    ("option", "sent"), list(zip("ABCDE", ("", "0a657c0e", "839206e3", "8921", "3dbb"), strict=True))
)
def test_check_values(option, sent):
    assert CHECK_CODES[option].compute(b"123456789").hex() == sent


@pytest.mark.parametrize("length", [28, 55, 56, 63, 64, 119, 120, 301])
def test_arrays_agree_with_single_pdus(length):
    chance = random.Random(length)
    messages = [chance.randbytes(length) for _ in range(5)]
    starts = [tuple(chance.getrandbits(32) for _ in range(4)) for _ in messages]
    rows = np.frombuffer(b"".join(messages), np.uint8).reshape(-1, length)
    assert [bytes(row) for row in md4_rows(rows, np.array(starts, np.uint32))] == list(
        map(md4, messages, starts)
    )
    for code in CHECK_CODES.values():
        assert [bytes(row) for row in code.compute_rows(rows)] == list(map(code.compute, messages))
