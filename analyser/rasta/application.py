"""What RaSTA needs of the layer above it, which alone knows what a message means."""

from typing import Any, Protocol

import msgspec

from ..core.place import Place


class Message(Protocol):
    """One message of a Data PDU. RaSTA notes on it what its sender knew."""

    index: int  # counts its sender's messages from 1
    knew: int  # the index of the partner's last message that the sender had confirmed
    knew_at_most: int  # above `knew` where a retransmission hides when it was first sent
    in_step: bool  # the sender had confirmed every PDU of its partner

    @property
    def resets(self) -> bool:
        """Whether it may cancel what the partner sent before it."""


class Application(Protocol):
    """Of one RaSTA connection. Each `message` is one that its own `inspect` made."""

    delivered: list[int]  # how many messages of each end

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Message:
        """A message is first seen. Its place in the order may not be certain yet."""

    def preview(self, message: Any, /) -> None:
        """It waits behind a gap."""

    def deliver(self, message: Any, now: Place, /) -> None:
        """Its turn has come."""

    def record(self, message: Any, now: Place, /) -> None:
        """It was sent, but its place in the order is lost."""

    def hold(self, holding: bool) -> None:
        """Whether messages now wait behind a gap."""

    def gap(self, end: int, place: Place) -> None:
        """Messages of `end` may have been missed."""

    def expire(self, now: int) -> None:
        """Time passes."""

    def connected(self, place: Place, from_start: bool) -> None:
        """A session begins. `from_start`: with its ConnReq."""

    def disconnected(self, place: Place) -> None:
        """A DiscReq ends the session."""


class _Unread(msgspec.Struct):
    index: int = 0
    knew: int = 0
    knew_at_most: int = 0
    in_step: bool = False
    resets: bool = False


class NotSci:
    """For a connection that the site declares to carry something else. Its messages are only counted."""

    def __init__(self) -> None:
        self.delivered = [0, 0]

    def inspect(self, end: int, raw: bytes, place: Place, now: Place) -> Message:
        self.delivered[end] += 1
        return _Unread(self.delivered[end])

    def _ignore(self, *args: Any, **kwargs: Any) -> None:
        pass

    preview = deliver = record = hold = gap = expire = connected = disconnected = _ignore
