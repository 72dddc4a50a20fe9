"""The PDI state machines against Eu.Doc.119. A telegram is written as sender, type and first byte: P27:05."""

import re

import pytest

from railshark.tables.loader import load_tables
from tests.support.paths import SHARED, needs_shared

TABLES = load_tables()
FIELD, ADJACENT = TABLES.machines["field element"], TABLES.machines["adjacent system"]
UP = "P24 S25:02 P21 S22 Smessage S23"
ADJACENT_UP = "P24 S25:02 P21 S22 Smessage S26 Pmessage P26 S23"


def parsed(word):
    sender = {"P": "primary", "S": "secondary"}[word[0]]
    if word[1:] in ("message", "command"):
        return word[1:], sender, {}
    number, *values = (int(part, 16) for part in word[1:].split(":"))
    keys = (field.key for field in TABLES.generic.telegrams[number].fields)
    return number, sender, dict(zip(keys, values, strict=False))


def refused(machine, words):
    """The first telegram that has no transition, with all after it."""
    state, words = machine.start, words.split()
    for index, word in enumerate(words):
        telegram, sender, values = parsed(word)
        steps = [
            step
            for step in machine.transitions
            if state in step.states and step.telegram == telegram and step.meets(values)
            if step.sent_by in (sender, "either")
        ]
        if not steps:
            return " ".join(words[index:])
        (step,) = steps
        state = step.to or state
    return None


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (FIELD, f"{UP} Pcommand Smessage P27:04 {UP}"),  # 444, 448
        (FIELD, f"P24 S25:01 P28 S29 {UP}"),  # 358, 280
        (FIELD, f"P24 S25:01 P27:05 {UP}"),  # 359, 397
        (FIELD, f"P24 S25:01 P27:05 P27:06 {UP}"),  # 364 holds in OTHER_VERSION_REQUIRED
        (FIELD, "P24 S25:01 P27:05 P27:04"),  # and so does 395
        (FIELD, "P24 S25:01 P27:05 P28"),  # and 394
        (FIELD, f"P24 S25:02 P28 S29 {UP}"),  # 374
        (FIELD, f"P24 S2A S29 {UP} S2A S29"),  # 289, 271
        (FIELD, f"{UP} P28 P24 P27:06 P24 S29 P27:06 {UP}"),  # 473, 331, while the secondary is SUSPENDED
        (FIELD, f"{UP} P28 P24 P27:04 S29 {UP}"),
        (FIELD, f"P24 S25:02 P21 S22 P27:06 {UP} S2B:02 {UP} P27:03"),  # 364, 277, 393
        (ADJACENT, f"{ADJACENT_UP} Scommand Pmessage S2B:01 {ADJACENT_UP} P27:02"),  # 49, 178, 75, 117
        (ADJACENT, "P24 S25:01 P27:05 P24 S25:02 P27:07"),  # 105, 107
        (ADJACENT, "P24 S25:02 P21 S22 S26 P26 P27:06 P24"),  # 85
    ],
)
def test_what_the_specification_allows(machine, words):
    assert refused(machine, words) is None


@pytest.mark.parametrize(
    ("machine", "before", "word", "cited"),
    [
        (FIELD, "P24 S25:01", "P21", "3.1.1.3.5, Eu.Gen-SCI.375"),
        (FIELD, "P24 S25:02", "P27:05", "3.1.1.3.5, Eu.Gen-SCI.359"),
        (FIELD, UP, "P27:06", "3.1.1.3.5, Eu.Gen-SCI.364"),
        (FIELD, UP, "P27:07", "3.1.1.3.5"),
        (FIELD, UP, "P24", "3.1.1.3.5, Eu.Gen-SCI.366"),
        (FIELD, UP, "S29", "3.1.1.3.5, Eu.Gen-SCI.280"),
        (FIELD, f"{UP} P28", "P27:04", "3.1.1.3.5, Eu.Gen-SCI.395"),
        (FIELD, f"{UP} S2B:01", "P27:01", "3.1.1.3.5, Eu.Gen-SCI.391"),
        (FIELD, "", "S2A", "3.1.1.3.5, Eu.Gen-SCI.271"),
        (FIELD, "P24 S25:02 P21", "Smessage", "3.1.1.3.5, Eu.Gen-SCI.268"),
        (FIELD, "P24 S25:02 P21 S22", "Pcommand", "3.1.1.3.5"),
        (ADJACENT, "P24 S25:02 P21 S22", "P26", "3.2.1.3.5, Eu.Gen-SCI.99"),
        (ADJACENT, "P24 S25:02 P21 S22 S26", "S23", "3.2.1.3.5, Eu.Gen-SCI.149"),
        (ADJACENT, "P24 S25:01", "P27:07", "3.2.1.3.5, Eu.Gen-SCI.107"),
        (ADJACENT, ADJACENT_UP, "P27:06", "3.2.1.3.5, Eu.Gen-SCI.85"),
    ],
)
def test_what_it_does_not_allow(machine, before, word, cited):
    assert refused(machine, f"{before} {word}") == word
    assert machine.cite(*parsed(word)) == f"Eu.Doc.119 {cited}"


@needs_shared
@pytest.mark.parametrize("machine", [FIELD, ADJACENT], ids=["field element", "adjacent system"])
def test_each_cited_requirement_sends_that_telegram(machine):
    text = (SHARED / "specs" / "Eu.Doc.119-SCI-requirements-1.0.txt").read_text(encoding="utf-8")
    clauses = dict(re.findall(r"^(Eu\.Gen-SCI\.\d+) +Req(.*?)(?=^Eu\.)", text, re.MULTILINE | re.DOTALL))
    assert "20 s" in clauses[machine.timeout_requirement]
    for step in filter(lambda step: step.requirement, machine.transitions):
        if step.telegram == "message":
            sent = r"Start\w*StatusReport"
        else:
            name = re.sub("^(Command|Message)", "", TABLES.generic.telegrams[step.telegram].name)
            labels = [
                ("match" if value == 2 else "not match") if step.telegram == 0x25 else field.label(value)
                for field, value in step.when
            ]
            sent = "(Cd|Msg)" + re.sub(r"\W", "", "".join([name, *labels]))
        assert re.search(f"send{sent}", re.sub(r"[\W_]", "", clauses[step.requirement]), re.IGNORECASE), step
