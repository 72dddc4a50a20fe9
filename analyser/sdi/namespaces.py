"""Which namespace each index of a server stands for, and the NodeSets' nodes under those indexes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...tables.diagnostics_model import DiagnosticsModel
from ..core.text import printable
from ..site.nodes import Graph, Name, Namespace, NodeKey

if TYPE_CHECKING:
    from ..site.nodeset import NodeSet

# So many of the model's attribute names, with a telltale among them, are no chance.
ALIKE = 3


class Namespaces:
    def __init__(self, model: DiagnosticsModel, nodesets: "Sequence[NodeSet]") -> None:
        self.model = model
        self.namespaces: list[str] | None = None
        self.notes: list[str] = []
        self.version = 0  # rises whenever a node may mean something else
        self.nodesets = nodesets
        self._forget()

    def _forget(self) -> None:
        self.graph = Graph()
        self._indexes: dict[Namespace, int] = {0: 0}  # of URIs, as read or inferred
        self._trials: dict[Namespace, tuple[set[NodeKey], set[NodeKey]]] = {}  # nodes that fit, and do not
        self._models: dict[Namespace, str] = {uri: uri for uri in self.model.namespaces}
        self._eulynx: set[Namespace] = set()  # indexes, also of those that the model lacks
        self._clues: dict[int, set[str]] = {}  # the model's attribute names in each namespace
        self.notes.clear()
        self._changed()

    def _changed(self) -> None:
        self.version += 1

    def _assign(self, uri: Namespace, index: int) -> None:
        self._indexes[uri] = index
        if isinstance(uri, str) and self.model.is_eulynx(uri):
            self._eulynx.add(index)
            if uri in self.model.namespaces:
                self._models[index] = uri
        self._changed()

    def model_uri(self, namespace: Namespace) -> str | None:
        """Of a namespace in which the model has classes."""
        return self._models.get(namespace)

    def is_eulynx(self, namespace: Namespace) -> bool:
        return namespace in self._eulynx or namespace in self._models

    @property
    def size(self) -> int:
        return len(self.graph.nodes) + self.graph.references // 4

    @property
    def lists_model(self) -> bool:
        return bool(self._eulynx)

    def edit(self) -> Graph:
        """The graph, for adding to it."""
        self._changed()
        return self.graph

    def set_namespaces(self, uris: list[str]) -> None:
        """Takes the server's NamespaceArray."""
        if uris == self.namespaces:
            return
        # Suppliers differ on the final slash.
        known = {uri.rstrip("/"): uri for uri in self.model.namespaces}
        listed = [known.get(uri.rstrip("/"), uri) for uri in uris]
        indexes: dict[Namespace, int] = {uri: index for index, uri in enumerate(listed) if index}
        if any(indexes.get(uri) != index for uri, index in self._indexes.items() if index):
            self._forget()  # the server was restarted in another order, or an inference was wrong
        self.namespaces = uris
        for uri, index in indexes.items():
            self._assign(uri, index)
        self._trials.clear()
        self._copy_nodesets(set(indexes))

    def infer_model_namespace(self, type_key: NodeKey | None, names: Iterable[Name]) -> None:
        """A telltale attribute shows it, beside its class's number or with more names of the model."""
        if self.namespaces is not None or self.model.namespace in self._indexes:
            return
        typed = type_key and self.model.classes.get((self.model.namespace, type_key[1]))
        for index, text in names:
            name = text.lower()
            if not (isinstance(index, int) and index and name in self.model.names):
                continue
            clues = self._clues.setdefault(index, set())
            clues.add(name)
            fits = typed and type_key and type_key[0] == index and name in typed.attributes
            shown = {name} if fits else clues if len(clues) >= ALIKE else set()
            if any(
                self.model.telltales[each].namespace == self.model.namespace
                for each in shown & self.model.telltales.keys()
            ):
                self._assign(self.model.namespace, index)
                self._copy_nodesets(set())
                self.notes.append(f"Namespace {index} is taken to be the model's, from the names in it.")
                return

    def infer_nodeset_namespaces(self, requested: Iterable[NodeKey]) -> None:
        """Without a NamespaceArray, an index is the one NodeSet namespace that has most of its nodes."""
        if self.namespaces is not None or not self.nodesets:
            return
        by_index: dict[int, set[int | str]] = defaultdict(set)
        for index, identifier in requested:
            if isinstance(index, int) and index not in self._indexes.values():
                by_index[index].add(identifier)
        fits = {index: self._namespaces_with(identifiers) for index, identifiers in by_index.items()}
        for index, uris in fits.items():
            if len(uris) == 1 and sum(uris[0] in others for others in fits.values()) == 1:
                self._assign(uris[0], index)
                self._trials[index] = set(), set()
                self._copy_nodesets({uris[0]})

    def _namespaces_with(self, identifiers: set[int | str]) -> list[Namespace]:
        return [
            uri
            for uri in {uri for nodeset in self.nodesets for uri in nodeset.namespaces} - self._indexes.keys()
            if 2 * sum(self._in_nodeset((uri, identifier)) for identifier in identifiers) > len(identifiers)
        ]

    def _in_nodeset(self, key: NodeKey) -> bool:
        return any(key in nodeset.graph.nodes and nodeset.graph.nodes[key].name for nodeset in self.nodesets)

    def corroborate(self, key: NodeKey, fits: bool) -> None:
        """Notes whether a value has the type that its node has under an inferred namespace."""
        if trial := self._trials.get(key[0]):
            before = self.trusts(key)
            trial[not fits].add(key)
            if self.trusts(key) != before:
                self._changed()

    def on_trial(self, key: NodeKey) -> bool:
        return key[0] in self._trials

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
        for nodeset in self.nodesets:
            for key, listed in nodeset.graph.nodes.items():
                wanted = listed.is_type or (key[0] in uris and key not in nodeset.declarations)
                if wanted and not self._disputed(key):
                    node = graph.node(here(key))
                    node.name = node.name or (listed.name and named(listed.name))
                    node.parent = node.parent or (listed.parent and here(listed.parent))
                    node.sharers = node.sharers or tuple(map(here, listed.sharers))
                    node.type = node.type or (listed.type and here(listed.type))
                    node.supertype = node.supertype or (listed.supertype and here(listed.supertype))
                    node.owned |= listed.owned
                    node.is_type |= listed.is_type
                    node.identifier = node.identifier or nodeset.identifier(listed, self.model.identifier)
                    for name, child in () if listed.is_type else listed.children.items():
                        node.children.setdefault(named(name), here(child))

    def listed_nodes(self) -> Graph:
        """Those of all NodeSets, with URIs for their namespaces."""
        self._copy_nodesets({uri for nodeset in self.nodesets for uri in nodeset.namespaces})
        return self.graph

    def _disputed(self, key: NodeKey) -> bool:
        versions = {
            (node.name, node.parent, nodeset.identifier(node, self.model.identifier))
            for nodeset in self.nodesets
            if (node := nodeset.graph.nodes.get(key)) and node.name
        }
        return len(versions) > 1
