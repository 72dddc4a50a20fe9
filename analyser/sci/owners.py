"""Which PDI connection an element belongs to, since its telegrams do not name the subsystem (Eu.DK.527)."""

from collections.abc import Iterable
from typing import NamedTuple

from ..rasta.reporter import MAX_ELEMENTS
from . import generic
from .pdi import Pdi
from .sighting import Route

_OPENING = (generic.VERSION_COMMAND, generic.VERSION_MESSAGE, generic.INITIALISATION_REQUEST)
_CONFUSED = str.maketrans("OIL", "011", " -._")

Key = tuple[int, str]  # protocol type and name


class Owner(NamedTuple):
    current: Pdi
    possible: tuple[Pdi, ...] = ()  # those that were reporting when it was named
    sure: bool = False  # no other can have sent it then, or the site says so


class Owners:
    """All lists of PDI connections have the latest last."""

    def __init__(self) -> None:
        self.guessing: set[Pdi] = set()  # those that have been given an element by a guess
        self._owners: dict[Key, Owner] = {}
        self._unreported = False  # an element has talked before any initial report had it
        self._by_look: dict[Key, Key] = {}  # of the names in initial reports

    def get(self, key: Key) -> Owner | None:
        return self._owners.get(key)

    def look_alike(self, key: Key) -> Pdi | None:
        """The owner of a reported name that is easily confused with this one, as G102 is with g1O2."""
        other = self._by_look.get(_look(key), key)
        return self._owners[other].current if other != key else None

    def find(self, key: Key, candidates: list[Pdi], reporting: list[Pdi], whole: bool) -> Owner | None:
        """`whole`: no PDI connection can have been established unseen."""
        owner = self._owners.get(key)
        if owner and owner.current not in candidates:
            owner = None
        unknown = [pdi for pdi in candidates if pdi.step is None]
        if owner and owner.possible:
            again = [pdi for pdi in reporting if pdi in owner.possible]
            running = again or [pdi for pdi in owner.possible if pdi.running]
            if running:
                return owner if owner.current in running else owner._replace(current=running[-1])
            if not reporting:
                return owner
        if reporting:
            return Owner(reporting[-1], tuple(reporting), whole and len(reporting + unknown) == 1)
        if owner and (whole or owner.current.step is None):
            return owner
        if unknown:
            return Owner(unknown[-1])
        opening = [pdi for pdi in candidates if pdi.step in _OPENING]
        return Owner(opening[-1], sure=True) if whole and opening else None

    def assign(
        self, key: Key, owner: Owner, rivals: list[Pdi], whole: bool, sharers: Iterable[Pdi] = ()
    ) -> Route:
        """`rivals` are the PDI connections of that protocol type."""
        former, pdi = self._owners.get(key), owner.current
        if former or len(self._owners) <= MAX_ELEMENTS:  # one more, so that the rules meet their own limit
            self._owners[key] = owner
            if owner.possible:
                self._by_look[_look(key)] = key
        self._unreported |= not owner.possible
        others = [other for other in rivals if other is not pdi]
        guessed = bool(others) and not owner.sure and (not whole or any(other.running for other in rivals))
        if guessed:
            self.guessing.add(pdi)
        moved = former and former.current is not pdi and former.current.live
        route = Route(
            pdi.number,
            guessed=guessed,
            unsure=self._unreported and bool(owner.possible) and not (whole or owner.sure),
            lost_to=(former.current.number,) if former and moved else (),
            sharers=tuple(other.number for other in sharers if other is not pdi),
        )
        return pdi.route if route == pdi.route else route


def _look(key: Key) -> Key:
    return key[0], key[1].upper().translate(_CONFUSED)
