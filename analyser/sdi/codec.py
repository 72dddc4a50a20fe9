"""Decodes a service message. Those with values are read directly, and the rare ones by asyncua.

asyncua is given only structures without a Variant, an ExtensionObject or a DiagnosticInfo. It misreads
legal forms of the last two, and a few bytes of the first can keep it busy for hours.
"""

import struct
from collections.abc import Callable
from typing import IO, Any, NamedTuple, cast

from asyncua import ua
from asyncua.ua.object_ids import ObjectIdNames
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors import UaError

from ..site.nodes import Name, NodeKey, browse_name, node_key
from .binary import Reader, Undecodable
from .messages import BODIES, request_header, response_header

# One of asyncua's structures. Their annotations do not describe what its decoder puts in them:
# above all, a list of a built-in type is None where the sender wrote a null array.
Structure = Any
_Body = Callable[[Reader], Any]

_SERVICES: dict[int, str] = {
    number: name.removesuffix("_Encoding_DefaultBinary")
    for number, name in ObjectIdNames.items()
    if name.removesuffix("_Encoding_DefaultBinary").endswith(("Request", "Response", "ServiceFault"))
    and name.endswith("_Encoding_DefaultBinary")
}


class Content(NamedTuple):
    token: NodeKey | None  # of a request
    status: int  # of a response
    body: Any


def _one(kind: type) -> _Body:
    def read(reader: Reader) -> Structure:
        try:
            return struct_from_binary(kind, cast(IO[bytes], reader))
        except (UaError, ValueError, struct.error) as error:
            raise Undecodable from error

    return read


def _many(item: _Body) -> _Body:
    return lambda reader: reader.array(item)


def _nothing(_: Reader) -> None:
    return None


_STATUSES = _many(Reader.unsigned)
_RARE: dict[str, tuple[_Body, _Body]] = {
    "CreateSession": (_nothing, lambda reader: (reader.node(), reader.node())[1]),
    "ActivateSession": (_nothing, _nothing),
    "CloseSession": (lambda reader: bool(reader.unsigned(1)), _nothing),
    "Browse": (_one(ua.BrowseParameters), _many(_one(ua.BrowseResult))),
    "BrowseNext": (_one(ua.BrowseNextParameters), _many(_one(ua.BrowseResult))),
    "TranslateBrowsePathsToNodeIds": (_many(_one(ua.BrowsePath)), _many(_one(ua.BrowsePathResult))),
    "RegisterNodes": (_many(Reader.node), _many(Reader.node)),
    "UnregisterNodes": (_many(Reader.node), _nothing),
    "CreateSubscription": (_one(ua.CreateSubscriptionParameters), _one(ua.CreateSubscriptionResult)),
    "ModifySubscription": (_one(ua.ModifySubscriptionParameters), _one(ua.ModifySubscriptionResult)),
    "DeleteSubscriptions": (_one(ua.DeleteSubscriptionsParameters), _STATUSES),
    "TransferSubscriptions": (_one(ua.TransferSubscriptionsParameters), _many(_one(ua.TransferResult))),
    "SetPublishingMode": (_one(ua.SetPublishingModeParameters), _STATUSES),
    "SetMonitoringMode": (_one(ua.SetMonitoringModeParameters), _STATUSES),
    "DeleteMonitoredItems": (_one(ua.DeleteMonitoredItemsParameters), _STATUSES),
}
FOLLOWED = BODIES | {
    service + direction: body
    for service, bodies in _RARE.items()
    for direction, body in zip(("Request", "Response"), bodies, strict=True)
}
_ONLY_THE_START = ("CreateSession", "ActivateSession")
_WITHOUT_DIAGNOSTICS = ("CloseSession", "Register", "Unregister", "CreateSub", "ModifySub", "Republish")


def service_of(body: bytes) -> str | None:
    """The name of the request or response that `body` begins. Encrypted bytes begin none."""
    if body[:2] == b"\1\0":
        return _SERVICES.get(int.from_bytes(body[2:4], "little"))
    return _SERVICES.get(int.from_bytes(body[3:7], "little")) if body[:3] == b"\2\0\0" else None


def decode(service: str, data: bytes) -> tuple[Content, int | None]:
    """The message, and how many bytes follow it, where it is read to its end."""
    reader = Reader(data)
    reader.take(4 if data[:1] == b"\1" else 7)
    if service.endswith("Request"):
        content = Content(request_header(reader), 0, FOLLOWED[service](reader))
    elif (status := response_header(reader)) >> 31:
        return Content(None, status, None), None
    else:
        content = Content(None, status, FOLLOWED[service](reader))
        if not service.startswith(_ONLY_THE_START + _WITHOUT_DIAGNOSTICS):
            reader.array(Reader.diagnostics)
    return content, None if service.startswith(_ONLY_THE_START) else reader.left


def key_of(node: Structure, namespaces: list[str] | None = None) -> NodeKey:
    """The key of a NodeId, or of an ExpandedNodeId, which may give its namespace by URI."""
    uri = getattr(node, "NamespaceUri", None)
    namespace = namespaces.index(uri) if namespaces and uri in namespaces else uri or node.NamespaceIndex
    identifier = node.Identifier
    return node_key(namespace, _text(identifier) if isinstance(identifier, str) else identifier)


def name_of(qualified: Structure) -> Name:
    return browse_name(qualified.NamespaceIndex, _text(qualified.Name))


def _text(string: str | None) -> str:
    """Bytes that were not UTF-8 become U+FFFD, so that every output can be encoded."""
    return (string or "").encode(errors="surrogateescape").decode(errors="replace")
