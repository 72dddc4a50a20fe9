"""Learns the address space from the services that a client explores it with."""

from collections.abc import Iterator
from typing import NamedTuple

from ..core.place import Place
from ..site.nodes import HAS_TYPE_DEFINITION, Name, NodeKey, browse_name
from .codec import Structure, is_good, key_of, text
from .space import AddressSpace, Instance

_FORWARD, _INVERSE = 0, 1
_VARIABLE, _OBJECT_TYPE = 2, 8  # NodeClass
_IS_FORWARD, _BROWSE_NAME = 2, 8  # ResultMask
# References, HierarchicalReferences, HasChild, Aggregates: their subtypes hold properties and components.
_ALL_PARTS = {(0, 31), (0, 33), (0, 34), (0, 44)}
_NO_NODE = (0, 0)
_WHOLE_PATH = 0xFFFFFFFF
_MAX_CONTINUATIONS = 1000


class Listing(NamedTuple):
    """All the parts that a node has, by name in lower case."""

    place: Place
    names: set[str]


class _Browse(NamedTuple):
    description: Structure
    names: set[str] | None  # so far; None where a filter may hide a data point


def name_of(qualified: Structure) -> Name:
    return browse_name(qualified.NamespaceIndex, text(qualified.Name))


class Browsing:
    """One connection's Browse, BrowseNext and TranslateBrowsePaths."""

    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._continued: dict[bytes, _Browse] = {}
        self._listings: dict[NodeKey, Listing] = {}  # complete, and not yet handed out
        self._fresh: list[NodeKey] = []
        self.size = 0

    def browse(self, request: Structure, response: Structure, place: Place) -> None:
        whole_space = request.Parameters.View.ViewId.is_null()
        for description, result in zip(request.Parameters.NodesToBrowse, response.Results, strict=False):
            names: set[str] | None = set() if whole_space and _unfiltered(description) else None
            self._take(_Browse(description, names), result, place)

    def browse_next(self, request: Structure, response: Structure, place: Place) -> None:
        browses = [self._continued.pop(point, None) for point in request.Parameters.ContinuationPoints or ()]
        if not request.Parameters.ReleaseContinuationPoints:
            for browse, result in zip(browses, response.Parameters.Results, strict=False):
                if browse:
                    self._take(browse, result, place)

    def translate(self, request: Structure, response: Structure, _: Place) -> None:
        graph = self._space.edit()
        for path, result in zip(request.Parameters.BrowsePaths, response.Results, strict=False):
            steps = path.RelativePath.Elements
            targets = [target for target in result.Targets if target.RemainingPathIndex == _WHOLE_PATH]
            downwards = steps and not any(step.IsInverse for step in steps)
            if not (is_good(result.StatusCode) and downwards and len(targets) == 1):
                continue
            parent, target = self._key(path.StartingNode), self._key(targets[0].TargetId)
            for step in steps[:-1]:
                parent = graph.follow(parent, name_of(step.TargetName))
            graph.node(target).name = name_of(steps[-1].TargetName)
            graph.refer(parent, self._key(steps[-1].ReferenceTypeId), target)

    def listings(self, everything: bool = False) -> Iterator[tuple[Instance, Listing]]:
        """The new complete listings of instances. A node's type may show later: `everything` asks again."""
        keys, self._fresh = list(self._listings) if everything else self._fresh, []
        for key in keys:
            instance = self._space.instance(key)
            if instance and instance.declared and key in self._listings and self._space.trusts(key):
                self.size -= _weight(self._listings[key])
                yield instance, self._listings.pop(key)

    def _key(self, node: Structure) -> NodeKey:
        return key_of(node, self._space.namespaces)

    def _take(self, browse: _Browse, result: Structure, place: Place) -> None:
        if not is_good(result.StatusCode):
            return
        key = self._key(browse.description.NodeId)
        for reference in result.References:
            forward = _is_forward(browse.description, reference)
            if forward is not None and not getattr(reference.NodeId, "ServerIndex", 0):
                self._learn(key, reference, forward, browse.description)
            if forward and browse.names is not None:
                browse.names.add(name_of(reference.BrowseName).folded.text)
        node = self._space.edit().node(key)
        self._space.infer_model_namespace(node.type, (name_of(r.BrowseName) for r in result.References))
        if result.ContinuationPoint:
            self._continued[result.ContinuationPoint] = browse
            if len(self._continued) > _MAX_CONTINUATIONS:
                del self._continued[next(iter(self._continued))]
        elif browse.names is not None and key not in self._listings:
            self._listings[key] = Listing(place, browse.names)
            self._fresh.append(key)
            self.size += _weight(self._listings[key])

    def _learn(self, key: NodeKey, reference: Structure, forward: bool, description: Structure) -> None:
        graph, other = self._space.edit(), self._key(reference.NodeId)
        node = graph.node(other)
        if reference.BrowseName.Name:
            node.name = name_of(reference.BrowseName)
        node.is_type |= reference.NodeClass == _OBJECT_TYPE
        if (type_key := self._key(reference.TypeDefinition)) != _NO_NODE:
            graph.refer(other, (0, HAS_TYPE_DEFINITION), type_key)
        # The client may have asked the server to leave the reference's type out.
        kind = description if reference.ReferenceTypeId.is_null() else reference
        source, target = (key, other) if forward else (other, key)
        graph.refer(source, self._key(kind.ReferenceTypeId), target)


def _weight(listing: Listing) -> int:
    return 1 + len(listing.names) // 4


def _is_forward(description: Structure, reference: Structure) -> bool | None:
    if description.BrowseDirection in (_FORWARD, _INVERSE):
        return bool(description.BrowseDirection == _FORWARD)
    return bool(reference.IsForward) if description.ResultMask & _IS_FORWARD else None


def _unfiltered(description: Structure) -> bool:
    """Whether the answer must name every variable of the node."""
    kind, direction = key_of(description.ReferenceTypeId), description.BrowseDirection
    return bool(
        (kind == _NO_NODE or (kind in _ALL_PARTS and description.IncludeSubtypes))
        and (direction == _FORWARD or (direction != _INVERSE and description.ResultMask & _IS_FORWARD))
        and (not description.NodeClassMask or description.NodeClassMask & _VARIABLE)
        and description.ResultMask & _BROWSE_NAME
    )
