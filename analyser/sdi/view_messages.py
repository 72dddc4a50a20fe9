"""Reads the messages with which a client explores the address space (OPC 10000-4, the View service set)."""

from collections.abc import Callable
from struct import Struct
from typing import NamedTuple

from ..site.nodes import Name, NodeKey
from .binary import Reader

_WHOLE_PATH = 0xFFFFFFFF
_FLAG, _FLAGS, _BROWSE_FILTERS = Struct("<?"), Struct("<??"), Struct("<?II")


class Browse(NamedTuple):
    node: NodeKey
    direction: int
    reference: NodeKey
    subtypes: bool  # of the reference too
    node_classes: int
    result_mask: int


class Reference(NamedTuple):
    kind: NodeKey
    forward: bool
    node: NodeKey
    name: Name
    node_class: int
    type: NodeKey


class Browsed(NamedTuple):
    status: int
    continuation: bytes
    references: list[Reference]


class Step(NamedTuple):
    reference: NodeKey
    inverse: bool
    subtypes: bool  # of the reference too
    name: Name


def _browse(reader: Reader) -> Browse:
    return Browse(reader.node(), reader.unsigned(), reader.node(), *reader.numbers(_BROWSE_FILTERS))


def _browse_request(reader: Reader) -> tuple[NodeKey, list[Browse]]:
    """The view, and what is asked of it."""
    view, _ = reader.node(), reader.take(16)
    return view, reader.array(_browse)


def _reference(reader: Reader) -> Reference:
    kind, (forward,), node, name = reader.node(), reader.numbers(_FLAG), reader.node(), reader.name()
    reader.localized_text()
    return Reference(kind, forward, node, name, reader.unsigned(), reader.node())


def _browsed(reader: Reader) -> list[Browsed]:
    return reader.array(lambda _: Browsed(reader.unsigned(), reader.octets(), reader.array(_reference)))


def _path(reader: Reader) -> tuple[NodeKey, list[Step]]:
    return reader.node(), reader.array(
        lambda _: Step._make((reader.node(), *reader.numbers(_FLAGS), reader.name()))
    )


def _path_end(reader: Reader) -> tuple[int, list[NodeKey]]:
    """The status, and the nodes at the end of the whole path."""
    status, targets = reader.unsigned(), reader.array(lambda _: (reader.node(), reader.unsigned()))
    return status, [node for node, remaining in targets if remaining == _WHOLE_PATH]


BODIES: dict[str, Callable[[Reader], object]] = {
    "BrowseRequest": _browse_request,
    "BrowseResponse": _browsed,
    "BrowseNextResponse": _browsed,
    "TranslateBrowsePathsToNodeIdsRequest": lambda reader: reader.array(_path),
    "TranslateBrowsePathsToNodeIdsResponse": lambda reader: reader.array(_path_end),
}
