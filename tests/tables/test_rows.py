"""Behaviour rows: what the loader makes of them, and what it refuses."""

import pytest

from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, load_tables
from tests.support.paths import ROOT

POINT, SIGNAL, TDS = (
    (BUILT_IN / f"sci-{name}.toml").read_text(encoding="utf-8") for name in ("p", "ls-4.3", "tds-4.1")
)
TDS_WITHOUT_ROWS = TDS[: TDS.index("[terms]")]


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "own.toml").write_text(text, encoding="utf-8")
        return next(table for table in load_tables([tmp_path]).interfaces if table.path.endswith("own.toml"))

    return load


def sentences(table):
    return [row.sentence(lambda term: term.name) for row in table.behaviour.rows]


def test_the_national_rule_of_the_manual(load):
    example = (ROOT / "docs/behaviour.md").read_text(encoding="utf-8").split("```")[1].removeprefix("toml")
    row = load(TDS + example).behaviour.reports[-1]
    assert row.sentence(lambda term: term.name) == "vacant by the maintainer after occupied is never allowed."
    assert (row.draws, row.severity) == ("uncommanded-change", "error")
    (term,) = row.report
    assert term.fits(0x0007, {"occupancy_status": 1, "change_trigger": 3})
    assert not term.fits(0x0007, {"occupancy_status": 2, "change_trigger": 3})
    assert not term.fits(0x0007, {"occupancy_status": 1})
    assert not term.fits(0x000B, {"occupancy_status": 1, "change_trigger": 3})


def test_names_and_values_may_be_in_any_letter_case(load):
    head, rows = POINT.split("[terms]")
    assert (
        len(sentences(load(f"{head}[TERMS]{rows.upper().replace('0X', '0x').replace('FALSE', 'false')}")))
        == 10
    )


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (
            POINT,
            '["right", "Movement',
            '["rigth", "Movement',
            'command 1: answers: there is no telegram or term "rigth"; did you mean "right"?',
        ),
        (POINT, '["right", "Movement Failed"]', "[]", "command 1: answers is empty"),
        (
            POINT,
            '["right", "Movement Failed"]',
            '"Move Point"',
            'command 1: answers: "Move Point" is of kind command',
        ),
        (
            POINT,
            'after = "left"',
            'after = "Movement Failed"',
            'report 3: after: "Movement Failed" is of kind event',
        ),
        (POINT, 'after = "left"', "", "report 3: ignoring needs after"),
        (
            POINT,
            'needs = "Move Point left"',
            'needs = "Move Point"',
            'report 2: "Move Point" is the command of no [[command]] row',
        ),
        (
            POINT,
            'needs = "Move Point left"',
            'need = "Move Point left"',
            'report 2: unknown key "need"; did you mean "needs"?',
        ),
        (POINT, 'rule = "wrong-answer"', 'rule = "byte-order"', 'report 1: rule: "byte-order" is not one of'),
        (
            POINT,
            'rule = "wrong-answer"',
            "initial = true",
            "report 1: nothing comes before an initial report",
        ),
        (POINT, "within_ms = 15000", "within_ms = 0", "command 1: within_ms: expected a whole number >= 1"),
        (
            POINT,
            'requirement = "Eu.Doc.10, Eu.DK.483 and 484"',
            'basis = "text"',
            'excluded 1: basis = "text" makes its findings errors',
        ),
        (
            POINT,
            '["right and degraded left", ',
            '["Point Position", ',
            'excluded 1: "Point Position" must give the values',
        ),
        (
            POINT,
            '"Position" = "left"',
            '"Position" = "lft"',
            'term "Move Point left": field "Position": there is no value "lft"; did you mean "left"?',
        ),
        (
            POINT,
            '"Position" = "left"',
            '"Position" = 3',
            'term "Move Point left": field "Position": 3 is not among its values',
        ),
        (
            POINT,
            '"Position" = "left"',
            '"Position" = []',
            'term "Move Point left": field "Position": no value is given',
        ),
        (
            POINT,
            '"Position" = "left"',
            '"Position" = 1.5',
            'term "Move Point left": field "Position": there is no value "1.5"',
        ),
        (
            POINT,
            '"Position" = "left"',
            '"Postion" = "left"',
            'term "Move Point left": there is no field "Postion"',
        ),
        (POINT, 'telegram = "Move Point", ', "", 'term "Move Point right": needs telegram ='),
        (
            POINT,
            '"right" = {',
            '"Move point" = {',
            'term "Move point": a telegram or another term has this name',
        ),
        (
            POINT,
            '"right", "Degraded Position" = "degraded left"',
            '"right", Position = 2',
            'term "right and degraded left": field "Position": no telegram can fit both this and "right"',
        ),
        (
            SIGNAL,
            'aspect = "stop"',
            'aspect = "halt"',
            'term "a command to stop": aspect "halt" is not one of',
        ),
        (
            SIGNAL,
            '"Basic Aspect" = 0x07',
            '"National Data" = 7',
            'term "a command for caution": field "National Data": only a field that holds one number',
        ),
        (
            SIGNAL,
            '"Indicated Signal Aspect", aspect',
            '"Message Set Luminosity", aspect',
            'term "stop": its telegram lacks the fields of [aspect]',
        ),
        (POINT, 'after = "left"', 'after = "left"\nabove = "Position"', "report 3: above: needs during"),
        (POINT, 'rule = "wrong-answer"', 'above = "Degraded Position"', "report 1: above: there is no field"),
        (SIGNAL, 'fields = ["Basic Aspect"', 'fields = ["Basic"', 'aspect: there is no field "Basic"'),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_row_is_refused_with_file_row_and_cause(load, table, old, new, message):
    assert old in table
    with pytest.raises(InputError) as refusal:
        load(table.replace(old, new, 1))
    assert f"own.toml: {message}" in str(refusal.value)


