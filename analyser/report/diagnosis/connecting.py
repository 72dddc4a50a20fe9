"""Why a RaSTA connection does not come up."""

from collections.abc import Iterator

from ...core.text import plural
from ..model.summary import EndSummary
from ..words.facts import code_options
from .refusing import refusal
from .story import Case, Story

# An end that cannot read its peer times out.
_CONSEQUENCES = ("rasta-no-answer", "rasta-disconnect", "rasta-timeout")


_OTHER_ALGORITHM = (
    "If the values are the same, one end may not use MD4 at all: librasta also offers BLAKE2b and SipHash."
)


def stories(case: Case) -> Iterator[Story]:
    if story := codes_story(case):
        yield story
        return
    if story := refusal(case):
        yield story
    if case.of("rasta-no-answer"):
        yield from _no_answer(case)


def codes_story(case: Case) -> Story | None:
    one, other = ends = case.connection.ends
    if any(end.foreign_code for end in ends):
        return _foreign_code(case)
    session = case.connection.sessions.last
    if session and any(attempt.established for attempt in case.attempts_in(session)):
        return None  # the two understand each other, whatever the capture makes of their codes
    first = [finding.place for finding in case.of("check-code", "safety-code", "rasta-malformed")[:1]]
    if one.check_code and other.check_code and code_options(one) != code_options(other):
        text = (
            f"The two ends have different code options: {one.name} sends {code_options(one)}, {other.name} "
            f"{code_options(other)}, so each drops the other's PDUs.{_who_refuses(case)}"
        )
        check = "Configure the same check code and safety code length at both ends."
        return case.story(
            "code-options", text, check, first, ("check-code", "rasta-malformed", *_CONSEQUENCES)
        )
    failing = [end for end in ends if end.safety_code_length and not end.safety_code_verified]
    first = first or [finding.place for finding in case.of("safety-code-unverified")[:1]]
    if first and len(failing) == 1 and any(end.safety_code_verified for end in ends):
        good = one if failing[0] is other else other
        text = (
            f"The safety codes of {good.name} verify and those of {failing[0].name} do not: likely the two "
            f"have different MD4 start values, and drop each other's PDUs.{_who_refuses(case)}"
        )
        check = f"Compare the start values of {failing[0].name} with those of {good.name}. {_OTHER_ALGORITHM}"
        rules = ("safety-code", "safety-code-unverified", *_CONSEQUENCES)
        return case.story("start-values", text, check, first, rules)
    if failing and case.of("safety-code") and not any(end.pdus for end in ends):
        senders = " or ".join(end.name for end in failing)
        text = f"No safety code from {senders} fits the given MD4 start values, so nothing could be decoded."
        check = (
            "Likely the given values are not this connection's: correct them, or leave them out."
            if len(failing) == 2
            else f"Its peer never answers, so likely {senders} has the wrong start values: compare them."
        )
        return case.story("start-values", text, f"{check} {_OTHER_ALGORITHM}", first, ("safety-code",))
    return None


def _foreign_code(case: Case) -> Story:
    ends = case.connection.ends
    foreign = [end for end in ends if end.foreign_code]
    what = "; ".join(
        f"that of {' and '.join(end.name for end in foreign if end.foreign_code == code)} is {code}"
        for code in dict.fromkeys(end.foreign_code for end in foreign)
    )
    text = f"No MD4 start values would explain the safety code: {what}.{_who_refuses(case)}"
    check = "Do not look for start values: configure MD4, and its lower half as EULYNX asks, at both ends."
    rules = ["safety-code", "safety-code-unverified"]
    places = [finding.place for finding in case.of(*rules)[:1]]
    agree = ends[0].foreign_code == ends[1].foreign_code
    return case.story("foreign-code", text, check, places, [*rules, *(() if agree else _CONSEQUENCES)])


def _who_refuses(case: Case) -> str:
    """A sentence, where no set-up was ever completed."""
    session, (requests, responses, accepted) = case.connection.sessions.last, case.connection.handshakes
    if accepted or not session or session.client is None:
        return ""
    client, server = case.name(session.client), case.name(1 - session.client)
    asked = f"{plural(requests, 'connection request')} of {client}"
    if not responses:
        return f" {server} answered none of the {asked}."
    return f" {server} answered {responses:,} of the {asked}, and {client} accepted no answer."


def _no_answer(case: Case) -> Iterator[Story]:
    sessions = list(case.connection.sessions)
    unanswered = [each for each in sessions if not each.answered and each.client is not None]
    if not unanswered:
        return
    end = unanswered[-1].client or 0
    client, server = case.connection.ends[end], case.connection.ends[1 - end]
    count = case.connection.handshakes.requests - case.connection.handshakes.responses
    text = (
        f"{client.name} sent {plural(count, 'connection request')} to "
        f"{server.name} at {', '.join(server.addresses[:4])} and got no answer"
    )
    places = [unanswered[0].start, unanswered[-1].start]
    if sessions[-1].answered:
        text += f" at first{case.recovery(unanswered[-1].start)}."
        check = f"Likely {server.name} was starting up or out of reach; check its log for that time."
    elif any(each.answered for each in sessions):
        text += ", though the connection had been open before."
        check = f"Likely {server.name} is down or cut off: check its power and the network to it."
    else:
        text += f", so RaSTA never came up{_hint(case, client, server)}."
        check = (
            "A server stays silent on any mismatch, so likely one of these is wrong: its address and port, "
            f"the RaSTA IDs (client {client.rasta_id}, server {server.rasta_id}), the MD4 start values, or "
            f"the code options (the client sends {code_options(client)})."
        )
    yield case.story("no-answer", text, check, places, ("rasta-no-answer", "rasta-disconnect"))


def _hint(case: Case, client: EndSummary, server: EndSummary) -> str:
    """What else the capture shows about why."""
    for connection in case.report.connections:
        for other in connection.ends if connection is not case.connection else ():
            if not (other.check_code and set(other.addresses) & set(server.addresses)):
                continue
            if other.rasta_id != server.rasta_id:
                return f"; on connection {connection.number} that address sends as RaSTA ID {other.rasta_id}"
            if code_options(other) != code_options(client):
                return f"; on connection {connection.number} that server sends {code_options(other)}"
    flows = [path.flow for channel in case.connection.channels for path in channel.paths]
    if any(flow.transport == "tcp" and not flow.secured for flow in flows):
        return "; the client speaks plain TCP, where an EULYNX server expects TLS"
    if client.rasta_id > server.rasta_id:
        return "; the client has the higher RaSTA ID, where the lower is usual, so the IDs may be swapped"
    return ""
