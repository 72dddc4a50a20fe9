"""Recognises the protocol of one direction of a stream."""

from collections.abc import Sequence

from ..batch import Framer, Kind

# An unrecognised stream is searched throughout at first. Later only the start of each segment is looked at,
# for long enough to outlast the largest message.
MAX_SEARCHED_BYTES = 128 << 10
MAX_WATCHED_BYTES = 17 << 20
MAX_SHORT_SEGMENTS = 4096  # a large message does not come in these
MAX_OPENING_BYTES = 4096  # searched in a stream whose start was captured
_MAX_REFUTED = 8
_SHORT_SEGMENT = 500  # bytes


class Recogniser:
    def __init__(self, framers: Sequence[Framer], *, from_start: bool) -> None:
        self.buffer = bytearray()  # once the protocol is known, it begins where a message should
        self.seen = 0
        # TLS's header is too short to be searched for.
        self._tls = next((framer for framer in framers if framer.kind == Kind.TLS), None)
        self._searchable = [framer for framer in framers if framer is not self._tls]
        self._from_start = from_start  # and without a hole so far
        self._wanted = 0  # nothing can be decided until the buffer is this long
        self._short_segments = 0
        self._refuted = 0

    @property
    def hopeless(self) -> bool:
        too_long = self.seen > (MAX_OPENING_BYTES if self._from_start else MAX_WATCHED_BYTES)
        too_many = self._short_segments > MAX_SHORT_SEGMENTS or self._refuted > _MAX_REFUTED
        return too_many or (too_long and not self._wanted)

    def skip(self) -> None:
        """Passes over missing bytes."""
        self.buffer = bytearray()
        self._from_start, self._wanted = False, 0

    def feed(self, segment: bytes) -> Framer | None:
        """The protocol, if the stream's next bytes show it."""
        held, early = len(self.buffer), self.seen < MAX_SEARCHED_BYTES
        self.buffer += segment
        self.seen += len(segment)
        opening = self._opening(segment)
        # Without encryption, TLS holds messages that the search would find.
        if not opening and self._is_tls(segment):
            del self.buffer[: 0 if self._from_start else held]
            return self._tls
        if len(self.buffer) < self._wanted and not opening:
            return None
        searched = self._wanted or early
        framer, at = self._search(bytes(self.buffer), held) if searched else (None, len(self.buffer))
        if not framer and opening:
            framer, at = opening, held
        self._short_segments += len(segment) < _SHORT_SEGMENT
        # Where the stream's start was captured, a message should have stood there.
        if not self._from_start:
            del self.buffer[:at]
            self._wanted = max(self._wanted - at, 0)
        return framer

    def _opening(self, segment: bytes) -> Framer | None:
        """The protocol whose header the segment starts with."""
        return next((framer for framer in self._searchable if _starts(framer, segment, 0)), None)

    def _is_tls(self, segment: bytes) -> bool:
        if not self._tls:
            return False
        if self._from_start:
            return _starts(self._tls, bytes(self.buffer[: self._tls.header_length]), 0)
        # A whole record at the start of a segment is no accident.
        end = self._tls.length(segment, 0) if _starts(self._tls, segment, 0) else None
        return end is not None and (end == len(segment) or _starts(self._tls, segment, end))

    def _search(self, data: bytes, boundary: int) -> tuple[Framer | None, int]:
        """The protocol and place of the first credible message, or else the first byte worth keeping.

        A file in transit may hold messages too. So a header counts only if it starts the stream or a
        segment, if another follows its message, or if it is the first seen and its message ends a segment.
        """
        self._wanted = 0
        keep = max(len(data) - max((each.header_length for each in self._searchable), default=0), 0)
        for framer in self._searchable:
            at = framer.find(data, 0)
            while at >= 0 and self._refuted <= _MAX_REFUTED:
                end = at + (framer.length(data, at) or 0)
                if at == boundary or self.seen == len(data) - at or _starts(framer, data, end):
                    return framer, at
                if end == len(data) and not self._refuted and not self._from_start:
                    return framer, at
                if end + framer.header_length > len(data):
                    self._wanted, keep = max(end, len(data) + 1), min(keep, at)
                    break
                self._refuted += 1
                at = framer.find(data, at + 1)
        return None, keep


def _starts(framer: Framer, data: bytes, at: int) -> bool:
    return framer.find(data[at : at + framer.header_length], 0) == 0
