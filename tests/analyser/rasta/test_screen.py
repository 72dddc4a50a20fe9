"""The screen may save work, but never change a result."""

import dataclasses
import random
import socket
import struct

import msgspec
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.station import Station
from railshark.analyser.capture import timeline
from railshark.analyser.core.history import History
from railshark.analyser.options import load_setup
from railshark.analyser.pipeline import Analysis, open_timeline
from railshark.analyser.rasta import rules
from railshark.analyser.rasta.arrays import screen
from railshark.analyser.rasta.crc import CHECK_CODES
from railshark.analyser.rasta.md4 import md4
from railshark.analyser.rasta.pdu import read_header
from railshark.analyser.rasta.summary import Peaks
from railshark.analyser.sci.telegram import Content
from samples.conversation import PRIMARY, SECONDARY, Conversation, udp_frame, write_pcapng
from samples.telegrams import OCCUPIED, VACANT
from tests.support.cases import TDS, tds_up
from tests.support.fuzz import mutate, rounds
from tests.support.simulator import FAULTS, Conditions, Simulation

SITE = """
[[connection]]
secondary = "TDS01"
t_max_ms = 1000
t_heartbeat_ms = 300
t_answer_ms = 20
"""

HIDDEN = {"setup", "settings", "table", "channel", "waived_by"}


def plain(value, path=""):
    """Everything that a report or an event holds, as pairs of where and what."""
    if isinstance(value, Peaks):
        yield path, value.points()
    elif isinstance(value, Content):
        yield path, (value.raw, value.name, value.fields)
    elif isinstance(value, list | tuple | History):
        for index, item in enumerate(value):
            yield from plain(item, f"{path}[{index}]")
    elif isinstance(value, msgspec.Struct):
        for name in set(value.__struct_fields__) - HIDDEN:
            yield from plain(getattr(value, name), f"{path}.{name}")
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.name not in HIDDEN and field.repr:
                yield from plain(getattr(value, field.name), f"{path}.{field.name}")
    else:
        yield path, value


def compare(path, **options):
    """The share of the frames that the screen skipped."""
    results, setup = [], load_setup(**options)
    for screened in (False, True):
        events = []
        analysis = Analysis(setup, [events.append], screened=screened)
        report = analysis.run(open_timeline([path]))
        # A timer's finding reaches listeners when it is noticed, which depends on the way.
        results.append(list(plain([report, [event for event in events if not hasattr(event, "rule")]])))
    assert next(((one, other) for one, other in zip(*results, strict=True) if one != other), None) is None
    return analysis.screen.skipped / report.frames


@pytest.fixture(autouse=True, scope="module")
def small_windows():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screen, "FEWEST_ROWS", 16)
        yield


@pytest.mark.parametrize("options", [{}, {"check_code": "B"}, {"check_code": "E", "faulty": True}])
def test_a_station_is_nearly_all_skipped(options, tmp_path):
    assert compare(Station(frames=5000, connections=4, **options).write(tmp_path / "station.pcap")) > 0.9


@settings(max_examples=rounds(4), derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, rounds(150)), with_site=st.booleans())
def test_simulated_connections(tmp_path_factory, seed, with_site):
    pick, folder, frames = random.Random(seed).choice, tmp_path_factory.getbasetemp(), []
    for index in range(3):
        losses = [pick((0, 0, 0.01)) for _ in range(3)]
        fault, ids = pick((None, *FAULTS)), pick(((97, 98), (97, 100 + index)))
        conditions = Conditions(
            seed + index, 20, *losses, pick((0, 0, 20)), 0, pick((True, False)), fault, ids, 2 + index
        )
        frames += Simulation(conditions).frames
    (folder / "site.toml").write_text(SITE if with_site else "")
    compare(write_pcapng(folder / "screen.pcapng", sorted(frames)), site=folder / "site.toml")


def resealed(raw, link):
    """A changed PDU with codes that verify, so that only the rules can tell."""
    code = CHECK_CODES[link.check_code]
    body = raw[: len(raw) - code.length - link.safety_length]
    body += md4(body[8:], link.md4_iv)[: link.safety_length]
    return body + code.compute(body)


@settings(max_examples=rounds(20), derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, rounds(800)))
def test_any_change_to_a_quiet_connection(tmp_path_factory, seed):
    chance = random.Random(seed)
    start = chance.choice(((0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476),) * 3 + ((1, 2, 3, 4),))
    link = Conversation(
        chance.choice("ABCDE"), chance.choice((0, 8, 16)), start, channels=chance.choice((1, 2, 2, 3))
    )
    tds_up(link)
    for turn in range(60):
        link.idle(600)
        link.send(SECONDARY, *[TDS.status(name, (OCCUPIED, VACANT)[turn % 2]) for name in ("G101", "G102")])
        if chance.random() < 0.05:
            link.send(PRIMARY, TDS.force_clear("G101"))
        if chance.random() < 0.03:
            link.idle(chance.choice((1800, 2100)), ends=[turn % 2])
        for _ in range(22 if chance.random() < 0.03 else 0):
            link.heartbeat(turn % 2)
    frames = link.frames
    for _ in range(4):
        index = chance.randrange(100, len(frames))
        (time, frame), how = frames[index], chance.randrange(6)
        raw = bytearray(frame[42:])
        at = chance.choice((2, 4, 10, 12, 20, 24, 28, 32, 36, chance.randrange(len(raw)))) % (len(raw) - 3)
        value = struct.unpack_from("<I", raw, at)[0] + chance.choice((1, -1, 3, -400, 1800, 2**31))
        struct.pack_into("<I", raw, at, value % 2**32)
        changed = frame[:42] + (resealed(bytes(raw), link) if how else raw)
        if how < 2:
            frames[index] = time, changed
        elif how < 4:
            same = read_header(frame[42:])
            frames = [(t, f[:42] + changed[42:] if read_header(f[42:]) == same else f) for t, f in frames]
        elif how == 4:
            frames[index] = time + chance.choice((-3, 1, 3)) * 10**9, frame
        else:
            frames.insert(index + chance.randrange(40), chance.choice((frames[index], frames.pop(index))))
    compare(write_pcapng(tmp_path_factory.getbasetemp() / "changed.pcapng", frames))


