"""Site knowledge, as the analyser uses it. docs/site.md explains each key."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from ..core.rule import Severity
from ..core.waiver import Waiver

ByteOrder = Literal["little", "big"]
StartValues = tuple[int, int, int, int]

MILLISECOND = 1_000_000
ASSUMED_T_MAX_MS = 1800
ASSUMED_T_ESTABLISH_MS = 20_000
ASSUMED_T_ANSWER_MS = 5000


@dataclass(frozen=True, eq=False)
class Settings:
    """What holds for one connection. None means that the site does not say."""

    md4_iv: StartValues | None = field(default=None, repr=False)  # a secret
    t_max_ms: int | None = None
    t_heartbeat_ms: int | None = None
    profile: Literal["eulynx"] | None = None  # departures from Eu.Doc.92 are then errors
    carries: Literal["sci", "other"] | None = None  # "other": judged as RaSTA only
    t_establish_ms: int | None = None
    t_answer_ms: int | None = None
    t_move_ms: int | None = None  # the longest that a point may take
    t_network_ms: int | None = None  # the network's delay, one way
    stop_aspect: bytes | None = None  # the first bytes of a signal's most restrictive aspect
    byte_order: ByteOrder | None = None
    payload_byte_order: ByteOrder | None = None
    im_code: str | None = None
    primary: str | None = None
    secondary: str | None = None
    rasta_ids: frozenset[int] | None = None
    elements: frozenset[str] | None = None
    pdi_checksum: bytes | None = None

    @property
    def t_max(self) -> int:
        """In nanoseconds, like the other times without a unit in their name."""
        return (self.t_max_ms or ASSUMED_T_MAX_MS) * MILLISECOND

    @property
    def t_heartbeat_limit(self) -> int | None:
        """Real stacks poll their timers, so a heartbeat is late only a quarter past its period."""
        return self.t_heartbeat_ms * MILLISECOND * 5 // 4 if self.t_heartbeat_ms else None

    @property
    def t_establish(self) -> int:
        return (self.t_establish_ms or ASSUMED_T_ESTABLISH_MS) * MILLISECOND

    @property
    def t_answer(self) -> int:
        return (self.t_answer_ms or ASSUMED_T_ANSWER_MS) * MILLISECOND


class Site(msgspec.Struct, frozen=True):
    defaults: Settings = msgspec.field(default_factory=Settings)
    connections: tuple[Settings, ...] = ()
    severities: dict[str, Severity] = {}
    # From the identifier list, by the technical identifier of their owner; None where it names no owner.
    listed: dict[str | None, frozenset[str]] = {}
    waivers: tuple[Waiver, ...] = ()
    project: dict[str, str] = {}  # heads the report
    hosts: frozenset[str] = frozenset()  # IP addresses of signalling equipment

    def by_rasta_ids(self, ids: tuple[int, int]) -> Settings | None:
        return next((entry for entry in self.connections if entry.rasta_ids == frozenset(ids)), None)


def lists(elements: Collection[str], name: str) -> bool:
    """Whether `name` is among `elements`. A spreadsheet drops the leading zeros of a name like 0101."""
    return name in elements or (name.isdigit() and (name.lstrip("0") or "0") in elements)
