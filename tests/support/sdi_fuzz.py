"""Mutates OPC UA conversations, mostly so that the chunks still reach the decoder."""

import struct
from functools import cache

from samples.opcua import Client
from tests.support.fuzz import mutate
from tests.support.sdi_cases import CASES

_HEADERS = 54  # Ethernet, IP and TCP


@cache
def _conversations():
    conversations = [[] for _ in CASES]
    for frames, build in zip(conversations, CASES.values(), strict=True):
        build(frames)
    return conversations


def mutated_frames(random, conversations):
    """That many conversations, each between addresses of its own."""
    frames = []
    for number in range(conversations):
        original, clients = random.choice(_conversations()), {}
        share = random.choice((1, 2, 8)) / len(original)
        for _, frame in original:
            ends = [
                (
                    f"10.{number // 250}.{number % 250}.{frame[address + 3]}",
                    int.from_bytes(frame[port : port + 2]),
                )
                for address, port in ((26, 34), (30, 36))
            ]
            first, second = sorted(ends)
            client = clients.setdefault((first, second), Client(frames, client=first, server=second))
            for payload in (
                _mutated(frame[_HEADERS:], random) if random.random() < share else [frame[_HEADERS:]]
            ):
                client.send(payload, from_client=ends[0] == first)
    return frames


def _mutated(payload, random):
    how = random.randrange(10)
    if how == 0:
        return [payload] * random.choice((0, 2))
    if how == 1 or payload[4:8] != struct.pack("<I", len(payload)):
        return [mutate(payload, random)]
    # Most mutations spare the message's header, which says little.
    kept = min(random.choice((8, 52, 52, 64)), len(payload))
    content = payload[8:kept] + mutate(payload[kept:], random)
    return [payload[:4] + struct.pack("<I", 8 + len(content)) + content]
