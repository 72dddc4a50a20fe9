"""Each behaviour row of the built-in tables: a conversation that breaks it, and one that nearly does."""

import pytest

from railshark.analyser.sci.behaviour import wording
from tests.support.cases_behaviour import plain_setup, play

CHANGE, ANSWER, SILENCE = "uncommanded-change", "wrong-answer", "unanswered-command"
LEVEL, FIELDS = "filling-level-unrequested", "inconsistent-fields"
ERROR, WARNING = "error", "warning"
SWEEP = "disturbed | FC-P waiting/command"
SWEEP_A = "disturbed | FC-P-A waiting/command"

# Interface, rule, level, the fault, and its near miss.
ROWS = [
    ("TDS", SILENCE, WARNING, "occupied | !FC-U disturbed 5400", "occupied | FC-U vacant 5400"),
    (
        "TDS",
        SILENCE,
        WARNING,
        f"{SWEEP_A} unacknowledged !ack 5400",
        f"{SWEEP_A} unacknowledged ack vacant/command 5400",
    ),
    ("TDS", SILENCE, WARNING, "disturbed | !FC-P 5400", f"{SWEEP} 9000 sweeping vacant/internal"),
    ("TDS", SILENCE, WARNING, "disturbed | !FC-P-A 5400", "disturbed | FC-P-A PA-failed 5400"),
    ("TDS", SILENCE, WARNING, "occupied | !DRFC disturbed 5400", "occupied | DRFC occupied+able 5400"),
    ("TDS", SILENCE, WARNING, "vacant | !update occupied 5400", "vacant | update occupied+level 5400"),
    ("TDS", SILENCE, WARNING, f"{SWEEP} !cancel 5400", f"{SWEEP} cancel disturbed/command P-cancelled 5400"),
    ("TDS", LEVEL, ERROR, "vacant | update rejected !occupied+level", "vacant | update 6000 occupied+level"),
    ("TDS", LEVEL, ERROR, "!occupied+level |", "occupied |"),
    ("TDS", CHANGE, ERROR, "occupied | !vacant/command", "occupied | vacant/maintainer"),
    (
        "TDS",
        CHANGE,
        ERROR,
        "occupied | !waiting sweeping vacant/command",
        "waiting | sweeping vacant/command",
    ),
    ("TDS", CHANGE, ERROR, "occupied | !unacknowledged", f"{SWEEP_A} sweeping unacknowledged"),
    ("TDS", CHANGE, ERROR, f"{SWEEP} sweeping !unacknowledged", "sweeping | unacknowledged"),
    ("TDS", ANSWER, ERROR, f"{SWEEP} !rejected", f"{SWEEP} DRFC rejected"),
    ("TDS", ANSWER, ERROR, f"{SWEEP_A} !P-failed", f"{SWEEP} disturbed P-failed"),
    ("TDS", ANSWER, ERROR, f"{SWEEP_A} disturbed 5400 !PA-failed", f"{SWEEP_A} 9000 PA-failed disturbed"),
    ("TDS", CHANGE, WARNING, "occupied | !sweeping", f"{SWEEP} sweeping"),
    ("TDS", CHANGE, WARNING, f"{SWEEP_A} sweeping !vacant", f"{SWEEP_A} sweeping FC-U vacant/command"),
    (
        "TDS",
        CHANGE,
        WARNING,
        f"{SWEEP_A} unacknowledged !vacant/command",
        f"{SWEEP_A} unacknowledged vacant/maintainer",
    ),
    ("TDS", CHANGE, WARNING, "disturbed | !vacant", "disturbed | vacant/internal"),
    ("TDS", ANSWER, WARNING, "occupied | DRFC !vacant/command", "occupied | DRFC FC-U vacant/command"),
    (
        "TDS",
        ANSWER,
        WARNING,
        "occupied | FC-C !vacant/command",
        "occupied | FC-C~ occupied+able vacant/command",
    ),
    ("TDS", FIELDS, WARNING, "occupied | !vacant+able", "vacant | occupied+able"),
    ("TDS", FIELDS, WARNING, "!idle-forward |", "passed-forward |"),
    ("LS", SILENCE, ERROR, "stop | >clear clear !>stop 1800 stop", "stop | >clear clear >stop 1200 none"),
    ("LS", SILENCE, ERROR, "stop | !>clear 2400 clear", "stop | >clear 1500 clear >stop~ stop 2400"),
    (
        "LS",
        CHANGE,
        ERROR,
        "stop | >stop+dark stop+dark >stop stop !stop+dark",
        "stop | >stop+dark stop+dark none stop+dark",
    ),
    ("LS", CHANGE, ERROR, "stop | >clear clear stop !clear", "stop | >clear >stop clear stop 2400"),
    ("LS", CHANGE, ERROR, "stop | >clear >stop 2400 !clear", "stop day | stop day >stop 2400 >night 6000"),
    ("LS", CHANGE, ERROR, "stop !clear |", "caution | >clear clear >caution caution again"),
    ("LS", SILENCE, ERROR, "stop | >clear !>stop clear 1800", "stop | >clear >stop 1200 clear 1200 stop"),
    ("LS", ANSWER, WARNING, "stop | >clear caution 2400 !clear", "stop | >caution caution >clear clear"),
    ("LS", ANSWER, WARNING, "stop | >caution !clear", "stop | >clear caution"),
    ("LS", ANSWER, WARNING, "stop | >clear@6 !clear@8", "stop | >clear@6 clear@4"),
    (
        "P",
        CHANGE,
        WARNING,
        "right | >left failed >right 15600 !left",
        "right | >left between failed 6000 left",
    ),
    ("P", SILENCE, WARNING, "left | !>right between 15600", "left | >right between 14400 failed"),
    ("P", SILENCE, WARNING, "right | !>left 15600", "right unable | >left 15600"),
    ("P", ANSWER, WARNING, "right | >left between !right 15600", "right | >left between >right right"),
    ("P", ANSWER, WARNING, "left | >right between !left", "left | >right between >left left 15600"),
    ("P", CHANGE, WARNING, "left | between !right", "right | between right"),
    ("P", CHANGE, WARNING, "right | !left", "left | >left between left"),
    ("P", ANSWER, WARNING, "left | !failed", "left | between failed left between failed"),
    ("P", FIELDS, WARNING, "right | !right+left", "left | left+left"),
    ("ILS", CHANGE, WARNING, "no-route | !locked", "no-route | >route initiated 6000 locked no-route"),
    (
        "ILS",
        ANSWER,
        WARNING,
        "no-route | >other-route !locked 5400",
        "no-route | >route >cancel no-route 5400",
    ),
    ("ILS", ANSWER, WARNING, "| >pretest pretest 300 >route locked again !pretest", "| >pretest pretest"),
    *(
        ("ILS", SILENCE, WARNING, f"| !>{command} 5400", f"| >{command} 4500 {answer} 900")
        for command, answer in [
            ("route", "no-route"),
            ("cancel", "no-route"),
            ("abort", "locked"),
            ("pretest", "pretest"),
            ("restrict", "restricted"),
            ("flank", "flank"),
            ("inhibit", "inhibited"),
        ]
    ),
]


