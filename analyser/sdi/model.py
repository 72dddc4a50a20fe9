"""Adds the classes of EULYNX's NodeSets to the diagnostics table's, which stays the authority for its own."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from ...tables.diagnostics import load_diagnostics
from ...tables.diagnostics_model import (
    BUILT_IN_TYPES,
    Attribute,
    DiagnosticsModel,
    Enumeration,
    EnumerationValue,
    ModelClass,
    WireType,
)
from ..site.nodes import Name, Node, NodeKey
from ..site.nodeset import NodeSet, Variable
from .namespaces import Namespaces

_MANDATORY, _OPTIONAL = (0, 78), (0, 80)  # modelling rules; the others mark placeholders
_ENUMERATION = (0, 29)
_EVENTS = {(0, 2041), (0, 2052), (0, 2130), (0, 2131), (0, 2782), (0, 2915)}
# The standard's data types, as the built-in or abstract type that they travel as (OPC 10000-3 and -5).
_STANDARD = dict(enumerate(BUILT_IN_TYPES)) | {26: "Number", 27: "Integer", 28: "UInteger", 29: "Int32"}
_STANDARD |= {288: "UInt32", 289: "UInt32", 290: "Double", 291: "String", 294: "DateTime", 295: "String"}


def load_model(folders: Iterable[Path] = (), nodesets: Sequence[NodeSet] = ()) -> DiagnosticsModel:
    table = load_diagnostics(folders)
    return _Builder(table, nodesets).model() if nodesets else table


def plugin_context(folders: Iterable[Path], nodesets: Sequence[NodeSet]) -> dict[str, object]:
    """What the plugin's SDI templates need. A listed node is a line of numbers, which index `texts`."""
    model, texts, lines = load_model(folders, nodesets), {"": 0}, []

    def numbered(*parts: object) -> list[int]:
        return [texts.setdefault(str(part), len(texts)) for part in parts]

    for key, node in Namespaces(model, nodesets).listed_nodes().nodes.items():
        others = (node.type, node.supertype, *node.sharers, node.parent)
        line = numbered(*key, *(node.name or ("", "")), node.identifier or "")
        line += [node.is_type, node.owned, *numbered(*(part for each in others for part in each or ("", "")))]
        lines.append(" ".join(str(int(number)) for number in line))
    return {"diagnostics": model, "listed_nodes": lines, "listed_texts": list(texts)[1:]}


class _Builder:
    def __init__(self, table: DiagnosticsModel, nodesets: Sequence[NodeSet]) -> None:
        self._table = table
        # Where two files define one type, the later counts.
        self._files = {key: nodeset for nodeset in nodesets for key in nodeset.types}
        self._classes: dict[NodeKey, ModelClass] = {}
        self._enumerations = {each.name.lower(): each for each in table.enumerations}
        self._in_table = {a.name.lower(): a for each in table.classes.values() for a in each.own}

    def model(self) -> DiagnosticsModel:
        for key in (*self._table.classes, *self._files):
            self._class(key)
        classes = {(each.namespace, each.node): each for each in self._classes.values()}
        return replace(self._table, classes=classes, enumerations=tuple(self._enumerations.values()))

    def _node(self, key: NodeKey) -> Node:
        return self._files[key].graph.nodes[key] if key in self._files else Node()

    def _supertypes(self, key: NodeKey | None) -> Iterator[NodeKey]:
        while key:
            yield key
            key = self._node(key).supertype

    def _class(self, key: NodeKey | None) -> ModelClass | None:
        if key is None or key in self._classes:
            return key and self._classes[key]
        namespace, node, nodeset = str(key[0]), self._node(key), self._files.get(key)
        listed = self._table.classes.get((namespace, key[1]))
        if not listed and not (
            nodeset and self._table.is_eulynx(namespace) and key not in nodeset.data_types
        ):
            return None
        above = listed and listed.parent
        parent = self._class((above.namespace, above.node) if above else node.supertype)
        inherited = parent.attributes if parent else {}
        declared = list(self._attributes(node, nodeset)) if nodeset else []
        if listed:
            # The specification alone says what is mandatory in its classes.
            added = (replace(a, optional=True) for a in declared if a.name.lower() not in listed.attributes)
            built = replace(listed, parent=parent, own=(*listed.own, *added))
        else:
            assert node.name and nodeset
            # A subtype may declare an inherited attribute again, but not against the table.
            own = (a for a in declared if inherited.get(a.name.lower(), a).defined_in)
            name = node.name.text.removesuffix("Type").rstrip("_") or node.name.text
            event = bool(parent and parent.event) or node.supertype in _EVENTS
            built = ModelClass(name, key[1], parent, False, event, tuple(own), (), "", namespace, "SDI")
        self._classes[key] = built
        return built

    def _attributes(self, node: Node, nodeset: NodeSet) -> Iterator[Attribute]:
        for key in node.children.values():
            name, variable = nodeset.graph.nodes[key].name, nodeset.variables.get(key)
            if name and name.namespace and variable and variable.rule in (_MANDATORY, _OPTIONAL, None):
                yield self._attribute(name, variable, nodeset)

    def _attribute(self, name: Name, variable: Variable, nodeset: NodeSet) -> Attribute:
        chain = list(self._supertypes(variable.data_type))
        root = chain[-1][1] if chain[-1][0] == 0 else None
        wire = WireType(
            _STANDARD.get(root, "Variant") if isinstance(root, int) else "Variant", variable.rank > 0
        )
        wire = wire._replace(matrix=variable.rank > 1)
        type_name = own.text if (own := self._node(chain[0]).name) else wire.name
        namesake = self._in_table.get(name.text.lower())
        return Attribute(
            name=namesake.name if namesake else name.text,
            type=type_name,
            wire_type=wire,
            enumeration=self._enumeration(chain[0], type_name) if chain[-1] == _ENUMERATION else None,
            kind="diagnosis",
            sampling_ms=None,
            optional=variable.rule != _MANDATORY,
            packages=(),
            requirement="",
            defined_in=nodeset.title,
            browse_name=name.text,
            any_rank=variable.rank in (0, -2, -3) or wire == WireType("Variant"),
        )

    def _enumeration(self, key: NodeKey, name: str) -> Enumeration | None:
        nodeset = self._files.get(key)
        labels = nodeset.data_types.get(key) if nodeset else None
        if not (nodeset and labels):
            return None
        values = {number: EnumerationValue(labels[number], (), False, False) for number in sorted(labels)}
        found = Enumeration(name, values, (), "", nodeset.title)
        if key[0] != self._table.namespace:
            found = (
                replace(found, name=f"{name} of {key[0]}") if name.lower() in self._enumerations else found
            )
        return self._enumerations.setdefault(found.name.lower(), found)