def test_a_row_pasted_from_a_word_processor(load):
    assert (
        sentences(load(POINT + "[[excluded]]\nreport\xa0= \u201cleft\u201d\n"))[-1] == "left is never sent."
    )


def test_the_limit_of_rows(load):
    with pytest.raises(InputError, match="more than the limit of 500 rows"):
        load(POINT + '[[excluded]]\nreport = "right"\n' * 500)


def test_answered_by_is_a_row():
    table = load_tables([ROOT / "tests/tables/format-1.toml"]).interface(0xA0)
    assert sentences(table) == ["Set Heating must get Weather Status within the time to answer."]
    assert table.behaviour.commands[0].severity == "warning"


def test_a_table_without_rows_borrows_them_whatever_its_names(load):
    table = load(TDS_WITHOUT_ROWS.replace('"Change Trigger"', '"Cause"').replace('about = "TVPS"', ""))
    assert sentences(table) == sentences(load_tables().interface(0x20))
    level, _, cleared = table.behaviour.reports[:3]
    assert (level.draws, level.severity) == ("filling-level-unrequested", "error")
    assert cleared.report[0].fits(0x0007, {"occupancy_status": 1, "cause": 2})
    assert table.telegrams[0x0007].about == "TVPS"


def test_borrowed_rows_gain_the_table_s_own_answers(load):
    table = load(TDS_WITHOUT_ROWS.replace("type = 0x0002\n", 'type = 0x0002\nanswered_by = ["TDP Status"]\n'))
    assert table.telegrams[0x0002].answered_by == (0x0007, 0x0006, 0x000B)


def test_rows_borrowed_by_another_version_are_warnings(load):
    for table in (
        load(TDS_WITHOUT_ROWS.replace("0x04\npartner", "0x05\npartner")),
        load_tables().interface(0x30, 4),
    ):
        assert {row.severity for row in table.behaviour.rows} == {"warning"}


def test_other_telegrams_borrow_nothing(load):
    assert load(TDS_WITHOUT_ROWS.replace("type = 0x0008", "type = 0x0009")).behaviour.rows == ()
