"""The typed model of the diagnostics table, shared by generator and analyser."""

import re
from functools import cached_property
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from .model import snake_case

AttributeKind = Literal["diagnosis", "configuration", "counter", "raw data"]

# OPC UA's built-in types, at the index that is their number in a Variant (OPC 10000-6, 5.1.2).
BUILT_IN_TYPES = (
    *("Null", "Boolean", "SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"),
    *("Float", "Double", "String", "DateTime", "Guid", "ByteString", "XmlElement", "NodeId"),
    *("ExpandedNodeId", "StatusCode", "QualifiedName", "LocalizedText", "ExtensionObject", "DataValue"),
    *("Variant", "DiagnosticInfo"),
)
_SIGNED, _UNSIGNED = ("SByte", "Int16", "Int32", "Int64"), ("Byte", "UInt16", "UInt32", "UInt64")
# What a NodeSet may declare beside those, with the types that each permits.
ABSTRACT_TYPES = {
    "Integer": _SIGNED,
    "UInteger": _UNSIGNED,
    "Number": (*_SIGNED, *_UNSIGNED, "Float", "Double"),
    "Variant": BUILT_IN_TYPES[1:],
}


def attribute_key(name: str) -> str:
    """A name in camel case as a JSON key: "POMFailureStatus" is "pom_failure_status"."""
    return snake_case(re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name))


class WireType(NamedTuple):
    name: str  # one of BUILT_IN_TYPES
    array: bool = False
    length: int | None = None
    matrix: bool = False

    def __str__(self) -> str:
        if self.matrix:
            return f"a matrix of {self.name}"
        return f"{self.name}[{'' if self.length is None else self.length}]" if self.array else self.name


class EnumerationValue(Struct, frozen=True):
    label: str
    packages: tuple[str, ...]
    deleted: bool
    nodeset_only: bool  # the published NodeSet has it, and the specification does not


class Enumeration(Struct, frozen=True, eq=False):
    name: str
    values: dict[int, EnumerationValue]
    packages: tuple[str, ...]
    requirement: str
    defined_in: str  # another document, where the specification only refers to it

    @property
    def permitted(self) -> list[int]:
        return [number for number, value in self.values.items() if not (value.deleted or value.nodeset_only)]


class Comparison(Struct, frozen=True, eq=False, dict=True):
    """The SCI field that reports the same as an attribute."""

    telegram: str
    field: str
    values: dict[int, int]  # diagnostic value to SCI value

    @cached_property
    def key(self) -> str:
        return snake_case(self.field)


class Attribute(Struct, frozen=True, eq=False, dict=True):
    name: str
    type: str  # as the specification names it
    wire_type: WireType
    enumeration: Enumeration | None
    kind: AttributeKind
    sampling_ms: int | None
    optional: bool
    packages: tuple[str, ...]
    requirement: str
    defined_in: str
    browse_name: str  # as the NodeSet spells it
    after_reset: int | None = None  # the value that tells of a reset
    comparison: Comparison | None = None
    healthy: tuple[int, ...] = ()  # any other value may explain a technical status
    common_name: bool = False  # other models have an attribute of this name and another type
    any_rank: bool = False  # it may be a scalar or an array

    @cached_property
    def key(self) -> str:
        return attribute_key(self.name)

    @cached_property
    def folded(self) -> str:
        return self.name.lower()


class ModelClass(Struct, frozen=True, eq=False, dict=True):
    name: str
    node: int | str  # the identifier of its type in its namespace
    parent: "ModelClass | None"
    abstract: bool
    event: bool
    own: tuple[Attribute, ...]
    packages: tuple[str, ...]
    requirement: str
    namespace: str
    interface: str

    @cached_property
    def lineage(self) -> frozenset[str]:
        """Its name, and those of the classes that it derives from."""
        return frozenset((self.name, *(self.parent.lineage if self.parent else ())))

    @cached_property
    def attributes(self) -> dict[str, Attribute]:
        """Inherited ones too, by name in lower case: the NodeSet's capitals are not the specification's."""
        inherited = self.parent.attributes if self.parent else {}
        return inherited | {attribute.name.lower(): attribute for attribute in self.own}


