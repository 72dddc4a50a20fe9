"""Why a secured link does not come up, or ends: who refused, and for what reason."""

from typing import Literal

from ...core.rule import Rule
from ...core.text import quoted
from ..channel import Channel, Ending
from ..check import SecureCheck
from ..link import Link
from ..rhythm import SECOND
from ..suites import suite_name, version_name
from ..summary import Failure, Side

TLS_FAILURE = Rule(
    "tls-failure",
    "warning",
    "TLS",
    "Eu.Doc.92 3.4 (Eu.SCI.190)",
    "A TLS or DTLS handshake fails, or an alert ends the link.",
    "One finding for each series of like failures. It says who refused and why, as far as the capture shows: "
    "TLS 1.3 encrypts certificates and most alerts, so a key log tells more. Certificates' dates are held "
    "against the capture's clock. Web traffic is not judged.",
    idle="no signalling link uses TLS",
)

_PATIENCE = 5 * SECOND
_ALERTS = {
    10: "unexpected_message", 20: "bad_record_mac", 21: "decryption_failed", 22: "record_overflow",
    40: "handshake_failure", 41: "no_certificate", 42: "bad_certificate", 43: "unsupported_certificate",
    44: "certificate_revoked", 45: "certificate_expired", 46: "certificate_unknown", 47: "illegal_parameter",
    48: "unknown_ca", 49: "access_denied", 50: "decode_error", 51: "decrypt_error", 70: "protocol_version",
    71: "insufficient_security", 80: "internal_error", 86: "inappropriate_fallback", 100: "no_renegotiation",
    109: "missing_extension", 110: "unsupported_extension", 112: "unrecognized_name",
    113: "bad_certificate_status_response", 115: "unknown_psk_identity", 116: "certificate_required",
    120: "no_application_protocol",
}  # fmt: skip
_DECODE_ERROR = 50
_WRONG_PORT = "Check that the server's port speaks TLS or DTLS, and that both directions were captured."
_SHOWN_SUITES = 4

Why = tuple[str, str, str]  # code, what the refusing end did, advice


class TlsFailure(SecureCheck):
    rules = (TLS_FAILURE,)

    def review(self, channel: Channel, link: Link, now: int) -> None:
        if channel.failure:
            return
        failure = _failure(channel, now)
        if channel.is_established:
            link.failing.clear()
        channel.failure = failure
        if failure and (kind := f"{failure.by} {failure.code}") not in link.failing:
            link.failing.add(kind)
            self.findings.add(TLS_FAILURE, failure.place, failure.reason, who=link.who, cause=failure.code)


def _failure(channel: Channel, now: int) -> Failure | None:
    alert, closed = channel.alert, channel.closed
    if not alert:
        return _dated(channel, _inferred(channel, now))
    # OpenSSL sends this alert when its peer has closed without a word.
    if alert.alert == _DECODE_ERROR and closed and closed.end != alert.end and closed.place < alert.place:
        by = channel.side(closed.end)
        reason, advice = f"the {by} closed with no alert", f"The {by}'s own log should say why."
        failure = _inferred(channel, now) or Failure(closed.place, by, "closed", "", reason, advice)
        return _dated(channel, failure)
    return _alerted(channel, alert)


def _alerted(channel: Channel, ending: Ending) -> Failure:
    by, alert = channel.side(ending.end), _ALERTS.get(ending.alert or 0, str(ending.alert))
    peer = channel.side(1 - ending.end)
    why = (
        None
        if channel.is_established
        else _of_hellos(channel, alert, by) or _of_trust(channel, alert, by, peer)
    )
    code, did, advice = why or _of_other(channel, alert, by, peer)
    return Failure(ending.place, by, code, alert, f"the {by} {did} (alert {alert})", advice)


def _of_hellos(channel: Channel, alert: str, by: Side) -> Why | None:
    handshake = channel.handshake
    versions = ", ".join(map(version_name, handshake.offered_versions[:8]))
    if by == "client" and handshake.version is None and "certificate" not in alert and alert != "unknown_ca":
        return "no-answer", "gave up, and the capture shows no hello from the server", _WRONG_PORT
    if alert in ("protocol_version", "inappropriate_fallback"):
        if by == "client":
            did = f"does not accept {version_name(handshake.version or 0)}, which the server chose"
        else:
            did = "accepts no version that the client offers" + (versions and f": {versions}")
        return "no-common-version", did, "Enable a common version at both ends."
    if (
        alert in ("handshake_failure", "insufficient_security")
        and by == "server"
        and not handshake.server_random
    ):
        names = list(map(suite_name, handshake.offered_suites))
        more = f" and {len(names) - _SHOWN_SUITES} more" if len(names) > _SHOWN_SUITES else ""
        offer = (
            f"; the client offers {versions} with {', '.join(names[:_SHOWN_SUITES])}{more}" if names else ""
        )
        advice = (
            "Enable a common cipher suite at both ends. If there is one, compare their versions, groups and "
            "signature algorithms, and check that the server has loaded its certificate."
        )
        return "no-common-cipher", f"shares no cipher suite or key exchange with the client{offer}", advice
    return None


