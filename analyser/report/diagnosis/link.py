"""Why an open RaSTA connection broke, and which channels failed."""

from collections import defaultdict
from collections.abc import Iterator

from ...core.text import duration, plural
from ...rasta.pdu import DISCONNECT_REASONS
from ...rasta.summary import Channel, Disconnection, SessionSummary
from ...site.model import MILLISECOND
from .connecting import codes_story
from .refusing import refusal
from .story import Case, Story, times

CHANNEL_RULES = ("channel-loss",)

_TIMEOUT = 4
_USUAL_HEARTBEAT_MS = 300
_CHECKS = {
    2: "Likely {peer} restarted, or sent a PDU out of turn; look at the frames just before.",
    3: "Check for lost PDUs during set-up, and for a second device with the RaSTA ID of {peer}.",
    6: "Compare the RaSTA protocol versions of the two ends.",
    7: "Check the network for loss, and the send buffer (N_sendmax) of {name}.",
    8: "Check the time stamps that {peer} confirms, and that both ends have the same Tmax.",
}


def stories(case: Case) -> Iterator[Story]:
    explained = codes_story(case) or refusal(case)
    # A foreign code that both ends share breaks nothing.
    if explained and explained.kind not in ("refused", "foreign-code"):
        return
    timeouts_told = explained is not None and "rasta-timeout" in explained.rules
    drops: defaultdict[tuple[int, int], list[tuple[SessionSummary, Disconnection]]] = defaultdict(list)
    for session in case.connection.sessions:
        if session.answered and (drop := session.disconnection) and (drop.reason or session.unrecovered):
            drops[drop.end, drop.reason].append((session, drop))
    for (_, reason), alike in drops.items():
        if not (timeouts_told and reason == _TIMEOUT):
            yield _drop(case, *alike[-1], *_how_often(case, len(alike), len(drops) == 1))
    if not timeouts_told and not any(reason == _TIMEOUT for _, reason in drops):
        yield from _silence(case)
    if not drops:
        yield from _retransmissions(case)


def _how_often(case: Case, kept: int, alone: bool) -> tuple[int, str]:
    """Only the first and the latest sessions are kept, but the findings count them all."""
    sessions = case.connection.sessions
    if kept == 1 or sessions.count <= 2 * sessions.KEPT:
        return kept, ""
    counts = [
        each.count
        for each in case.report.groups
        if (each.rule, each.connection) == ("rasta-disconnect", case.connection.number)
    ]
    if alone and len(counts) == 1 and all(each.answered for each in sessions) and counts[0] >= kept:
        return counts[0], ""
    return kept, " or more"


def _drop(case: Case, session: SessionSummary, drop: Disconnection, count: int, at_least: str) -> Story:
    name, peer = case.name(drop.end), case.name(1 - drop.end)
    reason = DISCONNECT_REASONS.get(drop.reason, "undefined")
    ending = f'{name} disconnected with reason "{reason}"{times(count)}{at_least}'
    ending += f" ({'last in ' if count > 1 else ''}{case.at(drop.place)}){case.recovery(drop.place)}."
    start = f"The connection got as far as {case.progress(session)}, then"
    rules = ["rasta-disconnect", *(["rasta-timeout"] if drop.reason == _TIMEOUT else [])]
    if lost := session.unrecovered:
        text = f"{start} a PDU was lost before {case.at(lost)}, no retransmission was requested, and {ending}"
        check = (
            "Check the network for loss, and why the receiver did not ask again (likely its Tseq handling)."
        )
        return case.story("unrecovered-loss", text, check, [lost, drop.place], rules)
    if drop.reason != _TIMEOUT:
        check = _CHECKS.get(drop.reason, "Check the log of {name} for that time.").format(
            name=name, peer=peer
        )
        return case.story("disconnected", f"{start} {ending}", check, [drop.place], rules)
    heard = drop.peer_last_heard
    period = (case.connection.settings.t_heartbeat_ms or _USUAL_HEARTBEAT_MS) * MILLISECOND
    if heard is None:
        text = f"{start} {ending}"
        check = f"Nothing from {peer} was captured before that; check {peer} and the network to it."
    elif (silence := drop.place.time - heard.time) > 2 * period:
        text = f"{start} {peer} fell silent after {case.at(heard)}, and {duration(silence)} later {ending}"
        check = f"Likely {peer} stalled, restarted or lost every channel: check its log, power and network."
    else:
        text = f"{start}, though {peer} was still sending, {ending}"
        check = (
            "Likely one direction is lost or delayed beyond the capture point: capture at the other end too, "
            "and compare Tmax and the heartbeat period of both."
        )
    return case.story("timeout", text, check, [heard, drop.place], rules)


