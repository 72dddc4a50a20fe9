"""The services that most sessions do without, decoded by asyncua, which takes half a second to import.

asyncua is given only structures without a Variant, an ExtensionObject or a DiagnosticInfo. It misreads
legal forms of the last two, and a few bytes of the first can keep it busy for hours.
"""

import struct
from collections.abc import Callable
from typing import IO, Any, cast

from .binary import Reader, Undecodable

# One of asyncua's structures. Their annotations do not describe what its decoder puts in them:
# above all, a list of a built-in type is None where the sender wrote a null array.
Structure = Any


def _one(name: str) -> Callable[[Reader], Structure]:
    def read(reader: Reader) -> Structure:
        from asyncua.ua.ua_binary import struct_from_binary
        from asyncua.ua.uaerrors import UaError

        try:
            return struct_from_binary(name, cast(IO[bytes], reader))
        except (UaError, ValueError, struct.error) as error:
            raise Undecodable from error

    return read


def _many(name: str) -> Callable[[Reader], list[Structure]]:
    return lambda reader: reader.array(_one(name))


BODIES: dict[str, Callable[[Reader], object]] = {
    "BrowseNextRequest": _one("BrowseNextParameters"),
    "ModifySubscriptionRequest": _one("ModifySubscriptionParameters"),
    "TransferSubscriptionsRequest": _one("TransferSubscriptionsParameters"),
    "TransferSubscriptionsResponse": _many("TransferResult"),
    "SetPublishingModeRequest": _one("SetPublishingModeParameters"),
    "SetMonitoringModeRequest": _one("SetMonitoringModeParameters"),
}
