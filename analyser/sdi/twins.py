"""Knows a TCP connection that the capture shows twice, on both sides of a NAT or router."""

from typing import Generic, NamedTuple, TypeVar

from ..capture.batch import Flow

S = TypeVar("S")
_SOON = 2_000_000_000
_REMEMBERED = 4096


class Sighting(NamedTuple, Generic[S]):
    stream: S
    flow: Flow
    time: int


class Twins(Generic[S]):
    """A chunk holds its channel, sequence number and time of day, so no two connections send the same one."""

    def __init__(self) -> None:
        self._recent: dict[int, tuple[S, Flow, int]] = {}
        self._older: dict[int, tuple[S, Flow, int]] = {}

    def earlier(self, chunk: bytes, stream: S, flow: Flow, time: int) -> Sighting[S] | None:
        """Where this chunk has just been seen between other addresses or in another VLAN, if it has."""
        key = hash(chunk)
        seen = self._recent.get(key) or self._older.get(key)
        if seen and abs(time - seen[2]) <= _SOON and _translated(seen[1], flow):
            return Sighting(*seen)
        if len(self._recent) >= _REMEMBERED:
            self._older, self._recent = self._recent, {}
        self._recent[key] = stream, flow, time
        return None


def _translated(one: Flow, other: Flow) -> bool:
    """A NAT changes some addresses or ports, but not all. A router changes the VLAN."""
    same = [
        a == b
        for a, b in zip((*one.source, *one.destination), (*other.source, *other.destination), strict=True)
    ]
    return any(same) and not (all(same) and one.vlan == other.vlan)
