"""Follows the TLS and DTLS connections of a timeline, batch by batch."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..capture.arrays import Numbers, groups
from ..capture.batch import Batch, Flow, Framer, Kind
from ..capture.plaintext import Plaintext
from ..core.findings import Findings
from ..core.place import Place
from ..site.keylog import KeyLog
from .accounts import Accounts, Followed
from .channel import Channel, Ending
from .framing import DATA, Record, dtls_records, is_dtls
from .keyring import Keyring
from .opened import Late, Opened, Sockets, sockets
from .rhythm import MUCH_BULK, SECOND

MAX_HELD_BYTES = 64 << 20  # in all channels; then the oldest go, other traffic's first
KEY_WAIT = 10 * SECOND  # for a key log that is written while the capture runs

_ENOUGH_FRAMES = 4096  # whose plaintext has shown nothing of ours
_NEVER = 1 << 62
_ONE = np.uint64(1)


class Channels:
    """A channel's key is the ID of its flows with the last bit set."""

    def __init__(
        self,
        log: KeyLog,
        findings: Findings,
        hosts: Collection[str],
        framers: Sequence[Framer],
        plain: Plaintext,
    ) -> None:
        self.accounts = Accounts(findings, hosts)
        self.followed: dict[int, Followed] = {}  # the least recently used first
        self._sessions: dict[Sockets, set[bytes]] = {}  # of the key log, that opened channels which are gone
        self._keyring = Keyring(log)
        self._version = log.version
        self._ledger = findings.ledger
        self._framers = framers
        self._plaintext = plain
        self._replaced: dict[int, list[Followed]] = {}  # in the batch, by later ones between the same ports
        self._closes: dict[Flow, list[Place]] = {}  # in the batch
        self._passed_over: set[int] = set()  # channels whose data is not worth a look
        self._holding: set[int] = set()  # channels whose records wait for a key
        self._size = 0
        self._batches = 0

    def rows(self, batch: Batch) -> Numbers:
        """Those that hold records."""
        datagrams = batch.kind == Kind.DATAGRAM.value
        dtls = datagrams & is_dtls(batch.data, batch.offset, batch.wire_length)
        if dtls.any() or (self.followed and datagrams.any()):
            # DTLS 1.3 shortens its header after the hellos. RaSTA has zeros in its third and fourth byte.
            first, third = batch.data[batch.offset], batch.data[batch.offset + 2]
            short = np.flatnonzero(datagrams & (first >> 5 == 1) & (third != 0))
            known = np.append(batch.flow_id[dtls] | _ONE, np.fromiter(self.followed, np.uint64))
            dtls[short] = np.isin(batch.flow_id[short] | _ONE, known)
        return np.flatnonzero(dtls | (batch.kind == Kind.TLS.value))

    def open(self, batch: Batch, rows: Numbers, opened: Opened) -> None:
        self._batches += 1
        self._keyring.earn(len(rows))
        self._ledger.book_all(batch.position[rows], self._ledger.other)
        if self._version != self._keyring.log.version:
            self._version = self._keyring.log.version
            self._passed_over.clear()
        self._closes = {}
        for flow, place in batch.closed if len(rows) or self.followed else ():
            self._closes.setdefault(flow, []).append(place)
        if len(rows):
            order, firsts = groups(batch.flow_id[rows] | _ONE)
            # In the order of their first records, since what one channel shows may tell of the next.
            for own in sorted(np.split(rows[order], firsts[1:]), key=lambda own: own[0]):
                self._open_channel(batch, own, opened)

    def settle(self, batch: Batch, rows: Numbers) -> None:
        """After the plaintext has been cut, which shows what each channel carries."""
        keys = np.append(batch.flow_id[rows], batch.carriers.flow_id) | _ONE
        positions = np.append(batch.position[rows], batch.carriers.position)
        order, firsts = groups(keys)
        now = batch.last.time if batch.last else 0
        touched = dict(zip(keys[order[firsts]].tolist(), np.split(order, firsts[1:]), strict=False))
        for key in sorted(touched.keys() & self.followed.keys(), key=lambda key: touched[key][0]):
            followed = self.followed[key] = self.followed.pop(key)
            own, carries = touched[key], any(self._plaintext.kind(key ^ end) for end in (0, 1))
            for each, successor in pairwise([*self._replaced.pop(key, ()), followed, None]):
                assert each
                before = positions[own] < (successor.channel.first.position if successor else _NEVER)
                its, own = own[before], own[~before]
                if len(records := its[its < len(rows)]):
                    each.channel.last = batch.place(rows.item(records[-1]))
                each.carries |= carries and any(each.channel.sent)
                self._close(each.channel, successor.channel.first if successor else None)
                if successor:
                    self._retire(each, positions[its], successor.channel.first.time)
            self._settle(key, positions[its], now)
            if self._is_not_ours(followed):
                self._pass_over(key)
                if not followed.channel.handshake.datagrams:
                    batch.dismiss(key)
        for key in self._holding - touched.keys():
            self._settle(key, None, now)
        if self._size > MAX_HELD_BYTES:
            self._make_room(now)

    def finish(self, hosts: Iterable[str], now: int) -> None:
        self.accounts.learn_hosts(hosts)
        for key in sorted(self.followed, key=lambda key: self.followed[key].channel.first):
            self._drop(key, now)

    def sessions(self, wanted: Collection[Sockets]) -> set[bytes]:
        channels = (followed.channel for followed in self.followed.values())
        known = [*self._sessions.items(), *((sockets(each.flows[0]), each.sessions) for each in channels)]
        return {session for ends, sessions in known if ends in wanted for session in sessions}

    def _open_channel(self, batch: Batch, rows: Numbers, opened: Opened) -> None:
        """In the order of time, but a direction that only sends data runs ahead to the next other record."""
        key, offsets = batch.flow_id.item(rows[0]) | 1, batch.offset[rows]
        ends = batch.flow_id[rows] & _ONE
        disturbed = batch.after_gap[rows] | (batch.length[rows] < batch.wire_length[rows])
        concerns_both = batch.data[offsets] < DATA
        todo = [rows[ends == end] for end in (0, 1)]
        breaks = [[*rows[concerns_both | disturbed & (ends == end)].tolist(), len(batch)] for end in (0, 1)]
        while len(todo[0]) or len(todo[1]):
            end = int(not len(todo[0]) or (len(todo[1]) > 0 and todo[1][0] < todo[0][0]))
            own, followed, done = todo[end], self.followed.get(key), 0
            if followed and (key in self._passed_over or followed.is_steady(end)):
                some = own[: own.searchsorted(breaks[end][bisect_left(breaks[end], own.item(0))])]
                done = len(some)
                if done and key not in self._passed_over:
                    run = followed.channel.readers[end].take_run(
                        batch.data, batch.offset[some], batch.length[some]
                    )
                    done = len(run.offset)
                    opened.runs.append((some[:done], run))
            if not done:
                self._take(batch, own.item(0), opened)
            todo[end] = own[max(done, 1) :]

    def _take(self, batch: Batch, row: int, opened: Opened) -> None:
        flow_id, data = batch.flow_id.item(row), batch.payload(row)
        cut = len(data) < batch.wire_length.item(row)
        whole = Record(data, batch.place(row), (self._batches, row), batch.after_gap.item(row), cut)
        key, end = flow_id | 1, flow_id & 1
        datagram = batch.kind.item(row) == Kind.DATAGRAM
        for record in dtls_records(whole) if datagram else (whole,):
            followed = self.followed.get(key)
            if followed is None or followed.channel.is_replaced_by(record):
                followed = self._begin(batch, row, record)
            elif key in self._passed_over and (record.data[0] >= DATA or followed.channel.is_web):
                continue
            channel = followed.channel
            for piece in channel.take(end, record):
                if datagram and not followed.carries:
                    followed.carries = any(framer.find(piece.plaintext, 0) == 0 for framer in self._framers)
                number, own_row = piece.record.row
                late = Late(piece.record.place, channel.flows[piece.end], key ^ 1 ^ piece.end)
                opened.add(own_row if number == self._batches else late, piece.plaintext, piece.after_gap)
            if channel.sent[end] and channel.readers[end].failures and record.data[0] >= DATA:
                opened.unread.append(row)
            if channel.is_web or channel.is_beyond_reach:
                self._pass_over(key)

    def _begin(self, batch: Batch, row: int, record: Record) -> Followed:
        flow_id, flow = batch.flow_id.item(row), batch.flow(row)
        key = flow_id | 1
        channel = Channel(flow, flow_id & 1, record.place, self._keyring, self._framers)
        if key in self.followed:
            self._replaced.setdefault(key, []).append(self.followed[key])
            self._passed_over.discard(key)
            for reader in channel.readers:
                reader.gap = True
        self.followed[key] = Followed(channel)
        return self.followed[key]

    def _close(self, channel: Channel, before: Place | None) -> None:
        for end, flow in enumerate(channel.flows if self._closes else ()):
            places = self._closes.get(flow, [])
            for place in places[bisect_left(places, channel.first) :][:1]:
                if all(place < later for later in (before, channel.closed and channel.closed.place) if later):
                    channel.closed = Ending(end, place)

    def _settle(self, key: int, positions: Numbers | None, now: int) -> None:
        followed = self.followed[key]
        channel = followed.channel
        channel.give_up(before=now - KEY_WAIT)
        self.accounts.settle(followed, positions, now)
        (self._holding.add if any(reader.held for reader in channel.readers) else self._holding.discard)(key)
        size = channel.size + followed.waiting.nbytes
        self._size, followed.size = self._size + size - followed.size, size

    def _is_not_ours(self, followed: Followed) -> bool:
        channel = followed.channel
        in_vain = any(channel.sent) and followed.frames > _ENOUGH_FRAMES
        shows = channel.is_web or channel.rhythm.bulk > MUCH_BULK or in_vain
        return shows and not self.accounts.is_signalling(followed)

    def _pass_over(self, key: int) -> None:
        channel = self.followed[key].channel
        self._passed_over.add(key)
        channel.give_up()
        for reader in channel.readers:
            reader.lose()

    def _make_room(self, now: int) -> None:
        def is_in_use(key: int) -> bool:
            return not self.followed[key].channel.closed and self.accounts.is_signalling(self.followed[key])

        for key in sorted(self.followed, key=is_in_use):
            if self._size <= MAX_HELD_BYTES * 3 // 4:
                break
            self._drop(key, now)

    def _drop(self, key: int, now: int) -> None:
        self._retire(self.followed.pop(key), None, now)
        self._passed_over.discard(key)
        self._holding.discard(key)
        for end in (0, 1):
            self._plaintext.forget(key ^ end)

    def _retire(self, followed: Followed, positions: Numbers | None, now: int) -> None:
        channel = followed.channel
        self.accounts.settle(followed, positions, now, ended=True)
        if channel.sessions:
            self._sessions.setdefault(sockets(channel.flows[0]), set()).update(channel.sessions)
        self._size -= followed.size
