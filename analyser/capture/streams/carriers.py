"""The TCP segments that give no row, which count as what their connection turns out to carry."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.scope import JUDGED
from ..accounts import Books
from ..arrays import Bytes, Hashes, Mask, Numbers, groups, join, take
from ..batch import Booking, Carriers, Framer, Kind
from ..packets.flows import read_flow
from ..packets.ip import TCP
from ..packets.transport import Segments
from ..packets.unread import book_cut
from ..ports import may_be_signalling

MAX_UNDECIDED = 1 << 16  # segments that are booked anew if their connection shows what it is


class Sorted(NamedTuple):
    railway: Mask  # the segments whose connection carries RaSTA or OPC UA
    tls: Carriers


class CarrierBooks:
    def __init__(self, framers: Sequence[Framer], books: Books) -> None:
        self._books = books
        self._header = max((framer.header_length for framer in framers), default=0)
        self._undecided = Carriers.none()

    def book(self, data: Bytes, segments: Segments, carried: Mapping[int, Kind], rows: Numbers) -> Sorted:
        """`carried` is by connection. `rows` are the positions of the frames that give a row."""
        start = self._books.position
        kind = _kinds(segments.flow_id, carried)
        self._book_cut(data, take(segments, (kind == 0) & (segments.length < segments.wire_length)))
        rowless = np.ones(len(self._books.origins.time) + 1, np.bool_)
        rowless[rows - start] = False
        rowless = rowless[segments.frame]
        waiting = join(
            [self._undecided, Carriers(segments.flow_id[rowless], segments.frame[rowless] + start)]
        )
        kinds = np.concatenate((_kinds(self._undecided.flow_id, carried), kind[rowless]))
        self._books.enter(Booking(JUDGED, waiting.position[(kinds > 0) & (kinds != Kind.TLS)]))
        self._undecided = take(take(waiting, kinds == 0), slice(-MAX_UNDECIDED, None))
        return Sorted((kind > 0) & (kind != Kind.TLS), take(waiting, kinds == Kind.TLS))

    def _book_cut(self, data: Bytes, segments: Segments) -> None:
        """Those of which too little is left to recognise a message."""
        cut = take(segments, segments.length < self._header)
        order, firsts = groups(cut.flow_id)
        for rows in np.split(order, firsts[1:]) if len(order) else ():
            if may_be_signalling(read_flow(data, TCP, cut, rows[0])):
                book_cut(cut.frame[rows], self._books)


def _kinds(ids: Hashes, carried: Mapping[int, Kind]) -> Numbers:
    """0 where nothing is recognised."""
    if not carried:
        return np.zeros(len(ids), np.int64)
    keys, kinds = np.array(sorted(carried.items()), np.int64).T
    connection = (ids >> np.uint64(1)).view(np.int64)
    index = keys.searchsorted(connection).clip(max=len(keys) - 1)
    return np.where(keys[index] == connection, kinds[index], 0)
