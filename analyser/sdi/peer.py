"""A server, and a pair of client and server: what outlives a TCP connection."""

from collections.abc import Sequence
from enum import Enum

from ...tables.diagnostics_model import DiagnosticsModel
from ..capture.rules.declared import UNREADABLE_TRAFFIC
from ..core.findings import Findings
from ..core.place import Place
from ..core.text import plural
from ..site.nodes import NodeKey
from ..site.nodeset import NodeSet
from .channel import Channel
from .rules.declared import SDI_COUNTER, SDI_MISSING, SDI_SAMPLING, SDI_SCI_MISMATCH, SDI_TYPE, SDI_VALUE
from .space import AddressSpace
from .subscriptions import Session, Subscription
from .summary import Coverage, DiagnosticsSummary, InstanceSummary
from .verdicts import Verdicts

_REMEMBERED_SESSIONS = 16

_NEVER_JUDGED = {
    SDI_VALUE: "no value of an enumeration could be named",
    SDI_TYPE: "no value could be named",
    SDI_MISSING: "no complete Browse of an instance of known type was captured",
    SDI_SAMPLING: "no monitored item was seen to ask for the specified sampling interval",
    SDI_COUNTER: "no counter was seen twice",
    SDI_SCI_MISMATCH: "no operational identifier was seen on both SCI and OPC UA",
}


class Unreadable(Enum):
    """What the summary counts, and what the one finding says."""

    ENCRYPTED = (
        "encrypted messages",
        "OPC UA is encrypted, so no diagnostic value could be read or judged; "
        "capture with the security mode Sign or None",
    )
    UNDECODABLE = (
        "messages that could not be decoded",
        "an OPC UA message is damaged, or was not captured whole, and is not judged",
    )
    NO_ITEM = (
        "published values whose subscription was not captured",
        "published values cannot be named or judged, because the creation of their monitored items was not "
        "captured; start the capture before the client connects",
    )
    NO_REQUEST = (
        "values whose Read request was not captured",
        "values cannot be named or judged, because the request that they answer was not captured",
    )
    NO_NODE = (
        "values of nodes whose browsing was not captured",
        "values cannot be named or judged, because the browsing of their nodes was not captured; "
        "give the server's NodeSet with --nodeset, or start the capture before the client connects",
    )
    NO_NAMESPACE = (
        "values of nodes that the NodeSet does not name beyond doubt",
        "values cannot be named or judged: the NodeSet lacks their nodes, or the server's namespace order "
        "was not captured and cannot be inferred; start the capture before the client connects",
    )


class Server:
    def __init__(self, address: str, model: DiagnosticsModel, nodesets: Sequence[NodeSet]) -> None:
        self.address = address
        self.space = AddressSpace(model, nodesets)
        self.has_nodeset = bool(nodesets)
        self.sessions: dict[tuple[str, NodeKey], Session] = {}  # by client address and authentication token

    def remember(self, client: str, token: NodeKey, session: Session) -> None:
        self.sessions.pop((client, token), None)
        self.sessions[client, token] = session
        if len(self.sessions) > _REMEMBERED_SESSIONS:
            del self.sessions[next(iter(self.sessions))]

    def transferable(self, number: int) -> Subscription | None:
        found = (session.subscriptions.get(number) for session in reversed(self.sessions.values()))
        return next(filter(None, found), None)


class Peer:
    """One client and one server. A client that keeps reconnecting is still one line of the report."""

    def __init__(self, server: Server, channel: Channel, findings: Findings, place: Place) -> None:
        reverse = channel.server_uri is not None
        # The port of the end that connects changes every time.
        names = (
            (str(channel.client), server.address)
            if reverse
            else (channel.client.address, str(channel.server))
        )
        self.server = server
        self.summary = DiagnosticsSummary(*names, first=place, last=place, reverse_connect=reverse)
        self.verdicts = Verdicts(server.space.model, findings, f"{names[1]} -> {names[0]}")
        self.undecided = 0  # disagreements with SCI whose end the capture does not show

    @property
    def understood(self) -> bool:
        """Log events name themselves, so a few of them must not make a pass of unnamed values."""
        judged, summary = self.verdicts.judged, self.summary
        return bool(
            judged[SDI_MISSING] or (judged[SDI_TYPE] and (summary.named_values or not summary.unnamed_values))
        )

    def unreadable(self, what: Unreadable, place: Place, count: int = 1) -> None:
        counted, message = what.value
        if count and counted not in self.summary.unreadable:
            self.verdicts.report(UNREADABLE_TRAFFIC, place, message)
        if count:
            self.summary.unreadable[counted] += count

    def unnamed(self, what: Unreadable, place: Place, count: int = 1) -> None:
        # The values of a server without the model are nothing that we miss.
        if self.server.space.namespaces is None or self.server.space.has_model:
            self.summary.unnamed_values += count
            self.unreadable(what, place, count)

    def summarise(self) -> DiagnosticsSummary:
        space, summary = self.server.space, self.summary
        instances = list(space.instances())
        summary.instances = [
            InstanceSummary(i.name, i.model_class.name, space.identifier(i)) for i in instances
        ]
        summary.sdi = True if summary.events else space.has_model
        summary.notes = space.inferences()
        if inferred := sum(not instance.declared for instance in instances):
            summary.notes.append(
                f"The class of {plural(inferred, 'instance')} is inferred from attribute names."
            )
        for rule, reason in _NEVER_JUDGED.items():
            judged = self.verdicts.judged[rule]
            summary.coverage[rule.name] = Coverage(judged, "" if judged else self._obstacle() or reason)
        for rule in (SDI_VALUE, SDI_TYPE):
            if summary.unnamed_values and self.verdicts.judged[rule]:
                summary.coverage[
                    rule.name
                ].reason = f"{plural(summary.unnamed_values, 'value')} could not be named"
        if self.undecided:
            summary.coverage[SDI_SCI_MISMATCH.name].reason = (
                f"{plural(self.undecided, 'disagreement')} could not be judged, "
                "as nothing shows that both links were still working"
            )
        return summary

    def _obstacle(self) -> str:
        if self.summary.security == "SignAndEncrypt":
            return "the traffic is encrypted"
        return "the server does not have the model's namespace" if self.summary.sdi is False else ""
