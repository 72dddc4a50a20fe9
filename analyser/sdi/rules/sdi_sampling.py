from typing import TYPE_CHECKING

from ...core.rule import Rule
from ..check import SdiCheck
from ..link import Link
from ..space import Point

if TYPE_CHECKING:
    from ..subscriptions import Sampling

SDI_SAMPLING = Rule(
    "sdi-sampling",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.1",
    "The server samples more slowly than specified.",
    "The client asked for the specified sampling interval, or a faster one, and the server revised it to "
    "a slower one.",
    idle="no monitored item was seen to ask for the specified sampling interval",
)

# Servers round an interval to their timer's tick, and no client could tell so small a difference.
_ROUNDING_MS = 1


class SamplingInterval(SdiCheck):
    rules = (SDI_SAMPLING,)

    def monitored(self, link: Link, point: Point, sampling: "Sampling") -> None:
        peer, attribute = link.peer, point.attribute
        if not (attribute and attribute.sampling_ms and sampling.requested <= attribute.sampling_ms):
            return
        peer.judged[SDI_SAMPLING] += 1
        slower = sampling.revised > attribute.sampling_ms + _ROUNDING_MS
        if slower and peer.is_new(SDI_SAMPLING, point.instance, attribute):
            message = (
                f"{point.title} is sampled every {sampling.revised:g} ms; the client asked for "
                f"{sampling.requested:g} ms and the specification requires {attribute.sampling_ms} ms"
            )
            peer.report(SDI_SAMPLING, sampling.place, message, point.instance, attribute)
