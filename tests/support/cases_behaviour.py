"""Conversations with one element, written as a line of words.

A number is a pause in milliseconds, and `!` marks the telegram at which a finding is expected.
"""

from functools import cache

from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.conversation import Conversation
from samples.telegrams import Ils, Partners, Tds, telegram

TDS, ILS, LS, POINT = Tds(), Ils(), Partners(0x30, "EIL01", "LS01"), Partners(0x40, "EIL01", "P01")


def down(protocol, type_, *payload):
    return P, telegram(protocol, type_, "EIL01", "E1", bytes(payload))


def up(protocol, type_, *payload):
    return S, telegram(protocol, type_, "E1", "EIL01", bytes(payload))


def aspect(basic, dark, speed):
    return [basic, 0xFF, speed, *[0xFF] * 5, dark, *[0xFE] * 9]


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
    """A command begins with ">". "@" gives a speed."""
    word, _, speed = word.partition("@")
    name, _, dark = word.removeprefix(">").partition("+")
    if name in ("day", "night"):
        return down(0x30, 2, 1 + (name == "night")) if ">" in word else up(0x30, 4, 1 + (name == "night"))
    basic = {"stop": 1, "clear": 4, "caution": 7, "none": 0xFF}[name]
    payload = aspect(basic, 0x0F if dark else 0x01, int(speed or 0xFF))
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


plain_setup = cache(load_setup)


def play(interface, script, path, site=None, setup=None):
    """The report and the marked frames. Before "|" is the initial report; "~" crosses the next telegram."""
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
    setup = load_setup(site=path / "site.toml") if site else setup or plain_setup()
    return Analysis(setup).run(open_timeline([link.write(path / "a.pcapng")])), marked
