"""Learns the address space from the services that a client explores it with."""

from collections.abc import Iterator
from typing import NamedTuple

from ..core.place import Place
from ..site.nodes import HAS_TYPE_DEFINITION, Name, NodeKey
from .codec import Structure, key_of, name_of
from .space import AddressSpace, Instance
from .values import UNCERTAIN

_FORWARD, _INVERSE = 0, 1
_VARIABLE, _OBJECT_TYPE = 2, 8  # NodeClass
_IS_FORWARD, _BROWSE_NAME = 2, 8  # ResultMask
# References, HierarchicalReferences, HasChild, Aggregates: their subtypes hold properties and components.
_ALL_PARTS = {(0, 31), (0, 33), (0, 34), (0, 44)}
_NO_NODE = (0, 0)
_NO_MATCH = 0x806F0000
_WHOLE_PATH = 0xFFFFFFFF
_MAX_CONTINUATIONS = 1000
_MAX_MISSES = 10_000


class Listing(NamedTuple):
    """What a server has said of a node's parts."""

    place: Place
    names: set[str]  # in lower case
    lacks: str | None = None  # the one name that a path did not find; None: `names` are all that it has


class _Browse(NamedTuple):
    description: Structure
    names: set[str] | None  # so far; None where a filter may hide a data point


def _is_good(result: Structure) -> bool:
    return bool(result.StatusCode.value < UNCERTAIN)


class Browsing:
    """One connection's Browse, BrowseNext and TranslateBrowsePaths."""

    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._continued: dict[bytes, _Browse] = {}
        self._listings: dict[NodeKey, Listing] = {}  # complete, and not yet handed out
        self._fresh: list[NodeKey] = []
        self._misses: dict[tuple[NodeKey, tuple[Name, ...]], Place] = {}  # paths that lead nowhere
        self.size = 0

    def browse(self, request: Structure, response: Structure, place: Place) -> None:
        whole_space = request.View.ViewId.is_null()
        for description, result in zip(request.NodesToBrowse, response, strict=False):
            names: set[str] | None = set() if whole_space and _unfiltered(description) else None
            self._take(_Browse(description, names), result, place)

    def browse_next(self, request: Structure, response: Structure, place: Place) -> None:
        browses = [self._continued.pop(point, None) for point in request.ContinuationPoints or ()]
        if not request.ReleaseContinuationPoints:
            for browse, result in zip(browses, response, strict=False):
                if browse:
                    self._take(browse, result, place)

    def translate(self, request: Structure, response: Structure, place: Place) -> None:
        graph = self._space.edit()
        for path, result in zip(request, response, strict=False):
            steps = path.RelativePath.Elements
            targets = [target for target in result.Targets if target.RemainingPathIndex == _WHOLE_PATH]
            downwards = steps and not any(step.IsInverse for step in steps)
            if downwards and result.StatusCode.value & 0xFFFF0000 == _NO_MATCH and _finds_all(steps[-1]):
                names = tuple(name_of(step.TargetName) for step in steps)
                if len(self._misses) < _MAX_MISSES:
                    self._misses.setdefault((self._key(path.StartingNode), names), place)
            if not (_is_good(result) and downwards and len(targets) == 1):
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

    def misses(self) -> Iterator[tuple[Instance, Listing]]:
        """The paths that ended at a known instance. Other paths may still show what it is and has."""
        nodes = self._space.graph.nodes
        for (start, names), place in list(self._misses.items()):
            key: NodeKey | None = start
            for name in names[:-1]:
                key = nodes[key].children.get(name.folded) if key in nodes else None
            instance = self._space.instance(key)
            if instance and instance.model_class and self._space.model_uri(names[-1].namespace):
                del self._misses[start, names]
                yield instance, Listing(place, self._space.part_names(instance), names[-1].text)

    def _key(self, node: Structure) -> NodeKey:
        return key_of(node, self._space.namespaces)

    def _take(self, browse: _Browse, result: Structure, place: Place) -> None:
        if not _is_good(result):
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


def _finds_all(step: Structure) -> bool:
    """Whether a step, or a Browse, follows the references to both properties and components."""
    kind = key_of(step.ReferenceTypeId)
    return kind == _NO_NODE or (kind in _ALL_PARTS and step.IncludeSubtypes)


def _unfiltered(description: Structure) -> bool:
    """Whether the answer must name every variable of the node."""
    direction = description.BrowseDirection
    return bool(
        _finds_all(description)
        and (direction == _FORWARD or (direction != _INVERSE and description.ResultMask & _IS_FORWARD))
        and (not description.NodeClassMask or description.NodeClassMask & _VARIABLE)
        and description.ResultMask & _BROWSE_NAME
    )
