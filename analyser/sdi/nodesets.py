"""Reads all the NodeSets that the user gives, and refuses those that cannot be used together."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import TypeVar

from ...tables.diagnostics import load_diagnostics
from ...tables.diagnostics_model import DiagnosticsModel
from ...tables.errors import InputError
from ..core.text import printable, quoted
from ..site.nodes import NodeKey
from ..site.nodeset import NodeSet, read_nodeset

MAX_SUPERTYPES = 30

T = TypeVar("T")


def read_nodesets(paths: Iterable[Path], table_folders: Iterable[Path] = ()) -> tuple[NodeSet, ...]:
    nodesets = tuple(map(read_nodeset, paths))
    if nodesets:
        _refuse_cycles(nodesets)
        table = load_diagnostics(table_folders)
        for nodeset in nodesets:
            _refuse_missing_models(nodeset, nodesets, table)
    return nodesets


def _refuse_missing_models(nodeset: NodeSet, given: Sequence[NodeSet], table: DiagnosticsModel) -> None:
    def lacks(uri: object, why: str) -> InputError:
        return InputError(
            f"{nodeset.path}: {why} {printable(str(uri)[:200])}; give its NodeSet too, with --nodeset"
        )

    provided = {str(uri).rstrip("/") for each in given for uri in each.models} | {table.namespace.rstrip("/")}
    for uri in nodeset.required:
        if uri.rstrip("/") not in provided:
            raise lacks(uri, "needs the model")
    # The table stands in for the part of the generic model that it has.
    nodes = nodeset.graph.nodes
    uses_table = any(key in table.classes for node in nodes.values() for key in (node.type, node.supertype))
    for key in nodeset.types:
        above = nodes[key].supertype
        kinds = {above in each.data_types for each in given if above in each.types}
        if kinds - {key in nodeset.data_types}:
            raise InputError(f"{nodeset.path}: {_named(nodeset, key)} derives from another kind of type")
        defined = above is None or above[0] == 0 or any(above in each.types for each in given)
        if above and not defined and not (uses_table and above[0] == table.namespace):
            raise lacks(
                above[0], f"{_named(nodeset, key)} derives from a type that no file defines, of the model"
            )


def _refuse_cycles(nodesets: Sequence[NodeSet]) -> None:
    files = {uri: each for each in nodesets for uri in each.models}
    needs = {
        uri: [other for other in each.required if other not in each.models] for uri, each in files.items()
    }
    if cycle := _cycle(needs):
        circle = " needs ".join(printable(uri[:200]) for uri in reversed(cycle[:6]))
        raise InputError(f"{files[cycle[0]].path}: the models form a cycle: {circle}")
    types = {key: each for each in nodesets for key in each.types}
    above = {key: up for key, each in types.items() if (up := each.graph.nodes[key].supertype)}
    if loop := _cycle({key: [up] for key, up in above.items()}):
        nodeset = types[loop[0]]
        raise InputError(
            f"{nodeset.path}: the types form a cycle: {_named(nodeset, loop[0])} derives from itself"
        )
    for start, nodeset in types.items():
        key = start
        for _ in range(MAX_SUPERTYPES):
            key = above.get(key, key)
        if key in above:
            raise InputError(
                f"{nodeset.path}: {_named(nodeset, start)} passes the limit of {MAX_SUPERTYPES} supertypes"
            )
    for nodeset in nodesets:
        owned = ((key, node) for key, node in nodeset.graph.nodes.items() if node.owned and node.parent)
        if loop := _cycle({key: filter(None, (node.parent, *node.sharers)) for key, node in owned}):
            raise InputError(
                f"{nodeset.path}: the references form a cycle: {_named(nodeset, loop[0])} is a part of itself"
            )


def _cycle(graph: Mapping[T, Iterable[T]]) -> list[T]:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(error.args[1])
    return []


def _named(nodeset: NodeSet, key: NodeKey) -> str:
    name = nodeset.graph.nodes[key].name
    return quoted(name.text if name else str(key[1]))
