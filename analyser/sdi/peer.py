"""A server, and a pair of client and server: what outlives a TCP connection."""

from collections import Counter
from collections.abc import Sequence

from ...tables.diagnostics_model import DiagnosticsModel
from ..core.findings import Findings
from ..core.place import Place
from ..core.text import plural
from ..site.nodes import NodeKey
from ..site.nodeset import NodeSet
from .accounts import Accounts, Omission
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


class Server:
    def __init__(self, address: str, model: DiagnosticsModel, nodesets: Sequence[NodeSet]) -> None:
        self.address = address
        self.space = AddressSpace(model, nodesets)
        self.judged = False  # any of its values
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
        who = f"{names[1]} -> {names[0]}"
        self.verdicts = Verdicts(server.space.model, findings, who)
        self.accounts = Accounts(findings, who, place)
        self.undecided = 0  # disagreements with SCI whose end the capture does not show

    @property
    def judged_values(self) -> int:
        return self.verdicts.judged[SDI_TYPE]

    def unnamed(self, omission: Omission, place: Place, count: int = 1) -> None:
        # The values of a server without the model are nothing that we miss.
        if count and (self.server.space.namespaces is None or self.server.space.has_model):
            self.summary.unnamed_values += count
            self.accounts.omit(omission, place, count)

    def settle(self) -> None:
        space = self.server.space
        has_model = None if space.namespaces is None or self.summary.events else space.has_model
        self.accounts.settle(has_model, self.judged_values, self.server.judged)

    def summarise(self) -> DiagnosticsSummary:
        space, summary = self.server.space, self.summary
        instances = list(space.instances())
        summary.instances = [
            InstanceSummary(i.name, i.model_class.name, space.identifier(i)) for i in instances
        ]
        summary.sdi = True if summary.events else space.has_model
        summary.judged_values = self.judged_values
        summary.unreadable = Counter(
            {each.counted: n for each, n in self.accounts.counts.items() if each.counted}
        )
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