def _of_trust(channel: Channel, alert: str, by: Side, peer: Side) -> Why | None:
    chain = [each for each in channel.certificates(peer) if each.not_after]
    named = f"the {peer}'s certificate" + (f" {quoted(chain[0].subject)}" if chain else "")
    hidden = (
        ""
        if chain or channel.sessions or not channel.handshake.tls13
        else " A key log would show the certificate."
    )
    showed_none = channel.handshake.certificates.get(peer) == []
    if alert in ("certificate_required", "no_certificate") or (showed_none and by == "server"):
        advice = "Install the client's certificate and key, from an authority that the server asks for."
        return "no-certificate", "requires a certificate, and the client showed none", advice
    if alert == "unknown_ca":
        issuer = f", issued by {quoted(chain[-1].issuer)}" if chain else ""
        advice = f"Add that authority to the {by}'s trust store, or let the {peer} send its whole chain."
        return "unknown-ca", f"does not know the authority of {named}{issuer}", advice + hidden
    if "certificate" not in alert and alert not in ("handshake_failure", "access_denied", "decrypt_error"):
        return None
    if invalid := next((each for each in chain if each.problem), None):
        named = named if invalid is chain[0] else f"{named}, since {quoted(invalid.subject)} in its chain"
        when = (
            f"expired on {invalid.not_after}"
            if invalid.problem == "expired"
            else (f"is not valid before {invalid.not_before}")
        )
        did = f"refused {named}{', which' if invalid is chain[0] else ''} {when}"
        advice = (
            f"Give the {peer} a valid certificate. If the capture's clock is wrong, check the {by}'s too."
        )
        return f"certificate-{invalid.problem.replace(' ', '-')}", did, advice
    if alert == "certificate_expired":
        did = f"holds {named} to be expired or not yet valid"
        if not chain:
            return "certificate-expired", did, f"Check the certificate's dates, and the {by}'s clock.{hidden}"
        did += (
            f", although by the capture's clock it is valid ({chain[0].not_before} to {chain[0].not_after})"
        )
        return "certificate-clock", did, f"Set the {by}'s clock, and check the dates of its authorities."
    if alert == "certificate_revoked":
        return "certificate-revoked", f"holds {named} to be revoked", f"Give the {peer} a new certificate."
    if "certificate" in alert:
        advice = f"Check its name, dates and key usage against what the {by} expects, and the {by}'s clock."
        return "bad-certificate", f"refused {named}", advice + hidden
    return None


def _of_other(channel: Channel, alert: str, by: Side, peer: Side) -> Why:
    did = "ended the link" if channel.is_established else "broke off the handshake"
    advice = f"The {by}'s own log should say why."
    if alert in ("bad_record_mac", "decryption_failed"):
        did += f", since a record from the {peer} failed its integrity check"
        advice = "Look for something on the path that changes data, and for stacks that differ on the suite."
    elif alert == "unrecognized_name":
        advice = "Check the server's name in the client's configuration."
    elif alert in ("unknown_psk_identity", "decrypt_error"):
        advice = f"Check that the {peer}'s key belongs to its certificate, or that pre-shared keys agree."
    return alert.replace("_", "-") if not alert.isdigit() else "alert", did, advice


def _dated(channel: Channel, failure: Failure | None) -> Failure | None:
    """Where no alert gives the reason, a certificate's dates may."""
    shown = (*channel.certificates("server"), *channel.certificates("client")) if failure else ()
    if not failure or not (invalid := next((each for each in shown if each.problem), None)):
        return failure
    named = f"the {invalid.owner}'s certificate {quoted(invalid.subject)}"
    reason = f"{failure.reason}; {named} is {invalid.problem} by the capture's clock"
    return failure._replace(reason=reason, advice=f"Give the {invalid.owner} a valid one.")


def _inferred(channel: Channel, now: int) -> Failure | None:
    """No alert could be read. It takes a capture that shows the handshake from its start, without a gap."""
    handshake, closed, client = channel.handshake, channel.closed, channel.client
    if not (channel.whole and channel.hello and handshake.offered_versions):
        return None
    if channel.is_established or channel.sent[1 - client]:
        return None
    by: Side | Literal[""] = channel.side(closed.end) if closed else ""
    own = [index for index, record in enumerate(channel.opening) if record.end == client]
    if not own:
        if not closed and now - channel.hello.time < _PATIENCE:
            return None
        place, closing = closed.place if closed else channel.hello, f", and the {by} closed" if by else ""
        if handshake.version is None:
            reason = f"the client's hello got no answer{closing}"
            return Failure(place, by, "no-answer", "", reason, _WRONG_PORT)
        reason = f"the handshake stopped after the server's hello with no alert{closing}"
        advice = (
            "Check the server's certificate against the client's trust store, and that large frames pass."
        )
        return Failure(place, by, "abandoned", "", reason, advice)
    if handshake.version is None or channel.said_goodbye or not closed:
        return None
    alert_size = 3 + (handshake.suite.tag_length if handshake.suite else 16)
    alerts = [each for each in channel.opening if handshake.tls13 and each.size == alert_size]
    answers = [record for record in channel.opening[own[0] :] if record.end != client]
    advice = "A key log would show the alert and the certificates. Check the {}'s certificate first."
    if alerts and alerts[0] is channel.opening[own[0]]:
        reason = "the client refused the server's handshake with an alert that is encrypted"
        return Failure(alerts[0].place, "client", "encrypted-alert", "", reason, advice.format("server"))
    if answers and answers == alerts[:1]:
        reason = "the server answered the client's handshake with what seems an encrypted alert, and no data"
        return Failure(alerts[0].place, "server", "encrypted-alert", "", reason, advice.format("client"))
    if not answers and not alerts and by == "server":
        reason = "the server closed after the client's part of the handshake, with no alert"
        return Failure(closed.place, by, "abandoned", "", reason, "Check the client's certificate.")
    return None
