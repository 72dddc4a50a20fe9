"""Books the TCP segments that give no row, by what their connection turns out to carry."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.place import Place
from ..core.scope import JUDGED
from . import tls
from .accounts import Books
from .arrays import Numbers, from_rows, join, take
from .batch import Booking, Flow, Framer
from .ip import TCP
from .stream import Stream
from .transport import Control, Payloads, book_cut, read_flow

MAX_UNDECIDED = 1 << 16  # segments that are booked anew if their connection shows what it is
MAX_CONNECTIONS = 16_384
_HEARTBEATS = 3  # of one size in each direction
_HEARTBEAT_BYTES = range(50, 200)


class _Segments(NamedTuple):
    connection: NDArray[np.uint64]
    position: Numbers


class _Encrypted:
    """Both ends of a RaSTA connection send heartbeats of one size. HTTPS has other sizes each way."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.first: Place | None = None  # where it showed to be signalling
        self.sizes: Counter[tuple[int, int]] = Counter()  # by direction and length


class Conversations:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self._books = books
        self._header = max((framer.header_length for framer in framers), default=0)
        # By the lower of a connection's two flow IDs.
        self._ours: dict[int, None] = {}
        self._encrypted: dict[int, _Encrypted] = {}
        self._undecided = from_rows(_Segments, [])._replace(connection=np.empty(0, np.uint64))

    def book(
        self, data: bytes, segments: Payloads, control: Control, verdicts: list[Stream], rows: Numbers
    ) -> None:
        """`rows` are the positions of the frames that give a row."""
        if not len(segments.frame):
            return
        connection = np.minimum(segments.flow_id, control.reverse_id)
        for stream in verdicts:
            own = connection[segments.flow_id == np.uint64(stream.flow_id)]
            if len(own) and stream.cutter.framer:
                self._ours[int(own[0])] = None
            elif len(own) and tls.may_be_signalling(stream.flow):
                self._encrypted.setdefault(int(own[0]), _Encrypted(stream.flow))
        waiting = join([self._undecided, _Segments(connection, segments.frame + self._books.position)])
        decided = np.isin(waiting.connection, np.fromiter(self._ours, np.uint64))
        self._books.enter(Booking(JUDGED, np.setdiff1d(waiting.position[decided], rows, assume_unique=True)))
        self._book_cut(data, take(segments, ~decided[len(self._undecided.position) :]))
        for key in self._encrypted.keys() & set(connection.tolist()) if self._encrypted else ():
            link = self._encrypted[key]
            self._listen(link, take(segments, connection == np.uint64(key)))
            if link.first:
                its = waiting.connection == np.uint64(key)
                self._books.enter(tls.booking(link.flow, waiting.position[its], link.first))
                decided |= its
        self._undecided = take(take(waiting, ~decided), slice(-MAX_UNDECIDED, None))
        for known in (self._ours, self._encrypted):
            while len(known) > MAX_CONNECTIONS:
                del known[next(iter(known))]

    def _listen(self, link: _Encrypted, segments: Payloads) -> None:
        columns = (segments.frame, segments.flow_id, segments.wire_length)
        for frame, flow_id, length in (
            zip(*(each.tolist() for each in columns), strict=True) if not link.first else ()
        ):
            if length in _HEARTBEAT_BYTES:
                link.sizes[flow_id, length] += 1
                if (
                    sum(count >= _HEARTBEATS for (_, size), count in link.sizes.items() if size == length)
                    == 2
                ):
                    link.first = self._books.place(frame)
                    return

    def _book_cut(self, data: bytes, segments: Payloads) -> None:
        """Those of which too little is left to recognise a message."""
        cut = take(segments, segments.length < np.minimum(segments.wire_length, self._header))
        for row in np.unique(cut.flow_id, return_index=True)[1] if len(cut.frame) else ():
            where = (int(column[row]) for column in (cut.addresses, cut.address_length, cut.ports))
            if tls.may_be_signalling(read_flow(data, TCP, *where)):
                book_cut(cut.frame[cut.flow_id == cut.flow_id[row]], self._books)
