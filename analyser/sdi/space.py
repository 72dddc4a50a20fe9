"""What is known of one server's address space, and what its nodes mean in the model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel, ModelClass
from ..core.text import printable
from ..site.nodes import Graph, Name, Namespace, Node, NodeKey

if TYPE_CHECKING:
    from ..site.nodeset import NodeSet

# Bounds every walk along references, which may form a loop.
_MAX_DEPTH = 32


class Instance(NamedTuple):
    key: NodeKey
    name: str
    model_class: ModelClass
    declared: bool  # its type says so; otherwise the class is inferred from its attributes' names


class Point(NamedTuple):
    """A variable of an instance."""

    instance: Instance
    name: str
    attribute: Attribute | None  # None: a generic or a supplier's data point, which is named but not judged

    @property
    def title(self) -> str:
        return printable(f"{self.instance.name} {self.name}")


class AddressSpace:
    """It outlives a connection, since a client that reconnects need not browse again."""

    def __init__(self, model: DiagnosticsModel, nodesets: "Sequence[NodeSet]") -> None:
        self.model = model
        self.namespaces: list[str] | None = None
        self.notes: list[str] = []
        self._nodesets = nodesets
        self._forget()

    def _forget(self) -> None:
        self._graph = Graph()
        self._indexes: dict[Namespace, int] = {0: 0}  # of URIs, as read or inferred
        self._trials: dict[Namespace, tuple[set[NodeKey], set[NodeKey]]] = {}  # nodes that fit, and do not
        self._points: dict[NodeKey, Point | None] = {}
        self.notes.clear()

    @property
    def size(self) -> int:
        return len(self._graph.nodes) + self._graph.references // 4

    @property
    def has_model(self) -> bool | None:
        if self.namespaces is None:
            return next((True for _ in self.instances()), None)
        return self.model.namespace in self._indexes

    def edit(self) -> Graph:
        """The graph, for adding to it."""
        self._points.clear()
        return self._graph

    def set_namespaces(self, uris: list[str]) -> None:
        """Takes the server's NamespaceArray."""
        if uris == self.namespaces:
            return
        # Suppliers differ on the final slash.
        model = self.model.namespace
        listed = [model if uri.rstrip("/") == model.rstrip("/") else uri for uri in uris]
        indexes: dict[Namespace, int] = {uri: index for index, uri in enumerate(listed) if index}
        if any(indexes.get(uri) != index for uri, index in self._indexes.items() if index):
            self._forget()  # the server was restarted in another order, or an inference was wrong
        self.namespaces = uris
        self._indexes |= indexes
        self._trials.clear()
        self._copy_nodesets(set(indexes))

    def infer_model_namespace(self, type_key: NodeKey | None, names: Iterable[Name]) -> None:
        """A class's number and one of its telltale attributes in one namespace leave no doubt."""
        if type_key is None or self.namespaces is not None or self.model.namespace in self._indexes:
            return
        index, number = type_key
        candidate = self.model.classes.get(number) if isinstance(number, int) else None
        if candidate is None or not isinstance(index, int) or not index:
            return
        telltales = candidate.attributes.keys() & self.model.telltales.keys()
        if any(name.namespace == index and name.text.lower() in telltales for name in names):
            self._indexes[self.model.namespace] = index
            self._points.clear()
            self.notes.append(f"Namespace {index} is taken to be the model's, from the names in it.")

    def infer_nodeset_namespaces(self, requested: Iterable[NodeKey]) -> None:
        """Without a NamespaceArray, an index is the one NodeSet namespace that has most of its nodes."""
        if self.namespaces is not None or not self._nodesets:
            return
        by_index: dict[int, set[int | str]] = defaultdict(set)
        for index, identifier in requested:
            if isinstance(index, int) and index not in self._indexes.values():
                by_index[index].add(identifier)
        fits = {index: self._namespaces_with(identifiers) for index, identifiers in by_index.items()}
        for index, uris in fits.items():
            if len(uris) == 1 and sum(uris[0] in others for others in fits.values()) == 1:
                self._indexes[uris[0]] = index
                self._trials[index] = set(), set()
                self._copy_nodesets({uris[0]})

    def _namespaces_with(self, identifiers: set[int | str]) -> list[Namespace]:
        return [
            uri
            for uri in {uri for nodeset in self._nodesets for uri in nodeset.namespaces}
            - self._indexes.keys()
            if 2 * sum(self._in_nodeset((uri, identifier)) for identifier in identifiers) > len(identifiers)
        ]

    def _in_nodeset(self, key: NodeKey) -> bool:
        return any(key in nodeset.graph.nodes and nodeset.graph.nodes[key].name for nodeset in self._nodesets)

    def corroborate(self, key: NodeKey, fits: bool) -> None:
        """Notes whether a value has the type that its node has under an inferred namespace."""
        if trial := self._trials.get(key[0]):
            trial[not fits].add(key)

    def trusts(self, key: NodeKey) -> bool:
        """Another server may use the same numbers, so most values must bear an inference out."""
        trial = self._trials.get(key[0])
        return trial is None or len(trial[0]) > len(trial[1])

    def inferences(self) -> list[str]:
        return self.notes + [
            f"Namespace {index} is taken to be {printable(str(uri))}: the NamespaceArray was not captured, "
            "and no other namespace of the NodeSet has the nodes that the client asked for."
            for uri, index in self._indexes.items()
            if index in self._trials and self.trusts((index, 0))
        ]

    def _copy_nodesets(self, uris: set[Namespace]) -> None:
        """What the wire has shown is kept, and a node on which two files disagree is left out."""

        def here(key: NodeKey) -> NodeKey:
            return self._indexes.get(key[0], key[0]), key[1]

        def named(name: Name) -> Name:
            return Name(self._indexes.get(name.namespace, name.namespace), name.text)

        graph = self.edit()
        for nodeset in self._nodesets:
            for key, listed in nodeset.graph.nodes.items():
                if (key[0] in uris or listed.is_type) and not self._disputed(key):
                    node = graph.node(here(key))
                    node.name = node.name or (listed.name and named(listed.name))
                    node.parent = node.parent or (listed.parent and here(listed.parent))
                    node.type = node.type or (listed.type and here(listed.type))
                    node.supertype = node.supertype or (listed.supertype and here(listed.supertype))
                    node.owned |= listed.owned
                    node.is_type |= listed.is_type
                    node.identifier = node.identifier or nodeset.identifier(listed, self.model.identifier)
                    for name, child in listed.children.items():
                        node.children.setdefault(named(name), here(child))

    def _disputed(self, key: NodeKey) -> bool:
        versions = {
            (node.name, node.parent, nodeset.identifier(node, self.model.identifier))
            for nodeset in self._nodesets
            if (node := nodeset.graph.nodes.get(key)) and node.name
        }
        return len(versions) > 1

    def in_model(self, namespace: Namespace) -> bool:
        return namespace in (self.model.namespace, self._indexes.get(self.model.namespace))

    def class_of(self, type_key: NodeKey | None) -> ModelClass | None:
        """The model's class that a type is, or is a supplier's subtype of."""
        for _ in range(_MAX_DEPTH):
            if type_key is None:
                break
            if (
                self.in_model(type_key[0])
                and isinstance(type_key[1], int)
                and type_key[1] in self.model.classes
            ):
                return self.model.classes[type_key[1]]
            node = self._graph.nodes.get(type_key)
            type_key = node.supertype if node else None
        return None

    def class_with(self, names: Iterable[Name], event: bool) -> ModelClass | None:
        """The class that the telltale attributes among `names` belong to."""
        owners = (
            self.model.telltales.get(name.text.lower()) for name in names if self.in_model(name.namespace)
        )
        found = [owner for owner in owners if owner and owner.event == event]
        return max(found, key=lambda owner: len(owner.attributes), default=None)

    def instance(self, key: NodeKey | None) -> Instance | None:
        node = self._graph.nodes.get(key) if key else None
        if key is None or node is None:
            return None
        declared = self.class_of(node.type)
        # The model's namespace also has the types of other subsystems.
        foreign = node.type and self.in_model(node.type[0])
        found = declared or (None if foreign else self.class_with(node.children, event=False))
        if found is None or found.event or self._is_declaration(key):
            return None
        return Instance(key, node.name.text if node.name else _written(key), found, declared is not None)

    def instances(self) -> Iterator[Instance]:
        return filter(None, (self.instance(key) for key in self._graph.nodes if self.trusts(key)))

    def _is_declaration(self, key: NodeKey) -> bool:
        """A type lists its parts as nodes that look like instances, and have no values."""
        if self.class_of(key):
            return True
        return any(node.is_type or (node.name and node.name.text[:1] == "<") for node in self._lineage(key))

    def _lineage(self, key: NodeKey | None) -> Iterator[Node]:
        for _ in range(_MAX_DEPTH):
            node = self._graph.nodes.get(key) if key else None
            if node is None:
                return
            yield node
            key = node.parent

    def point(self, key: NodeKey) -> Point | None:
        if key not in self._points and key in self._graph.nodes:
            self._points[key] = self._point(self._graph.nodes[key])
        return self._points.get(key)

    def _point(self, node: Node) -> Point | None:
        instance = self.instance(node.parent)
        if instance is None or node.name is None:
            return None
        folded = node.name.folded
        attribute = instance.model_class.attributes.get(folded.text)
        if attribute and not self.in_model(folded.namespace):
            # Beside the model's own, a namesake is the supplier's business.
            siblings = self._graph.nodes[instance.key].children
            if any(name.text == folded.text and self.in_model(name.namespace) for name in siblings):
                attribute = None
        return Point(instance, attribute.name if attribute else node.name.text, attribute)

    def is_foreign(self, key: NodeKey) -> bool:
        """Whether the node is known to be no data point, as opposed to not being known."""
        if key[0] == 0 or (self.namespaces is not None and self.model.namespace not in self._indexes):
            return True
        node = self._graph.nodes.get(key)
        parent = self._graph.nodes.get(node.parent) if node and node.parent else None
        return bool(self.namespaces and parent and (parent.type or parent.is_type or parent.parent))

    def identify(self, instance: Instance, identifier: str) -> None:
        self._graph.nodes[instance.key].identifier = identifier or None

    def identifier(self, instance: Instance) -> str | None:
        return self._graph.nodes[instance.key].identifier

    def element(self, instance: Instance) -> str | None:
        """Its operational identifier, or that of the section or point that it is part of."""
        return next((node.identifier for node in self._lineage(instance.key) if node.identifier), None)


def _written(key: NodeKey) -> str:
    return f"ns={key[0]};{'i=' if isinstance(key[1], int) else ''}{key[1]}"
