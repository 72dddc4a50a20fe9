"""Two conforming RaSTA stacks with an interlocking and a TDS on top, on a link that delays and loses.

It is written from the protocol's description, and shares no logic with the analyser.
"""

import heapq
import itertools
import random
import struct
from dataclasses import dataclass, field

from samples.conversation import (
    CONN_REQ,
    CONN_RESP,
    DATA,
    DISC_REQ,
    HEARTBEAT,
    MS,
    RETR_DATA,
    RETR_REQ,
    RETR_RESP,
    START,
    Conversation,
)
from samples.telegrams import OCCUPIED, VACANT, Tds, telegram

MASK = 0xFFFF_FFFF
SECTIONS = ("G101", "G102", "G103")
T_HEARTBEAT, T_SEQ, T_MAX, N_SENDMAX = 300, 50, 1800, 20
FAULTS = (
    "repeated-telegram",
    "invalid-value",
    "wrong-identifier",
    "telegram-length",
    "filling-level-unrequested",
)


def ahead(a, b):
    return ((a - b + 2**31) & MASK) - 2**31


@dataclass
class Conditions:
    seed: int
    seconds: int = 8
    channel_loss: float = 0.0  # of one copy
    link_loss: float = 0.0  # of both copies
    capture_loss: float = 0.0  # of both copies, at the tap alone
    lag_ms: int = 0  # of the second channel
    start: float = 0.0  # the share of the frames that is gone when the capture starts
    wrap: bool = False
    fault: str | None = None
    ids: tuple[int, int] = (97, 98)
    host: int = 2

    @classmethod
    def drawn(cls, seed, **fixed):
        """Any weather on the link and at the tap."""
        chance = random.Random(f"conditions {seed}")
        drawn = {
            "channel_loss": chance.choice((0, 0.05, 0.3)),
            "link_loss": chance.choice((0, 0.02, 0.06)),
            "lag_ms": chance.choice((0, 20, 120)),
            "wrap": chance.choice((True, False)),
            "capture_loss": chance.choice((0, 0.02, 0.15)),
            "start": chance.choice((0, chance.uniform(0, 0.7))),
        }
        return cls(seed, **drawn | fixed)


# Seed, seconds, loss of a channel, of the link and at the tap, lag, start and wrap-around.
RARE = {
    "request confirms what the tap missed": (818, 8, 0.05, 0.06, 0.15, 20, 0, True),
    "data follows the request and confirms a missed PDU": (1097, 8, 0.3, 0.02, 0.02, 120, 0, False),
    "request comes behind its sender's own RetrResp": (2186, 8, 0.3, 0, 0.02, 120, 0, True),
    "one answer and the next request are missed": (789, 8, 0.3, 0, 0.15, 120, 0, False),
    "the same, with the request out of sequence": (5349, 8, 0.3, 0.1, 0.15, 120, 0, False),
    "slow channel brings the ConnReq late": (2416, 8, 0.05, 0, 0, 120, 0.0314, True),
    "command is seen before the initialisation": (873, 4, 0.3, 0.02, 0.05, 120, 0.0647, True),
    "confirmed data comes after the request": (1073, 4, 0.05, 0.02, 0, 120, 0.0535, False),
    "late copy fills half a gap": (1272, 4, 0.05, 0.02, 0, 120, 0, False),
    "two late statuses crossed the Close PDI": (43199, 8, 0.3, 0.02, 0, 120, 0.03293, True),
    "ConnResp answers a missed ConnReq": (93, 8, 0.05, 0.06, 0.3, 0, 0, True),
    "set-up after an unanswered one is missed": (4715, 8, 0.3, 0.1, 0.15, 0, 0, False),
    "DiscReq confirms nothing, just before the wrap-around": (2368, 8, 0, 0.1, 0.3, 120, 0, True),
}


@dataclass
class Stack:
    sn: int
    redundancy_sn: int = 0
    state: str = "start"
    cs: int = 0
    cts: int = 0
    peer_cs: int = 0
    expected: int = 0  # the peer's next redundancy number
    deferred: dict = field(default_factory=dict)
    unconfirmed: list = field(default_factory=list)
    outbox: list = field(default_factory=list)
    sent_at: int = 0
    heard_at: int = 0
    to_confirm: int = 0


