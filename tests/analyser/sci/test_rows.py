"""Each behaviour row of the built-in tables: a conversation that breaks it, and one that nearly does.

A script is a list of steps. A number is a pause in milliseconds, and `!` marks the telegram at which the
finding is expected. The rules and levels are those of the specifications' facts, not read from the rows.
"""

import pytest

from railshark.analyser import check
from railshark.analyser.sci.rules import behaviour, inconsistent_fields
from railshark.tables.loader import load_tables
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.conversation import Conversation
from samples.telegrams import Ils, Partners, Tds, telegram

TDS, ILS, LS, POINT = Tds(), Ils(), Partners(0x30, "EIL01", "LS01"), Partners(0x40, "EIL01", "P01")


def down(protocol, type_, *payload):
    return P, telegram(protocol, type_, "EIL01", "E1", bytes(payload))


def up(protocol, type_, *payload):
    return S, telegram(protocol, type_, "E1", "EIL01", bytes(payload))


def aspect(basic, dark=0x01):
    return [basic, *[0xFF] * 7, dark, *[0xFE] * 9]


def tds_word(word):
    """A status is its state, then its trigger after "/", and perhaps "+able" or "+level"."""
    modes = {"FC-U": 1, "FC-C": 2, "FC-P-A": 3, "FC-P": 4, "ack": 5}
    plain = {
        **{name: down(0x20, 0x01, mode) for name, mode in modes.items()},
        "update": down(0x20, 0x02),
        "DRFC": down(0x20, 0x03),
        "cancel": down(0x20, 0x08),
        "rejected": up(0x20, 0x06, 1),
        "P-failed": up(0x20, 0x10, 2),
        "P-cancelled": up(0x20, 0x10, 6),
        "PA-failed": up(0x20, 0x11, 2),
        "passed-forward": up(0x20, 0x0B, 2, 1),
        "idle-forward": up(0x20, 0x0B, 1, 1),
    }
    if word in plain:
        return plain[word]
    state, _, trigger = word.split("+")[0].partition("/")
    code = ["vacant", "occupied", "disturbed", "waiting", "unacknowledged", "sweeping"].index(state) + 1
    by = {"": 1, "command": 2, "maintainer": 3, "internal": 6}[trigger]
    return S, TDS.status("E1", code, 1 + ("+able" in word), 3 if "+level" in word else 0xFFFF, by)


def ls_word(word):
    """A command begins with ">"."""
    name, _, dark = word.removeprefix(">").partition("+")
    if name in ("day", "night"):
        return down(0x30, 2, 1 + (name == "night")) if ">" in word else up(0x30, 4, 1 + (name == "night"))
    payload = aspect({"stop": 1, "clear": 4, "caution": 7, "none": 0xFF}[name], 0x0F if dark else 0x01)
    return down(0x30, 1, *payload) if ">" in word else up(0x30, 3, *payload)


def point_word(word):
    positions = {
        "right": (1, 3),
        "left": (2, 3),
        "between": (3, 3),
        "right+left": (1, 2),
        "left+left": (2, 2),
    }
    return {
        **{name: up(0x40, 0x0B, *codes) for name, codes in positions.items()},
        ">right": down(0x40, 1, 1),
        ">left": down(0x40, 1, 2),
        "failed": up(0x40, 0x0C),
        "unable": up(0x40, 0x0D, 2),
    }[word]


def ils_word(word):
    end, type_, *payload = {
        ">route": (P, 0x07, "R1", 1),
        ">other-route": (P, 0x07, "R2", 1),
        ">cancel": (P, 0x0A, "R1"),
        ">abort": (P, 0x16, "R1"),
        ">pretest": (P, 0x0F, "R1", 1),
        ">restrict": (P, 0x03, 1),
        ">flank": (P, 0x05, 1),
        ">inhibit": (P, 0x11),
        "initiated": (S, 0x08, "R1", 1, 1),
        "locked": (S, 0x08, "R1", 1, 2),
        "no-route": (S, 0x08, "R1", 1, 3),
        "pretest": (S, 0x10, "R1", 1, 3, 1),
        "restricted": (S, 0x12, 1, 1),
        "flank": (S, 0x13, 1),
        "inhibited": (S, 0x14, 1),
    }[word]
    return end, ILS.about(end, type_, *payload)


INTERFACES = {
    "TDS": (TDS, tds_word, 4),
    "LS": (LS, ls_word, 5),
    "P": (POINT, point_word, 1),
    "ILS": (ILS, ils_word, 4),
}


def play(interface, script, path, site=None):
    """What stands before "|" is the initial report. "~" makes a telegram cross the next. Gives the marked frames."""
    partners, word, version = INTERFACES[interface]
    initial, _, rest = (part.split() for part in script.partition("|"))
    link = Conversation(channels=1)
    link.connect()
    end = link.establish(partners, [word(each.lstrip("!"))[1] for each in initial], version)
    marked = [end - len(initial) + index for index, each in enumerate(initial) if "!" in each]
    for step in rest:
        if step.isdigit():
            link.idle(int(step))
        elif step == "again":
            link.send(P, partners.close())
            link.establish(partners, [word(each)[1] for each in initial], version)
        else:
            frame = link.send(*word(step.strip("!~")), crossing="~" in step)
            marked += [frame] * ("!" in step)
    if site:
        (path / "site.toml").write_text(site)
    return check(link.write(path / "a.pcapng"), site=site and path / "site.toml"), marked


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
    ("LS", ANSWER, WARNING, "stop | >caution !clear", "stop | >clear caution"),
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

    def spy(rule, message, row, cause, original=behaviour.row_fault):
        fired.add(row)
        return original(rule, message, row, cause)

    for module in (behaviour, inconsistent_fields):
        monkeypatch.setattr(module, "row_fault", spy)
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
    newest = {table.name: table for table in load_tables([]).interfaces}
    # The rest only excuse a report: no answer is owed, and none can be late.
    assert tables == {
        (name, index)
        for name, table in newest.items()
        for index, row in enumerate(table.behaviour.rows)
        if getattr(row, "owed", True) or row.within_ms
    }


@pytest.mark.parametrize(
    ("interface", "site", "script", "rule"),
    [
        ("P", "t_move_ms = 3000", "left | !>right between 3600", SILENCE),
        ("P", "t_move_ms = 20000", "left | >right between 18000 right", None),
        ("LS", "t_network_ms = 400", "stop | >clear clear >stop 1800 stop", None),
        ("LS", 'stop_aspect = "07"', "caution | !clear", CHANGE),
        ("LS", "", "caution | clear", None),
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
