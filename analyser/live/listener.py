"""Captures through scapy, where there is neither dumpcap nor tcpdump."""

import logging
import time
from collections.abc import Sequence

from ..capture.files import blocks
from .errors import NoCapture

logging.getLogger("scapy").setLevel(logging.CRITICAL)

from scapy.config import conf  # noqa: E402 (it logs while it is imported)
from scapy.error import Scapy_Exception  # noqa: E402
from scapy.interfaces import resolve_iface  # noqa: E402
from scapy.layers import inet, inet6, l2  # noqa: E402, F401 (they register the link types)
from scapy.supersocket import SuperSocket  # noqa: E402

_ETHERNET = 1
_POLL = 0.1


def interface_names() -> list[str]:
    return [interface.name for interface in conf.ifaces.values()]


class Listener:
    """Turns listening sockets into a pcapng stream."""

    def __init__(self, name: str, interfaces: Sequence[str], capture_filter: str | None) -> None:
        self.name = name
        self._sockets: list[SuperSocket] = []
        self._numbers: dict[tuple[int, int], int] = {}  # of pcapng interfaces, by socket and link type
        self._names = interfaces
        self._started = self._stopped = False
        self._cause: str | None = None
        try:
            for interface in map(resolve_iface, interfaces):
                self._sockets.append(interface.l2listen()(iface=interface, filter=capture_filter))
        except (OSError, ValueError, RuntimeError, ImportError, Scapy_Exception) as error:
            self.close()
            raise NoCapture(str(error)) from None

    def read(self) -> bytes:
        if not self._started:
            self._started = True
            return blocks.section() + self._interface(0, _ETHERNET)
        try:
            while not self._stopped:
                if data := b"".join(map(self._receive, self._sockets[0].select(self._sockets, _POLL))):
                    return data
        except (OSError, Scapy_Exception) as error:
            self._cause = None if self._stopped else str(error)
        return b""

    def _receive(self, socket: SuperSocket) -> bytes:
        layer, data, seconds = socket.recv_raw()
        if not data or layer is None:
            return b""
        key = self._sockets.index(socket), conf.l2types.layer2num.get(layer, _ETHERNET)
        head = b"" if key in self._numbers else self._interface(*key)
        nanoseconds = round(float(seconds) * 1e6) * 1000 if seconds else time.time_ns()
        return head + blocks.packet(self._numbers[key], nanoseconds, data, len(data))

    def _interface(self, index: int, link_type: int) -> bytes:
        self._numbers[index, link_type] = len(self._numbers)
        return blocks.interface(link_type, self._names[index])

    def stop(self) -> bool:
        self._stopped = True
        return True

    def close(self) -> str | None:
        self.stop()
        for socket in self._sockets:
            socket.close()
        return self._cause
