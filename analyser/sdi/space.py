"""What is known of one server's address space, and what its nodes mean in the model."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...tables.diagnostics_model import Attribute, DiagnosticsModel, ModelClass
from ..core.text import printable
from ..site.nodes import Name, Node, NodeKey
from .namespaces import ALIKE, Namespaces

if TYPE_CHECKING:
    from ..site.nodeset import NodeSet

# Bounds every walk along references, which may form a loop.
_MAX_DEPTH = 32


class Instance(NamedTuple):
    key: NodeKey
    name: str
    model_class: ModelClass | None  # None: all that is known is that it has attributes of the model
    declared: bool  # its type says so; otherwise the class is inferred from its attributes' names


class Point(NamedTuple):
    """A variable of an instance."""

    instance: Instance
    name: str
    attribute: Attribute | None  # None: the model lacks it, so it is named but not judged

    @property
    def title(self) -> str:
        return printable(f"{self.instance.name} {self.name}")


class AddressSpace(Namespaces):
    """It outlives a connection, since a client that reconnects need not browse again."""

    def __init__(self, model: DiagnosticsModel, nodesets: "Sequence[NodeSet]") -> None:
        self._instances: dict[NodeKey, Instance | None] = {}
        self._elements: dict[NodeKey, tuple[str, ...]] = {}
        super().__init__(model, nodesets)

    def _changed(self) -> None:
        super()._changed()
        self._instances.clear()
        self._elements.clear()

    @property
    def has_model(self) -> bool | None:
        if self.namespaces is None:
            return next((True for _ in self.instances()), None)
        return self.lists_model

    def class_of(self, type_key: NodeKey | None) -> ModelClass | None:
        """The model's class that a type is, or is a supplier's subtype of."""
        for key in self._supertypes(type_key):
            if found := self.model.classes.get((self.model_uri(key[0]) or "", key[1])):
                return found
        return None

    def _supertypes(self, key: NodeKey | None) -> Iterator[NodeKey]:
        for _ in range(_MAX_DEPTH):
            if key is None:
                return
            yield key
            node = self.graph.nodes.get(key)
            key = node.supertype if node else None

    def of_another_model(self, node: Node) -> bool:
        """Its type is one of EULYNX's that the model lacks."""
        eulynx = any(self.model_uri(key[0]) for key in self._supertypes(node.type))
        return eulynx and not self.class_of(node.type)

    def _class_with(self, names: Collection[Name], event: bool, anywhere: bool = False) -> ModelClass | None:
        """The class that a telltale attribute shows. `anywhere`: in whatever namespace the names are."""
        ours = {name.text.lower() for name in names if self.model_uri(name.namespace)}
        if found := self.model.class_with(ours, event):
            return found
        every = {name.text.lower() for name in names if anywhere and name.namespace}
        found = self.model.class_with(every, event)
        return found if found and len(every & found.attributes.keys()) >= ALIKE else None

    def event_class(self, type_key: NodeKey | None, names: Collection[Name]) -> ModelClass | None:
        self.infer_model_namespace(type_key, names)
        if declared := self.class_of(type_key):
            return declared if declared.event else None
        if type_key and (type_key[0] == 0 or self.model_uri(type_key[0])):
            return None
        return self._class_with(names, event=True)

    def instance(self, key: NodeKey | None) -> Instance | None:
        if key is None or key not in self.graph.nodes:
            return None
        if key not in self._instances:
            self._instances[key] = self._instance(key, self.graph.nodes[key])
        return self._instances[key]

    def _instance(self, key: NodeKey, node: Node) -> Instance | None:
        if self.of_another_model(node):
            return None
        declared = self.class_of(node.type)
        found = declared or self._class_with(node.children, event=False, anywhere=self.lists_model)
        if not found and not any(map(self._unmistakable, node.children)):
            return None
        if (found and found.event) or self.is_declaration(key):
            return None
        return Instance(key, node.name.text if node.name else _written(key), found, declared is not None)

    def _unmistakable(self, name: Name) -> Attribute | None:
        return self.model.unmistakable.get(name.text) if self.model_uri(name.namespace) else None

    def instances(self) -> Iterator[Instance]:
        """Those of a known class."""
        found = (self.instance(key) for key, node in self.graph.nodes.items() if node.children or node.type)
        return (each for each in found if each and each.model_class and self.trusts(each.key))

    def is_declaration(self, key: NodeKey) -> bool:
        """A type lists its parts as nodes that look like instances, and have no values."""
        if self.class_of(key):
            return True
        return any(node.is_type or (node.name and node.name.text[:1] == "<") for _, node in self.lineage(key))

    def lineage(self, key: NodeKey | None) -> Iterator[tuple[NodeKey, Node]]:
        """The node, and those that it is part of."""
        for _ in range(_MAX_DEPTH):
            if key is None or key not in self.graph.nodes:
                return
            yield key, self.graph.nodes[key]
            key = self.graph.nodes[key].parent

    def parts(self, instance: Instance) -> Iterable[Instance]:
        return filter(None, map(self.instance, self.graph.nodes.get(instance.key, Node()).children.values()))

    def part_names(self, instance: Instance) -> set[str]:
        """In lower case."""
        return {name.text for name in self.graph.nodes.get(instance.key, Node()).children}

    def point(self, key: NodeKey) -> Point | None:
        node = self.graph.nodes.get(key)
        instance = node and self.instance(node.parent)
        if not (node and instance and node.name):
            return None
        folded = node.name.folded
        attribute = instance.model_class.attributes.get(folded.text) if instance.model_class else None
        if attribute and not self.model_uri(folded.namespace):
            # Beside the model's own, a namesake is the supplier's business.
            siblings = self.graph.nodes[instance.key].children
            if any(name.text == folded.text and self.model_uri(name.namespace) for name in siblings):
                attribute = None
        attribute = attribute or self._unmistakable(folded)
        return Point(instance, attribute.name if attribute else node.name.text, attribute)

    def identify(self, instance: Instance, identifier: str) -> None:
        node = self.graph.nodes[instance.key]
        if node.identifier != (identifier or None):
            node.identifier = identifier or None
            self._elements.clear()

    def identifier(self, instance: Instance) -> str | None:
        node = self.graph.nodes.get(instance.key)
        return node.identifier if node else None

    def elements(self, key: NodeKey) -> tuple[str, ...]:
        """The operational identifier of the node, or of each section or point that it is part of."""
        if key not in self._elements:
            keys, found = [key], []
            for each in keys:
                node = self.graph.nodes.get(each) or Node()
                if node.identifier:
                    found.append(node.identifier)
                elif len(keys) < _MAX_DEPTH:
                    keys += (up for up in (*node.sharers, node.parent) if up and up not in keys)
            self._elements[key] = tuple(dict.fromkeys(found))
        return self._elements[key]


def _written(key: NodeKey) -> str:
    return f"ns={key[0]};{'i=' if isinstance(key[1], int) else ''}{key[1]}"
