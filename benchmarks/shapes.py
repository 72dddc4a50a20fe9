"""The captures of the benchmark. Write one with: python -m benchmarks.shapes NAME FILE [SCALE]"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

FRAMES = 600_000
VALUE_CHANGES = 100_000


class Shape(NamedTuple):
    title: str
    write: Callable[[Path, float], object]  # takes a multiple of the usual size
    status: int | None = 0  # that `check` must exit with; None where only the plugin is timed
    plugin: bool = False
    keys: bool = False


def key_log(capture: Path) -> Path:
    return capture.with_suffix(".keys")


def _station(**form: Any) -> Callable[[Path, float], object]:
    def write(path: Path, scale: float) -> None:
        from benchmarks.station import Station

        Station(int(FRAMES * scale), **form).write(path)

    return write


def _tls(path: Path, scale: float) -> None:
    from benchmarks.station import Station
    from benchmarks.tls import Tls

    Station(int(FRAMES * scale), tcp=True).write(path, Tls(key_log(path)))


def _opcua(path: Path, scale: float) -> None:
    from benchmarks.opcua import write_value_changes

    write_value_changes(path, int(VALUE_CHANGES * scale))


def _unrelated(path: Path, scale: float) -> None:
    """Datagrams of 100 random bytes, in 40 conversations."""
    import numpy as np

    from benchmarks import wire
    from samples.conversation import MS, START

    number = np.arange(int(FRAMES * scale))
    data = np.random.default_rng(1).integers(0, 256, (len(number), 100), np.uint8)
    wire.write(path, wire.udp([[wire.Packets(START + number * MS, number % 80, data)]]))


SHAPES = {
    "udp": Shape("UDP", _station(), plugin=True),
    "200": Shape("200 controllers", _station(connections=200)),
    "loss": Shape("A tap that loses 1 %", _station(loss=0.01)),
    "one-way": Shape("One direction only", _station(one_direction=True), status=2),
    "tcp": Shape("TCP, every segment acknowledged", _station(tcp=True)),
    "tls": Shape("TLS 1.3, with the key log", _tls, keys=True),
    "opcua": Shape("OPC UA, 100,000 value changes", _opcua, plugin=True),
    "two-ports": Shape("A pcapng of two ports, in blocks", _station(two_ports=True, pcapng=True)),
    "faulty": Shape("A finding on every telegram", _station(faulty=True), status=1),
    "unrelated": Shape("Unrelated UDP", _unrelated, status=None, plugin=True),
}

if __name__ == "__main__":
    SHAPES[sys.argv[1]].write(Path(sys.argv[2]), float(*sys.argv[3:] or [1]))
