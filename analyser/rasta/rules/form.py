"""A PDU's form and check code. They are judged together, since its lengths tell the code options."""

import numpy as np

from ...capture.arrays import Mask, Numbers
from ...core.place import Place
from ...core.rule import Expert, Rule
from ..check import RASTA, RastaCheck, Rejected
from ..codes import safety_code_lengths
from ..columns import Pdus
from ..crc import CHECK_CODES, CheckCode, detect_check_code
from ..pdu import (
    BODY_LENGTHS,
    CHECK_CODE_LENGTHS,
    CONN_REQ,
    CONN_RESP,
    DATA,
    HEADERS,
    REDUNDANCY_HEADER,
    SAFETY_HEADER,
    TYPES,
    Header,
    PduType,
)
from ..state.numbering import Step

RASTA_MALFORMED = Rule(
    "rasta-malformed",
    "error",
    "RaSTA",
    RASTA,
    "A PDU's lengths, type, reserved bytes, version or packetisation are wrong.",
    "A PDU whose lengths or type are wrong is not delivered.",
    plugin=Expert("MALFORMED", "Malformed PDU"),
)
CHECK_CODE = Rule(
    "check-code",
    "error",
    "RaSTA",
    RASTA,
    "The redundancy layer's CRC is wrong.",
    "The option, A to E, is detected for each connection. A copy with a wrong check code is not delivered.",
    plugin=Expert("CHECKSUM", "Wrong check code"),
)

OLDEST_VERSION = b"0303"
_OPTIONS = list(CHECK_CODES.values())


class Form(RastaCheck):
    rules = (RASTA_MALFORMED, CHECK_CODE)
    turn = -2  # the others rely on the options that it detects

    def admit(self, raw: bytes, header: Header, end: int, place: Place) -> None:
        codes = self.link.codes
        _check_lengths(raw, header)
        # An end may have been configured afresh before it connects.
        fresh = header.type == CONN_REQ and header.redundancy_sn == 0
        code = self._valid_check_code(raw, header, fresh)
        if header.type not in TYPES:
            raise Rejected(
                RASTA_MALFORMED, "type", f"the message type is {header.type}, which RaSTA does not define"
            )
        lengths = safety_code_lengths(raw, header)
        if not lengths:
            raise Rejected(RASTA_MALFORMED, "body", _misfit(header, codes.safety_length))
        length = codes.safety_length if codes.safety_length in lengths else lengths[0]
        assert length is not None
        codes.options[end] = code.option, length
        if fresh or codes.check_code is None:
            codes.check_code, codes.safety_length = code, length
        if length != codes.safety_length:
            raise Rejected(
                RASTA_MALFORMED, "safety-code-length", _misfit(header, codes.safety_length, length)
            )
        if code is not codes.check_code:
            used = codes.check_code.option
            raise Rejected(
                CHECK_CODE,
                "option",
                f"the PDU has check code option {code.option}; the connection uses {used}",
            )

    def pdu(self, step: Step) -> None:
        if oddity := _oddity(step.header, step.body):
            self.reporter.report(RASTA_MALFORMED, step.place, step.end, oddity[1], cause=oddity[0])

    def limits(self, end: int) -> tuple[int, ...]:
        return (_OPTIONS.index(self.link.codes.check_code or _OPTIONS[0]),)

    @staticmethod
    def prove(pdus: Pdus, limits: Numbers) -> Mask:
        (option,), headers = limits, pdus.headers
        good: Mask = (headers["reserved"] == 0) & np.where(
            pdus.new.type == DATA, pdus.messages > 0, pdus.body == 0
        )
        check_length = pdus.length - headers["safety_length"] - REDUNDANCY_HEADER
        good &= check_length == np.array([code.length for code in _OPTIONS])[option]
        for index in np.flatnonzero(np.bincount(option)).tolist():
            code = _OPTIONS[index]
            for rows, raw in pdus.by_length(good & (option == index), pdus.length) if code.length else ():
                good[rows] = (code.compute_rows(raw[:, : -code.length]) == raw[:, -code.length :]).all(axis=1)
        return good

    def obstacle(self, rule: Rule) -> str:
        uncoded = all(option is None or option[0] == "A" for option in self.link.codes.options)
        return "option A has no check code" if rule is CHECK_CODE and uncoded else ""

    def _valid_check_code(self, raw: bytes, header: Header, fresh: bool) -> CheckCode:
        length, used = header.check_code_length, self.link.codes.check_code
        if used and used.length == length and used.verifies(raw):
            return used
        if code := detect_check_code(raw, length):
            return code
        sent = raw[-length:].hex()
        if used and used.length == length:
            expected = used.compute(raw[:-length]).hex()
            raise Rejected(
                CHECK_CODE, "wrong", f"the check code is {sent}; option {used.option} gives {expected}"
            )
        if used and not fresh:
            message = (
                f"the lengths leave {length} bytes of check code; option {used.option} has {used.length}"
            )
            raise Rejected(RASTA_MALFORMED, "check-code-length", message)
        options = "B nor C" if length == 4 else "D nor E"
        raise Rejected(
            CHECK_CODE, "wrong", f"the check code is {sent}, which is right for neither option {options}"
        )


def _check_lengths(raw: bytes, header: Header) -> None:
    if len(raw) < HEADERS:
        raise Rejected(
            RASTA_MALFORMED, "length", f"the PDU has {len(raw)} bytes; the two headers alone have {HEADERS}"
        )
    if header.length != len(raw):
        message = (
            f"the redundancy layer gives its length as {header.length} bytes, but the PDU has {len(raw)}"
        )
        raise Rejected(RASTA_MALFORMED, "length", message)
    if header.check_code_length not in CHECK_CODE_LENGTHS or header.safety_length < SAFETY_HEADER:
        room = header.length - REDUNDANCY_HEADER
        message = (
            f"the safety layer gives its length as {header.safety_length} bytes; "
            f"expected {room} less a check code of 0, 2 or 4, and at least {SAFETY_HEADER}"
        )
        raise Rejected(RASTA_MALFORMED, "safety-length", message)


def _misfit(header: Header, used: int | None, found: int | None = None) -> str:
    name = PduType(header.type).name
    if found is not None:
        return f"the {name} has room for a safety code of {found} bytes; the connection uses {used}"
    if header.type not in BODY_LENGTHS:
        return f"the length-prefixed messages do not fill the {name} PDU exactly"
    bare = SAFETY_HEADER + BODY_LENGTHS[header.type]
    expected = f"{bare}, {bare + 8} or {bare + 16}" if used is None else bare + used
    return f"the {name} has {header.safety_length} bytes in the safety layer; expected {expected}"


def _oddity(header: Header, body: bytes) -> tuple[str, str] | None:
    """The cause and the words for what is wrong with a PDU that can be followed all the same."""
    if header.reserved:
        return "reserved", f"the redundancy layer's reserved bytes are 0x{header.reserved:04X}; expected 0"
    if header.type in (CONN_REQ, CONN_RESP):
        version = body[:4]
        if not version.isdigit() or version < OLDEST_VERSION:
            return (
                "version",
                f'the protocol version is {version.decode("latin-1")!a}; expected "0303" or higher',
            )
        if any(body[6:]):
            return "reserved", f"the reserved bytes are {body[6:].hex()}; expected zeros"
    return None
