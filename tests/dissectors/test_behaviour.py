"""The behaviour rows in the dissector: the analyser's findings on random talk, and the links to commands."""

import random

from railshark.tables.loader import load_tables
from samples.conversation import PRIMARY, SECONDARY, Conversation, write_pcapng
from samples.telegrams import OCCUPIED, VACANT, Partners, payload_id, telegram
from tests.support.cases import TDS, tds_up
from tests.support.dissector import differences, in_turn, raised, reported
from tests.support.fuzz import rounds

INTERFACES = [table for table in load_tables().interfaces if table.behaviour.rows]


def spoken(interface, term, choice):
    """(end, bytes) of a telegram that fits `term`, with some permitted value in its other fields."""
    definition, given = interface.telegrams[term.type], dict(term.when)
    payload = bytearray(definition.length - 43)
    for field in definition.fields:
        at = field.offset - 43
        if field.type == "identifier":
            name = "B" if field.key == interface.element else choice.choice(("R1", "R1", "R2"))
            payload[at : at + 20] = payload_id(name)
        elif field.values and not field.bits:
            usual = field.values[-1] if choice.random() < 0.5 else choice.choice(field.values[:4])
            number = choice.choice(given[field])[0] if field in given else usual.low
            run = bytes([number]) * field.length if field.type == "bytes" else b""
            payload[at : at + field.length] = run or number.to_bytes(field.length, "little")
    end = choice.randrange(2) if definition.sent_by == "either" else int(definition.sent_by == "secondary")
    names = ["EIL", "E1" if "operational" in (definition.sender, definition.receiver) else "OC"]
    return end, telegram(interface.protocol_type, term.type, names[end], names[1 - end], bytes(payload))


def conversation(seed):
    choice, interface = random.Random(seed), INTERFACES[seed % len(INTERFACES)]
    link = Conversation(safety_length=0, channels=1, ids=(2 * seed, 2 * seed + 1))
    # A few rows at a time, so that commands meet their answers.
    rows = choice.choices(interface.behaviour.commands, k=2)
    terms = [term for row in rows for term in (*row.command, *row.answers, *row.until, *row.settled_by)]
    terms += choice.choices(interface.behaviour.terms, k=3)
    statuses = [term for term in terms if interface.telegrams[term.type].kind == "status"]
    report = [raw for end, raw in (spoken(interface, term, choice) for term in statuses[:2]) if end]
    link.connect()
    link.establish(Partners(interface.protocol_type, "EIL", "OC"), report, interface.pdi_version or 3)
    if choice.random() < 0.2:
        link.frames.clear()
    for _ in range(30):
        end, raw = spoken(interface, choice.choice(terms), choice)
        lost = choice.random() < 0.02
        link.send(
            end, raw, captured=not lost and choice.random() > 0.01, lost=lost, crossing=choice.random() < 0.1
        )
        if lost:
            link.heartbeat(end)
            link.retransmit(end)
        link.idle(choice.choice((0,) * 12 + (600, 2100, 5400)))
    link.idle(600)
    return link.frames


def test_the_findings_are_the_analysers(tshark, tmp_path):
    capture = write_pcapng(tmp_path / "talk.pcapng", in_turn(map(conversation, range(rounds(40)))))
    found = raised(tshark, capture)
    assert differences(found, reported(capture, one_pass=True)) == []
    assert {"uncommanded-change", "wrong-answer", "inconsistent-fields"} <= {rule for _, rule, _ in found}


def test_a_finding_points_at_its_command(tshark, tmp_path):
    link = Conversation(channels=1)
    tds_up(link)
    link.send(SECONDARY, TDS.status("G101", OCCUPIED))
    command = link.send(PRIMARY, TDS.force_clear("G101"))
    link.wait(118)
    answer = link.send(SECONDARY, TDS.rejected("G101"))
    unasked = link.send(SECONDARY, TDS.status("G101", VACANT, trigger=2))
    names = ["sci.answer_in", "sci.answer_to", "sci.response_time", "sci.command", "_ws.expert.message"]
    rows = tshark.fields(link.write(tmp_path / "links.pcapng"), names, "-2")
    assert rows[command - 1]["sci.answer_in"] == [str(answer)]
    assert rows[answer - 1]["sci.answer_to"] == [str(command)]
    assert rows[answer - 1]["sci.response_time"] == ["0.120040000"]
    assert rows[unasked - 1]["sci.command"] == [str(command)]
    assert "and none is open" in rows[unasked - 1]["_ws.expert.message"][0]
