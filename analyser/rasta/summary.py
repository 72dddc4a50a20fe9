"""What the report is told of a RaSTA connection."""

from dataclasses import dataclass

from ..core.history import History
from ..core.place import Place
from ..core.rule import Coverage
from ..site.model import Settings
from .state.paths import Channel
from .state.records import Disconnection, Handshakes, Peaks, SessionSummary

__all__ = ["Channel", "Disconnection", "Handshakes", "Peaks", "RastaEnd", "RastaSummary", "SessionSummary"]


@dataclass
class RastaEnd:
    rasta_id: int
    identifier: str | None  # technical
    name: str  # printable
    addresses: list[str]
    check_code: str | None  # the option, A to E, that this end last used
    safety_code_length: int | None
    safety_code_verified: bool
    foreign_code: str | None  # what its safety code is, where no MD4 start values can explain it
    pdus: int  # valid ones, each once
    last_heard: Place | None


@dataclass
class RastaSummary:
    number: int
    ends: tuple[RastaEnd, RastaEnd]  # by RaSTA ID
    first: Place
    last: Place
    frames: int
    cut_frames: int  # by the snap length
    unheard: int | None  # the end whose direction the capture lacks
    settings: Settings  # its md4_iv must never be shown
    channels: list[Channel]
    sessions: History[SessionSummary]
    handshakes: Handshakes
    round_trips: Peaks  # in milliseconds
    coverage: dict[str, Coverage]  # of every RaSTA rule, as if it had no finding
