"""What the reports say about secured channels. All text is printable, and none is secret."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..core.place import Place
from ..core.rule import Coverage

Side = Literal["client", "server"]
Status = Literal[
    "decrypted", "clear", "no keys", "wrong keys", "partial keys", "unsupported", "failed", "no data"
]


class Certificate(NamedTuple):
    owner: Side  # who presented it; an end's own comes before its authorities'
    subject: str
    issuer: str
    not_before: str  # ISO 8601, UTC
    not_after: str
    sha256: str
    problem: Literal["", "expired", "not yet valid"] = ""  # by the capture's clock


class Failure(NamedTuple):
    place: Place  # of the first
    by: Side | Literal[""]  # who refused or gave up, if the capture shows it
    code: str  # stable, such as "unknown-ca" or "no-common-cipher"
    alert: str  # such as "unknown_ca", or "" if none could be read
    reason: str  # a clause that says who refused and why
    advice: str  # a sentence that says what to check
    count: int = 1  # type: ignore[assignment]


@dataclass
class SecuredChannel:
    """The connections from one host to one server's port that went alike."""

    protocol: Literal["TLS", "DTLS"]
    client: str  # address and port, of the latest connection
    server: str
    first: Place
    last: Place
    version: str  # such as "TLS 1.3", or "" where the capture does not show it
    cipher: str  # the suite's IANA name, or ""
    status: Status
    connections: int = 1
    handshakes: int = 0  # that were captured
    certificates: list[Certificate] = field(default_factory=list)
    failure: Failure | None = None


@dataclass
class SecureSummary:
    channels: list[SecuredChannel] = field(default_factory=list)  # of signalling links only
    notes: list[str] = field(default_factory=list)  # on the key logs
    coverage: dict[str, Coverage] = field(default_factory=dict)  # by rule name
