"""The typed model of the diagnostics table, shared by generator and analyser."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from .model import snake_case

AttributeKind = Literal["diagnosis", "configuration", "counter", "raw data"]

# OPC UA's built-in types, at the index that is their number in a Variant (OPC 10000-6, 5.1.2).
BUILT_IN_TYPES = (
    *("Null", "Boolean", "SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"),
    *("Float", "Double", "String", "DateTime", "Guid", "ByteString", "XmlElement", "NodeId"),
    *("ExpandedNodeId", "StatusCode", "QualifiedName", "LocalizedText", "ExtensionObject", "DataValue"),
    *("Variant", "DiagnosticInfo"),
)


def attribute_key(name: str) -> str:
    """A name in camel case as a JSON key: "POMFailureStatus" is "pom_failure_status"."""
    return snake_case(re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name))


class WireType(NamedTuple):
    name: str  # one of BUILT_IN_TYPES
    array: bool = False
    length: int | None = None

    def __str__(self) -> str:
        return f"{self.name}[{'' if self.length is None else self.length}]" if self.array else self.name


@dataclass(frozen=True)
class EnumerationValue:
    label: str
    packages: tuple[str, ...]
    deleted: bool
    nodeset_only: bool  # the published NodeSet has it, and the specification does not


@dataclass(frozen=True, eq=False)
class Enumeration:
    name: str
    values: dict[int, EnumerationValue]
    packages: tuple[str, ...]
    requirement: str
    defined_in: str  # another document, where the specification only refers to it

    @property
    def permitted(self) -> list[int]:
        return [number for number, value in self.values.items() if not (value.deleted or value.nodeset_only)]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The SCI field that reports the same as an attribute."""

    telegram: str
    field: str
    values: dict[int, int]  # diagnostic value to SCI value

    @cached_property
    def key(self) -> str:
        return snake_case(self.field)


@dataclass(frozen=True, eq=False)
class Attribute:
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
    after_reset: int | None  # the value that tells of a reset
    comparison: Comparison | None

    @cached_property
    def key(self) -> str:
        return attribute_key(self.name)


@dataclass(frozen=True, eq=False)
class ModelClass:
    name: str
    node: int  # the number of its ObjectType in the model's namespace
    parent: "ModelClass | None"
    abstract: bool
    event: bool
    own: tuple[Attribute, ...]
    packages: tuple[str, ...]
    requirement: str

    @cached_property
    def attributes(self) -> dict[str, Attribute]:
        """Inherited ones too, by name in lower case: the NodeSet's capitals are not the specification's."""
        inherited = self.parent.attributes if self.parent else {}
        return inherited | {attribute.name.lower(): attribute for attribute in self.own}


@dataclass(frozen=True, eq=False)
class DiagnosticsModel:
    name: str
    document: str
    version: str
    namespace: str
    identifier: str  # the attribute that holds the operational identifier
    compared_with: str  # the SCI interface
    classes: dict[int, ModelClass]  # by node, parents first
    enumerations: tuple[Enumeration, ...]
    path: str
    sha256: str

    @cached_property
    def telltales(self) -> dict[str, ModelClass]:
        """The attributes, in lower case, whose name alone shows the class.

        Other subsystems share the namespace, so plain ones such as "index" prove nothing.
        """
        owners: dict[str, list[ModelClass]] = {}
        for owner in self.classes.values():
            for attribute in owner.own:
                if attribute.kind == "counter" or (
                    attribute.enumeration and not attribute.enumeration.defined_in
                ):
                    owners.setdefault(attribute.name.lower(), []).append(owner)
        return {name: classes[0] for name, classes in owners.items() if len(classes) == 1}

    @cached_property
    def compared(self) -> list[tuple[Attribute, Comparison]]:
        attributes = (attribute for owner in self.classes.values() for attribute in owner.own)
        return [(attribute, attribute.comparison) for attribute in attributes if attribute.comparison]

    def cite(self, section: str, requirement: str = "") -> str:
        return f"{self.document} {section}{f', {requirement}' if requirement else ''}"