class Meaning(Struct, frozen=True, eq=False, dict=True):
    """What the specification's text says of a class's attributes, which are named in lower case.

    It has `then`, or `explained_by`, or `changes` and `counted_by`.
    """

    class_name: str
    when: dict[str, list[int]]
    then: dict[str, list[int]]
    explained_by: str  # must not be empty, unless another data point is not healthy
    changes: str
    counted_by: str
    says: str
    requirement: str

    @cached_property
    def ordered(self) -> list[str]:
        return list(filter(None, (*self.when, *self.then, self.explained_by, self.changes, self.counted_by)))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(self.ordered)


class DiagnosticsModel(Struct, frozen=True, eq=False, dict=True):
    name: str
    document: str
    version: str
    namespace: str
    identifier: str  # the attribute that holds the operational identifier
    compared_with: str  # the SCI interface
    classes: dict[tuple[str, int | str], ModelClass]  # by namespace and node, parents first
    enumerations: tuple[Enumeration, ...]
    meanings: tuple[Meaning, ...]
    path: str
    sha256: str

    def is_eulynx(self, namespace: str) -> bool:
        """As opposed to a supplier's or a plant's."""
        return namespace == self.namespace or bool(re.match(r"\w+://([\w.-]+\.)?eulynx\.eu/", namespace))

    @cached_property
    def namespaces(self) -> list[str]:
        return list(dict.fromkeys(each.namespace for each in self.classes.values()))

    @cached_property
    def names(self) -> dict[str, list[tuple[ModelClass, Attribute]]]:
        """Each attribute name in lower case, with the classes that introduce it."""
        names: dict[str, list[tuple[ModelClass, Attribute]]] = {}
        for owner in self.classes.values():
            for attribute in owner.own:
                names.setdefault(attribute.name.lower(), []).append((owner, attribute))
        return names

    @cached_property
    def telltales(self) -> dict[str, ModelClass]:
        """The attributes, in lower case, whose name alone shows the class.

        Other subsystems share the namespace, so plain ones such as "index" prove nothing.
        """
        telltales = {}
        for name, ((owner, attribute), *others) in self.names.items():
            special = attribute.enumeration and not attribute.enumeration.defined_in
            from_nodeset = owner.interface != self.name
            if (attribute.kind == "counter" or special or from_nodeset) and not others:
                telltales[name] = owner
        return telltales

    @cached_property
    def unmistakable(self) -> dict[str, Attribute]:
        """By name in lower case, the attributes whose type needs no class, with nothing but their type."""
        found = {}
        for name, owners in self.names.items():
            attributes = [attribute for owner, attribute in owners if not owner.event]
            types = {(a.wire_type[:2], a.wire_type.matrix, a.any_rank, a.enumeration) for a in attributes}
            if len(types) == 1 and not any(attribute.common_name for attribute in attributes):
                cited = attributes[0].requirement if len(attributes) == 1 else ""
                found[name] = replace(attributes[0], sampling_ms=None, comparison=None, requirement=cited)
        return found

    def class_with(self, names: set[str], event: bool) -> ModelClass | None:
        """The class that a telltale among these names shows, or a subclass that has more of them."""
        owners = (self.telltales[name] for name in sorted(names & self.telltales.keys()))
        found = [owner for owner in owners if owner.event == event]
        shown = max(found, key=lambda owner: len(owner.attributes), default=None)
        family = (each for each in self.classes.values() if shown and shown.name in each.lineage)
        return max(family, key=lambda each: len(names & each.attributes.keys()), default=None)

    @cached_property
    def meant(self) -> dict[str, list[Meaning]]:
        """By the attributes that they speak of."""
        names = {name for meaning in self.meanings for name in meaning.names}
        return {name: [meaning for meaning in self.meanings if name in meaning.names] for name in names}

    @cached_property
    def compared(self) -> list[tuple[Attribute, Comparison]]:
        attributes = (attribute for owner in self.classes.values() for attribute in owner.own)
        return [(attribute, attribute.comparison) for attribute in attributes if attribute.comparison]

    def source(self, attribute: Attribute) -> str:
        return attribute.defined_in or self.cite("2.3", attribute.requirement)

    def cite(self, section: str, requirement: str = "") -> str:
        return f"{self.document} {section}{f', {requirement}' if requirement else ''}"
