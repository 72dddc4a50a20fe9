"""Which PDI connection an element belongs to, since its telegrams do not name the subsystem (Eu.DK.527)."""

from dataclasses import dataclass

from ..rasta.reporter import MAX_ELEMENTS
from . import generic
from .pdi import Pdi
from .sighting import Route

_OPENING = (generic.VERSION_COMMAND, generic.VERSION_MESSAGE, generic.INITIALISATION_REQUEST)
_CONFUSED = str.maketrans("OIL", "011", " -._")


@dataclass(slots=True)
class _Owner:
    current: Pdi
    possible: list[Pdi]  # those that were reporting when it was named; none where it is only a guess


class Owners:
    """By protocol type and name. All lists of PDI connections have the latest last."""

    def __init__(self) -> None:
        self._owners: dict[tuple[int, str], _Owner] = {}
        self._by_look: dict[tuple[int, str], str] = {}  # of the names in initial reports

    def has(self, protocol: int, name: str) -> bool:
        return (protocol, name) in self._owners

    def reported(self, protocol: int, name: str) -> bool:
        return (owner := self._owners.get((protocol, name))) is not None and bool(owner.possible)

    def look_alike(self, protocol: int, name: str) -> Pdi | None:
        """The owner of a reported name that is easily confused with `name`, as G102 is with g1O2."""
        other = self._by_look.get((protocol, _look(name)), name)
        return self._owners[protocol, other].current if other != name else None

    def find(
        self, key: tuple[int, str], candidates: list[Pdi], reporting: list[Pdi], whole: bool
    ) -> Route | None:
        """`whole`: no PDI connection can have been established unseen."""
        owner = self._owners.get(key)
        if owner and owner.current not in candidates:
            owner = None
        possible = owner.possible if owner else []
        again = [pdi for pdi in reporting if pdi in possible]
        if again or (reporting and not any(pdi.running for pdi in possible)):
            claimants = again or reporting
            chosen = owner.current if owner and owner.current in claimants else claimants[-1]
            route = self.assign(key, chosen, possible if again else reporting)
            sharers = tuple(pdi.number for pdi in claimants if pdi is not chosen)
            return route._replace(sharers=sharers) if sharers else route
        if owner and possible:
            running = [pdi for pdi in (owner.current, *possible) if pdi.running]
            route = self.assign(
                key, min(running, key=lambda pdi: pdi.reporting, default=owner.current), possible
            )
            return route._replace(sharers=tuple(pdi.number for pdi in reporting)) if reporting else route
        if owner and (whole or owner.current.step is None):
            return owner.current.route
        if unknown := [pdi for pdi in candidates if pdi.step is None]:
            return self.assign(key, unknown[-1], [])
        opening = [pdi for pdi in candidates if pdi.step in _OPENING]
        return opening[-1].route if whole and opening else None

    def assign(self, key: tuple[int, str], pdi: Pdi, possible: list[Pdi]) -> Route:
        former = self._owners.get(key)
        if former or len(self._owners) <= MAX_ELEMENTS:  # one more, so that the rules meet their own limit
            self._owners[key] = _Owner(pdi, possible)
            if possible:
                self._by_look[key[0], _look(key[1])] = key[1]
        if former and former.current is not pdi and former.current.live:
            return Route(pdi.number, lost_to=(former.current.number,))
        return pdi.route


def _look(name: str) -> str:
    return name.upper().translate(_CONFUSED)