def found(report):
    return [(f.rule, f.severity, f.frame) for f in report.findings if f.severity != "info"]


def test_each_row_fires_and_has_a_near_miss(tmp_path, monkeypatch):
    fired = set()

    def spy(rule, message, row, cause, original=wording._fault):
        fired.add(row)
        return original(rule, message, row, cause)

    monkeypatch.setattr(wording, "_fault", spy)
    tables = set()
    for interface, rule, level, fault, near_miss in ROWS:
        report, (frame,) = play(interface, fault, tmp_path)
        assert found(report) == [(rule, level, frame)], fault
        table = report.connections[0].pdis[0].table
        rows = table.behaviour.rows
        tables |= {(table.name, rows.index(row)) for row in fired if row in rows}
        # A late answer draws its finding once, and is then taken.
        late = [(SILENCE, WARNING)] if near_miss.startswith("vacant | update 6000") else []
        assert [each[:2] for each in found(play(interface, near_miss, tmp_path)[0])] == late, near_miss
    newest = {table.name: table for table in plain_setup().tables.interfaces}
    # The rest only excuse a report: no answer is owed, and none can be late.
    assert tables == {
        (name, index)
        for name, table in newest.items()
        for index, row in enumerate(table.behaviour.rows)
        if getattr(row, "owed", True) or (row.within_ms and not row.until)
    }


@pytest.mark.parametrize(
    ("interface", "site", "script", "rule"),
    [
        ("P", "t_move_ms = 3000", "left | !>right between 3600", SILENCE),
        ("P", "t_move_ms = 20000", "left | >right between 18000 right", None),
        ("LS", "t_network_ms = 400", "stop | >clear clear >stop 1800 stop", None),
        ("LS", 'stop_aspect = "07"', "caution | !clear", CHANGE),
        ("LS", "", "clear | caution", None),
    ],
)
def test_the_site_gives_what_is_configured(interface, site, script, rule, tmp_path):
    report, frames = play(interface, script, tmp_path, f"[sci]\n{site}")
    assert [(rule, frame) for rule, _, frame in found(report)] == [(rule, frame) for frame in frames]


def test_a_finding_points_at_its_command(tmp_path):
    report, (command, answer) = play("TDS", "occupied | !DRFC !vacant/command", tmp_path)
    (finding,) = (finding for finding in report.findings if finding.rule == ANSWER)
    assert (finding.frame, finding.related_frames[0], finding.element) == (answer, command, "E1")


def test_a_signal_repeats_its_initial_report_only_once(tmp_path):
    report, (frame,) = play("LS", "stop day | stop day !stop", tmp_path)
    assert found(report) == [("repeated-telegram", ERROR, frame)]


def test_answer_times(tmp_path):
    script = "left | >right 900 right >left 3000 between 3000 left >right 300 right >right 20000"
    (times,) = play("P", script, tmp_path)[0].connections[0].pdis[0].answer_times
    assert (times.command, times.count, times.limit_ms) == ("Move Point", 3, 15000)
    assert [times.min_ms, times.median_ms, times.max_ms] == pytest.approx([300, 900, 6000], rel=0.1)
