"""Finds the PDI connection of each telegram on one RaSTA connection, from the frame in hand alone."""

from collections.abc import Callable

from . import generic
from .owners import Key, Owner, Owners
from .partners import is_legible, names_by_end
from .pdi import REPORTING, Pdi
from .sighting import Route
from .telegram import Content

# The steps of an establishment, each with those that it follows.
_FOLLOWS: dict[int | None, tuple[int, ...]] = {
    generic.VERSION_MESSAGE: (generic.VERSION_COMMAND,),
    generic.INITIALISATION_REQUEST: (generic.VERSION_MESSAGE,),
    generic.START_INITIALISATION: (generic.INITIALISATION_REQUEST,),
    generic.STATUS_REPORT_COMPLETED: REPORTING,
    generic.INITIALISATION_COMPLETED: REPORTING,
}


class Router:
    """Only a version check opens a PDI connection, unless the capture may have missed that."""

    def __init__(self, first: Pdi, create: Callable[[], Pdi]) -> None:
        self.pdis = [first]  # the latest to have a generic telegram, or to go live, is the last
        self._create = create
        self._owners = Owners()
        self._blind = [True, True]  # whether telegrams of each end may have been missed
        self._from_start = False

    @property
    def whole(self) -> bool:
        """Whether every establishment has shown. To hide one, a gap must take both directions."""
        return not all(self._blind)

    def connected(self, from_start: bool) -> None:
        self._blind, self._from_start = [not from_start] * 2, from_start
        for pdi in self.pdis:
            pdi.live, pdi.step = False, None

    def gap(self, end: int | None) -> bool:
        """With no `end`, the link may yet fill it. True if it is the first in that direction."""
        first = end is not None and not self._blind[end]
        if end is not None:
            self._blind[end] = True
        for pdi in self.pdis:
            if pdi.step != generic.INITIALISATION_COMPLETED:
                pdi.step = None
        return first

    def advance(self, pdi: Pdi, content: Content | None) -> None:
        """`pdi` has gone live, or has got a generic telegram that counts."""
        self.pdis.remove(pdi)
        self.pdis.append(pdi)
        if content:
            unreported = content.type == generic.INITIALISATION_COMPLETED and not pdi.reporting
            pdi.step = None if unreported else content.type

    def route(self, content: Content, end: int) -> Route:
        live = [pdi for pdi in self.pdis if pdi.live and pdi.protocol]
        if content.garbling in ("short header", "protocol type"):
            return self._stray(live)
        own = [pdi for pdi in self.pdis if pdi.protocol and pdi.protocol.type == content.raw[0]]
        candidates, names = [pdi for pdi in own if pdi.live] or own, names_by_end(content, end)
        if content.generic:
            exact = [pdi for pdi in own if pdi.partners.identifiers == names]
            route = exact[-1].route if exact else self._generic(content, end, candidates, live)
            # The elements whose owner is a guess may have ended with it.
            guessing = [pdi for pdi in candidates if pdi in self._owners.guessing and pdi.number != route.pdi]
            if guessing and content.type in generic.ENDING and not route.astray:
                return route._replace(lost_to=tuple(pdi.number for pdi in guessing))
            return route
        if candidates:
            return self._subsystem(content, end, candidates)
        nameless = not content.definition and any(self._knows(pdi, name) for pdi in live for name in names)
        if not content.complete or (live and (self.whole or nameless)):
            return self._stray(live)
        pdi = self._open()
        if (secondary := _secondary_end([], content, end)) is None:
            return pdi.route
        return self._owners.assign((content.raw[0], names[secondary]), Owner(pdi), [], self.whole)

    def _generic(self, content: Content, end: int, candidates: list[Pdi], live: list[Pdi]) -> Route:
        """For a pair of identifiers that no PDI connection of its protocol type has."""
        names, starts = names_by_end(content, end), content.type == generic.VERSION_COMMAND
        if not content.complete or not is_legible(content):
            return self._stray(candidates or live)
        if not starts and (other := [pdi for pdi in live if pdi.partners.identifiers == names]):
            return other[-1].route
        secondary = _secondary_end(candidates, content, end) or 0
        unnamed = [pdi for pdi in candidates if not pdi.partners.named]
        fitting = [pdi for pdi in unnamed if pdi.partners.identifiers[secondary] in (None, names[secondary])]
        if starts:
            # A field element has one interlocking (Eu.Gen.3929).
            for pdi in candidates:
                established = pdi.live and pdi.step == generic.INITIALISATION_COMPLETED
                if (
                    established
                    and pdi.machine.partner == "field element"
                    and pdi.partners.pair[1] == names[secondary]
                ):
                    return Route(pdi.number, astray=True)
            return fitting[-1].route if fitting else self._open().route
        misplaced = [pdi for pdi in candidates if self._knows(pdi, names[secondary], anywhere=True)]
        if misplaced or fitting:
            return self._stray(misplaced or fitting[-1:])
        if content.type in _FOLLOWS:
            lossy = self._from_start and any(self._blind)
            real = lossy or self.pdis[0].site.names(names[secondary])
            awaiting = [pdi for pdi in candidates if pdi.step in _FOLLOWS[content.type] and not real]
            suspects = [pdi for pdi in awaiting if self._from_start or pdi.version is not None]
        else:
            suspects = (candidates or live) if self.whole else []
        return self._stray(suspects) if suspects else self._open().route

    def _subsystem(self, content: Content, end: int, candidates: list[Pdi]) -> Route:
        secondary, definition = _secondary_end(candidates, content, end), content.definition
        if secondary is None:
            return candidates[-1].route
        name = names_by_end(content, end)[secondary]
        if named := [pdi for pdi in candidates if name in pdi.partners.identifiers]:
            return self._stray(named)
        if definition and definition.sender == definition.receiver == "technical":
            return self._stray(candidates)
        key = content.raw[0], name
        known = self._owners.get(key)
        if self.whole and known and known.possible and candidates == [known.current]:
            return known.current.route
        reporting = [pdi for pdi in candidates if pdi.reporting and end == secondary]
        pdi = self._by_site(key, candidates, reporting)
        owner = (
            Owner(pdi, (pdi,), sure=True)
            if pdi
            else self._owners.find(key, candidates, reporting, self.whole)
        )
        if owner is None:
            if self.whole or not content.complete or not is_legible(content):
                return self._stray([pdi for pdi in candidates if pdi.running] or candidates)
            if (meant := self._owners.look_alike(key)) and meant in candidates:
                return meant.route
            owner = Owner(self._open(like=candidates[-1]))
        # A status may stand in another's initial report, unless the site rules that out.
        sharers = [other for other in reporting if not (pdi and other.expected)]
        return self._owners.assign(key, owner, candidates, self.whole, sharers)

    def _by_site(self, key: Key, candidates: list[Pdi], reporting: list[Pdi]) -> Pdi | None:
        """The site says whose an element is, unless another reports it while that one is not there."""
        like = candidates[-1]
        site, ids, primary = like.site, like.reporter.rasta_ids, like.partners.pair[0]
        entries = [entry for entry in site.listing(key[1], key[0]) if site.fits(entry, ids, primary)]
        secondaries = {entry.secondary for entry in entries if entry.secondary}
        listed = [pdi for pdi in candidates if pdi.entry in entries or pdi.partners.pair[1] in secondaries]
        if listed:
            pdi = max(listed, key=lambda pdi: (pdi.reporting, pdi.running))
            # One that is known only from the site may be the very one that now reports under a wrong name.
            there = pdi.running and (pdi.partners.named or all(other.entry for other in reporting))
            return pdi if there or not reporting else None
        owner = self._owners.get(key)
        if not entries or self.whole or (owner and owner.possible) or any(not pdi.entry for pdi in reporting):
            return None
        free = any(pdi.entry is None and pdi.partners.pair[1] is None for pdi in candidates)
        taken = any(pdi.entry is entries[0] for pdi in self.pdis)
        return None if free or taken or site.is_owner(entries[0]) else self._open(like)

    def _knows(self, pdi: Pdi, name: str, anywhere: bool = False) -> bool:
        """Whether `name` is its secondary or an element, or `anywhere` even its primary."""
        assert pdi.protocol
        identifiers = pdi.partners.identifiers if anywhere else pdi.partners.pair[1:]
        return name in identifiers or self._owners.get((pdi.protocol.type, name)) is not None

    def _stray(self, suspects: list[Pdi]) -> Route:
        if len(suspects) < 2:
            return (suspects or self.pdis)[-1].route
        return Route(suspects[-1].number, astray=True, lost_to=tuple(pdi.number for pdi in suspects[:-1]))

    def _open(self, like: Pdi | None = None) -> Pdi:
        """One with the primary of `like`, and presumably its version."""
        if self.pdis[0].protocol is None:
            return self.pdis[0]
        self.pdis.append(pdi := self._create())
        if like and (primary := like.partners.primary) is not None:
            pdi.partners.primary, pdi.protocol, pdi.version = primary, like.protocol, like.version
            pdi.partners.identifiers[primary] = like.partners.identifiers[primary]
            pdi.partners.sources[primary] = like.partners.sources[primary]
        return pdi


def _secondary_end(candidates: list[Pdi], content: Content, end: int) -> int | None:
    """By the roles that are known, or else by who may send the telegram."""
    known = [pdi.partners.primary for pdi in candidates if pdi.partners.primary is not None]
    if known and content.type != generic.VERSION_COMMAND:
        return 1 - known[0]
    if content.definition is None or content.definition.sent_by == "either":
        return None
    return end if content.definition.sent_by == "secondary" else 1 - end
