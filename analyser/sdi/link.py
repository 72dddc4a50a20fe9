"""One connection as the rules see it, and the way from the layer to their checks."""

from collections.abc import Callable, Collection, Sized
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from ...tables.diagnostics_model import Attribute, DiagnosticsModel
from ..core.check import checks_in, handlers
from ..core.place import Place
from . import rules
from .check import Activity, Reported, SdiCheck

if TYPE_CHECKING:
    from .peer import Peer
    from .subscriptions import Item, Subscription

M = TypeVar("M", bound=Sized)


class Concerned(NamedTuple):
    """Those that want one attribute."""

    faults: list[SdiCheck]
    values: list[Callable[[Reported], None]]


class Checks:
    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        self.all = [check(model, sci_heard) for check in checks_in(rules, SdiCheck)]
        self._handlers: dict[Callable[..., None], list[Callable[..., None]]] = {}
        self._concerned: dict[Attribute, Concerned] = {}

    def tell(self, event: Callable[..., None], *arguments: Any) -> None:
        """`event` is a method of SdiCheck."""
        if event not in self._handlers:
            self._handlers[event] = handlers(self.all, event)
        for handler in self._handlers[event]:
            handler(*arguments)

    def concerned(self, attribute: Attribute) -> Concerned:
        if attribute not in self._concerned:
            checks = [check for check in self.all if check.concerns(attribute)]
            faults = [check for check in checks if type(check).fault is not SdiCheck.fault]
            self._concerned[attribute] = Concerned(faults, handlers(checks, SdiCheck.value))
        return self._concerned[attribute]


class Link:
    def __init__(self, peer: "Peer", checks: Checks) -> None:
        self.peer = peer
        self.checks = checks
        self._memories: dict[type[Sized], Sized] = {}

    @property
    def size(self) -> int:
        return sum(map(len, self._memories.values()))

    def memory(self, kind: type[M]) -> M:
        """A check's own, which lasts as long as the connection. Its length counts towards the limits."""
        if kind not in self._memories:
            self._memories[kind] = kind()
        return cast(M, self._memories[kind])

    def stale(self, items: "Collection[Item] | None", place: Place) -> None:
        self.checks.tell(SdiCheck.gap, self, None if items is None else frozenset(items), place)

    def activity(
        self, place: Place, from_server: bool, ready: bool, emptied: "Subscription | None" = None
    ) -> None:
        self.checks.tell(SdiCheck.activity, Activity(place, self, from_server, ready, emptied))
