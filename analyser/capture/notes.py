"""Collects the notices of a batch."""

from typing import Literal

MAX_NOTICES = 1000  # of one kind

NoticeKind = Literal["damaged", "gap", "unreadable", "limit"]


class Notes:
    def __init__(self) -> None:
        self._given: dict[NoticeKind, set[str]] = {}
        self._new: list[tuple[int, NoticeKind, str]] = []

    def once(self, kind: NoticeKind, frame: int, message: str) -> None:
        """Notes something about the batch's frame of index `frame`, unless it was said before."""
        given = self._given.setdefault(kind, set())
        if message not in given and len(given) < MAX_NOTICES:
            given.add(message)
            self._new.append((frame, kind, message))

    def drain(self) -> list[tuple[int, NoticeKind, str]]:
        new, self._new = self._new, []
        return sorted(new)
