"""A server, and a pair of client and server: what outlives a TCP connection."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...tables.diagnostics_model import Attribute, DiagnosticsModel
from ..core.findings import Findings
from ..core.place import Place
from ..core.rule import Rule, Severity
from ..core.text import plural
from ..site.nodes import NodeKey
from .accounts import (
    GENERIC,
    NO_CLASS,
    NO_MODEL,
    NO_NAMESPACE,
    NO_NODE,
    NO_URIS,
    SUPPLIERS,
    Accounts,
    Omission,
)
from .memory import Memories
from .space import AddressSpace, Instance
from .summary import DiagnosticsSummary, InstanceSummary

if TYPE_CHECKING:
    from ..site.nodeset import NodeSet
    from .channel import Channel
    from .subscriptions import Session, Subscription

_REMEMBERED_SESSIONS = 16


class Server:
    def __init__(self, address: str, model: DiagnosticsModel, nodesets: "Sequence[NodeSet]") -> None:
        self.address = address
        self.space = AddressSpace(model, nodesets)
        self.judged = False  # any of its values
        self.sessions: dict[tuple[str, NodeKey], Session] = {}  # by client address and authentication token

    def remember(self, client: str, token: NodeKey, session: "Session") -> None:
        self.sessions.pop((client, token), None)
        self.sessions[client, token] = session
        if len(self.sessions) > _REMEMBERED_SESSIONS:
            del self.sessions[next(iter(self.sessions))]

    def transferable(self, number: int) -> "Subscription | None":
        found = (session.subscriptions.get(number) for session in reversed(self.sessions.values()))
        return next(filter(None, found), None)

    def omission(self, key: NodeKey) -> Omission | None:
        """Why the node's values are not judged. None if they are, or are no data points."""
        space, nodes = self.space, self.space.graph.nodes
        point, node = space.point(key), nodes.get(key)
        unknown = NO_NAMESPACE if space.nodesets and space.namespaces is None else NO_NODE
        if point and not space.trusts(key):
            return unknown
        if (point and point.attribute) or key[0] == 0 or space.model_uri(key[0]) == space.model.namespace:
            return None
        parent = nodes.get(node.parent) if node and node.parent else None
        if not (node and node.name and parent):
            return unknown
        if not (point or space.namespaces or parent.is_type):
            return NO_URIS
        if not (point or parent.type or parent.parent or parent.is_type):
            return unknown
        if node.name.namespace == 0 or space.is_declaration(key):
            return None
        if point and point.instance.model_class:
            return GENERIC if space.is_eulynx(node.name.namespace) else SUPPLIERS
        if space.is_eulynx(node.name.namespace) or space.of_another_model(parent):
            return NO_MODEL
        return NO_CLASS if node.name.folded.text in space.model.names else SUPPLIERS


class Peer(Memories):
    """One client and one server. A client that keeps reconnecting is still one line of the report."""

    def __init__(
        self, server: Server, channel: "Channel", findings: Findings, place: Place, vlan: int
    ) -> None:
        """`vlan` is given where another server has the same address."""
        super().__init__()
        reverse = channel.server_uri is not None
        # The port of the end that connects changes every time.
        names = (
            (str(channel.client), server.address)
            if reverse
            else (channel.client.address, str(channel.server))
        )
        names = names[0], f"{names[1]} (VLAN {vlan})" if vlan else names[1]
        self.server = server
        self.summary = DiagnosticsSummary(*names, first=place, last=place, reverse_connect=reverse)
        self.judged: defaultdict[Rule, int] = defaultdict(int)  # how often each was applied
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
        instance: Instance | None,
        attribute: Attribute,
        requirement: str | None = None,
        severity: Severity | None = None,
        related: Sequence[Place] = (),
        cause: str | None = None,
    ) -> None:
        """The cause is the attribute, unless the rule knows a better one."""
        self._findings.add(
            rule,
            place,
            message,
            severity=severity,
            requirement=requirement or self.server.space.model.source(attribute),
            who=self._who,
            related=related,
            cause=cause or attribute.key,
            element=instance and (self.server.space.identifier(instance) or instance.name),
        )

    def count(self, rules: Sequence[Rule], values: int) -> None:
        self.judged_values += values
        for rule in rules:
            self.judged[rule] += values

    def is_new(self, rule: Rule, instance: Instance, attribute: Attribute) -> bool:
        """A client that reconnects browses and subscribes again, and meets the same faults."""
        known = len(self.reported)
        self.reported.add((rule, instance.key, attribute.name))
        return len(self.reported) > known

    def unjudged(self, omission: Omission, place: Place, count: int = 1, whole_frame: bool = True) -> None:
        """A frame that also has other values stays judged, unless those may be the model's."""
        # The values of a server without the model are nothing that we miss.
        if count and (self.server.space.namespaces is None or self.server.space.lists_model):
            self.summary.unnamed_values += count if omission.counted else 0
            self.accounts.omit(omission, place, count, whole_frame or bool(omission.counted))

    def settle(self) -> None:
        space = self.server.space
        has_model = None if space.namespaces is None or self.summary.events else space.has_model
        self.accounts.settle(has_model, self.judged_values, self.server.judged)

    def summarise(self) -> DiagnosticsSummary:
        space, summary = self.server.space, self.summary
        instances = list(space.instances())
        summary.instances = [
            InstanceSummary(i.name, i.model_class.name, space.identifier(i))
            for i in instances
            if i.model_class
        ]
        summary.sdi = True if summary.events else space.has_model
        summary.messages = self.accounts.requests + self.accounts.responses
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
