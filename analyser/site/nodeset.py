"""Reads the types and instances of a NodeSet file (OPC 10000-6, annex F)."""

import base64
import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from uuid import UUID
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ...tables.diagnostics_model import BUILT_IN_TYPES
from ...tables.errors import InputError
from ...tables.textfile import decode_text, read_bytes
from ..core.text import printable, quoted
from .nodes import Graph, Name, Namespace, Node, NodeKey, browse_name, identifier_text, node_key

MAX_NODESET_BYTES = 64 << 20
MAX_NODESET_NODES = 100_000
MAX_NODESET_ELEMENTS = 200_000  # XML elements in one node
MAX_NODESET_DEPTH = 100

_STANDARD = "http://opcfoundation.org/UA/"
_TYPES = {"UAObjectType", "UAVariableType", "UADataType"}
_NODES = {"UAObject", "UAVariable", *_TYPES}
_NODE_ID = re.compile(r"(?:ns=([0-9]{1,5});|nsu=([^;]*);)?([isgb])=(.*)", re.DOTALL)
# Some exporters use these names without declaring them as aliases.
_REFERENCES = {
    "Organizes": 35,
    "HasModellingRule": 37,
    "HasTypeDefinition": 40,
    "HasSubtype": 45,
    "HasProperty": 46,
    "HasComponent": 47,
}
_HAS_CHILD, _HAS_MODELLING_RULE = (0, 34), (0, 37)


class Variable(NamedTuple):
    data_type: NodeKey
    rank: int  # ValueRank: -1 for a scalar, else how many dimensions; 0, -2 and -3 leave that open
    rule: NodeKey | None  # its modelling rule


@dataclass(frozen=True, eq=False)
class NodeSet:
    """A NodeSet file. Its namespaces are URIs, since the file's indexes are not the server's."""

    path: str
    sha256: str
    graph: Graph
    models: dict[str, str]  # the versions of those that it defines, by URI
    required: list[str]
    types: dict[NodeKey, None]  # that it defines
    variables: dict[NodeKey, Variable]
    data_types: dict[NodeKey, dict[int, str]]  # with the names of their values, if they are enumerations

    @property
    def title(self) -> str:
        """For citing it."""
        model = next((f"{uri} {version}" for uri, version in self.models.items()), Path(self.path).name)
        return f"NodeSet {printable(model[:200]).strip()}"

    @cached_property
    def declarations(self) -> set[NodeKey]:
        """The parts of its types."""
        nodes, keys = self.graph.nodes, list(self.types)
        found = set(keys)
        for key in keys:
            parts = [part for part in nodes[key].children.values() if nodes[part].parent == key]
            keys += (part for part in parts if part not in found)
            found.update(parts)
        return found

    @cached_property
    def namespaces(self) -> set[Namespace]:
        return {namespace for namespace, _ in self.graph.nodes}

    def identifier(self, instance: Node, attribute: str) -> str | None:
        """The value that the file gives to that attribute."""
        keys = (key for name, key in instance.children.items() if name.text == attribute.lower())
        return next((self.graph.nodes[key].identifier for key in keys), None)


def read_nodeset(path: Path) -> NodeSet:
    data = read_bytes(path, MAX_NODESET_BYTES)
    reader = _Reader(path)
    # The text is decoded here, so the declaration's word on the encoding no longer holds.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", _text(data, path))
    try:
        parser = DefusedXMLParser(target=reader, forbid_dtd=True)
        parser.feed(text)
        parser.close()
    except ParseError as error:
        raise InputError(f"{path}: is not a NodeSet: its XML is not valid: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{path}: has a document type declaration, which no NodeSet has") from None
    return reader.nodeset(hashlib.sha256(data).hexdigest())


def _text(data: bytes, path: Path) -> str:
    """An editor that saves as UTF-8 leaves the declaration alone, so it counts only for other bytes."""
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
    if declared and data.decode(errors="ignore").encode() != data:
        with suppress(LookupError, ValueError):
            if "<".encode(encoding := declared[1].decode()) == b"<":
                return data.decode(encoding)
    return decode_text(data, str(path))


