"""What the reports say of a certificate. Nothing here verifies one: that is the peer's part."""

import warnings
from functools import lru_cache

from ..core.text import iso_time, printable, since_epoch
from .summary import Certificate, Side

_MAX_NAME = 200


def describe(der: bytes, owner: Side, time: int) -> Certificate:
    """`time` is that of the handshake."""
    subject, issuer, sha256, validity = _parse(der)
    if not validity:
        return Certificate(owner, subject, issuer, "", "", sha256)
    start, end = validity
    shown = (iso_time(moment)[:19] + "Z" for moment in validity)
    certificate = Certificate(owner, subject, issuer, next(shown), next(shown), sha256)
    return certificate._replace(problem="expired" if time > end else "not yet valid" if time < start else "")


@lru_cache(maxsize=1024)
def _parse(der: bytes) -> tuple[str, str, str, tuple[int, int] | None]:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes

    digest = hashes.Hash(hashes.SHA256())
    digest.update(der)
    sha256 = digest.finalize().hex()
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = x509.load_der_x509_certificate(der)
            subject, issuer = (name.rfc4514_string()[:_MAX_NAME] for name in (parsed.subject, parsed.issuer))
            validity = since_epoch(parsed.not_valid_before_utc), since_epoch(parsed.not_valid_after_utc)
    except (ValueError, TypeError, KeyError, x509.InvalidVersion):
        return "(cannot be read)", "", sha256, None
    return printable(subject), printable(issuer), sha256, validity
