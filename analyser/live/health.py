"""Ranks a station's links, so that the ones in trouble are on the screen whatever its size."""

from collections import Counter, defaultdict
from enum import IntEnum
from typing import NamedTuple

from ..core.finding import Group
from ..report.model import Report
from ..report.model.summary import ConnectionSummary, PdiConnection
from .silence import channel_silence, silent_ends


class Trouble(IntEnum):
    """The most urgent first."""

    DOWN = 0
    CHANNEL = 1
    ERRORS = 2
    WARNINGS = 3
    NONE = 4


class Link(NamedTuple):
    """A PDI connection, or a RaSTA connection that has no more than one."""

    trouble: Trouble
    connection: ConnectionSummary
    pdi: ConnectionSummary | PdiConnection
    rules: list[str]  # of its errors and warnings


def links(report: Report, now: int) -> list[Link]:
    groups: defaultdict[int | None, list[Group]] = defaultdict(list)
    for group in report.groups:
        if group.severity != "info" and not group.waiver:
            groups[group.connection].append(group)
    found = []
    for connection in report.connections:
        for pdi in connection.shared or (connection,):
            own = [g for g in groups[connection.number] if pdi is connection or g.pdi in (None, pdi.number)]
            rules = list(dict.fromkeys(group.rule for group in sorted(own, key=lambda g: g.severity)))
            found.append(Link(_trouble(connection, pdi.pdi_state, own, now), connection, pdi, rules))
    # A fault that few links have goes before a quirk that many share.
    spread = Counter(rule for link in found for rule in link.rules)
    return sorted(found, key=lambda link: (link.trouble, min(map(spread.__getitem__, link.rules), default=0)))


def _trouble(connection: ConnectionSummary, state: str, groups: list[Group], now: int) -> Trouble:
    session = connection.sessions.last
    # A watch that starts late does not know the PDI state of a healthy link.
    up = "established" in state.split(" or ") or state == "unknown" or connection.settings.carries == "other"
    if not (up and session and session.answered and not session.disconnection) or silent_ends(
        connection, now
    ):
        return Trouble.DOWN
    if any(each.down or channel_silence(connection, each, now) for each in connection.channels):
        return Trouble.CHANNEL
    if any(group.severity == "error" for group in groups):
        return Trouble.ERRORS
    return Trouble.WARNINGS if groups else Trouble.NONE