class _Reader(TreeBuilder):
    """Takes each child of the root when it ends, and keeps no XML."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._open: list[Element] = []
        self._elements = 0
        self._namespaces: list[Namespace] = [0]
        self._aliases = {name: f"i={number}" for name, number in _REFERENCES.items()}
        self._aliases |= {name: f"i={number}" for number, name in enumerate(BUILT_IN_TYPES)}
        self._graph = Graph()
        self._models: dict[str, str] = {}
        self._required: list[str] = []
        self._types: dict[NodeKey, None] = {}
        self._variables: dict[NodeKey, Variable] = {}
        self._data_types: dict[NodeKey, dict[int, str]] = {}
        self._references: list[tuple[NodeKey, NodeKey, NodeKey]] = []

    def nodeset(self, sha256: str) -> NodeSet:
        if not self._graph.nodes:
            raise InputError(f"{self._path}: holds no object, variable or type")
        defined = {uri: "" for uri, _ in self._graph.nodes if isinstance(uri, str)}
        # A reference is filed under its target's name, which may stand later in the file.
        for reference in self._references:
            self._graph.refer(*reference)
        parts = self._required, self._types, self._variables, self._data_types
        return NodeSet(str(self._path), sha256, self._graph, self._models or defined, *parts)

    def start(self, tag: str, attrs: dict[str, str]) -> Element:
        tag = tag.rpartition("}")[2]
        if not self._open and tag != "UANodeSet":
            raise InputError(
                f"{self._path}: is not a NodeSet: it begins with {quoted(tag[:40])}, not UANodeSet"
            )
        self._elements += 1
        self._limit(self._elements, MAX_NODESET_ELEMENTS, "XML elements in one node")
        self._limit(len(self._open), MAX_NODESET_DEPTH, "levels of XML")
        self._open.append(super().start(tag, attrs))
        return self._open[-1]

    def end(self, tag: str) -> Element:
        element = super().end(self._open.pop().tag)
        if len(self._open) == 1:
            self._take(element)
            self._open[0].clear()
            self._elements = 0
        return element

    def _limit(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(f"{self._path}: has more than the limit of {limit:,} {what}")

    def _take(self, element: Element) -> None:
        if element.tag == "NamespaceUris":
            uris = ((uri.text or "").strip() for uri in element)
            self._namespaces = [0, *(0 if uri == _STANDARD else uri for uri in uris)]
        elif element.tag == "Models":
            self._models = {model.get("ModelUri", "").strip(): model.get("Version", "") for model in element}
            needed = (model.get("ModelUri", "").strip() for model in element.iterfind("Model/RequiredModel"))
            self._required = [uri for uri in needed if uri.rstrip("/") != _STANDARD.rstrip("/")]
        elif element.tag == "Aliases":
            self._aliases |= {alias.get("Alias", ""): alias.text or "" for alias in element}
        elif element.tag in _NODES:
            try:
                self._take_node(element)
            except ValueError as error:
                place = f"{element.tag} {quoted(element.get('NodeId', '')[:80])}"
                raise InputError(f"{self._path}: {place}: {error}") from None
        self._limit(len(self._graph.nodes), MAX_NODESET_NODES, "nodes")
        self._limit(len(self._references) + len(self._aliases), 10 * MAX_NODESET_NODES, "references")

    def _take_node(self, element: Element) -> None:
        key = self._key(element.get("NodeId", ""))
        node = self._graph.node(key)
        node.name = self._name(element.get("BrowseName", ""))
        node.is_type = element.tag in _TYPES
        if node.is_type:
            self._types[key] = None
        node.identifier = _identifier(element)
        if parent := element.get("ParentNodeId"):
            self._references.append((self._key(parent), _HAS_CHILD, key))
        rule = None
        for reference in element.iterfind("References/Reference"):
            ends = key, self._key(reference.text or "")
            forward = reference.get("IsForward", "true").strip().lower() not in ("false", "0")
            source, target = ends if forward else ends[::-1]
            kind = self._key(reference.get("ReferenceType", ""))
            self._references.append((source, kind, target))
            rule = target if kind == _HAS_MODELLING_RULE and forward else rule
        if element.tag == "UAVariable":
            data_type = self._key(element.get("DataType") or "i=24")
            self._variables[key] = Variable(
                data_type, _number(element.get("ValueRank", "-1"), "ValueRank"), rule
            )
        elif element.tag == "UADataType":
            fields = (each for each in element.iterfind("Definition/Field") if "Value" in each.attrib)
            self._data_types[key] = {
                _number(each.attrib["Value"], "Value"): printable(each.get("Name", "")[:200])
                for each in fields
            }

    def _key(self, written: str) -> NodeKey:
        written = written.strip()
        match = _NODE_ID.fullmatch(self._aliases.get(written, written).strip())
        if match is None:
            raise ValueError(f"{quoted(written[:80])} is no NodeId and no alias")
        index, uri, kind, identifier = match.groups()
        namespace = uri if uri and uri != _STANDARD else self._namespace(index or "0")
        try:
            if kind in "is":
                return node_key(namespace, int(identifier) if kind == "i" else identifier)
            return node_key(namespace, UUID(identifier) if kind == "g" else base64.b64decode(identifier))
        except ValueError:
            raise ValueError(f"{quoted(written[:80])} is no NodeId") from None

    def _name(self, written: str) -> Name:
        match = re.fullmatch(r"([0-9]{1,5}):(.*)", written, re.DOTALL)
        return browse_name(self._namespace(match[1]), match[2]) if match else browse_name(0, written)

    def _namespace(self, index: str) -> Namespace:
        if int(index) >= len(self._namespaces):
            raise ValueError(f"namespace {index} is not in NamespaceUris")
        return self._namespaces[int(index)]


def _number(written: str, what: str) -> int:
    if not re.fullmatch(r"\s*[+-]?[0-9]{1,10}\s*", written) or not -(1 << 31) <= int(written) < 1 << 31:
        raise ValueError(f"the {what} {quoted(written[:80])} is no whole number of 32 bits")
    return int(written)


def _identifier(element: Element) -> str | None:
    """A variable's value read as an operational identifier, where it could be one."""
    try:
        raw = bytes(int(byte.text or "") for byte in element.iterfind("Value/ListOfByte/Byte"))
        return identifier_text(raw or base64.b64decode(element.findtext("Value/ByteString", ""))) or None
    except ValueError:
        return None
