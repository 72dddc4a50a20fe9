"""Subsystems that share a RaSTA connection and slip at random. Dissector and analyser must agree."""

import random

from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import Partners, Tds, telegram
from tests.support.dissector import differences, in_turn, raised, reported
from tests.support.fuzz import rounds

POINT = 0x40


def tds_life(name, sections, choice):
    """Its telegrams for ever, as (end, bytes)."""
    tds, version = Tds(secondary=name), choice.choice((4, 4, 4, 3))
    while True:
        yield from establishment(tds, version, [tds.status(section, 1) for section in sections])
        for _ in range(choice.randrange(25)):
            section = choice.choice(sections)
            yield choice.choice(
                [
                    (PRIMARY, tds.force_clear(section, choice.choice((1, 2)))),
                    (PRIMARY, tds.update_filling_level(section)),
                    (SECONDARY, tds.rejected(section)),
                    *[(SECONDARY, tds.status(section, choice.choice((1, 2, 3))))] * 3,
                ]
            )
        yield choice.choice([(PRIMARY, tds.close()), (SECONDARY, tds.up(0x2A)), (PRIMARY, tds.down(0x28))])


def point_life(name, choice):
    point = Partners(POINT, "EIL01", name)
    while True:
        yield from establishment(point, 4, [point.up(0x0B, b"\x01\x03")])
        for _ in range(choice.randrange(10)):
            position = bytes([choice.choice((1, 2))])
            yield choice.choice(
                [(PRIMARY, point.down(0x01, position)), (SECONDARY, point.up(0x0B, position + b"\x03"))]
            )
        yield PRIMARY, point.close()


def establishment(partners, version, report):
    yield PRIMARY, partners.version_check(version)
    yield SECONDARY, partners.version_answer(version=version)
    yield PRIMARY, partners.initialisation_request()
    for raw in (partners.start_initialisation(), *report, partners.initialisation_completed()):
        yield SECONDARY, raw


def slipped(end, raw, choice):
    name = choice.choice(("G11", "g11", "G21", "G99", "TDS1", "TDS2", "TDS9", "EIL01", "W1", ""))
    named = telegram(0, 0, name, name)[3:23]
    return choice.choice(
        [
            (1 - end, raw),
            (end, raw[:3] + named + raw[23:]),
            (end, raw[:23] + named + raw[43:]),
            (end, raw[:3] + raw[23:43] + raw[3:23] + raw[43:]),
            (end, bytes([choice.choice((0x20, POINT, 0x30, 0x77))]) + raw[1:]),
            (end, raw[:1] + bytes([choice.choice((0x0B, 0x21, 0x23, 0x7E))]) + raw[2:]),
            (end, raw[:-1] + b"\x7e"),
            (end, raw[: choice.choice((2, 20, -1))]),
        ]
    )


def conversation(seed):
    choice = random.Random(seed)
    link = Conversation(safety_length=0, channels=1, ids=(2 * seed, 2 * seed + 1))
    lives = [tds_life(f"TDS{n}", [f"G{n}1", f"G{n}2"], choice) for n in (1, 2, 3)]
    lives = choice.sample([*lives, point_life("W1", choice), point_life("W2", choice)], choice.randint(1, 4))
    slips, losses, start = choice.choice((0, 0.03, 0.1)), choice.choice((0, 0, 0.05)), choice.choice((0, 25))
    link.connect()
    for step in range(80):
        end, raw = next(choice.choice(lives))
        if choice.random() < slips:
            end, raw = slipped(end, raw, choice)
        link.send(end, raw, captured=choice.random() >= losses, crossing=choice.random() < 0.1)
        if step + 1 == start:
            link.frames.clear()
        elif choice.random() < 0.005:
            link.disconnect()
            link.connect()
    link.idle(600)
    return link.frames


def test_the_findings_are_the_analysers(tshark, tmp_path):
    capture = write_pcapng(tmp_path / "shared.pcapng", in_turn(map(conversation, range(rounds(40)))))
    found = raised(tshark, capture)
    assert differences(found, reported(capture, one_pass=True)) == []
    assert {"pdi-sequence", "repeated-telegram", "wrong-identifier"} <= {rule for _, rule, _ in found}
