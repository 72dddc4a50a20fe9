"""Why a secured link was not read."""

from ..capture.rules.unreadable_traffic import UNREADABLE_TRAFFIC
from ..core.scope import Cause
from .summary import Status

_KEY_LOG = "--keylog FILE, which either end writes when built or set to (SSLKEYLOGFILE; see docs/secured.md)"


def cause(code: str, what: str, supply: str) -> Cause:
    return Cause(code, what, supply, accepted_by=UNREADABLE_TRAFFIC.name)


NO_KEY_LOG = cause(
    "encrypted", "the link is encrypted, and no key log was given", f"its key log with {_KEY_LOG}"
)
NO_HANDSHAKE = cause(
    "tls-no-handshake",
    "the link is encrypted, and its handshake was not captured whole",
    f"a capture that starts before the link connects, and its key log with {_KEY_LOG}",
)
NO_KEYS = cause(
    "tls-no-keys",
    "the link is encrypted, and the key log has no keys for it",
    "the key log that one of its ends wrote during this capture",
)
WRONG_KEYS = cause(
    "tls-wrong-keys",
    "the key log names the link, but its keys are wrong",
    "the key log unchanged, as one of the link's ends wrote it",
)
PARTIAL_KEYS = cause(
    "tls-partial-keys",
    "the key log has only part of the link's keys",
    "the whole key log, copied after the capture has ended",
)
UNSUPPORTED = cause(
    "tls-unsupported",
    "railshark cannot decrypt the link's TLS version or cipher suite",
    "a capture with TLS 1.2, TLS 1.3 or DTLS 1.2, and AES or ChaCha20",
)
CUT = cause("tls-cut", "the snap length cut TLS records", "a capture of whole frames (-s 0)")
# The next two are gaps in a link that is read. The RaSTA layer prevents a pass if too much is missing.
SOME_CUT = CUT._replace(prevents_pass=False)
DAMAGED = cause(
    "tls-damaged", "TLS records fail their integrity check", "a capture without damaged frames"
)._replace(prevents_pass=False)

STATUS: dict[Cause, Status] = {
    NO_KEY_LOG: "no keys",
    NO_HANDSHAKE: "no keys",
    NO_KEYS: "no keys",
    WRONG_KEYS: "wrong keys",
    PARTIAL_KEYS: "partial keys",
    UNSUPPORTED: "unsupported",
}
