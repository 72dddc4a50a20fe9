from collections.abc import Callable
from typing import NamedTuple

from ....tables.diagnostics_model import Attribute, DiagnosticsModel
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import plural
from ...site.nodes import NodeKey
from ..check import Reading, SdiCheck
from ..peer import Peer
from ..space import Point
from ..values import BAD, status_name

SDI_QUALITY = Rule(
    "sdi-quality",
    "warning",
    "SDI-TDS",
    "OPC 10000-4, DataValue",
    "A data point is only ever Bad.",
    "Every value that the server gave for it had a Bad status, so there was nothing to judge. A capture "
    "with no other values is inconclusive.",
    idle="no value of a data point was captured",
)


class _Bad(NamedTuple):
    point: Point
    attribute: Attribute
    status: int
    first: Place
    values: int


class _Memory(dict[NodeKey, _Bad | None]):
    """None for a data point that has had a value."""


class Quality(SdiCheck):
    rules = (SDI_QUALITY,)

    def __init__(self, model: DiagnosticsModel, sci_heard: Callable[[int], int]) -> None:
        super().__init__(model, sci_heard)
        self._peers: dict[Peer, _Memory] = {}

    def value(self, reading: Reading) -> None:
        if reading.status < BAD and reading.status == reading.earlier_status:
            return
        peer, node = reading.link.peer, reading.node
        points = self._peers.setdefault(peer, peer.memory(_Memory))
        assert reading.point and reading.attribute
        if node not in points:
            peer.judged[SDI_QUALITY] += 1
            points[node] = _Bad(reading.point, reading.attribute, reading.status, reading.place, 0)
        bad = points[node]
        points[node] = bad._replace(values=bad.values + 1) if bad and reading.status >= BAD else None

    def end(self, now: int, capture_end: Callable[[str], int]) -> None:
        for peer, points in self._peers.items():
            for point, attribute, status, first, values in filter(None, points.values()):
                name = status_name(status)
                message = (
                    f"{point.title} never has a value: it is {name} ({plural(values, 'Bad value')} in all)"
                )
                peer.report(
                    SDI_QUALITY,
                    first,
                    message,
                    point.instance,
                    attribute,
                    SDI_QUALITY.requirement,
                    cause=name,
                )