RULE_FILE = """
from railshark.analyser.core.rule import Rule
from railshark.analyser.rasta.check import RastaCheck

ROUND = Rule("rasta-sequence", "error", "RaSTA", "", "", "")


class RoundNumbers(RastaCheck):
    def pdu(self, step):
        if step.header.sn % 100 == 0:
            self.reporter.report(ROUND, step.place, step.end, "round")
"""
PROOF = """
    @staticmethod
    def prove(pdus, limits):
        return pdus.new.sn % 100 != 0
"""


@pytest.mark.parametrize("proof", ["", PROOF], ids=["without", "with"])
def test_a_new_rule_file_misses_nothing_with_or_without_a_proof(proof, tmp_path, monkeypatch):
    (tmp_path / f"round_{len(proof)}.py").write_text(RULE_FILE + proof)
    monkeypatch.setattr(rules, "__path__", [*rules.__path__, str(tmp_path)])
    link = Conversation(first_sn=(24, 24))  # the first PDUs are 77801
    tds_up(link)
    link.idle(250 * 300)
    analysis = Analysis(load_setup())
    report = analysis.run(open_timeline([link.write(tmp_path / "link.pcapng")]))
    assert [finding.message for finding in report.findings] == ["round"] * 4
    assert (analysis.screen.skipped > report.frames / 2) if proof else not analysis.screen.skipped


@pytest.mark.parametrize("shape", [{"loss": 0.01}, {"one_direction": True}, {"connections": 20}])
def test_every_shape_of_station_is_nearly_all_skipped(shape, tmp_path):
    station = Station(**{"frames": 5000, "connections": 3, **shape})
    assert compare(station.write(tmp_path / "station.pcap")) > 0.9


def tapped(frames, chance):
    """The frames as an imperfect tap and imperfect channels would leave them."""
    first, span = frames[0][0], frames[-1][0] - frames[0][0]
    channel, sender = (lambda frame: frame[26] == 198), (lambda frame: frame[29] == 1)
    for _ in range(chance.randrange(1, 4)):
        how, which, side = chance.randrange(5), chance.choice((channel, sender)), chance.random() < 0.5
        start = first + int(span * chance.choice((0, chance.random())))
        stop = start + chance.choice((span, 10**9, 4 * 10**9))
        hit = [which(frame) == side and start <= time <= stop for time, frame in frames]
        lag, loss = chance.choice((1, 200, 700, 2500)) * 10**6, chance.choice((0.01, 0.1))
        changed = [
            ([each for each in frames if chance.random() > loss]),
            ([each for each, on in zip(frames, hit, strict=True) if not on]),
            ([each for each, on in zip(frames, hit, strict=True) if not on or chance.random() > loss]),
            ([(time + lag * (channel(frame) == side), frame) for time, frame in frames]),
            ([each for each, on in zip(frames, hit, strict=True) for _ in range(1 + on)]),
        ]
        frames = sorted(changed[how]) or frames
    return frames


@settings(max_examples=rounds(20), derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, rounds(800)))
def test_any_tap_and_any_batch_size(tmp_path_factory, seed):
    chance, link, folder = random.Random(seed), Conversation(), tmp_path_factory.getbasetemp()
    tds_up(link)
    for turn in range(40):
        link.idle(chance.choice((300, 600)))
        link.send(SECONDARY, TDS.status("G101", (OCCUPIED, VACANT)[turn % 2]))
        if chance.random() < 0.1:
            link.send(PRIMARY, TDS.force_clear("G102"))
    (folder / "site.toml").write_text(chance.choice((SITE, "")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeline, "MAX_BATCH_FRAMES", chance.choice((100, 1000)))
        compare(write_pcapng(folder / "tap.pcapng", tapped(link.frames, chance)), site=folder / "site.toml")


@settings(max_examples=rounds(10), derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, rounds(800)))
def test_reconnections_and_damage_among_connections_with_equal_ids(tmp_path_factory, seed):
    chance, frames = random.Random(seed), []
    for host in (2, 3, 4):
        link = Conversation(
            chance.choice("AB"),
            ids=(97, chance.choice((98, 99))),
            host=host,
            first_sn=(host << 20, host << 24),
        )
        link.wait(chance.randrange(3000))
        for _ in range(chance.randrange(1, 3)):
            tds_up(link)
            link.idle(chance.choice((900, 9000)))
            link.disconnect() if chance.random() < 0.7 else link.wait(2500)
        frames += link.frames[chance.choice((0, 0, 30)) :]
    frames.sort()
    for index in chance.sample(range(len(frames)), 6):
        time, frame = frames[index]
        ends = [
            (socket.inet_ntoa(frame[a : a + 4]), int.from_bytes(frame[p : p + 2]))
            for a, p in ((26, 34), (30, 36))
        ]
        frames[index] = time, udp_frame(*ends, mutate(frame[42:], chance))
    compare(write_pcapng(tmp_path_factory.getbasetemp() / "damaged.pcapng", frames))
