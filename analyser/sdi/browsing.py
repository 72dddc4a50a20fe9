"""Learns the address space from the services that a client explores it with."""

from collections.abc import Iterator
from typing import NamedTuple

from ..core.place import Place
from ..site.nodes import HAS_TYPE_DEFINITION, Name, NodeKey
from .binary import REMOTE
from .namespaces import ALIKE
from .rare import Structure
from .space import AddressSpace, Instance
from .values import UNCERTAIN
from .view_messages import Browse, Browsed, Reference, Step

_FORWARD, _INVERSE = 0, 1
_VARIABLE, _OBJECT_TYPE = 2, 8  # NodeClass
_IS_FORWARD, _BROWSE_NAME = 2, 8  # ResultMask
# References, HierarchicalReferences, HasChild, Aggregates: their subtypes hold properties and components.
_ALL_PARTS = {(0, 31), (0, 33), (0, 34), (0, 44)}
_NO_NODE = (0, 0)
_NO_MATCH = 0x806F0000
_MAX_CONTINUATIONS = 1000
_MAX_MISSES = 10_000


class Listing(NamedTuple):
    """What a server has said of a node's parts."""

    place: Place
    names: set[str]  # in lower case
    lacks: str | None = None  # the one name that a path did not find; None: `names` are all that it has


class _Browse(NamedTuple):
    description: Browse
    names: set[str] | None  # so far; None where a filter may hide a data point


class Browsing:
    """One connection's Browse, BrowseNext and TranslateBrowsePaths."""

    def __init__(self, space: AddressSpace) -> None:
        self._space = space
        self._continued: dict[bytes, _Browse] = {}
        self._listings: dict[NodeKey, Listing] = {}  # complete, and not yet handed out
        self._fresh: list[NodeKey] = []
        self._misses: dict[tuple[NodeKey, tuple[Name, ...]], Place] = {}  # paths that lead nowhere
        self.size = 0

    def browse(self, request: tuple[NodeKey, list[Browse]], response: list[Browsed], place: Place) -> None:
        whole_space = request[0] == _NO_NODE
        for description, result in zip(request[1], response, strict=False):
            names: set[str] | None = set() if whole_space and _unfiltered(description) else None
            self._take(_Browse(description, names), result, place)

    def browse_next(self, request: Structure, response: list[Browsed], place: Place) -> None:
        browses = [self._continued.pop(point, None) for point in request.ContinuationPoints or ()]
        if not request.ReleaseContinuationPoints:
            for browse, result in zip(browses, response, strict=False):
                if browse:
                    self._take(browse, result, place)

    def translate(
        self,
        request: list[tuple[NodeKey, list[Step]]],
        response: list[tuple[int, list[NodeKey]]],
        place: Place,
    ) -> None:
        graph = self._space.edit()
        for (parent, steps), (status, targets) in zip(request, response, strict=False):
            if not steps or any(step.inverse for step in steps):
                continue
            last = steps[-1]
            if status & 0xFFFF0000 == _NO_MATCH:
                if _finds_all(last.reference, last.subtypes) and len(self._misses) < _MAX_MISSES:
                    self._misses.setdefault((parent, tuple(step.name for step in steps)), place)
            elif status < UNCERTAIN and len(targets) == 1:
                for step in steps[:-1]:
                    parent = graph.follow(parent, step.name)
                graph.node(self._key(targets[0])).name = last.name
                graph.refer(parent, last.reference, self._key(targets[0]))
                self._space.infer_model_namespace(None, [last.name])

    def listings(self, everything: bool = False) -> Iterator[tuple[Instance, Listing]]:
        """The new complete listings of instances. A node's type may show later: `everything` asks again."""
        keys, self._fresh = list(self._listings) if everything else self._fresh, []
        for key in keys:
            instance = self._space.instance(key)
            listing = self._listings.get(key)
            if instance and listing and _is_certain(instance, listing) and self._space.trusts(key):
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

    def _key(self, key: NodeKey) -> NodeKey:
        """An ExpandedNodeId may give its namespace by URI."""
        uris = self._space.namespaces
        return (uris.index(key[0]), key[1]) if isinstance(key[0], str) and uris and key[0] in uris else key

    def _take(self, browse: _Browse, result: Browsed, place: Place) -> None:
        if result.status >= UNCERTAIN:
            return
        key = browse.description.node
        for reference in result.references:
            forward = _is_forward(browse.description, reference)
            if forward is not None and reference.node[0] != REMOTE:
                self._learn(key, reference, forward, browse.description)
            if forward and browse.names is not None:
                browse.names.add(reference.name.folded.text)
        node = self._space.edit().node(key)
        self._space.infer_model_namespace(node.type, (each.name for each in result.references))
        if result.continuation:
            self._continued[result.continuation] = browse
            if len(self._continued) > _MAX_CONTINUATIONS:
                del self._continued[next(iter(self._continued))]
        elif browse.names is not None and key not in self._listings:
            self._listings[key] = Listing(place, browse.names)
            self._fresh.append(key)
            self.size += _weight(self._listings[key])

    def _learn(self, key: NodeKey, reference: Reference, forward: bool, description: Browse) -> None:
        graph, other = self._space.edit(), self._key(reference.node)
        node = graph.node(other)
        if reference.name.text:
            node.name = reference.name
        node.is_type |= reference.node_class == _OBJECT_TYPE
        if reference.type != _NO_NODE:
            graph.refer(other, (0, HAS_TYPE_DEFINITION), self._key(reference.type))
        # The client may have asked the server to leave the reference's type out.
        kind = description.reference if reference.kind == _NO_NODE else reference.kind
        source, target = (key, other) if forward else (other, key)
        graph.refer(source, kind, target)


def _is_certain(instance: Instance, listing: Listing) -> bool:
    """Of its class. An object with only a few of a class's attributes may be a supplier's summary of one."""
    attributes = instance.model_class.attributes if instance.model_class else {}
    mandatory = {name for name, attribute in attributes.items() if not attribute.optional}
    present = len(mandatory & listing.names)
    return instance.declared or (present >= ALIKE and 4 * present >= 3 * len(mandatory))


def _weight(listing: Listing) -> int:
    return 1 + len(listing.names) // 4


def _is_forward(description: Browse, reference: Reference) -> bool | None:
    if description.direction in (_FORWARD, _INVERSE):
        return description.direction == _FORWARD
    return reference.forward if description.result_mask & _IS_FORWARD else None


def _finds_all(reference: NodeKey, subtypes: bool) -> bool:
    """Whether it leads to both properties and components."""
    return reference == _NO_NODE or (reference in _ALL_PARTS and subtypes)


def _unfiltered(description: Browse) -> bool:
    """Whether the answer must name every variable of the node."""
    direction, mask = description.direction, description.result_mask
    return bool(
        _finds_all(description.reference, description.subtypes)
        and (direction == _FORWARD or (direction != _INVERSE and mask & _IS_FORWARD))
        and (not description.node_classes or description.node_classes & _VARIABLE)
        and mask & _BROWSE_NAME
    )
