"""One TLS or DTLS connection: from records to plaintext, and what became of its handshake."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from ..capture.batch import Flow, Framer
from ..capture.ports import may_be_signalling
from ..core.place import Place
from ..core.scope import Cause
from . import causes
from .certificates import describe
from .framing import ALERT, CHANGE_CIPHER, DATA, DTLS_HEADER, HANDSHAKE, TLS_HEADER, Record
from .handshake import Handshake, Messages, opening_random
from .keyring import Key, Keyring, supported
from .protection import Clear, recognise_clear
from .reader import MAX_HELD_RECORDS, Reader
from .rhythm import MUCH_BULK, Rhythm
from .suites import DTLS_1_2, SUITES, TLS_1_2, TLS_1_3
from .summary import Certificate, Failure, Side

_OPENING_RECORDS = 32
_MAX_UNREAD = 1 << 16  # positions that wait for the ledger
_LASTING = 3  # records in a row that fail are no damage, but under another key
_CLOSE_NOTIFY, _USER_CANCELED, _FATAL = 0, 90, 2


class Piece(NamedTuple):
    """A record's application data."""

    end: int
    record: Record
    plaintext: bytes
    after_gap: bool


class Ending(NamedTuple):
    end: int  # that sent the alert, or closed
    place: Place
    alert: int | None = None


class Sealed(NamedTuple):
    """A protected record as it shows without a key."""

    end: int
    size: int  # of its body
    place: Place


