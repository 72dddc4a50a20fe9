"""Nodes of an OPC UA address space, whether learnt from the wire or from a NodeSet."""

import hashlib
from typing import NamedTuple
from uuid import UUID

from msgspec import Struct, field

Namespace = int | str  # the server's index, or the URI where the index is not known
NodeKey = tuple[Namespace, int | str]

HAS_TYPE_DEFINITION = 40
HAS_SUBTYPE = 45
# Aggregates, HasProperty, HasComponent and HasOrderedComponent: the target is a part of the source.
_OWNING = {44, 46, 47, 49}
# References, HierarchicalReferences, HasChild and Organizes. So may a supplier's own types be.
_LISTING = {0, 31, 33, 34, 35}
_ORGANIZES = 35
_MAX_SHARERS = 8
_MAX_TEXT = 200


class Name(NamedTuple):
    """A BrowseName."""

    namespace: Namespace
    text: str

    @property
    def folded(self) -> "Name":
        return Name(self.namespace, self.text.lower())


def browse_name(namespace: Namespace, text: str) -> Name:
    return Name(namespace, text[:_MAX_TEXT])


def node_key(namespace: Namespace, identifier: int | str | bytes | UUID | None) -> NodeKey:
    if isinstance(identifier, int):
        return namespace, identifier
    if isinstance(identifier, bytes):
        written = f"b={identifier.hex()}"
    else:
        written = f"g={identifier}" if isinstance(identifier, UUID) else f"s={identifier or ''}"
    if len(written) > _MAX_TEXT:
        written = f"sha256={hashlib.sha256(written.encode(errors='replace')).hexdigest()}"
    return namespace, written


def identifier_text(raw: bytes) -> str:
    """An operational identifier as SCI shows it. Its padding on OPC UA is not specified."""
    return raw[:_MAX_TEXT].decode("latin-1").rstrip("_\0 ")


class Node(Struct):
    name: Name | None = None
    parent: NodeKey | None = None
    sharers: tuple[NodeKey, ...] = ()  # its earlier parents: two sections may share a counting head
    owned: bool = False  # it is a part of its parent, not merely listed there
    type: NodeKey | None = None
    supertype: NodeKey | None = None
    is_type: bool = False
    children: dict[Name, NodeKey] = field(default_factory=dict)  # by folded name
    identifier: str | None = None  # of an instance; in a NodeSet, the value of any array of bytes


class Graph:
    """Nodes, and those references between them that tell what a node is."""

    def __init__(self) -> None:
        self.nodes: dict[NodeKey, Node] = {}
        self.references = 0

    def node(self, key: NodeKey) -> Node:
        return self.nodes.get(key) or self.nodes.setdefault(key, Node())

    def refer(self, source: NodeKey, reference: NodeKey, target: NodeKey) -> None:
        """Notes a forward reference. The target's name must be noted first."""
        standard = reference[1] if reference[0] == 0 else None
        if standard == HAS_TYPE_DEFINITION:
            self.node(source).type = target
        elif standard == HAS_SUBTYPE:
            self.node(target).supertype = source
            self.node(target).is_type = self.node(source).is_type = True
        elif standard is None or standard in _OWNING or standard in _LISTING:
            self._adopt(source, target, standard in _OWNING, part=standard not in (None, _ORGANIZES))

    def follow(self, parent: NodeKey, name: Name) -> NodeKey:
        """The child of that name. A path of names gives no NodeId for its middle, so one is made up."""
        key = self.node(parent).children.get(name.folded)
        if key is None:
            key = node_key("path", f"{parent}/{name}")
            self.node(key).name = name
            self._adopt(parent, key, owning=False)
        return key

    def _adopt(self, parent: NodeKey, key: NodeKey, owning: bool, part: bool = True) -> None:
        child, siblings = self.node(key), self.node(parent).children
        if owning or not child.owned:
            earlier_parent = child.parent if part and child.owned == owning else None
            if earlier_parent and earlier_parent not in (parent, *child.sharers):
                child.sharers = (*child.sharers, earlier_parent)[:_MAX_SHARERS]
            child.parent, child.owned = parent, owning
        if child.name is None:
            return
        earlier = siblings.get(child.name.folded)
        siblings[child.name.folded] = key
        self.references += earlier is None
        if earlier and earlier != key and earlier[0] == "path":
            stand_in = self.nodes[earlier]
            child.identifier = child.identifier or stand_in.identifier
            child.children = stand_in.children | child.children
            for grandchild in stand_in.children.values():
                self.nodes[grandchild].parent = key
            self.nodes[earlier] = Node()
