"""Who the two partners of a PDI connection are: their roles and technical identifiers."""

import re
from collections.abc import Container

from ...tables.model import Role
from ..site.model import Settings
from . import generic
from .sighting import Sighting
from .telegram import RECEIVER, SENDER, Content

_LEGIBLE = re.compile(rb"[^_ \x00-\x1f\x7f-\x9f][^\x00-\x1f\x7f-\x9f]*[_\0 ]*")


def is_legible(content: Content) -> bool:
    """Whether its sender and receiver can be taken for names."""
    return bool(_LEGIBLE.fullmatch(content.raw[SENDER]) and _LEGIBLE.fullmatch(content.raw[RECEIVER]))


def names_by_end(content: Content, end: int) -> list[str]:
    """`end` sent it."""
    return [content.receiver, content.sender] if end else [content.sender, content.receiver]


class Partners:
    def __init__(self) -> None:
        self.primary: int | None = None  # which end it is
        self.identifiers: list[str | None] = [None, None]
        self.sources = ["", ""]  # where each was learnt
        self.named = False  # a generic telegram has given both identifiers
        self.first: Sighting | None = None  # the first telegram that gave the identifiers known so far
        self.confirmed = False  # a second telegram has agreed with the roles
        self.certain = False  # of the roles; until then a version check overrules them

    def role(self, end: int) -> Role | None:
        return None if self.primary is None else "primary" if end == self.primary else "secondary"

    @property
    def pair(self) -> tuple[str | None, str | None]:
        """The primary's identifier, then the secondary's."""
        primary = self.primary or 0
        return self.identifiers[primary], self.identifiers[1 - primary]

    def learn_roles(self, sighting: Sighting) -> bool:
        """False where the telegram contradicts them."""
        definition, end = sighting.content.definition, sighting.end
        assert definition
        if definition.sent_by == "either":
            return True
        primary = end if definition.sent_by == "primary" else 1 - end
        starts = definition.type == generic.VERSION_COMMAND
        if self.primary is None or (starts and not self.certain):
            self.primary, self.certain = primary, starts
        elif primary == self.primary:
            self.certain = self.confirmed = True
        return primary == self.primary

    def learn_identifiers(self, sighting: Sighting, elements: Container[str]) -> bool:
        """From a version check or the first telegrams. True if any is new."""
        content, end, known = sighting.content, sighting.end, self.identifiers
        assert content.definition
        starts = content.type == generic.VERSION_COMMAND
        before = known.copy()
        for who, kind, name in (
            (end, content.definition.sender, content.sender),
            (1 - end, content.definition.receiver, content.receiver),
        ):
            plausible = known[who] is None and name not in elements and name not in before
            if kind == "technical" and (starts or plausible) and self.sources[who] != "site file":
                known[who] = name
                where = "the version check in" if starts else "first seen in"
                self.sources[who] = f"{where} frame {sighting.place.frame}"
        if known != before or self.first is None:
            self.first = sighting
        self.named |= content.generic and (starts or known == names_by_end(content, end))
        return known != before

    def take(self, settings: Settings) -> None:
        """The site's identifiers override those learnt."""
        known = self.identifiers
        if self.primary is None and settings.primary and settings.primary in known:
            self.primary = known.index(settings.primary)
        if self.primary is not None:
            for end, name in ((self.primary, settings.primary), (1 - self.primary, settings.secondary)):
                if name:
                    known[end], self.sources[end] = name, "site file"
