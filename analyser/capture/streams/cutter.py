"""Cuts streams of bytes into messages, all the streams of a batch at once."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Bytes, Chain, Mask, Numbers, copy_spans, from_rows, join, take
from ..batch import PADDING, Framer
from .recogniser import Recogniser

MAX_STRAY_BYTES = 1024  # handed on out of a stretch that is no message
_FEWEST_GUESSES = 16  # fewer are quicker one by one
_FIRST_SEARCH = 512  # bytes


class Pieces(NamedTuple):
    """The next bytes of some streams, sorted by stream and then in each stream's order."""

    stream: Numbers  # index into the cutters
    offset: Numbers
    length: Numbers
    gap: Mask  # bytes are missing before it
    cut: Mask  # the snap length took its end


class Messages(NamedTuple):
    offset: Numbers
    length: Numbers
    wire_length: Numbers
    after_gap: Numbers


class Cutter:
    """What is known of one stream between two batches."""

    def __init__(self, framers: Sequence[Framer], *, from_start: bool) -> None:
        self.framer: Framer | None = None
        self.unread = 0  # bytes that were captured, and are in no message
        self._recogniser: Recogniser | None = Recogniser(framers, from_start=from_start)
        self._rest = bytearray()
        self._after_gap = not from_start
        self._in_step = True  # a message must start where `_rest` does
        self._wanted = 0  # the length of that message

    @property
    def given_up(self) -> bool:
        return not (self.framer or self._recogniser)

    @property
    def size(self) -> int:
        return len(self._recogniser.buffer if self._recogniser else self._rest)

    def give_up(self) -> None:
        self.framer, self._recogniser, self._rest = None, None, bytearray()

    def admit(self, data: Bytes, pieces: Pieces, first: int, stop: int) -> tuple[int, bytearray]:
        """Keeps those of its pieces that complete no message. Gives the first other, and what precedes it."""
        if self._recogniser:
            first = self._recognise(self._recogniser, data, pieces, first, stop)
        elif not self.framer:
            first = stop
        elif pieces.gap[first]:
            self._skip(len(self._rest))
        elif self._wanted > len(self._rest) + pieces.length[first] and self._absorb(
            data, pieces, first, stop
        ):
            first = stop
        if first == stop:
            return stop, bytearray()
        rest, self._rest = self._rest, bytearray()
        return first, rest

    def _recognise(self, recogniser: Recogniser, data: Bytes, pieces: Pieces, first: int, stop: int) -> int:
        for row in range(first, stop):
            offset, length = pieces.offset.item(row), pieces.length.item(row)
            if pieces.gap[row]:
                recogniser.skip()
                self._after_gap = True
            if length and (framer := recogniser.feed(data[offset : offset + length].tobytes())):
                self.framer, self._recogniser, self._rest = framer, None, recogniser.buffer
                self.unread += recogniser.seen - len(self._rest)
                pieces.length[row] = 0  # it is in the rest
                return row
            if recogniser.hopeless:
                self.give_up()
                break
            if pieces.cut[row]:
                recogniser.skip()
                self._after_gap = True
        return stop

    def _absorb(self, data: Bytes, pieces: Pieces, first: int, stop: int) -> bool:
        """So that a long message is not copied again with each batch."""
        own = take(pieces, slice(first, stop))
        if len(self._rest) + own.length.sum() >= self._wanted or own.gap.any() or own.cut.any():
            return False
        for offset, length in zip(own.offset.tolist(), own.length.tolist(), strict=True):
            self._rest += data[offset : offset + length].data
        return True

    def _skip(self, dropped: int) -> None:
        self.unread += dropped
        self._rest, self._after_gap, self._in_step, self._wanted = bytearray(), True, False, 0

    def walk(self, found: "_Found", at: int, end: int, ending: int) -> None:
        """Takes the messages out of a stretch without a hole."""
        framer, data = cast(Framer, self.framer), found.data
        self._wanted = 0
        while end - at >= framer.header_length:
            if not self._in_step:
                at = self._find(framer, data, at, end)
            elif not self._after_gap and (reach := found.follow(at)):
                at = reach
            elif (length := framer.length(data, at)) is None:
                stray, at = at, self._find(framer, data, at, end)
                length = min((at if self._in_step else end) - stray, MAX_STRAY_BYTES)
                self._add(found, stray, length, length)
                self.unread -= min(length, at - stray)
            elif at + length > end:
                self._wanted = length
                break
            else:
                self._add(found, at, length, length)
                at += length
        if ending == _OPEN:
            self._rest = bytearray(data[at:end])
        elif ending == _CUT and self._wanted:
            self._add(found, at, end - at, self._wanted)
            self._skip(0)
        else:
            self._skip(end - at)

    def _find(self, framer: Framer, data: bytes, at: int, end: int) -> int:
        """Where the next header stands, or else where one may yet begin."""
        size = _FIRST_SEARCH
        while (skipped := framer.find(bytes(data[at : min(at + size, end)]), 0)) < 0 and at + size < end:
            size *= 8
        self._in_step = skipped >= 0
        skipped = skipped if self._in_step else end - at - framer.header_length + 1
        self.unread += skipped
        return at + skipped

    def _add(self, found: "_Found", offset: int, length: int, wire_length: int) -> None:
        found.singles.append((offset, length, wire_length, self._after_gap))
        self._after_gap = False


