"""Tells "passed" from "never tested" for the RaSTA rules."""

from ..core.rule import Coverage, Rule
from .connection import Connection
from .rules import declared as rules


def coverage(connection: Connection) -> dict[str, Coverage]:
    each = [rule for rule in vars(rules).values() if isinstance(rule, Rule)]
    return {rule.name: _coverage(rule, connection) for rule in each}


def _coverage(rule: Rule, connection: Connection) -> Coverage:
    codes, reason = connection.codes, ""
    options = [option for option in codes.options if option]
    if not any(connection.pdus):
        reason = "no valid PDU was seen"
    elif rule is rules.CHECK_CODE:
        reason = "" if any(code != "A" for code, _ in options) else "option A has no check code"
    elif rule in (rules.SAFETY_CODE, rules.SAFETY_CODE_UNVERIFIED):
        if not any(length for _, length in options):
            reason = "the connection has no safety code"
        elif not any(codes.verified):
            reason = "the MD4 start values are unknown"
        elif rule is rules.SAFETY_CODE and any(
            n and not v for n, v in zip(connection.pdus, codes.verified, strict=True)
        ):
            return Coverage("passed", "one end's codes could not be verified")
    elif rule in (rules.CHANNEL_LOSS, rules.CHANNEL_MISMATCH):
        senders = [path.end for path in connection.channels.paths]
        reason = "" if len(senders) > len(set(senders)) else "only one channel was seen"
    elif rule is not rules.RASTA_MALFORMED and rule not in connection.reporter.tested:
        asked = rule is rules.RASTA_NO_ANSWER
        reason = "no connection request was seen" if asked else "the connection was not seen open"
    elif rule is rules.RASTA_TIMEOUT and not connection.reporter.settings.t_heartbeat_ms:
        return Coverage("passed", "heartbeat period not judged: no site file gives it")
    return Coverage("not exercised", reason) if reason else Coverage("passed")
