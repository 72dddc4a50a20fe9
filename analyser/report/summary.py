"""What the report says about each RaSTA connection, beside its findings."""

from dataclasses import dataclass, field

from ...tables.model import Interface, Role
from ..core.history import History
from ..core.place import Place
from ..core.rule import Coverage
from ..rasta.channels import Channel
from ..rasta.summary import Peaks, SessionSummary
from ..sci.summary import Attempt
from ..sci.telegram import Telegram
from ..site.model import Settings


@dataclass
class EndSummary:
    rasta_id: int
    identifier: str | None
    name: str  # printable
    role: Role | None
    addresses: list[str]
    check_code: str | None  # the option, A to E, that this end last used
    safety_code_length: int | None
    safety_code_verified: bool
    pdus: int
    telegrams: int
    last_heard: Place | None


@dataclass
class ConnectionSummary:
    number: int
    ends: tuple[EndSummary, EndSummary]  # by RaSTA ID
    first: Place
    last: Place
    frames: int
    cut_frames: int  # by the snap length
    gaps: int  # how often what was known had to be forgotten
    settings: Settings  # its md4_iv must never be shown
    interface: str | None
    table: Interface | None
    pdi_version: int | None
    pdi_state: str  # in words
    channels: list[Channel]
    sessions: History[SessionSummary]
    attempts: History[Attempt]
    accepted_checksum: bytes | None
    telegram_types: dict[str, int]
    elements: list[str]
    initial_report: frozenset[str] | None  # its elements, if it was captured completely
    statuses: list[Telegram]  # the current ones
    round_trips: Peaks  # in milliseconds
    finding_counts: dict[str, int] = field(default_factory=dict)
    coverage: dict[str, Coverage] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Both ends, the primary first."""
        first, second = sorted(self.ends, key=lambda end: end.role == "secondary")
        return f"{first.name} - {second.name}"

    @property
    def telegrams(self) -> int:
        return sum(end.telegrams for end in self.ends)
