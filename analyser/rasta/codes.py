"""Detects a connection's code options and decides whether a PDU can be accepted."""

from collections.abc import Sequence

from ..core.place import Place
from ..core.rule import Rule
from ..site.model import StartValues
from .crc import CheckCode, detect_check_code
from .md4 import DEFAULT_START, md4
from .pdu import (
    BODY_LENGTHS,
    CHECK_CODE_LENGTHS,
    CONN_REQ,
    CONN_RESP,
    HEADERS,
    REDUNDANCY_HEADER,
    SAFETY_CODE_LENGTHS,
    SAFETY_HEADER,
    TYPES,
    Header,
    PduType,
    split_messages,
)
from .reporter import Reporter
from .rules.declared import CHECK_CODE, RASTA_MALFORMED, SAFETY_CODE, SAFETY_CODE_UNVERIFIED

# After this many PDUs of a sender that never verified, its start values are taken to be unknown.
UNVERIFIED_AFTER = 16
OLDEST_VERSION = b"0303"


class _Rejected(Exception):
    def __init__(self, rule: Rule, message: str) -> None:
        self.rule = rule
        self.message = message


def safety_code_lengths(raw: bytes, header: Header) -> list[int]:
    """The safety code lengths with which this PDU would be well formed."""
    room = header.safety_length - SAFETY_HEADER
    if header.type in BODY_LENGTHS:
        return [length for length in SAFETY_CODE_LENGTHS if length == room - BODY_LENGTHS[header.type]]
    return [
        length
        for length in SAFETY_CODE_LENGTHS
        if room > length and split_messages(raw[HEADERS : HEADERS + room - length])
    ]


class Codes:
    def __init__(self, reporter: Reporter, other_starts: Sequence[StartValues]) -> None:
        self.check_code: CheckCode | None = None
        self.safety_length: int | None = None
        self.verified = [False, False]
        self.options: list[tuple[str, int] | None] = [None, None]  # what each end last used
        self._reporter = reporter
        self._start: StartValues | None = None  # the start values that verified
        self._other_starts = other_starts  # of site entries that may turn out to be this connection's
        self._doubts: list[list[Place]] = [[], []]  # failures of a sender that has not yet verified
        self._warned = False

    @property
    def start(self) -> StartValues:
        """The start values in use. They never reach a message."""
        return self._start or self._reporter.settings.md4_iv or DEFAULT_START

    def settled(self, end: int) -> bool:
        """Whether this end is known either to verify or to use unknown start values."""
        given_up = len(self._doubts[end]) >= UNVERIFIED_AFTER and not self._reporter.settings.md4_iv
        return self.safety_length == 0 or self.verified[end] or given_up

    def use_site_start(self) -> None:
        """The connection's site entry is now known, and has start values of its own."""
        self._other_starts = ()
        if self._start != self._reporter.settings.md4_iv:
            self._start = None
            self.verified = [False, False]

    def accept(self, raw: bytes, header: Header, end: int, place: Place) -> bytes | None:
        """The PDU's body, or None, with a finding, if a receiver would drop it."""
        try:
            length = self._check_form(raw, header, end)
            body_end = REDUNDANCY_HEADER + header.safety_length - length
            if length:
                self._check_safety_code(raw, body_end, length, end, place)
        except _Rejected as fault:
            self._reporter.report(fault.rule, place, end, fault.message)
            return None
        body = raw[HEADERS:body_end]
        if oddity := _oddity(header, body):
            self._reporter.report(RASTA_MALFORMED, place, end, oddity)
        return body

    def finish(self) -> None:
        for end in (0, 1):
            if self._doubts[end]:
                self._warn(end)

    def _check_form(self, raw: bytes, header: Header, end: int) -> int:
        """Lengths, check code and type. Gives the safety code's length."""
        _check_lengths(raw, header)
        # An end may have been configured afresh before it connects.
        fresh = header.type == CONN_REQ and header.redundancy_sn == 0
        code = self._valid_check_code(raw, header, fresh)
        if header.type not in TYPES:
            raise _Rejected(
                RASTA_MALFORMED, f"the message type is {header.type}, which RaSTA does not define"
            )
        lengths = safety_code_lengths(raw, header)
        if not lengths:
            raise _Rejected(RASTA_MALFORMED, _misfit(header, self.safety_length))
        length = self.safety_length if self.safety_length in lengths else lengths[0]
        assert length is not None
        self.options[end] = code.option, length
        if fresh or self.check_code is None:
            self.check_code, self.safety_length = code, length
        if length != self.safety_length:
            raise _Rejected(RASTA_MALFORMED, _misfit(header, self.safety_length, length))
        if code is not self.check_code:
            used = self.check_code.option
            raise _Rejected(
                CHECK_CODE, f"the PDU has check code option {code.option}; the connection uses {used}"
            )
        return length

    def _valid_check_code(self, raw: bytes, header: Header, fresh: bool) -> CheckCode:
        length, used = header.check_code_length, self.check_code
        if used and used.length == length and used.verifies(raw):
            return used
        if code := detect_check_code(raw, length):
            return code
        sent = raw[-length:].hex()
        if used and used.length == length:
            expected = used.compute(raw[:-length]).hex()
            raise _Rejected(CHECK_CODE, f"the check code is {sent}; option {used.option} gives {expected}")
        if used and not fresh:
            message = (
                f"the lengths leave {length} bytes of check code; option {used.option} has {used.length}"
            )
            raise _Rejected(RASTA_MALFORMED, message)
        options = "B nor C" if length == 4 else "D nor E"
        raise _Rejected(CHECK_CODE, f"the check code is {sent}, which is right for neither option {options}")

    def _check_safety_code(self, raw: bytes, body_end: int, length: int, end: int, place: Place) -> None:
        covered, sent = raw[REDUNDANCY_HEADER:body_end], raw[body_end : body_end + length]
        doubts = self._doubts[end]
        searching = self._start is None and len(doubts) < UNVERIFIED_AFTER
        for start in (self.start, *self._other_starts) if searching else (self.start,):
            if md4(covered, start)[:length] == sent:
                self._start = start
                self.verified[end] = True
                for earlier in doubts:
                    message = "the safety code is wrong; this sender's later PDUs verify"
                    self._reporter.report(SAFETY_CODE, earlier, end, message, related=[place])
                doubts.clear()
                return
        # The right code is not shown: it is derived from the secret start values.
        if self.verified[end]:
            raise _Rejected(
                SAFETY_CODE, f"the safety code {sent.hex()} is wrong; this sender's other PDUs verify"
            )
        if self._reporter.settings.md4_iv:
            raise _Rejected(
                SAFETY_CODE, f"the safety code {sent.hex()} is wrong for the given MD4 start values"
            )
        if len(doubts) < UNVERIFIED_AFTER:
            doubts.append(place)
            if len(doubts) == UNVERIFIED_AFTER:
                self._warn(end)

    def _warn(self, end: int) -> None:
        if not self._warned and not self._reporter.settings.md4_iv:
            self._warned = True
            first = min((doubts[0], sender) for sender, doubts in enumerate(self._doubts) if doubts)
            whose = f"of {self._reporter.name(end)} " if self.verified[1 - end] else ""
            message = (
                f"no safety code {whose}verifies under the default MD4 start values; "
                "give the site's with --md4-iv or in the site file"
            )
            self._reporter.report(SAFETY_CODE_UNVERIFIED, *first, message)


