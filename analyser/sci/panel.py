"""The checks of one PDI connection, and the way of a telegram through them."""

from functools import cache

from ..core.check import checks_in, handlers
from . import rules
from .check import PdiCheck
from .pdi import Pdi
from .sighting import Sighting


@cache
def pdi_checks() -> list[type[PdiCheck]]:
    return checks_in(rules, PdiCheck)


class Panel:
    """Hands each event to the checks that have it."""

    def __init__(self, pdi: Pdi, checks: list[PdiCheck]) -> None:
        self.pdi = pdi
        self.checks = checks
        self.on_inspect = handlers(checks, PdiCheck.inspect)
        self.on_subsystem = handlers(checks, PdiCheck.subsystem)
        self.on_delayed = handlers(checks, PdiCheck.delayed)
        self.on_gap = handlers(checks, PdiCheck.gap)
        self.on_expire = handlers(checks, PdiCheck.expire)

    def judge(self, sighting: Sighting) -> None:
        content = sighting.content
        if is_lost(sighting):
            self.lose(sighting)
        elif content.generic:
            for check in self.checks:
                check.generic(sighting)
        elif content.definition:
            for handler in self.on_subsystem:
                handler(sighting)

    def lose(self, sighting: Sighting) -> None:
        for check in self.checks:
            check.lost(sighting)


def is_lost(sighting: Sighting) -> bool:
    """Whether a telegram cannot be taken at its word."""
    misnamed = sighting.misnamed and not sighting.content.generic
    return sighting.garbled or sighting.misdirected or misnamed or sighting.route.astray
