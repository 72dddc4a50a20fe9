"""One connection as the rules see it."""

from collections.abc import Sized
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from .peer import Peer

M = TypeVar("M", bound=Sized)


class Link:
    def __init__(self, peer: "Peer") -> None:
        self.peer = peer
        self._memories: dict[type[Sized], Sized] = {}

    @property
    def size(self) -> int:
        return sum(map(len, self._memories.values()))

    def memory(self, kind: type[M]) -> M:
        """A check's own, which lasts as long as the connection. Its length counts towards the limits."""
        if kind not in self._memories:
            self._memories[kind] = kind()
        return cast(M, self._memories[kind])