class Simulation:
    def __init__(self, conditions):
        self.c, self.random = conditions, random.Random(conditions.seed)
        pick = self.random.choice
        self.link = Conversation(pick("ABCDE"), pick((0, 8, 16)), ids=conditions.ids, host=conditions.host)
        self.tap = self.random.random()  # its place along the link, from the interlocking
        self.latency = pick((1, 4, 30)) * MS
        self.tds = Tds(secondary=f"TDS{conditions.host - 1:02}")
        self.sent, self.received = [[], []], [[], []]  # telegrams, by their sender
        self.planted = None  # the faulty telegram's section, and its place among the TDS's telegrams
        self.crossed = False  # that section got a command while the telegram was on its way
        self._events, self._order, self._session, self.now = [], itertools.count(), 0, START
        self.clocks = [self._origin(3000) for _ in range(2)]
        self._occupancy = dict.fromkeys(SECTIONS, VACANT)
        self._at(0, self._connect)
        self._at(0, self._poll)
        while self.now < START + conditions.seconds * 1000 * MS:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.frames = sorted(self.link.frames, key=lambda frame: frame[0])
        self.frames = self.frames[int(len(self.frames) * conditions.start) :]

    def _origin(self, margin):
        return (
            MASK - self.random.randrange(margin)
            if self.c.wrap and self.now == START
            else self.random.randrange(MASK)
        )

    def _at(self, delay, action, *arguments):
        heapq.heappush(self._events, (self.now + delay, next(self._order), action, arguments))

    def _connect(self):
        self._session += 1
        self.ends = [Stack(self._origin(40), sent_at=self.now, heard_at=self.now) for _ in range(2)]
        self.pdi, self._asked = ["idle", "idle"], set()
        self._transmit(0, CONN_REQ, b"0303" + struct.pack("<H8x", N_SENDMAX))

    def _transmit(self, end, type_, body=b""):
        own = self.ends[end]
        ts = (self.clocks[end] + (self.now - START) // MS) & MASK
        pdu = (own.redundancy_sn, type_, own.sn, own.cs, ts, body)
        raw = self.link.build(end, type_, body, own.redundancy_sn, sn=own.sn, cs=own.cs, ts=ts, cts=own.cts)
        if type_ in (DATA, RETR_DATA):
            own.unconfirmed.append((own.sn, body))
        own.sn, own.redundancy_sn, own.sent_at, own.to_confirm = (
            (own.sn + 1) & MASK,
            own.redundancy_sn + 1,
            self.now,
            0,
        )
        chance = self.random.random
        lost, missed, unlucky = chance() < self.c.link_loss, chance() < self.c.capture_loss, chance() < 0.5
        for channel in (0, 1):
            delay, tap = self.latency + channel * self.c.lag_ms * MS, 1 - self.tap if end else self.tap
            dropped = lost or (channel == unlucky and chance() < self.c.channel_loss)
            if not missed and not (dropped and chance() < tap):
                self.link.time = self.now + int(delay * tap)
                self.link.capture(end, channel, raw)
            if not dropped:
                self._at(delay, self._arrive, self._session, 1 - end, pdu)

    def _arrive(self, session, end, pdu):
        own = self.ends[end]
        if session == self._session and pdu[0] >= own.expected and pdu[0] not in own.deferred:
            own.deferred[pdu[0]] = pdu
            self._pass_up(session, end, None)
            self._at(T_SEQ * MS, self._pass_up, session, end, pdu[0])

    def _pass_up(self, session, end, overdue):
        own = self.ends[end]
        while session == self._session and (own.expected in own.deferred or overdue in own.deferred):
            pdu = own.deferred.pop(min(own.deferred))
            own.expected = pdu[0] + 1
            if own.state != "closed":
                self._receive(end, *pdu[1:])

    def _receive(self, end, type_, sn, cs, ts, body):
        own = self.ends[end]
        in_sequence = sn == (own.cs + 1) & MASK
        if type_ == DISC_REQ:
            own.state = "closed"
        elif type_ in (CONN_REQ, CONN_RESP):
            own.cs, own.cts, own.peer_cs, own.heard_at = sn, ts, (own.sn - 1) & MASK, self.now
            own.state = "up" if type_ == CONN_RESP else "answered"
            self._transmit(end, *((CONN_RESP, body) if type_ == CONN_REQ else (HEARTBEAT,)))
        elif own.state == "start" or (own.state == "answered" and not in_sequence):
            own.state = own.state if own.state == "start" else self._disconnect(end, 3)
        elif type_ == RETR_REQ:
            self._serve(end, sn, cs, in_sequence)
        elif type_ == RETR_RESP:
            own.cs, own.state = (sn, "up") if own.state == "waiting" else (own.cs, self._disconnect(end, 2))
        elif own.state != "waiting" and not in_sequence:
            own.state = "waiting"
            self._transmit(end, RETR_REQ)
        elif own.state != "waiting":
            own.state, own.cs, own.cts, own.heard_at, own.to_confirm = (
                "up",
                sn,
                ts,
                self.now,
                own.to_confirm + 1,
            )
            self._confirmed(own, cs)
            if body:
                self.received[1 - end].append(body[2:])
                (self._secondary if end else self._primary)(body[2:])

    def _confirmed(self, own, cs):
        own.peer_cs, own.unconfirmed = cs, [(sn, body) for sn, body in own.unconfirmed if ahead(sn, cs) > 0]

    def _serve(self, end, sn, cs, in_sequence):
        own = self.ends[end]
        self._confirmed(own, cs)
        own.cs = sn if in_sequence else own.cs
        bodies, own.unconfirmed, own.peer_cs = [body for _, body in own.unconfirmed], [], (own.sn - 1) & MASK
        self._transmit(end, RETR_RESP)
        for body in bodies:
            self._transmit(end, RETR_DATA, body)
        self._transmit(end, HEARTBEAT)
        if not in_sequence and own.state != "waiting":
            own.state = "waiting"
            self._transmit(end, RETR_REQ)

    def _disconnect(self, end, reason):
        self._transmit(end, DISC_REQ, struct.pack("<HH", 0, reason))
        return "closed"

    def _poll(self):
        for end, own in enumerate(self.ends):
            if own.state != "closed" and self.now - own.heard_at > (T_MAX - 400) * MS:
                own.state = "closed" if end and own.state == "start" else self._disconnect(end, 4)
            if own.state in ("up", "waiting") and ahead(own.sn, own.peer_cs) < N_SENDMAX - 4:
                self._act(end)
                self._flush(end)
                if own.to_confirm >= 8 or self.now - own.sent_at >= T_HEARTBEAT * MS:
                    self._transmit(end, HEARTBEAT)
        if all(own.state == "closed" for own in self.ends) and self.now - self.ends[0].sent_at > 300 * MS:
            self._connect()
        self._at(10 * MS, self._poll)

    def _flush(self, end):
        own = self.ends[end]
        while own.outbox:
            self.sent[end].append(own.outbox.pop(0))
            self._transmit(end, DATA, struct.pack("<H", len(self.sent[end][-1])) + self.sent[end][-1])

    def _say(self, end, raw):
        self.ends[end].outbox.append(raw)
        self._flush(end)

    def _act(self, end):
        """What an application does of its own accord."""
        chance, section, tds = self.random.random(), self.random.choice(SECTIONS), self.tds
        if end and self.pdi[1] == "established" and chance < 0.06:
            self._occupancy[section] = VACANT + OCCUPIED - self._occupancy[section]
            self._say(1, tds.status(section, self._occupancy[section]))
            if self.c.fault and not self.planted and self.now > START + 2000 * MS:
                self._plant(section)
        elif not end and self.pdi[0] == "idle":
            self.pdi[0], self._asked = "requested", set()
            self._say(0, tds.version_check())
        elif not end and self.pdi[0] == "established" and chance < 0.002:
            self.pdi[0] = "idle"
            self._say(0, tds.close())
        elif not end and self.pdi[0] == "established" and chance < 0.03 and section not in self._asked:
            self._asked.add(section)
            if self.planted and section == self.planted[0] and len(self.received[1]) <= self.planted[1]:
                self.crossed = True
            self._say(0, tds.update_filling_level(section) if chance < 0.015 else tds.force_clear(section))

    def _plant(self, section):
        status = self.tds.status(section, self._occupancy[section])
        if section not in self._asked and self.pdi[0] == "established":
            self.planted = section, len(self.sent[1])
            faulty = (
                status,
                self.tds.status(section, 9),
                telegram(0x20, 0x07, section, "EIL99", status[43:]),
                status + b"\0",
                self.tds.status(section, self._occupancy[section], level=3, trigger=6),
            )
            self._say(1, faulty[FAULTS.index(self.c.fault)])

    def _primary(self, raw):
        type_, section = raw[1], raw[3:23].rstrip(b"_").decode()
        if type_ == 0x25:
            self._say(0, self.tds.initialisation_request())
        elif type_ == 0x23:
            self.pdi[0] = "established"
        elif type_ == 0x06 or (type_ == 0x07 and raw[49] == 2):
            self._asked.discard(section)

    def _secondary(self, raw):
        type_, section, tds = raw[1], raw[23:43].rstrip(b"_").decode(), self.tds
        if type_ == 0x24:
            self._say(1, tds.version_answer())
        elif type_ == 0x21:
            self.pdi[1] = "established"
            statuses = [tds.status(name, state, trigger=5) for name, state in self._occupancy.items()]
            for answer in (tds.start_initialisation(), *statuses, tds.initialisation_completed()):
                self._say(1, answer)
        elif type_ == 0x27:
            self.pdi[1] = "idle"
        elif type_ == 0x02:
            self._say(1, tds.status(section, self._occupancy[section], level=4, trigger=2))
        else:
            self._say(1, tds.rejected(section))
