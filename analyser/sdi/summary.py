"""What the reports say about one OPC UA client and server."""

from collections import Counter
from dataclasses import dataclass, field

from ..core.place import Place
from ..core.rule import Coverage


@dataclass
class InstanceSummary:
    name: str
    class_name: str
    identifier: str | None  # the operational identifier


@dataclass
class DiagnosticsSummary:
    """One client and one server, over all their TCP connections. Text from the capture is not escaped."""

    client: str  # an address, with the port where it is the one that listens
    server: str
    first: Place
    last: Place
    connections: int = 0
    reverse_connect: bool = False
    endpoint_url: str = ""
    security: str = "unknown"  # or "None", "Sign", "SignAndEncrypt"
    policy: str = ""  # such as "Basic256Sha256", where the opening of the channel was captured
    sdi: bool | None = None  # whether the server has the model; None where the capture does not show
    messages: int = 0
    instances: list[InstanceSummary] = field(default_factory=list)
    named_values: int = 0
    judged_values: int = 0  # fields of events included
    unnamed_values: int = 0  # events included
    events: int = 0
    unreadable: Counter[str] = field(default_factory=Counter)  # what could not be read, and how often
    notes: list[str] = field(default_factory=list)  # what was inferred
    coverage: dict[str, Coverage] = field(default_factory=dict)  # by rule name
    judged: dict[str, int] = field(default_factory=dict)  # how often each rule was applied

    @property
    def classes(self) -> dict[str, int]:
        """How many instances each class has."""
        return dict(Counter(instance.class_name for instance in self.instances))
