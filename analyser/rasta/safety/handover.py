"""Passes the telegrams of a PDU to the application layer, with what their sender knew."""

from collections.abc import Iterable

from ...core.place import Place
from ..application import Application, Message
from ..pdu import DATA, split_messages
from ..reporter import Reporter
from ..state.numbering import Numbering
from .stream import Pdu, Sent, Stream

# Of a Data PDU: its number in the proof, sender, SN and CS; whether it confirms all of the peer's PDUs, and
# unseen ones; its body and place; and where unseen ones were last confirmed since the PDU before.
Proven = tuple[int, int, int, int, bool, bool, bytes, Place, Place | None]


class Handover:
    def __init__(
        self, reporter: Reporter, application: Application, numbering: Numbering, start: Place
    ) -> None:
        self.now = start  # the frame in hand
        first, second = application.delivered
        self.streams = Stream(confirmed_index=first, knew=second), Stream(confirmed_index=second, knew=first)
        self._application = application
        self._numbering = numbering
        self._reporter = reporter
        self._lacking: tuple[int, Place] | None = None  # a gap that the application is still to be told
        self._told: Place | None = None

    def sight(self, end: int, pdu: Pdu) -> None:
        self.catch_up()
        own, peer = self.streams[end], self.streams[1 - end]
        # Neither a repeat nor a PDU that came late shows what its sender knew when it first sent it.
        regular = pdu.header.type == DATA and self._numbering.is_newest(end, pdu.header)
        in_step = regular and not peer.held and self._numbering.confirms_all(end, pdu.header.cs)
        for message in split_messages(pdu.body) or ():
            sighting = self._application.inspect(end, message, pdu.place, self.now)
            sighting.knew = peer.confirmed_index if regular else own.knew
            sighting.knew_at_most, sighting.in_step = peer.confirmed_index, in_step
            pdu.sightings += (sighting,)

    def deliver(self, end: int, pdu: Sent) -> None:
        if pdu.delivered:
            return
        self.catch_up()
        pdu.delivered = True
        overtaken = self.streams[end].overtaken
        for sighting in pdu.sightings:
            if overtaken:
                self._application.gap(1 - end, self.now)
            self._application.deliver(sighting, self.now)
        if overtaken:
            self._application.gap(1 - end, self.now)

    def deliver_proven(self, pdus: Iterable[Proven]) -> int | None:
        """`sight` and `deliver` for Data PDUs that are proven to be in order, with nothing else going on.

        It stops after one that changes the connection's settings, and gives its number.
        """
        application, streams, reporter = self._application, self.streams, self._reporter
        inspect, deliver, expire, settings = (
            application.inspect,
            application.deliver,
            application.expire,
            reporter.settings,
        )
        for number, end, sn, cs, in_step, blind, body, place, vouch in pdus:
            peer = streams[1 - end]
            if peer.unconfirmed:
                peer.confirm(cs)
            if vouch:
                self.lack(1 - end, vouch)
            if self._lacking:
                self.catch_up()
            if not blind:
                expire(place.time)
            sightings: tuple[Message, ...]
            if body[0] + 2 == len(body) and not body[1]:
                sightings = (inspect(end, body[2:], place, place),)
            else:
                sightings = tuple([inspect(end, each, place, place) for each in split_messages(body) or ()])
            for sighting in sightings:
                sighting.knew = sighting.knew_at_most = peer.confirmed_index
                sighting.in_step = in_step
                deliver(sighting, place)
            streams[end].unconfirmed.append(Sent(sn, body, place, sightings, True))
            if reporter.settings is not settings:
                return number
        return None

    def record(self, end: int, pdu: Pdu) -> None:
        """For data whose place in the order is lost."""
        if pdu.header.type == DATA:
            self.sight(end, pdu)
            for sighting in pdu.sightings:
                self._application.record(sighting, self.now)

    def expire(self, now: int) -> None:
        self.catch_up()
        self._application.expire(now)

    def lack(self, end: int, place: Place) -> None:
        """The capture goes on lacking what `end` sends. Only the last place before a telegram matters."""
        if place != self._told:
            self._lacking = end, place

    def catch_up(self) -> None:
        if self._lacking:
            (end, self._told), self._lacking = self._lacking, None
            self._application.gap(end, self._told)

    def forget(self, end: int, again: bool = False) -> None:
        """Telegrams of `end` may have been missed. `again`: none was seen since the last time."""
        if not again or (self._lacking and self._lacking[0] != end):
            self.catch_up()
        if again:
            self.lack(end, self.now)
        else:
            self._application.gap(end, self.now)
        for stream in self.streams:
            stream.overtaken = True
        if retransmission := self.streams[end].retransmission:
            retransmission.exact = False

    def restart_preview(self) -> None:
        self.catch_up()
        self._application.hold(any(stream.held for stream in self.streams))
