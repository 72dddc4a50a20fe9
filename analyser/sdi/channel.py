"""From one connection's chunks to service messages: the secure channel (OPC 10000-6, 6.7 and 7.1)."""

from typing import NamedTuple

from ..capture.batch import Endpoint, Flow
from ..core.place import Place
from .binary import Undecodable
from .codec import FOLLOWED, Content, decode, service_of
from .limits import MAX_MESSAGE_BYTES, LimitReached

_BODY = 24
# What the security policies append to each chunk: nothing, SHA-256, SHA-1, SHA-384, Poly1305.
_SIGNATURE_LENGTHS = (0, 32, 20, 48, 16)
_TRIALS = {
    known: sorted(_SIGNATURE_LENGTHS, key=lambda n: n != known) for known in (None, *_SIGNATURE_LENGTHS)
}
_MAX_UNFINISHED = 64
_MAX_TEXT = 256
# One or two such messages may be the ends of chunked ones whose start was not captured.
_OPAQUE_WHEN_ENCRYPTED = 3


# The service, such as "ReadRequest"; the RequestId, which pairs request and response; the content, or None
# for a service that is not followed and for an aborted message; and the size.
Message = tuple[str, bytes, Content | None, int]


class _Unfinished(NamedTuple):
    service: str
    bodies: list[bytes] | None  # None: not kept
    size: int


class Channel:
    """Learns roles and security from the traffic, since a capture may begin anywhere."""

    def __init__(self, flow: Flow) -> None:
        self.roles_known = False
        # A guess, until a message shows the roles.
        self.server, self.client = sorted((flow.source, flow.destination), key=lambda end: end.port)
        self.server_uri: str | None = None  # set by a reverse connect
        self.endpoint_url = ""
        self.policy = ""
        self.closed = False
        self.decrypted = False  # some of its chunks were
        self.readable = 0  # messages
        self.opaque = 0  # messages that begin with no service
        self.unbooked: list[tuple[Place, bool]] = []  # their chunks, and whether each ends one
        self.undecodable = 0
        self._signature: int | None = None
        self._unfinished: dict[tuple[Endpoint, bytes], _Unfinished] = {}

    @property
    def opened(self) -> bool:
        return bool(self.policy or self.readable or self.opaque or self.closed)

    @property
    def encrypted(self) -> bool:
        if self.decrypted:
            return True
        if self.readable or self.policy == "None":
            return False
        return self.opaque >= (1 if self.policy else _OPAQUE_WHEN_ENCRYPTED)

    @property
    def security(self) -> str:
        if self.encrypted:
            return "SignAndEncrypt"
        if self.policy == "None" or self._signature == 0:
            return "None"
        return "Sign" if self._signature or (self.policy and self.readable) else "unknown"

    @property
    def buffered(self) -> int:
        return sum(message.size for message in self._unfinished.values() if message.bodies)

    def lose(self, source: Endpoint) -> None:
        """Bytes from `source` are missing, so its unfinished messages cannot be joined."""
        for key, message in self._unfinished.items():
            if key[0] == source:
                self.undecodable += message.bodies is not None
                self._unfinished[key] = message._replace(bodies=None)

    def take(self, chunk: bytes, flow: Flow, place: Place) -> Message | None:
        """The message that `chunk` completes, if any."""
        kind = chunk[:3]
        if kind == b"MSG":
            self.decrypted |= flow.secured
            return self._join(chunk, flow, place)
        if kind in (b"HEL", b"ACK", b"RHE"):
            self._learn_roles(flow, from_client=kind == b"HEL")
        if kind == b"HEL":
            self.endpoint_url = _string(chunk, 28)
        elif kind == b"RHE":
            self.server_uri = _string(chunk, 8)
        elif kind == b"OPN":
            self.policy = _string(chunk, 12).rpartition("#")[2]
        elif kind in (b"CLO", b"ERR"):
            self.closed = True
        return None

    def _learn_roles(self, flow: Flow, from_client: bool) -> None:
        if not self.roles_known:
            self.roles_known = True
            asking = flow if from_client else flow.reversed()
            self.client, self.server = asking.source, asking.destination

    def _join(self, chunk: bytes, flow: Flow, place: Place) -> Message | None:
        request, body, finality = chunk[20:24], chunk[_BODY:], chunk[3:4]
        message = self._unfinished.pop((flow.source, request), None) if self._unfinished else None
        if finality == b"A":
            return message and (message.service, request, None, 0)
        if message is None:
            service = service_of(body)
            if service is None:
                self.opaque += finality == b"F"
                self.unbooked.append((place, finality == b"F"))
                return None
            self.readable += 1
            if not self.roles_known:
                self._learn_roles(flow, from_client=service.endswith("Request"))
            if finality == b"F" and len(body) <= MAX_MESSAGE_BYTES:
                return (
                    service,
                    request,
                    self._decode(service, [body]) if service in FOLLOWED else None,
                    len(body),
                )
            message = _Unfinished(service, [] if service in FOLLOWED else None, 0)
        service, bodies, size = message.service, message.bodies, message.size + len(body)
        too_long = bodies is not None and size > MAX_MESSAGE_BYTES
        if bodies is not None:
            bodies.append(body)
        if finality == b"C":
            self._unfinished[flow.source, request] = _Unfinished(service, None if too_long else bodies, size)
        if too_long:
            raise LimitReached(f"{MAX_MESSAGE_BYTES >> 20} MiB for one OPC UA message")
        if len(self._unfinished) > _MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
            raise LimitReached(f"{_MAX_UNFINISHED} unfinished OPC UA messages on one connection")
        if finality == b"C":
            return None
        return service, request, self._decode(service, bodies) if bodies else None, size

    def _decode(self, service: str, bodies: list[bytes]) -> Content | None:
        """Every chunk ends with a signature, of the length that makes the message come out even."""
        for length in _TRIALS.get(self._signature) or (self._signature or 0, *_SIGNATURE_LENGTHS):
            try:
                content, left = decode(service, b"".join([b[:-length] for b in bodies] if length else bodies))
            except Undecodable:
                continue
            if left is None:
                return content
            # Only a lone chunk can be trusted with bytes to spare.
            if not left or len(bodies) == 1:
                self._signature = length + left
                return content
        self.undecodable += 1
        return None


def _string(chunk: bytes, offset: int) -> str:
    length = int.from_bytes(chunk[offset : offset + 4], "little", signed=True)
    return chunk[offset + 4 : offset + 4 + max(0, min(length, _MAX_TEXT))].decode(errors="replace")
