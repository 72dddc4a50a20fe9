"""Lets a check keep what it knows of a connection, or of a client and server, with them."""

from collections.abc import Sized
from typing import Protocol, TypeVar, cast

M = TypeVar("M", bound=Sized)


class _Made(dict[type[Sized], Sized]):
    def __missing__(self, kind: type[Sized]) -> Sized:
        return self.setdefault(kind, kind())


class Memory(Protocol):
    def __call__(self, kind: type[M], /) -> M: ...


class Memories:
    """`memory(kind)` gives the one of that class, which lasts as long as its holder."""

    def __init__(self) -> None:
        self._memories = _Made()
        self.memory = cast(Memory, self._memories.__getitem__)

    @property
    def size(self) -> int:
        """Counts towards the limits."""
        return sum(map(len, self._memories.values()))
