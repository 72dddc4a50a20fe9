"""Keeps an endless series in flat memory."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class History(Generic[T]):
    """The first and the latest few of a series that may have no end."""

    KEPT = 10

    def __init__(self) -> None:
        self.count = 0
        self._first: list[T] = []
        self._latest: deque[T] = deque(maxlen=self.KEPT)

    def add(self, item: T) -> T:
        self.count += 1
        (self._first if len(self._first) < self.KEPT else self._latest).append(item)
        return item

    def __iter__(self) -> Iterator[T]:
        return iter((*self._first, *self._latest))

    @property
    def last(self) -> T | None:
        return (self._latest or self._first)[-1] if self.count else None
