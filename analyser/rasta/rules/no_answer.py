"""Connection requests that the server ignores."""

from ...core.rule import Rule
from ..check import RASTA, Ending, Link, RastaCheck
from ..pdu import (
    CONN_REQ,
)
from ..state.numbering import Step

RASTA_NO_ANSWER = Rule(
    "rasta-no-answer",
    "warning",
    "RaSTA",
    RASTA,
    "Connection requests go unanswered.",
    "One finding for each series of requests. A server stays silent when the address, RaSTA IDs, check "
    "code or MD4 start values do not match its own.",
)


class NoAnswer(RastaCheck):
    rules = (RASTA_NO_ANSWER,)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._requested = self._reported = False  # the latter of the current series of requests

    def control(self, step: Step) -> None:
        self._requested |= step.header.type == CONN_REQ

    def closed(self, ending: Ending) -> None:
        session = ending.session
        waited = ending.now - session.start.time > self.reporter.settings.t_max
        overdue = waited if ending.by == "capture" else ending.by != "numbers"
        if session.answered:
            self._reported = False
        elif overdue and not self._reported and session.client is not None:
            self._reported = True
            server = self.reporter.name(1 - session.client)
            message = f"the connection request gets no answer from {server}; expected a ConnResp"
            self.reporter.report(RASTA_NO_ANSWER, session.start, session.client, message, cause="request")

    def obstacle(self, rule: Rule) -> str:
        if not self._requested:
            return "no connection request was seen"
        return (
            "" if all(self.link.pdus) or self.link.seen_open else "the capture ends before an answer is due"
        )
