"""Tells which service a message is, and decodes those that are followed."""

import struct
from typing import Any

from ..site.nodes import NodeKey
from . import messages, rare, view_messages
from .binary import Reader, Undecodable
from .values import BAD

# The number of each request's binary encoding. Its response's is higher by 3.
_REQUESTS = {
    "FindServers": 422, "GetEndpoints": 428, "RegisterServer": 437, "OpenSecureChannel": 446,
    "CloseSecureChannel": 452, "CreateSession": 461, "ActivateSession": 467, "CloseSession": 473,
    "Cancel": 479, "AddNodes": 488, "AddReferences": 494, "DeleteNodes": 500, "DeleteReferences": 506,
    "Browse": 527, "BrowseNext": 533, "TranslateBrowsePathsToNodeIds": 554, "RegisterNodes": 560,
    "UnregisterNodes": 566, "QueryFirst": 615, "QueryNext": 621, "Read": 631, "HistoryRead": 664,
    "Write": 673, "HistoryUpdate": 700,
    "Call": 712, "CreateMonitoredItems": 751, "ModifyMonitoredItems": 763, "SetMonitoringMode": 769,
    "SetTriggering": 775, "DeleteMonitoredItems": 781, "CreateSubscription": 787, "ModifySubscription": 793,
    "SetPublishingMode": 799, "Publish": 826, "Republish": 832, "TransferSubscriptions": 841,
    "DeleteSubscriptions": 847,
}  # fmt: skip
SERVICES = {
    **{number: f"{name}Request" for name, number in _REQUESTS.items()},
    **{number + 3: f"{name}Response" for name, number in _REQUESTS.items()},
    **{397: "ServiceFault", 12208: "FindServersOnNetworkRequest", 12209: "FindServersOnNetworkResponse"},
    **{12211: "RegisterServer2Request", 12212: "RegisterServer2Response"},
}
_SHORT_IDS = {struct.pack("<BBH", 1, 0, number): name for number, name in SERVICES.items()}

FOLLOWED = messages.BODIES | view_messages.BODIES | rare.BODIES
_ONLY_THE_START = {name for name in FOLLOWED if name.startswith(("CreateSession", "ActivateSession"))}
_END_WITH_DIAGNOSTICS = {
    name
    for name in FOLLOWED.keys() - _ONLY_THE_START
    if name.endswith("Response")
    and not name.startswith(("CloseSession", "Register", "Unregister", "CreateSub", "ModifySub", "Republish"))
}

# A request's authentication token, or None; and what follows the header, or FAILED.
Content = tuple[NodeKey | None, Any]
FAILED = object()


def service_of(body: bytes) -> str | None:
    """The name of the request or response that `body` begins. Encrypted bytes begin none."""
    if body[:3] == b"\2\0\0":
        return SERVICES.get(int.from_bytes(body[3:7], "little"))
    return _SHORT_IDS.get(body[:4])


def decode(service: str, data: bytes) -> tuple[Content, int | None]:
    """The message, and how many bytes follow it, where it is read to its end."""
    reader, token = Reader(data, 4 if data[:1] == b"\1" else 7), None
    try:
        if service.endswith("Request"):
            token = messages.request_header(reader)
        elif messages.response_header(reader) >= BAD:
            return (None, FAILED), None
        content = token, FOLLOWED[service](reader)
        if service in _END_WITH_DIAGNOSTICS:
            reader.array(Reader.diagnostics)
    except struct.error as error:
        raise Undecodable from error
    return content, None if service in _ONLY_THE_START else len(data) - reader.at
