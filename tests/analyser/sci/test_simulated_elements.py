"""Conforming elements draw no finding, whatever the link and the tap lose or delay."""

import pytest

from railshark.analyser.pipeline import Analysis, open_timeline
from samples.conversation import MS, write_pcapng
from tests.support.cases_behaviour import INTERFACES, plain_setup
from tests.support.fuzz import rounds
from tests.support.simulator import Conditions, Simulation


class Element(Simulation):
    """An interlocking that commands at random, and one element that does as the specifications say."""

    interface = state = ""
    commands = ()

    def _connect(self):
        super()._connect()
        self.partners, self.word, self.version = INTERFACES[self.interface]
        self.job, self.commanded = 0, None

    def later(self, milliseconds, action, *arguments):
        """Unless the element is given something else to do first."""
        job = self.job
        self._at(
            milliseconds * MS, lambda: job == self.job and self.pdi[1] == "established" and action(*arguments)
        )

    def say(self, word):
        self._say(1, self.word(word)[1])

    def show(self, state):
        if state != self.state:
            self.state = state
            self.say(state)

    def _flush(self, end):
        if self.ends[end].state in ("up", "waiting"):
            super()._flush(end)

    def _act(self, end):
        chance = self.random.random()
        if end:
            if self.pdi[1] == "established" and chance < 0.01:
                self.happen()
        elif self.pdi[0] == "idle":
            self.pdi[0], self.commanded = "requested", None
            self._say(0, self.partners.version_check(self.version))
        elif self.pdi[0] == "established" and chance < 0.001:
            self.pdi[0] = "idle"
            self._say(0, self.partners.close())
        elif self.pdi[0] == "established" and chance < 0.015:
            self.commanded = self.random.choice([word for word in self.commands if word != self.commanded])
            self._say(0, self.word(self.commanded)[1])

    def _primary(self, raw):
        if raw[1] == 0x25:
            self._say(0, self.partners.initialisation_request())
        elif raw[1] == 0x26:
            self._say(0, self.partners.down(0x26))
        elif raw[1] == 0x23 and self.pdi[0] == "requested":
            self.pdi[0] = "established"

    def _secondary(self, raw):
        partners = self.partners
        if raw[1] == 0x24:
            self._say(1, partners.version_answer(version=self.version))
        elif raw[1] == 0x21:
            self._say(1, partners.start_initialisation())
            self.start()
            self.say(self.state)
            self._secondary(b"\0\x26") if self.interface != "ILS" else self._say(1, partners.up(0x26))
        elif raw[1] == 0x26:
            self.pdi[1] = "established"
            self._say(1, partners.initialisation_completed())
        elif raw[1] == 0x27:
            self.pdi[1], self.job = "idle", self.job + 1
        else:
            self.obey(next(word for word in self.commands if self.word(word)[1] == raw))


class Section(Element):
    interface, commands = "TDS", ("FC-U", "FC-C", "FC-P", "FC-P-A", "ack", "cancel", "DRFC", "update")

    def start(self):
        self.state, self.sweep = "disturbed", None

    def happen(self):
        occupancy = self.state.split("/")[0].split("+")[0]
        if occupancy == "waiting":
            self.show("sweeping")
        elif occupancy == "sweeping" and self.random.random() < 0.3:
            self.fail("P-failed" if self.sweep == "FC-P" else "PA-failed", "disturbed")
        elif occupancy == "sweeping":
            self.show("vacant/internal" if self.sweep == "FC-P" else "unacknowledged/internal")
        elif occupancy != "unacknowledged":
            after = {
                "vacant": ["occupied"],
                "occupied": ["vacant", "disturbed+able"],
                "disturbed": ["vacant/maintainer"],
            }
            self.show(self.random.choice(after[occupancy]))

    def fail(self, event, state):
        for step in self.random.sample([lambda: self.say(event), lambda: self.show(state)], 2):
            step()

    def obey(self, command):
        occupancy, able = self.state.split("/")[0].split("+")[0], "+able" in self.state
        stuck = occupancy in ("occupied", "disturbed")
        if command == "update":
            self.state = f"{occupancy}/command{'+able' * able}+level"
            self.say(self.state)
        elif (
            (stuck and command == "FC-U")
            or (able and command == "FC-C")
            or (command, occupancy) == ("ack", "unacknowledged")
        ):
            self.show("vacant/command")
        elif stuck and command in ("FC-P", "FC-P-A"):
            self.sweep = command
            self.show("waiting/command")
        elif stuck and command == "DRFC" and not able:
            self.show(f"{occupancy}/command+able")
        elif command == "cancel" and occupancy in ("waiting", "sweeping") and self.sweep == "FC-P":
            self.fail("P-cancelled", "disturbed/command")
        else:
            self.say("rejected")


class Signal(Element):
    interface, commands = "LS", (">stop", ">clear", ">caution", ">caution+dark")

    def start(self):
        self.state = "stop"

    def happen(self):
        if self.state != "stop":
            self.show("stop" if self.state == "none" else self.random.choice(["stop", "none"]))

    def obey(self, command):
        self.job += 1
        self.later(self.random.randrange(900), self.show, command[1:])


class Point(Element):
    interface, commands, state, position = "P", (">left", ">right"), "left", "left"

    def start(self):
        pass

    def happen(self):
        if self.state == self.position:
            self.show("between")
            self.later(300, self.show, self.position)

    def obey(self, command):
        self.job += 1
        if self.state != command[1:]:
            self.show("between")
            self.later(self.random.randrange(3000), self.arrive, command[1:])

    def arrive(self, position):
        if self.random.random() < 0.2:
            self.say("failed")
        else:
            self.position = position
            self.show(position)


class Boundary(Element):
    interface, commands = "ILS", (">route", ">cancel", ">pretest", ">flank")

    def start(self):
        self.state = "no-route"

    def happen(self):
        self.show("locked" if self.state == "initiated" else "no-route")

    def obey(self, command):
        if command in (">route", ">cancel"):
            self.state = (
                self.random.choice(["initiated", "locked", "no-route"]) if command == ">route" else "no-route"
            )
        self.say(self.state if command in (">route", ">cancel") else command[1:])


def alarms(kind, seed, folder):
    frames = kind(Conditions.drawn(seed, seconds=25)).frames
    report = Analysis(plain_setup()).run(open_timeline([write_pcapng(folder / "a.pcapng", frames)]))
    return [(f.frame, f.rule, f.message) for f in report.findings if f.telegram and f.severity != "info"]


@pytest.mark.parametrize("kind", [Section, Signal, Point, Boundary])
def test_no_finding_about_a_telegram(kind, tmp_path):
    for seed in range(rounds(3)):
        assert alarms(kind, seed, tmp_path) == [], seed
