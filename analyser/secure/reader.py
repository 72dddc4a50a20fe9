"""Opens one direction's protected records.

It does not follow the handshake to know the key. A record that the current key does not open is tried with
those that may come next, and after a gap with further record numbers. So the end of the handshake, a key
update, a renegotiation and a lost segment are one case.
"""

from collections.abc import Callable, Iterable, Iterator

from ..capture.arrays import Bytes, Numbers
from .framing import DATA, Record
from .keyring import Key, Keyring
from .protection import Opened, Run

# Records that no key opens are held for a while, since the key may yet be logged or found.
MAX_HELD_RECORDS, MAX_HELD_BYTES = 64, 48 << 10
MAX_TRIALS = 1 << 17  # for one record
MAX_LOST_UPDATES = 8

_ROUNDS = (range(64), range(64, 2048), range(2048, 16_384), range(16_384, MAX_TRIALS))
_FREE_TRIALS = 256
_KEY_COST = 16  # in trials
_NEAR = 8
_LONGEST_RUN = 2048  # records, so that their arrays stay in the cache


class Reader:
    def __init__(self, keyring: Keyring, keys: Callable[[], Iterable[Key]]) -> None:
        self.key: Key | None = None
        self.number = 0  # of the next record
        self.gap = False  # data may be missing since the last that was handed on
        self.thorough = False  # a long search is worth while
        self.failures = 0  # since the last record that opened
        self.held: list[Record] = []
        self.held_bytes = 0
        self.unread: list[Record] = []  # given up, for the caller to take away
        self._keyring = keyring
        self._keys = keys
        self._stride = _LONGEST_RUN
        self._lost = False  # `number` may be too low

    @property
    def reads_data(self) -> bool:
        return self.key is not None and self.key.protection.carries_data

    def lose(self) -> None:
        """Records are missing."""
        self.gap = self._lost = True

    def change_cipher(self) -> None:
        self.key, self.number = None, 0

    def take(self, record: Record) -> Opened | None:
        if record.after_gap:
            self.lose()
        opened = self.key.protection.open(record.data, self.number) if self.key and not record.cut else None
        if not opened and not record.cut and (found := self._search(record)):
            key, self.number, opened = found
            if key.protection.follows_handshake and not self.reads_data:
                self.forget(keep=self.number)  # the others were the handshake
            self.key = key
        self.number += 1
        if opened:
            self.give_up()
            self.failures, self._lost = 0, False
        else:
            self.failures += 1
            self.held.append(record)
            self.held_bytes += len(record.data)
            while len(self.held) > MAX_HELD_RECORDS or self.held_bytes > MAX_HELD_BYTES:
                self._give_up_first()
        return opened

    def take_run(self, data: Bytes, offsets: Numbers, lengths: Numbers) -> Run:
        """As `take`, for the first of these records that are simply the next data. It needs a key."""
        assert self.key
        some = slice(self._stride)
        run = self.key.protection.open_run(data, offsets[some], lengths[some], self.number)
        self.number += len(run.offset)
        if len(run.offset) < len(offsets):  # what lies beyond a break is opened in vain
            self._stride = min(4 * len(run.offset) + _NEAR, _LONGEST_RUN)
        return run

    def rewind(self) -> list[Record]:
        """Gives back the held records, to be taken again."""
        held = list(self.held)
        self._lost |= self.failures > len(held)
        self.number, self.failures = max(self.number - len(held), 0), 0
        self.forget()
        return held

    def forget(self, keep: int = 0) -> None:
        """The held records, but for the last few, were no data."""
        while len(self.held) > keep:
            self.held_bytes -= len(self.held.pop(0).data)

    def give_up(self, before: int | None = None) -> None:
        """On the held records, or on those older than that time."""
        while self.held and (before is None or self.held[0].place.time < before):
            self._give_up_first()

    def _give_up_first(self) -> None:
        record = self.held.pop(0)
        self.held_bytes -= len(record.data)
        if record.data[0] >= DATA:
            self.gap = True
            self.unread.append(record)

    def _search(self, record: Record) -> tuple[Key, int, Opened] | None:
        # What has failed several times is tried ever more seldom.
        if self.failures > (2 if self._lost else 2 * _NEAR) and self.failures & (self.failures - 1):
            return None
        allowed = min(MAX_TRIALS, _FREE_TRIALS + max(self._keyring.trials, 0))
        spent = 0
        for key, numbers in self._guesses(record):
            spent += _KEY_COST
            for number in numbers:
                if spent > allowed:
                    break
                if opened := key.protection.open(record.data, number):
                    return key, number, opened
                spent += 1
            if spent > allowed:
                break
        self._keyring.trials -= max(spent - _FREE_TRIALS, 0)
        return None

    def _guesses(self, record: Record) -> Iterator[tuple[Key, Iterable[int]]]:
        """Keys with the numbers to try, the likeliest first."""
        if not self._lost:
            for key in (*_updates(self.key, 1), *self._keys()):
                yield key, range(min(self.failures, _NEAR) + 1)
            return
        current = [self.key] if self.key else []
        logged: list[Key] = []
        for guesses in _ROUNDS if self.thorough or self.key else _ROUNDS[:1]:
            first = guesses is _ROUNDS[0]
            for key in current:
                ahead = range(self.number + guesses.start, self.number + guesses.stop)
                yield key, key.protection.numbers(record.data, ahead)
            for key in _updates(self.key, MAX_LOST_UPDATES if first else 1):
                yield key, key.protection.numbers(record.data, guesses)
            for key in self._keys() if first else list(logged):
                numbers = key.protection.numbers(record.data, guesses)
                if first and (numbers is guesses or self.key is None):
                    logged.append(key)
                if first or numbers is guesses:
                    yield key, numbers
            # Some stacks log no updated keys, and the updates may all lie before the capture.
            for key in logged if first and self.key is None and self.thorough else ():
                for later in _updates(key, MAX_LOST_UPDATES):
                    yield later, later.protection.numbers(record.data, guesses)
            logged = [key for key in logged if key.protection.carries_data]


def _updates(key: Key | None, count: int) -> Iterator[Key]:
    for _ in range(count):
        if not key or not (protection := key.protection.updated()):
            return
        key = key._replace(protection=protection)
        yield key
