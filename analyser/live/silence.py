"""Silence by the clock. It is a status and no finding: only frames decide those."""

from ..capture.frames import SECOND
from ..rasta.summary import Channel
from ..report.model.summary import ConnectionSummary

# Heartbeats come every 750 ms at the most, unless the site says otherwise.
_NOTICEABLE = SECOND


def silent_ends(connection: ConnectionSummary, now: int, limit: int | None = None) -> dict[int, int]:
    """For how long each end of an open connection has been silent, where that is beyond `limit`."""
    session = connection.sessions.last
    if session is None or session.disconnection or not session.answered:
        return {}
    heard = {number: end.last_heard for number, end in enumerate(connection.ends) if end.last_heard}
    silences = {number: now - place.time for number, place in heard.items()}
    return {number: time for number, time in silences.items() if time > (limit or _noticeable(connection))}


def channel_silence(connection: ConnectionSummary, channel: Channel, now: int) -> int | None:
    """For how long a channel has carried nothing, if noticeably."""
    silence = now - max(path.last.time for path in channel.paths)
    return silence if silence > _noticeable(connection) else None


def _noticeable(connection: ConnectionSummary) -> int:
    settings = connection.settings
    return min(max(_NOTICEABLE, 2 * (settings.t_heartbeat_limit or 0)), settings.t_max)
