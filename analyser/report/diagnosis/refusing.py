"""One end keeps sending, but never accepts what the other sends."""

from ...core.text import plural
from ...rasta.summary import SessionSummary
from .story import Case, Story

_TIMEOUT = 4
_IGNORED_PDUS = 3  # fewer may have been on their way
# The end that waits in vain times out, and a client that starts afresh breaks the sequence.
_CONSEQUENCES = ("rasta-no-answer", "rasta-disconnect", "rasta-timeout", "rasta-sequence")


def refusal(case: Case) -> Story | None:
    if case.connection.unheard is not None:
        return None
    return _answers_refused(case) or _pdus_refused(case)


def _answers_refused(case: Case) -> Story | None:
    sessions = list(case.connection.sessions)
    # The capture may end before the client's turn, and a stated reason tells more than this story.
    refused = [
        each
        for each in sessions
        if each.client is not None and each.answered and not each.confirmed and _ran_out(case, each)
    ]
    if not refused:
        return None
    last = refused[-1]
    end, handshakes = last.client or 0, case.connection.handshakes
    client, server = case.name(end), case.name(1 - end)
    accepted = f"only {handshakes.accepted:,}" if handshakes.accepted else "none"
    text = (
        f"{client} refuses the answers of {server}: it sent "
        f"{plural(handshakes.requests, 'connection request')} and got "
        f"{plural(handshakes.responses, 'answer')}, of which it accepted {accepted} "
        f"(last refused after {case.at(last.start)}){case.recovery(last.start)}."
    )
    places = [refused[0].start, last.start]
    return case.story("refused", text, _check(case, end), places, _CONSEQUENCES)


def _ran_out(case: Case, session: SessionSummary) -> bool:
    if session.disconnection:
        return session.disconnection.reason == _TIMEOUT
    waited = case.connection.last.time - session.start.time
    return session is not case.connection.sessions.last or waited > case.connection.settings.t_max


def _pdus_refused(case: Case) -> Story | None:
    deaf = [
        (session, end)
        for session in case.connection.sessions
        for end in (0, 1)
        if session.unconfirmed[end] >= _IGNORED_PDUS > session.unconfirmed[1 - end]
        and session.disconnection
        and session.disconnection.reason == _TIMEOUT
        and not session.unrecovered
    ]
    if not deaf:
        return None
    session, end = deaf[-1]
    assert session.disconnection
    place, closer = session.disconnection.place, case.name(session.disconnection.end)
    text = (
        f"{case.name(end)} does not accept the PDUs of {case.name(1 - end)}: it went on sending, but left "
        f"{plural(session.unconfirmed[end], 'PDU')} unconfirmed, until {closer} "
        f'disconnected with reason "timeout" ({case.at(place)}){case.recovery(place)}.'
    )
    return case.story("refused", text, _check(case, end), [place], ("rasta-disconnect", "rasta-timeout"))


def _check(case: Case, end: int) -> str:
    name, peer = case.name(end), case.name(1 - end)
    return (
        f"Either they are lost between the capture point and {name} (route, firewall, port), or {name} drops "
        f"them: check the address, RaSTA ID, MD4 start values and code options that it expects of {peer}."
    )
