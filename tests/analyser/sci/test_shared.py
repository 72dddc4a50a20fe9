"""Conforming multi-element controllers, whose PDI connections take turns at random."""

import json
import random

import pytest

from railshark.analyser import check
from samples.conversation import PRIMARY as P
from samples.conversation import SECONDARY as S
from samples.conversation import Conversation
from samples.telegrams import OCCUPIED, VACANT, Partners, Tds, telegram
from tests.support.cases import TDS, tds_midway


class Subsystem:
    def __init__(self, number, is_tds, chance):
        self.partners = Tds(secondary=f"TDS0{number}") if is_tds else Partners(0x40, "EIL01", f"P0{number}")
        self.states = dict.fromkeys([f"G{number}01", f"G{number}02"] if is_tds else [f"W{number}"], VACANT)
        self.telegrams = self._live(is_tds, chance)

    def _status(self, name):
        if isinstance(self.partners, Tds):
            return self.partners.status(name, self.states[name])
        return telegram(0x40, 0x0B, name, "EIL01", bytes([1 if self.states[name] == VACANT else 3, 3]))

    def _live(self, is_tds, chance):
        partners = self.partners
        while True:
            yield from [(P, partners.version_check()), (S, partners.version_answer())]
            yield from [(P, partners.initialisation_request()), (S, partners.start_initialisation())]
            yield from [(S, self._status(name)) for name in self.states]
            yield S, partners.initialisation_completed()
            for _ in range(chance.randint(1, 12)):
                name, draw = chance.choice(list(self.states)), chance.random()
                if is_tds and draw < 0.2:
                    yield from [(P, partners.force_clear(name)), (S, partners.rejected(name))]
                elif is_tds and draw < 0.3:
                    yield P, partners.update_filling_level(name)
                    yield S, partners.status(name, self.states[name], level=0)
                else:
                    self.states[name] = VACANT + OCCUPIED - self.states[name]
                    yield S, self._status(name)
            if (draw := chance.random()) < 0.5:
                yield P, partners.close()
            else:
                yield (P, partners.down(0x28)) if draw < 0.75 else (S, partners.up(0x2A))
                yield S, partners.up(0x29)


@pytest.mark.parametrize("with_site", [False, True])
@pytest.mark.parametrize("tap", ["whole", "late", "lossy"])
def test_no_error_or_warning(tap, with_site, tmp_path):
    for seed in range(8):
        chance, link, site = random.Random(seed), Conversation(), tmp_path / "site.toml"
        subsystems = [Subsystem(number, chance.random() < 0.67, chance) for number in (1, 2, 3)]
        link.connect()
        for turn in range(90):
            if tap == "late" and turn == 30:
                link.frames.clear()
            end, raw = next(chance.choice(subsystems).telegrams)
            link.send(end, raw, captured=tap != "lossy" or chance.random() > 0.06)
            if turn % 5 == 0:
                link.idle(300)
        entry = '[[connection]]\nprimary = "EIL01"\nsecondary = "{}"\nelements = {}\n'
        site.write_text(
            "".join(entry.format(s.partners.secondary, json.dumps([*s.states])) for s in subsystems)
        )
        capture = link.write(tmp_path / "a.pcapng")
        report = check(capture, site=site if with_site else None)
        assert [(seed, f.frame, f.message) for f in report.findings if f.severity != "info"] == []
        if tap == "whole":
            assert len(report.connections[0].pdis) == 3


def test_a_status_after_a_close_in_a_late_capture_is_stated_or_judged(tmp_path):
    tds_midway(link := Conversation())
    link.send(P, TDS.close())
    link.idle(600)
    frame = link.send(S, TDS.status("G101", OCCUPIED))
    capture, site = link.write(tmp_path / "a.pcapng"), tmp_path / "site.toml"
    [account] = check(capture).scope.unjudged
    assert (account.cause.code, account.first.frame) == ("unknown-owner", frame)
    site.write_text('[[connection]]\nprimary = "EIL01"\nsecondary = "TDS01"\nelements = ["G101", "G102"]')
    report = check(capture, site=site)
    assert ([(f.rule, f.frame) for f in report.findings], report.scope.unjudged) == (
        [("pdi-sequence", frame)],
        [],
    )
