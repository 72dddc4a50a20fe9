"""Tells encrypted RaSTA from other TLS, by the sizes and times of its records."""

SECOND = 1_000_000_000
MAX_PAUSE = 5 * SECOND // 2  # RaSTA's peer gives up before that
LARGE = 1200  # bytes; above any PDU
MUCH_BULK = 1 << 20  # bytes in large records, which no link of RaSTA sends before its first heartbeats

_WINDOW = 16  # records of each direction
_HEARTBEAT_BODIES = range(45, 300)  # with any codes, cipher and usual padding
# With any safety code and check code, under an AEAD cipher with no padding; or under CBC.
_USUAL_BODIES = {
    36 + safety + check + added for safety in (0, 8, 16) for check in (0, 2, 4) for added in (16, 17, 24)
} | {80, 96, 112}
_HANDSHAKE_BYTES = 10 << 10  # of certificates and tickets


class _Direction:
    """Its latest records, since its last long pause."""

    __slots__ = ("count", "paused", "since", "sizes", "times")

    def __init__(self) -> None:
        self.sizes: list[int] = []
        self.times: list[int] = []
        self.since = self.count = 0
        self.paused = False

    def beats(self, size: int, count: int) -> bool:
        """Whether that size came so often, and not in one burst."""
        if self.sizes.count(size) < count:
            return False
        times = [time for each, time in zip(self.sizes, self.times, strict=True) if each == size]
        return times[-1] - times[0] >= SECOND // 10

    def is_steady(self, now: int) -> bool:
        lasting = bool(self.times) and now - self.since >= 2 * SECOND and now - self.times[-1] <= SECOND
        return lasting and len(self.sizes) >= _WINDOW // 2 and max(self.sizes) <= LARGE


class Rhythm:
    """Both ends of RaSTA send heartbeats of one size. HTTPS has other sizes each way."""

    def __init__(self) -> None:
        self.is_rasta = False
        self.bulk = 0  # bytes in large records
        self._directions = _Direction(), _Direction()
        self._last_end = -1
        self._unasked = 0  # records that followed one of the same end, and not at once

    @property
    def is_unlike_rasta(self) -> bool:
        one, other = self._directions
        chatty = min(one.count, other.count) >= 12 and not self.repeats_a_size and self._unasked < 4
        return not self.is_rasta and (self.bulk > _HANDSHAKE_BYTES or (one.paused and other.paused) or chatty)

    @property
    def repeats_a_size(self) -> bool:
        """In both directions. One pair says nothing, since both ends' Finished are alike."""
        one, other = (direction.sizes for direction in self._directions)
        return any(size in _HEARTBEAT_BODIES and min(one.count(size), other.count(size)) > 1 for size in one)

    def add(self, end: int, size: int, time: int, wary: bool) -> None:
        """`wary`: the port is another service's, so that it takes more proof."""
        if self.is_rasta:
            return
        own, peer = self._directions[end], self._directions[1 - end]
        if not own.times or time - own.times[-1] > MAX_PAUSE:
            own.paused, own.since = bool(own.times), time
            own.sizes.clear()
            own.times.clear()
        elif end == self._last_end and time - own.times[-1] >= SECOND // 50:
            self._unasked += 1
        own.sizes.append(size)
        own.times.append(time)
        del own.sizes[:-_WINDOW], own.times[:-_WINDOW]
        own.count += 1
        self._last_end = end
        if size > LARGE:
            self.bulk += size
        elif size in _HEARTBEAT_BODIES and own.beats(size, 6 if wary else 3):
            self.is_rasta = peer.beats(size, 6 if wary else 3) or (not wary and self._beats_alone(end, size))

    def _beats_alone(self, end: int, size: int) -> bool:
        """The peer may be too busy for heartbeats, or its direction may not have been captured."""
        own, peer = self._directions[end], self._directions[1 - end]
        now = own.times[-1]
        if size not in _USUAL_BODIES or not (own.beats(size, _WINDOW // 2) and own.is_steady(now)):
            return False
        return not peer.count or (peer.is_steady(now) and self._unasked >= 4)
