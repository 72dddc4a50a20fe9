"""Mutated PDUs and telegrams, also with codes that verify, and mutated site files."""

import random

from railshark.analyser import InputError, check
from railshark.analyser.layers import RastaRedundancy, SciTelegram
from railshark.analyser.rasta.md4 import md4
from samples.conversation import Conversation, udp_frame, write_pcapng
from tests.support.cases import all_cases
from tests.support.fuzz import mutate, rounds
from tests.support.paths import SAMPLES


def scripted(chance):
    """Several cases in a row, on one connection."""
    link = Conversation(safety_length=chance.choice((0, 0, 8)))
    frames = []
    for case in chance.sample(all_cases(), 3):
        link.channels, link.frames = [0, 1], []
        case.script(link)
        frames += link.frames
    return link, frames


def test_pdus(tmp_path):
    for seed in range(rounds(150)):
        chance = random.Random(seed)
        link, frames = scripted(chance)
        changes, mutated = {}, []
        rate = chance.choice((0.02, 0.1, 0.5))
        for time, frame in frames:
            raw = frame[42:]
            if raw not in changes or chance.random() < 0.05:
                changed = mutate(raw, chance) if chance.random() < rate else raw
                if changed != raw and link.safety_length and chance.random() < 0.8:
                    changed = changed[:-8] + md4(changed[8:-8])[:8]
                changes[raw] = changed
            sockets = [(f"192.0.{frame[at + 2]}.{frame[at + 3]}", 9000) for at in (26, 30)]
            if chance.random() > rate / 4:
                at = len(mutated) - (chance.randrange(8) if chance.random() < rate / 2 else 0)
                mutated.insert(max(at, 0), (time, udp_frame(*sockets, changes[raw])))
        report = check(
            write_pcapng(tmp_path / "fuzzed.pcapng", mutated),
            site=chance.choice((None, SAMPLES / "site.toml")),
        )
        assert report.frames == len(mutated), seed
        assert all(finding.message.isprintable() for finding in report.findings), seed


def test_telegrams(tmp_path):
    for seed in range(rounds(100)):
        chance, link = random.Random(seed), Conversation(safety_length=0, channels=1)
        telegrams = [frame[80:] for _, frame in scripted(chance)[1] if len(frame) > 120] or [b"\x20"]
        for raw in telegrams:
            changed = mutate(raw, chance) if chance.random() < 0.4 else raw
            other = (
                bytes([chance.choice((0x01, 0x20, 0x30, 0x40, 0x70, 0x90, 0xC0)), chance.randrange(0x2C)])
                + raw[2:]
            )
            link.send(chance.randrange(2), (other if seed % 2 else changed) or b"\0")
            assert bytes(SciTelegram(changed or b"\0")) == (changed or b"\0")
        report = check(
            link.write(tmp_path / "fuzzed.pcapng"), site=chance.choice((None, SAMPLES / "site.toml"))
        )
        assert report.telegrams == len(telegrams), seed
        assert all(finding.message.isprintable() for finding in report.findings), seed


def test_layers_keep_any_pdu():
    for seed in range(rounds(20)):
        chance = random.Random(seed)
        for _, frame in scripted(chance)[1]:
            raw = mutate(frame[42:], chance).ljust(8, b"\0")
            assert bytes(RastaRedundancy(raw)) == raw, seed


def test_site_files(tmp_path):
    text, site, outcomes = (SAMPLES / "site.toml").read_bytes(), tmp_path / "site.toml", set()
    for seed in range(rounds(200)):
        site.write_bytes(mutate(text, random.Random(seed)))
        try:
            outcomes.add(check(SAMPLES / "faulty.pcapng", site=site).frames > 0)
        except InputError as error:
            assert str(error).startswith(str(site)), seed
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
