"""Passes the telegrams of a PDU to the application layer, with what their sender knew."""

from ..core.place import Place
from .application import Application
from .numbering import Numbering
from .pdu import DATA, split_messages
from .stream import Pdu, Stream


class Handover:
    def __init__(self, application: Application, numbering: Numbering, start: Place) -> None:
        self.now = start  # the frame in hand
        first, second = application.delivered
        self.streams = Stream(confirmed_index=first, knew=second), Stream(confirmed_index=second, knew=first)
        self._application = application
        self._numbering = numbering

    def sight(self, end: int, pdu: Pdu) -> None:
        own, peer = self.streams[end], self.streams[1 - end]
        # Neither a repeat nor a PDU that came late shows what its sender knew when it first sent it.
        regular = pdu.header.type == DATA and self._numbering.is_newest(end, pdu.header)
        in_step = regular and not peer.held and self._numbering.confirms_all(end, pdu.header.cs)
        for message in split_messages(pdu.body) or ():
            sighting = self._application.inspect(end, message, pdu.place, self.now)
            sighting.knew = peer.confirmed_index if regular else own.knew
            sighting.knew_at_most, sighting.in_step = peer.confirmed_index, in_step
            pdu.sightings += (sighting,)

    def deliver(self, end: int, pdu: Pdu) -> None:
        if pdu.delivered:
            return
        pdu.delivered = True
        overtaken = self.streams[end].overtaken
        for sighting in pdu.sightings:
            if overtaken:
                self._application.gap(1 - end, self.now)
            self._application.deliver(sighting, self.now)
        if overtaken:
            self._application.gap(1 - end, self.now)

    def deliver_plain(self, end: int, pdu: Pdu, in_step: bool) -> None:
        """`sight` and `deliver` for a Data PDU that was proven to be in order, with nothing else going on."""
        application, peer, place = self._application, self.streams[1 - end], pdu.place
        if peer.unconfirmed:
            peer.confirm(pdu.header.cs)
        application.expire(place.time)
        messages = split_messages(pdu.body) or ()
        for message in messages:
            pdu.sightings += (application.inspect(end, message, place, place),)
        for sighting in pdu.sightings:
            sighting.knew = sighting.knew_at_most = peer.confirmed_index
            sighting.in_step = in_step
            application.deliver(sighting, place)
        pdu.delivered = True
        self.streams[end].unconfirmed.append(pdu)

    def record(self, end: int, pdu: Pdu) -> None:
        """For data whose place in the order is lost."""
        if pdu.header.type == DATA:
            self.sight(end, pdu)
            for sighting in pdu.sightings:
                self._application.record(sighting, self.now)

    def forget(self, end: int) -> None:
        """Telegrams of `end` may have been missed."""
        self._application.gap(end, self.now)
        for stream in self.streams:
            stream.overtaken = True
        if retransmission := self.streams[end].retransmission:
            retransmission.exact = False

    def restart_preview(self) -> None:
        self._application.hold(any(stream.held for stream in self.streams))
