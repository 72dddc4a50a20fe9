"""Lets a check keep what it knows of a connection, or of a client and server, with them."""

from collections.abc import Sized
from typing import TypeVar

M = TypeVar("M", bound=Sized)


class Memories:
    def __init__(self) -> None:
        self._memories: dict[type[Sized], Sized] = {}

    @property
    def size(self) -> int:
        return sum(map(len, self._memories.values()))

    def memory(self, kind: type[M]) -> M:
        """It lasts as long as its holder, and its length counts towards the limits."""
        memory = self._memories.get(kind)
        return self._memories.setdefault(kind, kind()) if memory is None else memory  # type: ignore[return-value]
