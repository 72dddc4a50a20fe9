"""Which keys of the key log may open a channel's records."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..core.scope import Cause
from ..site.keylog import MASTER_SECRET, KeyLog
from . import causes
from .framing import DTLS_HEADER, TLS_HEADER
from .handshake import Handshake
from .protection import Clear, Protection
from .suites import DTLS_1_2, SUITES, TLS_1_2, TLS_1_3, Suite
from .summary import Side

# Where the ClientHello was not captured, the latest sessions are tried: on any link, and on a likely one.
FEW_SESSIONS, MANY_SESSIONS = 8, 1024
MAX_VAIN_TRIALS = 1 << 20  # in searches that found nothing; every record earns one back

_USUAL_SUITES = [SUITES[code] for code in (0x1301, 0x1302, 0x1303)]
_SIDES: tuple[Side, Side] = ("client", "server")
_MAX_SECRETS = 64  # of one session


class Key(NamedTuple):
    protection: Protection
    suite: Suite | None = None
    side: Side | None = None
    session: bytes | None = None  # the random under which the log has it


def supported(handshake: Handshake) -> bool:
    """As far as is known."""
    known = handshake.suite is not None or handshake.suite_code is None
    return known and handshake.version in (None, TLS_1_2, TLS_1_3, DTLS_1_2)


class Keyring:
    def __init__(self, log: KeyLog) -> None:
        self.log = log
        self.trials = MAX_VAIN_TRIALS  # that searches may still waste

    def earn(self, records: int) -> None:
        self.trials = min(self.trials + records, MAX_VAIN_TRIALS)

    def keys(self, handshake: Handshake, side: Side, likely: bool) -> Iterator[Key]:
        """`likely`: the channel seems to be a signalling link, and is worth more effort."""
        suite, own = handshake.suite, handshake.client_random
        header = DTLS_HEADER if handshake.datagrams else TLS_HEADER
        if suite and suite.mode == "NULL":
            yield Key(Clear(suite.tls13, suite.tag_length, header), suite)
            return
        if not supported(handshake) or (handshake.datagrams and not suite):
            return
        tls12 = suite is not None and not suite.tls13
        if own in self.log.tls:
            sessions = [own]
        elif own is None or tls12:  # a resumed session of TLS 1.2 keeps the secret, and may have no line
            sessions = list(islice(reversed(self.log.tls), MANY_SESSIONS if likely else FEW_SESSIONS))
        else:
            return
        for session in sessions:
            secrets = self.log.tls[session]
            for label, secret in secrets if len(secrets) <= _MAX_SECRETS else secrets[:8] + secrets[-56:]:
                from . import ciphers

                if suite and tls12 and label == MASTER_SECRET and handshake.server_random:
                    randoms = handshake.server_random + (own or session)
                    for each in ciphers.tls12(suite, header, secret, randoms, side == "server"):
                        yield Key(each, suite, side, session)
                elif not tls12 and label != MASTER_SECRET:
                    owner = _SIDES[label.startswith("SERVER")]
                    # Without a hello, the roles are a guess and the handshake is over.
                    if owner == side if own or suite else "HANDSHAKE" not in label:
                        for fitting in [suite] if suite else _USUAL_SUITES:
                            if fitting.hash_length == len(secret):
                                yield Key(ciphers.tls13(fitting, secret, label), fitting, owner, session)

    def lack(self, handshake: Handshake, side: Side) -> Cause:
        """Why no key opens what that side sends."""
        if not supported(handshake):
            return causes.UNSUPPORTED
        if handshake.client_random is None:
            return causes.NO_HANDSHAKE
        labels = [label for label, _ in self.log.tls.get(handshake.client_random, ())]
        if not labels:
            return causes.NO_KEYS if self.log.given else causes.NO_KEY_LOG
        if MASTER_SECRET in labels and not handshake.tls13:
            return causes.WRONG_KEYS if handshake.server_random else causes.NO_HANDSHAKE
        needed = f"{side.upper()}_TRAFFIC_SECRET"
        return causes.WRONG_KEYS if {needed, f"{needed}_0"} & {*labels} else causes.PARTIAL_KEYS
