"""Facts about a check, in the words that every format uses. Text from a capture is not yet escaped."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from ...core.finding import Group
from ...core.findings import FURTHER_CAUSES
from ...core.place import Place
from ...core.text import plural
from ...rasta.summary import Channel
from ...sci.scenarios.results import ScenarioSummary
from ...sdi.summary import DiagnosticsSummary
from ...secure.summary import Certificate, SecuredChannel
from ..model import Report
from ..model.names import natural as natural
from ..model.names import secondaries as secondaries
from ..model.names import some_of as some_of
from ..model.summary import ConnectionSummary, EndSummary, PdiConnection

_MOST_RANGES = 10


def is_empty(report: Report) -> bool:
    """Whether the captures hold nothing of ours, so that the verdict's reason is all there is to say."""
    links = report.connections or report.diagnostics or report.secure.channels
    return not (links or report.groups or report.scope.unjudged)


def capture_names(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more captures"


def subject(report: Report, connection: int, pdi: int | None) -> ConnectionSummary | PdiConnection:
    whole = report.connections[connection - 1]
    return next((each for each in whole.pdis if each.number == pdi), whole)


def partners(report: Report, group: Group) -> str:
    """Their names, by which runs are compared."""
    if group.connection:
        return subject(report, group.connection, group.pdi).name
    return "" if group.cause == FURTHER_CAUSES else group.first.who


def frame_words(report: Report, place: Place) -> str:
    """With its capture where there are several, and that one's folder only where it is needed."""
    if len(report.captures) == 1:
        return f"frame {place.frame}"
    name = Path(place.capture).name
    unique = sum(capture.name.endswith(name) for capture in report.captures) == 1
    return f"frame {place.frame} of {name if unique else place.capture}"


def which_connections(numbers: Iterable[int]) -> str:
    """Such as "connections 1-5, 9", or "34 connections"."""
    ordered = sorted(numbers)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    if len(runs) > _MOST_RANGES:
        return plural(len(ordered), "connection")
    ranges = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"connection{'s' * (len(ordered) != 1)} {ranges}"


def interface_words(subject: ConnectionSummary | PdiConnection) -> str:
    if isinstance(subject, ConnectionSummary):
        if len(subject.pdis) > 1:
            return plural(len(subject.pdis), "PDI connection")
        return interface_words(subject.pdis[0]) if subject.pdis else "RaSTA only"
    version = f" version {subject.pdi_version}" if subject.pdi_version else ""
    return f"{subject.interface or 'unknown interface'}{version}"


def telegrams(subject: ConnectionSummary | PdiConnection) -> int:
    return subject.telegrams if isinstance(subject, ConnectionSummary) else sum(subject.telegrams)


def code_options(end: EndSummary) -> str | None:
    if end.check_code is None:
        return None
    check = "check code A (none)" if end.check_code == "A" else f"check code {end.check_code}"
    length = end.safety_code_length
    return f"{check} and {f'a safety code of {length} bytes' if length else 'no safety code'}"


def codes_words(connection: ConnectionSummary) -> str:
    heard = [end for end in connection.ends if end.check_code]
    each = [
        f"{code_options(end)}"
        + ((", verified" if end.safety_code_verified else ", not verified") if end.safety_code_length else "")
        for end in heard
    ]
    if len(set(each)) > 1:
        return "; ".join(f"{end.name}: {words}" for end, words in zip(heard, each, strict=True))
    return each[0] if each else "codes unknown"


def end_words(end: EndSummary) -> str:
    identity = f"{end.name}, RaSTA ID {end.rasta_id}" if end.named else end.name
    more = f" and {len(end.addresses) - 4} more" if len(end.addresses) > 4 else ""
    return f"{identity} at {', '.join(end.addresses[:4])}{more}; {plural(end.pdus, 'PDU')}"


def channel_health(channel: Channel) -> str:
    if channel.down:
        return "one way only" if channel.one_way else "down"
    return f"up, {plural(len(channel.outages), 'outage')}" if channel.outages else "up"


def channels_words(connection: ConnectionSummary) -> str:
    troubled = [f"{c.number}: {channel_health(c)}" for c in connection.channels if c.outages]
    return plural(len(connection.channels), "channel") + (f" ({'; '.join(troubled)})" if troubled else "")


def longest_round_trip(connection: ConnectionSummary) -> int | None:
    return max((peak for _, peak in connection.round_trips.points()), default=None)


def security_words(summary: DiagnosticsSummary) -> str:
    policy = f" ({summary.policy})" if summary.policy not in ("", "None") else ""
    return f"security {summary.security}{policy}" + (", reverse connect" if summary.reverse_connect else "")


def scenarios_words(report: Report) -> str:
    statuses = [scenario.status for scenario in report.scenarios]
    passed, failed = statuses.count("passed"), statuses.count("failed")
    return f"{passed + failed} of {plural(len(statuses), 'scenario')} seen: {passed} passed, {failed} failed"


def outcomes_words(scenario: ScenarioSummary) -> str:
    counts = {"failed": scenario.failed, "passed": scenario.passed}
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)


def sightings(report: Report, scenario: ScenarioSummary, most: int) -> list[str]:
    """Where it was seen, the failures first."""
    seen = sorted(scenario.seen, key=lambda each: each.passed)
    words = [
        f"{subject(report, each.connection, each.pdi).name}, {frame_words(report, each.first)}"
        + f": {each.rule}" * (not each.passed)
        for each in seen[:most]
    ]
    others = {each[:2] for each in seen} - {each[:2] for each in seen[:most]}
    return words + [f"and {plural(len(others), 'more connection')}"] * bool(others)


def channel_name(channel: SecuredChannel) -> str:
    return f"{channel.client} - {channel.server}"


def hosts_connection(report: Report, channel: SecuredChannel) -> ConnectionSummary | None:
    """The RaSTA connection between the same client host and server socket."""
    host = channel.client.rpartition(":")[0]
    for connection in report.connections:
        for server, client in (connection.ends, connection.ends[::-1]):
            if channel.server in server.addresses and any(
                a.rpartition(":")[0] == host for a in client.addresses
            ):
                return connection
    return None


def secured_words(channel: SecuredChannel) -> str:
    status = "not encrypted" if channel.status == "clear" else channel.status
    suite = ", ".join(filter(None, (channel.version or channel.protocol, channel.cipher)))
    return f"{suite}; {status}" + f"; {channel.connections:,} connections" * (channel.connections > 1)


def certificate_words(certificate: Certificate) -> str:
    issuer = "self-signed" if certificate.issuer == certificate.subject else f"issued by {certificate.issuer}"
    valid = f"valid from {certificate.not_before[:10]} to {certificate.not_after[:10]}"
    problem = f": {certificate.problem} by the capture's clock" if certificate.problem else ""
    return f"{certificate.subject}; {issuer}; {valid}{problem}"


def counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count:,})" for name, count in counts.items())