def _silence(case: Case) -> Iterator[Story]:
    """Silence that no disconnection answers."""
    if lapses := case.of("rasta-timeout"):
        last = lapses[-1]
        count = case.connection.finding_counts["rasta-timeout"]
        since = f" after {case.at(last.related[0])}" if last.related else ""
        often = f" (the last of {count:,} such lapses)" if count > 1 else ""
        text = f"The connection got as far as {case.progress()}; then{since} {last.message}{often}."
        check = (
            "Check the log, power and network of whoever fell silent, that the capture itself did not pause, "
            "and that the site file has the real Tmax and heartbeat period."
        )
        yield case.story("timeout", text, check, [*last.related, last.place], ["rasta-timeout"])


def _retransmissions(case: Case) -> Iterator[Story]:
    found = case.of("rasta-retransmission")
    if found and all(finding.severity != "error" for finding in found):
        count = case.connection.finding_counts["rasta-retransmission"]
        text = (
            f"PDUs were lost or damaged on every channel, which caused {plural(count, 'retransmission')} "
            f"(first in {case.at(found[0].place)}); the connection stayed open."
        )
        check = "Check what the channels share: switches, cables and load."
        yield case.story("retransmission", text, check, [found[0].place], ["rasta-retransmission"])


def channel_stories(case: Case) -> Iterator[Story]:
    # Two directions that use unrelated ports are two channels with one finding.
    reported = {finding.place: finding.cause for finding in case.of("channel-loss")}
    for channel in case.connection.channels:
        if causes := {reported[outage.start] for outage in channel.outages if outage.start in reported}:
            yield _channel(case, channel, causes)


def _channel(case: Case, channel: Channel, causes: set[str]) -> Story:
    last, name = channel.outages[-1], str(channel).replace("channel", "Channel", 1)
    working = [path for path in channel.paths if path.state not in ("down", "replaced")]
    way = f" from {case.name(1 - working[0].end)}" if working else ""
    check = "Check that channel's cables, switches and ports, and that the capture still covered it."
    if channel.one_way:
        kind, text = "dead-channel", f"{name} works one way only: it has never carried anything{way}."
        check = "Check that end's address, port and route for this channel, and that the tap has both ways."
    elif last.end is None:
        others = sum(not other.down for other in case.connection.channels)
        kind, text = (
            "dead-channel",
            f"{name} is dead: it has carried nothing{way} since {case.at(last.start)}",
        )
        text += ", and the connection went on without redundancy." if others == 1 else "."
    elif causes == {"scattered"} and channel.missed > 1:
        share = f"{channel.missed:,} of {channel.missed + channel.frames:,}"
        kind = "channel-outage"
        text = f"{name} lost {share} PDUs now and then, first in {case.at(last.start)}; another carried them."
    else:
        outage = f"for {duration(last.end.time - last.start.time)} from {case.at(last.start)}"
        often = f"{times(len(channel.outages))}, last" if len(channel.outages) > 1 else ""
        kind = "channel-outage"
        text = f"{name} lost PDUs{often} {outage}, and came back; another channel carried them."
    return case.story(kind, text, check, [last.start, last.end], CHANNEL_RULES)
