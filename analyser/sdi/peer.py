"""A server, and a pair of client and server: what outlives a TCP connection."""

from collections import Counter
from collections.abc import Sequence

from ...tables.diagnostics_model import Attribute, DiagnosticsModel
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule, Severity
from ..core.text import plural
from ..site.nodes import NodeKey
from ..site.nodeset import NodeSet
from .accounts import Accounts, Omission
from .channel import Channel
from .space import AddressSpace, Instance
from .subscriptions import Session, Subscription
from .summary import DiagnosticsSummary, InstanceSummary

_REMEMBERED_SESSIONS = 16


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
        self.judged: Counter[Rule] = Counter()  # how often each was applied
        self.judged_values = 0
        self.reported: set[tuple[Rule, NodeKey, str]] = set()
        self._findings = findings
        self._who = f"{names[1]} -> {names[0]}"
        self.accounts = Accounts(findings, self._who, place)

    def report(
        self,
        rule: Rule,
        place: Place,
        message: str,
        requirement: str | None = None,
        severity: Severity | None = None,
        related: Sequence[Place] = (),
    ) -> None:
        self._findings.add(
            rule, place, message, severity=severity, requirement=requirement, who=self._who, related=related
        )

    def is_new(self, rule: Rule, instance: Instance, attribute: Attribute) -> bool:
        """A client that reconnects browses and subscribes again, and meets the same faults."""
        known = len(self.reported)
        self.reported.add((rule, instance.key, attribute.name))
        return len(self.reported) > known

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
        return summary

    @property
    def obstacle(self) -> str:
        """What kept every rule from its work, if anything did."""
        if self.judged_values:
            return ""
        if self.summary.security == "SignAndEncrypt":
            return "the traffic is encrypted"
        if self.summary.sdi is False:
            return "the server does not have the model's namespace"
        return self.accounts.obstacle