def _check_lengths(raw: bytes, header: Header) -> None:
    if header.length != len(raw):
        message = (
            f"the redundancy layer gives its length as {header.length} bytes, but the PDU has {len(raw)}"
        )
        raise _Rejected(RASTA_MALFORMED, message)
    if header.check_code_length not in CHECK_CODE_LENGTHS or header.safety_length < SAFETY_HEADER:
        room = header.length - REDUNDANCY_HEADER
        message = (
            f"the safety layer gives its length as {header.safety_length} bytes; "
            f"expected {room} less a check code of 0, 2 or 4, and at least {SAFETY_HEADER}"
        )
        raise _Rejected(RASTA_MALFORMED, message)


def _misfit(header: Header, used: int | None, found: int | None = None) -> str:
    name = PduType(header.type).name
    if found is not None:
        return f"the {name} has room for a safety code of {found} bytes; the connection uses {used}"
    if header.type not in BODY_LENGTHS:
        return f"the length-prefixed messages do not fill the {name} PDU exactly"
    bare = SAFETY_HEADER + BODY_LENGTHS[header.type]
    expected = f"{bare}, {bare + 8} or {bare + 16}" if used is None else bare + used
    return f"the {name} has {header.safety_length} bytes in the safety layer; expected {expected}"


def _oddity(header: Header, body: bytes) -> str | None:
    """What is wrong with a PDU that can be followed all the same."""
    if header.reserved:
        return f"the redundancy layer's reserved bytes are 0x{header.reserved:04X}; expected 0"
    if header.type in (CONN_REQ, CONN_RESP):
        version = body[:4]
        if not version.isdigit() or version < OLDEST_VERSION:
            return f'the protocol version is {version.decode("latin-1")!a}; expected "0303" or higher'
        if any(body[6:]):
            return f"the reserved bytes are {body[6:].hex()}; expected zeros"
    return None
