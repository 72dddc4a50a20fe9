"""Joins the Channel of a TCP connection to its Connection, and books the chunks that give no message."""

from collections.abc import Callable

from ..capture.batch import Flow
from ..core.place import Place
from ..core.scope import Cause
from .accounts import ENCRYPTED, UNDECODABLE, unopened
from .channel import Channel
from .connection import Connection
from .limits import LimitReached

_OPAQUE_HELD = 64


class Stream:
    """It is attached to a client and server once it is known which end is which."""

    def __init__(
        self,
        flow: Flow,
        place: Place,
        attach: "Callable[[Stream], Connection]",
        why: Callable[[Flow], Cause | None],
    ) -> None:
        self.flow = flow
        self.channel = Channel(flow)
        self.first = self.last = place
        self.connection: Connection | None = None
        self.twin: tuple[Stream, Flow] | None = None  # the same connection beyond a NAT, and `flow` there
        self._attach = attach
        self._why = why

    def take(self, chunk: bytes, flow: Flow, place: Place, lost: bool) -> None:
        channel, self.last = self.channel, place
        cut = int.from_bytes(chunk[4:8], "little") != len(chunk)
        if lost or cut:
            channel.lose(flow.source)
            channel.undecodable += cut
            self.interrupt()
        try:
            message = None if cut else channel.take(chunk, flow, place)
        except LimitReached:
            self.interrupt()
            raise
        connection = self.connection
        if connection is None:
            if not (channel.roles_known or channel.encrypted or len(channel.unbooked) > _OPAQUE_HELD):
                return
            connection = self.connection = self._attach(self)
        connection.peer.accounts.read(place)
        if channel.unbooked or channel.undecodable:
            self._book(connection, at_end=False)
        if message:
            connection.take(message, place)
        if channel.closed:
            self.interrupt()

    def interrupt(self) -> None:
        if self.connection:
            self.connection.interrupt(self.last)

    def update_summary(self) -> None:
        if self.connection is None:
            return
        channel, summary = self.channel, self.connection.peer.summary
        summary.endpoint_url = channel.endpoint_url or summary.endpoint_url
        # Clients ask for the endpoints on an open channel first, so the latest one counts.
        if channel.security != "unknown" and (self.last >= summary.last or summary.security == "unknown"):
            summary.security, summary.policy = channel.security, channel.policy
        summary.last = max(summary.last, self.last)

    def finish(self) -> None:
        if self.twin and not self.connection:
            return
        connection = self.connection = self.connection or self._attach(self)
        self._book(connection, at_end=True)
        self.update_summary()
        connection.finish()

    def _book(self, connection: Connection, at_end: bool) -> None:
        """Chunks that begin no service wait until it shows whether they are encrypted."""
        channel = self.channel
        if not (at_end or channel.encrypted or channel.readable or len(channel.unbooked) > _OPAQUE_HELD):
            return
        accounts, cause = connection.peer.accounts, self._why(self.flow) if channel.encrypted else None
        opaque = unopened(cause) if cause else ENCRYPTED if channel.encrypted else UNDECODABLE
        for place, ends_message in channel.unbooked:
            accounts.omit(opaque, place, ends_message)
        if channel.undecodable:
            accounts.omit(UNDECODABLE, self.last, channel.undecodable)
        if channel.unbooked or channel.undecodable:
            channel.unbooked, channel.undecodable = [], 0
            self.interrupt()