_OPEN, _GAP, _CUT = range(3)  # how a stretch ends


class _Found:
    """The messages in a buffer. Most start where a piece or another message does, so they can be guessed."""

    def __init__(self, data: bytes, starts: Numbers, ends: Numbers) -> None:
        self.data = data
        self.singles: list[tuple[int, ...]] = []
        self._starts, self._ends = starts, ends
        self._chain = Chain(starts, ends)
        self._true = np.zeros(len(starts), np.bool_)

    def follow(self, at: int) -> int:
        """Takes the guesses that follow each other from the message at `at`. Gives their end, or 0."""
        run = self._chain.run(at)
        self._true[run] = True
        return self._ends.item(run.stop - 1) if run.stop else 0

    def messages(self) -> Messages:
        offset = self._starts[self._true]
        length = self._ends[self._true] - offset
        found = join(
            [Messages(offset, length, length, np.zeros_like(offset)), from_rows(Messages, self.singles)]
        )
        return take(found, np.argsort(found.offset, kind="stable")) if self.singles else found


def cut(data: Bytes, cutters: Sequence[Cutter], pieces: Pieces) -> tuple[Bytes, Messages, Numbers]:
    """The messages that the pieces complete, in a buffer of their own, and the piece that completes each."""
    pieces = pieces._replace(length=pieces.length.copy())
    wanted, carried = np.ones(len(pieces.stream), np.bool_), np.zeros_like(pieces.stream)
    rests = []
    bounds = pieces.stream.searchsorted(np.arange(len(cutters) + 1)).tolist()
    for cutter, (first, stop) in zip(cutters, pairwise(bounds), strict=True):
        if first < stop:
            start, rest = cutter.admit(data, pieces, first, stop)
            wanted[first:start] = False
            if start < stop:
                carried[start] = len(rest)
                rests.append(rest)
    rows = np.flatnonzero(wanted)
    pieces, carried = take(pieces, wanted), carried[rows]
    opens_stream = np.diff(pieces.stream, prepend=-1) > 0
    opens = opens_stream | pieces.gap | np.roll(pieces.cut, 1)
    # A spare byte before each stretch keeps guesses from running on into it.
    ends = np.cumsum(opens + carried + pieces.length)
    starts = ends - pieces.length - carried
    buffer = bytearray(int(ends[-1:].sum()) + PADDING)
    array = np.frombuffer(buffer, np.uint8)
    copy_spans(data, pieces.offset, pieces.length, array, starts + carried)
    for start, rest in zip(starts[opens_stream].tolist(), rests, strict=True):
        buffer[start : start + len(rest)] = rest
    firsts, lasts = np.flatnonzero(opens), np.flatnonzero(np.roll(opens, -1))
    limits = np.repeat(ends[lasts], lasts - firsts + 1)
    found = _Found(cast(bytes, buffer), *_guess(array, cutters, pieces.stream, starts, limits))
    ending = np.where(pieces.cut[lasts], _CUT, np.where(np.roll(opens_stream, -1)[lasts], _OPEN, _GAP))
    stretches = (pieces.stream[firsts], starts[firsts], ends[lasts], ending)
    for stream, *stretch in zip(*(column.tolist() for column in stretches), strict=True):
        cutters[stream].walk(found, *stretch)
    messages = found.messages()
    return array, messages, rows[ends.searchsorted(messages.offset + messages.length)]


def _guess(
    data: Bytes, cutters: Sequence[Cutter], stream: Numbers, starts: Numbers, limits: Numbers
) -> tuple[Numbers, Numbers]:
    """Where likely messages start and end, in order. None reaches past its limit."""
    guesses = [(starts[:0], starts[:0])]
    tried = np.zeros(len(data), np.bool_)
    for framer in {cutter.framer for cutter in cutters if cutter.framer}:
        own = np.array([cutter.framer is framer for cutter in cutters])[stream] & (starts < limits)
        at, limit = starts[own], limits[own]
        while len(at) >= _FEWEST_GUESSES:
            tried[at] = True
            end = at + framer.lengths(data, at)
            likely = (end > at) & (end <= limit)
            guesses.append((at[likely], end[likely]))
            likely &= end < limit
            likely[likely] = ~tried[end[likely]]
            at, limit = end[likely], limit[likely]
    at, end = map(np.concatenate, zip(*guesses, strict=True))
    order = np.argsort(at, kind="stable")
    return at[order], end[order]