class Channel:
    """Its two ends are numbered like the last bit of their flows' IDs."""

    def __init__(
        self, flow: Flow, end: int, first: Place, keyring: Keyring, framers: Sequence[Framer]
    ) -> None:
        self.flows = (flow.reversed(), flow) if end else (flow, flow.reversed())
        self.client = end if flow.source.port > flow.destination.port else 1 - end  # until it shows
        self.first = self.last = first
        self.handshake = Handshake(datagrams=flow.transport == "udp")
        self.hello: Place | None = None  # the first
        self.whole = True  # no part of it is known to be missing
        self.opening: list[Sealed] = []
        self.alert: Ending | None = None  # the first fatal one
        self.closed: Ending | None = None
        self.said_goodbye = False
        self.failure: Failure | None = None  # as the rule has judged
        self.sent = [0, 0]  # bytes of application data; steady records are not counted
        self.unread: dict[Cause, tuple[Place, list[int]]] = {}  # the first record, and all frames' positions
        self.rhythm = Rhythm()
        self.on_other_port = not may_be_signalling(flow)
        self.readers = tuple(Reader(keyring, partial(self._keys, each)) for each in (0, 1))
        self.sessions: set[bytes] = set()  # of the key log, that opened it
        self._header = DTLS_HEADER if self.handshake.datagrams else TLS_HEADER
        self._messages = tuple(Messages(self.handshake.datagrams) for _ in (0, 1))
        self._ciphered = [False, False]
        self._layout: Clear | None = None  # recognised without a handshake
        self._keyring = keyring
        self._framers = framers
        self._knowledge = self._know()

    @property
    def is_web(self) -> bool:
        return b"http/" in self.handshake.protocols or b"\x02h2" in self.handshake.protocols

    @property
    def is_clear(self) -> bool:
        return any(reader.key and isinstance(reader.key.protection, Clear) for reader in self.readers)

    @property
    def is_established(self) -> bool:
        return all(self.sent) or self.rhythm.is_rasta or len(self.opening) == _OPENING_RECORDS

    @property
    def is_beyond_reach(self) -> bool:
        """It has shown what it is, and no key has opened any of its data for long."""
        one, other = self.readers
        known = self.rhythm.is_rasta or self.rhythm.bulk > MUCH_BULK
        return known and one.failures + other.failures > 2 * MAX_HELD_RECORDS and not any(self.sent)

    @property
    def size(self) -> int:
        """About how many bytes it holds."""
        chains = self.handshake.certificates.values()
        held = sum(reader.held_bytes + 400 * len(reader.held) for reader in self.readers)
        unread = 40 * sum(len(positions) for _, positions in self.unread.values())
        parts = sum(messages.size for messages in self._messages)
        return 8000 + held + unread + parts + sum(len(der) for chain in chains for der in chain)

    def side(self, end: int) -> Side:
        return "client" if end == self.client else "server"

    def certificates(self, side: Side) -> list[Certificate]:
        time = (self.hello or self.first).stamp
        return [describe(der, side, time) for der in self.handshake.certificates.get(side, ())]

    def is_steady(self, end: int) -> bool:
        """Whether that end's next record of data needs nothing but its key."""
        reader = self.readers[end]
        return reader.reads_data and self.sent[end] > 0 and not (reader.held or reader.gap)

    def is_replaced_by(self, record: Record) -> bool:
        """Whether it begins another connection between the same ports."""
        random = opening_random(record.data, self._header)
        used = bool(self.handshake.client_random or self.opening or self.closed)
        return random is not None and random != self.handshake.client_random and used

    def take(self, end: int, record: Record) -> list[Piece]:
        pieces = self.retry()
        kind, body = record.data[0], record.data[self._header :]
        if record.after_gap:
            self.whole = False
            self._break_off(end, record.place)
        if self._is_plain(end, record):
            if record.after_gap:
                self.readers[end].lose()
            self._read(end, kind, body, record.place)
            if record.cut:
                self._break_off(end, record.place)
            return pieces
        self._ciphered[end] = True
        if len(self.opening) < _OPENING_RECORDS:
            self.opening.append(Sealed(end, len(body), record.place))
        pieces += self._open(end, record)
        if self.readers[end].failures and kind >= DATA:
            size = self._size(record) if record.cut else len(body)
            self.rhythm.add(end, size, record.place.time, self.on_other_port)
            self._recognise_clear(end)
            pieces += self.retry()
        return pieces

    def retry(self) -> list[Piece]:
        """Tries the held records again, if there is something new to try them with."""
        pieces = []
        while self._knowledge != (knowledge := self._know()):
            self._knowledge = knowledge
            held = [(end, record) for end in (0, 1) for record in self.readers[end].rewind()]
            for end, record in sorted(held, key=lambda each: each[1].row):
                pieces += self._open(end, record)
        return pieces

    def give_up(self, before: int | None = None) -> None:
        """On the held records, or on those older than that time."""
        for end, reader in enumerate(self.readers):
            reader.give_up(before)
            self._note_unread(end)

    def lack(self, end: int) -> Cause:
        """Why that end's latest records do not open."""
        reader = self.readers[end]
        if reader.reads_data:
            return causes.DAMAGED if reader.failures < _LASTING or self.is_clear else causes.PARTIAL_KEYS
        return self._keyring.lack(self.handshake, self.side(end))

    def forget_unread(self) -> None:
        """What could not be opened was a handshake that failed."""
        self.unread.clear()
        for reader in self.readers:
            reader.forget()

    def _size(self, record: Record) -> int:
        return int.from_bytes(record.data[self._header - 2 : self._header])

    def _know(self) -> tuple[object, ...]:
        return self._keyring.log.version, self.rhythm.is_rasta, self._layout, len(self.sessions)

    def _keys(self, end: int) -> Iterable[Key]:
        if self._layout:
            return [Key(self._layout)]
        if not (self._keyring.log.tls or self._has_clear_suite):
            return ()
        self.readers[end].thorough = self.rhythm.is_rasta or self.handshake.client_random is not None
        return self._keyring.keys(self.handshake, self.side(end), self.rhythm.is_rasta)

    def _is_plain(self, end: int, record: Record) -> bool:
        kind, size = record.data[0], self._size(record)
        if self.handshake.datagrams:
            return kind < DATA and record.data[3:5] == b"\0\0"  # the epoch
        # A client of TLS 1.3 may send an alert unprotected, amid protected records.
        if kind == HANDSHAKE:
            return self.handshake.tls13 or not self._ciphered[end]
        return (kind, size) in ((CHANGE_CIPHER, 1), (ALERT, 2))

    def _open(self, end: int, record: Record) -> list[Piece]:
        reader = self.readers[end]
        key = reader.key
        opened = reader.take(record)
        if reader.unread:
            self._note_unread(end)
        if not opened:
            return []
        if reader.key and reader.key is not key:
            self._learn_from(end, reader.key)
        kind, content = opened
        if kind != DATA:
            self._read(end, kind, content, record.place)
        if kind != DATA or not content:
            return []
        self.sent[end] += len(content)
        after_gap, reader.gap = reader.gap, False
        return [Piece(end, record, content, after_gap)]

    def _learn_from(self, end: int, key: Key) -> None:
        """A key that fits tells what the handshake would have."""
        if key.session is None:
            return
        self.sessions.add(key.session)
        self.client = end if key.side == "client" else 1 - end
        self.handshake.client_random = self.handshake.client_random or key.session
        if self.handshake.suite_code is None:
            self.handshake.version = TLS_1_3
            self.handshake.suite_code = next(code for code, suite in SUITES.items() if suite == key.suite)

    def _read(self, end: int, kind: int, content: bytes, place: Place) -> None:
        if kind == HANDSHAKE:
            for message in self._messages[end].feed(content):
                self._read_message(end, *message, place)
        elif kind == CHANGE_CIPHER and not (self.handshake.tls13 or self.handshake.datagrams):
            self._ciphered[end] = True
            self.readers[end].change_cipher()
        elif kind == ALERT and len(content) == 2:
            level, code = content
            if code in (_CLOSE_NOTIFY, _USER_CANCELED):
                self.said_goodbye = True
                self.closed = self.closed or Ending(end, place)
            elif level == _FATAL or self.handshake.tls13:
                self.alert = self.alert or Ending(end, place, code)

    def _break_off(self, end: int, place: Place) -> None:
        for message in self._messages[end].break_off():
            self._read_message(end, *message, place)

    def _read_message(self, end: int, kind: int, body: bytes, place: Place) -> None:
        if side := self.handshake.read(kind, body, self.side(end)):
            self.client = end if side == "client" else 1 - end
            self.hello = self.hello or place

    def _recognise_clear(self, end: int) -> None:
        reader = self.readers[end]
        unknown = self.handshake.suite is None or not supported(self.handshake)
        if unknown and not self._layout and reader.failures <= _OPENING_RECORDS:
            latest = [record.data for record in reader.held if not record.cut][-4:]
            if layout := recognise_clear(latest, self._header, self._framers):
                self._layout = layout
                older = DTLS_1_2 if self.handshake.datagrams else TLS_1_2
                self.handshake.version = self.handshake.version or (TLS_1_3 if layout.tls13 else older)

    def _note_unread(self, end: int) -> None:
        reader = self.readers[end]
        lack = self.lack(end)
        for record in reader.unread:
            cause = lack
            if record.cut and (reader.key or lack is causes.WRONG_KEYS or self._has_clear_suite):
                cause = causes.SOME_CUT if reader.reads_data else causes.CUT
            positions = self.unread.setdefault(cause, (record.place, []))[1]
            if len(positions) < _MAX_UNREAD:
                positions.append(record.place.position)
        reader.unread.clear()

    @property
    def _has_clear_suite(self) -> bool:
        return self.handshake.suite is not None and self.handshake.suite.mode == "NULL"
