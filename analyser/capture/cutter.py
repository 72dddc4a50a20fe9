"""Recognises the protocol of one direction of a TCP stream, and cuts its bytes into messages."""

from collections.abc import Sequence
from typing import NamedTuple

from . import tls
from .batch import Framer, Kind

# An unrecognised stream is searched throughout at first. Later only the start of each segment is looked at,
# for long enough to outlast the largest message.
MAX_SEARCHED_BYTES = 128 << 10
MAX_WATCHED_BYTES = 17 << 20
MAX_SHORT_SEGMENTS = 4096  # a large message does not come in these
MAX_OPENING_BYTES = 4096  # searched in a stream whose start was captured
MAX_STRAY_BYTES = 1024  # handed on out of a stretch that is no message
_MAX_REFUTED = 8
_SHORT_SEGMENT = 500  # bytes


class Message(NamedTuple):
    kind: Kind
    data: bytes
    wire_length: int
    after_gap: bool


class Cutter:
    def __init__(self, framers: Sequence[Framer], *, from_start: bool) -> None:
        self.framer: Framer | None = None
        self.given_up = False
        self.encrypted = False
        self.buffer = bytearray()
        self._framers = framers
        self._from_start = from_start  # and without a hole so far
        self._after_gap = not from_start
        self._in_step = False  # a message must start where the buffer does
        self._wanted = 0  # nothing can be decided until the buffer is this long
        self._seen = 0
        self._short_segments = 0
        self._refuted = 0

    def feed(self, data: bytes) -> list[Message]:
        """The messages that the next bytes of the stream complete."""
        if self.given_up:
            return []
        held = len(self.buffer)
        if held:
            self.buffer += data
            if len(self.buffer) < self._wanted and self.framer:
                return []
        self._seen += len(data)
        messages: list[Message] = []
        if self.framer:
            whole, at = bytes(self.buffer) if held else data, 0
        else:
            whole, at = self._recognise(data, held, messages)
        if self.framer:
            self.buffer = bytearray(whole[self._cut(self.framer, whole, at, messages) :])
        return messages

    def skip(self, *, cut: bool) -> list[Message]:
        """Passes over missing bytes. If the snap length `cut` a message, its start is handed on."""
        messages = []
        if cut and self.framer and self._in_step and len(self.buffer) >= self.framer.header_length:
            messages.append(self._message(self.framer, bytes(self.buffer), self._wanted))
        self.buffer = bytearray()
        self._after_gap, self._in_step, self._from_start, self._wanted = True, False, False, 0
        return messages

    def _message(self, framer: Framer, data: bytes, wire_length: int) -> Message:
        after_gap, self._after_gap = self._after_gap, False
        return Message(framer.kind, data, wire_length, after_gap)

    def _cut(self, framer: Framer, data: bytes, at: int, messages: list[Message]) -> int:
        """Adds the whole messages from `at` on, and tells where the rest starts."""
        self._wanted = framer.header_length
        while len(data) - at >= framer.header_length:
            length = framer.length(data, at) if self._in_step else None
            if length is None:
                found = framer.find(data, at)
                if self._in_step:
                    stray = data[at : found if found > at else len(data)][:MAX_STRAY_BYTES]
                    messages.append(self._message(framer, stray, len(stray)))
                self._in_step = found >= 0
                if not self._in_step:
                    return len(data) - framer.header_length + 1
                at = found
            elif at + length > len(data):
                self._wanted = length
                break
            else:
                messages.append(self._message(framer, data[at : at + length], length))
                at += length
        return at

    def _recognise(self, segment: bytes, held: int, messages: list[Message]) -> tuple[bytes, int]:
        """Looks for a first message. Gives the bytes to cut from, and where it starts in them."""
        if not held:
            self.buffer += segment
        # A whole record at the start of a segment is no accident.
        if self._seen - len(segment) < MAX_SEARCHED_BYTES and self._is_tls(segment):
            self.encrypted = True
            return self._give_up()
        opening = self._opening(segment)
        if len(self.buffer) < self._wanted and not opening:
            return b"", 0
        data = bytes(self.buffer)
        searched = self._wanted or self._seen - len(segment) < MAX_SEARCHED_BYTES
        framer, at = self._search(data, held) if searched else (None, len(data))
        if not framer and opening:
            framer, at = opening, held
        if framer:
            self.framer, self._in_step = framer, True
            # Where the stream's start was captured, a message should have stood there.
            return data, 0 if self._from_start else at
        self._short_segments += len(segment) < _SHORT_SEGMENT
        if self._is_hopeless():
            return self._give_up()
        if not self._from_start:
            del self.buffer[:at]
            self._wanted = max(self._wanted - at, 0)
        return b"", 0

    def _is_hopeless(self) -> bool:
        too_long = self._seen > (MAX_OPENING_BYTES if self._from_start else MAX_WATCHED_BYTES)
        too_many = self._short_segments > MAX_SHORT_SEGMENTS or self._refuted > _MAX_REFUTED
        return too_many or (too_long and not self._wanted)

    def _is_tls(self, segment: bytes) -> bool:
        if self._from_start:
            return tls.starts_record(bytes(self.buffer[:5]))
        return tls.starts_record(segment) and int.from_bytes(segment[3:5], "big") + 5 == len(segment)

    def _opening(self, segment: bytes) -> Framer | None:
        """The protocol whose header the segment starts with."""
        for framer in self._framers:
            if framer.find(segment[: framer.header_length], 0) == 0:
                return framer
        return None

    def _search(self, data: bytes, boundary: int) -> tuple[Framer | None, int]:
        """The protocol and place of the first credible message, or else the first byte worth keeping.

        A file in transit may hold messages too. So a header counts only if it starts the stream or a
        segment, if another follows its message, or if it is the first seen and its message ends a segment.
        """
        self._wanted = 0
        keep = max(len(data) - max((each.header_length for each in self._framers), default=0), 0)
        for framer in self._framers:
            at = framer.find(data, 0)
            while at >= 0 and self._refuted <= _MAX_REFUTED:
                end = at + (framer.length(data, at) or 0)
                following = data[end : end + framer.header_length]
                if at == boundary or self._seen == len(data) - at or framer.find(following, 0) == 0:
                    return framer, at
                if end == len(data) and not self._refuted and not self._from_start:
                    return framer, at
                if len(following) < framer.header_length:
                    self._wanted, keep = max(end, len(data) + 1), min(keep, at)
                    break
                self._refuted += 1
                at = framer.find(data, at + 1)
        return None, keep

    def _give_up(self) -> tuple[bytes, int]:
        self.given_up = True
        self.buffer = bytearray()
        return b"", 0
