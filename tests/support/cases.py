"""Scripted conversations: for each rule, cases that fire and near misses that must not.

A case gives the findings that it expects, all of them, as (rule, frame) or (rule, frame, level).
"""

from collections.abc import Callable
from dataclasses import dataclass

from railshark.analyser.report.catalogue import RULES
from samples.conversation import Conversation
from samples.telegrams import VACANT, Ils, Tds

TDS, ILS = Tds(), Ils()


@dataclass
class Case:
    name: str
    rule: str  # that it is about
    script: Callable
    site: str | None  # the site file's text
    options: dict  # of the Conversation

    def write(self, folder):
        """The capture, the site file or None, and the expected (rule, frame, level) in order."""
        link = Conversation(**self.options)
        expected = [
            (rule, frame, *(level or [RULES[rule].level])) for rule, frame, *level in self.script(link) or []
        ]
        site = folder / "site.toml" if self.site else None
        if site:
            site.write_text(self.site, encoding="utf-8")
        return link.write(folder / f"{self.name}.pcapng"), site, sorted(expected)


_CASES = {}


def case(rule, site=None, **options):
    def register(script):
        assert script.__name__ not in _CASES
        _CASES[script.__name__] = Case(script.__name__, rule, script, site, options)
        return script

    return register


def all_cases():
    from tests.support import cases_pdi, cases_rasta, cases_telegrams  # noqa: F401

    return list(_CASES.values())


def tds_up(link):
    """An established SCI-TDS connection whose sections G101 and G102 are vacant."""
    link.connect()
    return link.establish(TDS, [TDS.status("G101", VACANT), TDS.status("G102", VACANT)])


def ils_up(link):
    link.connect()
    return link.establish(ILS, [ILS.about(1, 0x04, 1)])


def tds_midway(link):
    """The same connection, with the capture starting only now."""
    tds_up(link)
    link.idle(600)
    link.frames.clear()
    link.idle(300)
