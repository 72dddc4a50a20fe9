"""Enters the OPC UA of one client and server in the ledger."""

from collections import Counter
from typing import NamedTuple

from ..capture.rules.unreadable_traffic import UNREADABLE_TRAFFIC
from ..core.findings import Findings
from ..core.place import Place
from ..core.scope import JUDGED, OTHER, Account, Cause

_FROM_THE_START = "a capture that starts before the client connects"


class Omission(NamedTuple):
    """A way in which messages or values go unjudged."""

    cause: Cause
    unit: str
    counted: str  # as the summary names them; empty where they could be read and named
    message: str  # of the one finding, if there is to be one


def _cause(code: str, what: str, supply: str, accepted_by: str = UNREADABLE_TRAFFIC.name) -> Cause:
    return Cause(f"opcua-{code}", what, supply, accepted_by=accepted_by)


ENCRYPTED = Omission(
    _cause("encrypted", "OPC UA is encrypted", "its key log with --keylog"),
    "message",
    "encrypted messages",
    "OPC UA is encrypted, so no diagnostic value could be read or judged; give its key log with --keylog",
)
UNDECODABLE = Omission(
    _cause("undecodable", "OPC UA messages are damaged or were not captured whole", "a whole capture"),
    "message",
    "messages that could not be decoded",
    "an OPC UA message is damaged, or was not captured whole, and is not judged",
)
NO_ITEM = Omission(
    _cause("no-subscription", "the subscription of published values was not captured", _FROM_THE_START),
    "value",
    "published values whose subscription was not captured",
    "published values cannot be named or judged, because the creation of their monitored items was not "
    "captured; start the capture before the client connects",
)
NO_REQUEST = Omission(
    _cause("no-request", "the request for OPC UA values was not captured", "a capture of both directions"),
    "value",
    "values whose Read request was not captured",
    "values cannot be named or judged, because the request that they answer was not captured",
)
NO_NODE = Omission(
    _cause(
        "no-browsing",
        "the browsing that names OPC UA values was not captured",
        f"the server's NodeSet with --nodeset, or {_FROM_THE_START}",
    ),
    "value",
    "values of nodes whose browsing was not captured",
    "values cannot be named or judged, because the browsing of their nodes was not captured; "
    "give the server's NodeSet with --nodeset, or start the capture before the client connects",
)
NO_NAMESPACE = Omission(
    _cause("not-in-nodeset", "the NodeSet does not name OPC UA values beyond doubt", _FROM_THE_START),
    "value",
    "values of nodes that the NodeSet does not name beyond doubt",
    "values cannot be named or judged: the NodeSet lacks their nodes, or the server's namespace order "
    "was not captured and cannot be inferred; start the capture before the client connects",
)
NO_URIS = Omission(
    _cause(
        "no-namespaces",
        "the server's NamespaceArray was not captured",
        "a capture in which the client reads it",
    ),
    "value",
    "values whose namespace is unknown",
    "values cannot be judged, because the server's NamespaceArray (i=2255) was not captured, and too few "
    "names show which namespace is EULYNX's; capture a client that reads it",
)
NO_CLASS = Omission(
    _cause(
        "no-class",
        "OPC UA values belong to instances of unknown type",
        "the supplier's NodeSet with --nodeset",
    ),
    "value",
    "values of instances whose class is unknown",
    "values have the model's names but cannot be judged, because nothing shows the class of their instances; "
    "give the supplier's NodeSet with --nodeset",
)
_MODEL = _cause(
    "no-model", "OPC UA values are of another EULYNX model", "its NodeSet with --nodeset", "no-table"
)
NO_MODEL = Omission(
    _MODEL, "value", "", "values of other EULYNX models are not judged; give their NodeSet with --nodeset"
)
GENERIC = Omission(_MODEL, "value", "", "")  # what the generic model adds to an instance that is judged
SUPPLIERS = Omission(
    _cause("no-definition", "OPC UA values are the supplier's own", "a table that has them", "no-table"),
    "value",
    "",
    "",
)
NOT_WHOLE = Omission(
    _cause(
        "not-whole",
        "OPC UA values are aggregates or parts of arrays, or two items share their handle",
        "a capture of a client that asks for each whole value",
    ),
    "value",
    "",
    "",
)
NO_CONTENT = Omission(
    Cause(
        "opcua-no-content", "every OPC UA value is bad or empty", "a capture in which the server has values"
    ),
    "value",
    "",
    "",
)
ONE_DIRECTION = Cause(
    "opcua-one-direction", "only one direction of OPC UA was captured", "a capture of both directions"
)
# Fewer may be the last words before the capture ended, or the first after it began.
_ONE_SIDED = 3


def unopened(cause: Cause) -> Omission:
    """Encrypted messages that the given keys do not open."""
    return ENCRYPTED._replace(cause=cause, message=f"{cause.what}; supply {cause.supply}")


class Accounts:
    """What a link is, and whether a gap in it is small, may show only late: `settle` sets the causes."""

    def __init__(self, findings: Findings, who: str, first: Place) -> None:
        self.counts: Counter[Omission] = Counter()
        self.requests = self.responses = 0
        self._findings = findings
        self._ledger = findings.ledger
        self._who = who
        self._link = self._ledger.account(ONE_DIRECTION, who, first=first)
        self._omitted: dict[Omission, Account] = {}

    @property
    def obstacle(self) -> str:
        """The chief reason why something was not judged."""
        if self._link.cause is ONE_DIRECTION:
            return ONE_DIRECTION.what
        return next((omission.cause.what for omission, _ in self.counts.most_common(1)), "")

    def read(self, place: Place) -> None:
        self._ledger.book(place.position, self._link)

    def omit(self, omission: Omission, place: Place, count: int = 1, whole_frame: bool = True) -> None:
        if omission not in self._omitted:
            self._omitted[omission] = self._ledger.account(omission.cause, self._who, first=place)
            self._omitted[omission].unit = omission.unit
            if omission.message:
                self._findings.add(
                    UNREADABLE_TRAFFIC, place, omission.message, who=self._who, cause=omission.cause.code
                )
        account = self._omitted[omission]
        account.count += count
        self.counts[omission] += count
        if whole_frame:
            self._ledger.book(place.position, account)

    def settle(self, has_model: bool | None, judged_values: int, server_judged: bool) -> None:
        one_sided = not (self.requests and self.responses) and self.requests + self.responses >= _ONE_SIDED
        self._link.cause = OTHER if has_model is False else ONE_DIRECTION if one_sided else JUDGED
        unnamed = sum(n for each, n in self.counts.items() if each.unit == "value" and each.counted)
        for omission, account in self._omitted.items():
            cause = omission.cause
            if omission is NO_CONTENT:
                cause = JUDGED if server_judged else cause
            elif omission is UNDECODABLE:
                cause = cause._replace(prevents_pass=2 * self.counts[omission] > self.responses)
            elif omission.unit == "value":
                small = unnamed <= judged_values if omission.counted else server_judged
                cause = cause._replace(prevents_pass=not small)
            account.cause = OTHER if has_model is False else cause
