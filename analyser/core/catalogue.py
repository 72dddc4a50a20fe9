"""Every rule: its name, level and meaning. `railshark rules` and docs/rules.md are made from this."""

from dataclasses import dataclass
from typing import Literal

from ...tables.errors import InputError, did_you_mean

Severity = Literal["error", "warning", "info"]
Group = Literal["Telegrams", "PDI connection", "RaSTA", "Capture", "SDI-TDS"]

RASTA = "DIN VDE V 0831-200"


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    level: Severity
    group: Group
    requirement: str  # cited where a finding names nothing more exact
    summary: str
    detail: str
    expert: str | None  # the dissector's expert field, if it raises this rule too


RULES: dict[str, Rule] = {}
_PROTOCOLS = {"Telegrams": "sci", "PDI connection": "sci", "RaSTA": "rasta", "SDI-TDS": "sdi"}


def _rule(
    name: str, level: Severity, group: Group, requirement: str, summary: str, detail: str, lua: bool = False
) -> Rule:
    expert = f"{_PROTOCOLS[group]}.expert.{name.replace('-', '_')}" if lua else None
    RULES[name] = Rule(name, level, group, requirement, summary, detail, expert)
    return RULES[name]


def rule_named(name: str, place: str) -> Rule:
    key = name.strip().lower().replace("_", "-")
    if key not in RULES:
        raise InputError(f'{place}: there is no rule "{name}"{did_you_mean(key, RULES)}')
    return RULES[key]


TELEGRAM_LENGTH = _rule(
    "telegram-length",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "A telegram is longer or shorter than its definition.",
    "The length must be exactly the table's, with any counted field such as the version answer's "
    "checksum, and at most 1024 bytes. The fields of such a telegram are not judged.",
    lua=True,
)
UNKNOWN_PROTOCOL_TYPE = _rule(
    "unknown-protocol-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.1",
    "The protocol type is not a listed one, or not the connection's.",
    "The first telegram of a RaSTA connection sets its protocol type. A table of your own can add a type "
    "to the nine that are listed.",
    lua=True,
)
UNKNOWN_MESSAGE_TYPE = _rule(
    "unknown-message-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "The message type is in neither the interface's table nor the generic one.",
    "A partner may use only the telegrams that the specification defines. For a national telegram, add it "
    "to a copy of the table.",
    lua=True,
)
NO_TABLE = _rule(
    "no-table",
    "info",
    "Telegrams",
    "Eu.Doc.93 2.1",
    "There is no table for this interface or PDI version.",
    "Reported once per connection. Its generic telegrams are still judged; the others are shown as bytes.",
)
INVALID_VALUE = _rule(
    "invalid-value",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "A field holds a value that is not permitted.",
    "Opaque and national fields take any value. A value that the specification marks as deleted is a "
    "warning.",
    lua=True,
)
INCONSISTENT_FIELDS = _rule(
    "inconsistent-fields",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4.2",
    "The version answer says that the versions differ, yet carries a checksum.",
    "With that result the checksum length must be zero.",
    lua=True,
)
BYTE_ORDER = _rule(
    "byte-order",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.1",
    "The message type is known only with its bytes swapped.",
    "Reported once per sender, whose telegrams are decoded all the same. With no table, a type of the "
    "form 0xNN00 counts as swapped. The interface specifications state no order: little-endian is known "
    "at second hand from Eu.Doc.16. A site file can declare the order.",
    lua=True,
)
IDENTIFIER_FORMAT = _rule(
    "identifier-format",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.2",
    "An identifier is empty, not left-adjusted or holds control characters.",
    "So is a payload ID with text after its NUL padding. Other padding than underscores (sender, "
    "receiver) or NUL (payload IDs) is a warning. Reported once per identifier. An unused Overlap ID may "
    "be empty.",
    lua=True,
)
WRONG_IDENTIFIER = _rule(
    "wrong-identifier",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.2",
    "A telegram names the wrong sender, receiver or element.",
    "The version check names both technical identifiers, and a TDS's initial status report "
    "names its elements. A later telegram must not have another technical identifier, swap sender and "
    "receiver, put a technical identifier where an operational one belongs or the reverse, or name an "
    "element that a completely captured initial report lacked. Mid-connection, the first telegrams set "
    "the technical identifiers and elements are not judged. A site file or an identifier list overrides "
    "what is learnt.",
    lua=True,
)
WRONG_DIRECTION = _rule(
    "wrong-direction",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4",
    "A partner sends a telegram that is not its to send.",
    "Either only the other partner may send it, or this kind of interface does not use it. The first "
    "telegram that only one partner may send tells which end is the primary.",
    lua=True,
)
REPEATED_TELEGRAM = _rule(
    "repeated-telegram",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "A partner repeats a command or message with identical content.",
    "A status is repeated when it equals its sender's last status of that type and key, and the partner "
    "sent no command for that element in between. A command or an event is repeated when it equals the "
    "last telegram about that element in either direction. Vacant, occupied, vacant is no repeat; nor are "
    "RaSTA's copies and retransmissions. A version check, or a gap in the capture, clears this memory. "
    "The wording of the underlying requirement, Eu.SAS.119, was not available: this reading is inferred.",
    lua=True,
)
NOT_APPLICABLE = _rule(
    "not-applicable",
    "error",
    "Telegrams",
    "Eu.Doc.42 1.8",
    "A telegram or value does not apply to this infrastructure manager.",
    "Needs im_code in the site file. Where the specification's applicability column could not be aligned, "
    "the table says unknown and the rule does not fire.",
)
PDI_SEQUENCE = _rule(
    "pdi-sequence",
    "error",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "A telegram is not allowed in the PDI connection's state.",
    "Examples are a skipped step, a status before Start Initialisation, a command before Initialisation "
    "Completed and traffic after Close PDI. Telegrams that crossed on the wire, as RaSTA's confirmed "
    "sequence numbers show, are fine. The state machines follow the published EULYNX model.",
    lua=True,
)
PDI_VERSION = _rule(
    "pdi-version",
    "error",
    "PDI connection",
    "Eu.Doc.93 2.1",
    "The version check's result is wrong, or is ignored.",
    "The result contradicts the two versions, or initialisation goes on after a mismatch.",
    lua=True,
)
PDI_CLOSED = _rule(
    "pdi-closed",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "The PDI connection ended or failed for a reason other than a normal close.",
    "A version mismatch, a checksum mismatch, a Reset PDI, or a Close PDI with any reason but normal "
    "close. Towards a field element, a checksum mismatch shows as Release PDI for Maintenance right after "
    "the version answer.",
)
PDI_TIMEOUT = _rule(
    "pdi-timeout",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "Establishing the PDI connection takes too long.",
    "Measured from the version check to Initialisation Completed. 20 s is assumed; the site file's "
    "t_establish_ms overrides it.",
)
FILLING_LEVEL_UNREQUESTED = _rule(
    "filling-level-unrequested",
    "error",
    "PDI connection",
    "Eu.Doc.44 3.4.5",
    "A section reports a filling level that nobody asked for.",
    "Only the answer to Update Filling Level may carry a level. Not judged for the answer time after the "
    "start of the capture or a gap, when the command may have been missed.",
)
UNANSWERED_COMMAND = _rule(
    "unanswered-command",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "A command gets no answer in time.",
    "The table's answered_by lists the answers, which are inferred. 5 s is assumed; the site file's "
    "t_answer_ms overrides it. Not judged when the connection or the capture ends first.",
)
MISSING_ELEMENT = _rule(
    "missing-element",
    "error",
    "PDI connection",
    "site file",
    "An element of the site is absent from the initial status report.",
    "Needs the elements from a site file or an identifier list, and an initial report that was captured "
    "completely.",
)
RASTA_MALFORMED = _rule(
    "rasta-malformed",
    "error",
    "RaSTA",
    RASTA,
    "A PDU's lengths, type, reserved bytes, version or packetisation are wrong.",
    "A PDU whose lengths or type are wrong is not delivered.",
    lua=True,
)
CHECK_CODE = _rule(
    "check-code",
    "error",
    "RaSTA",
    RASTA,
    "The redundancy layer's CRC is wrong.",
    "The option, A to E, is detected for each connection. A copy with a wrong check code is not delivered.",
    lua=True,
)
SAFETY_CODE = _rule(
    "safety-code",
    "error",
    "RaSTA",
    RASTA,
    "The MD4 safety code is wrong.",
    "Fires when the start values were given, or when this sender's other PDUs verify. A PDU with a wrong "
    "safety code is not delivered.",
    lua=True,
)
SAFETY_CODE_UNVERIFIED = _rule(
    "safety-code-unverified",
    "warning",
    "RaSTA",
    RASTA,
    "The safety codes do not verify under the default start values.",
    "The site probably has start values of its own: give them with --md4-iv or in the site file. Reported "
    "once per connection. The analysis goes on, but cannot notice corrupted PDUs.",
)
RASTA_SEQUENCE = _rule(
    "rasta-sequence",
    "error",
    "RaSTA",
    RASTA,
    "Sequence numbers, confirmations, time stamps or the order of PDUs break the protocol.",
    "Numbers are compared modulo 2^32. Sending more unconfirmed PDUs than the peer's N_sendmax counts "
    "too. A quirk that real receivers accept is a warning. Faults that follow from the first are not "
    "reported until both ends have been in step again.",
)
RASTA_RETRANSMISSION = _rule(
    "rasta-retransmission",
    "warning",
    "RaSTA",
    RASTA,
    "A retransmission took place.",
    "The link lost a PDU on every channel. A retransmission that changes or drops data is an error.",
)
RASTA_TIMEOUT = _rule(
    "rasta-timeout",
    "warning",
    "RaSTA",
    RASTA,
    "An end was silent for too long.",
    "Silence beyond Tmax (1800 ms assumed), or a PDU more than a quarter later than the site's heartbeat "
    "period. It is an error where the site's Tmax is passed and nobody disconnects.",
)
RASTA_DISCONNECT = _rule(
    "rasta-disconnect",
    "warning",
    "RaSTA",
    RASTA,
    "The RaSTA connection was closed for a reason other than user request.",
    "The finding gives the reason that the disconnection request states.",
    lua=True,
)
RASTA_NO_ANSWER = _rule(
    "rasta-no-answer",
    "warning",
    "RaSTA",
    RASTA,
    "Connection requests go unanswered.",
    "One finding for each series of requests. A server stays silent when the address, RaSTA IDs, check "
    "code or MD4 start values do not match its own.",
)
CHANNEL_LOSS = _rule(
    "channel-loss",
    "warning",
    "RaSTA",
    RASTA,
    "A redundant channel falls silent or loses PDUs while another carries them.",
    "One finding per outage. A copy counts as lost when it is more than Tmax late. The wire cannot tell a "
    "copy that the channel lost from one that only the capture lost, nor show a channel that was never "
    "seen.",
)
CHANNEL_MISMATCH = _rule(
    "channel-mismatch",
    "error",
    "RaSTA",
    RASTA,
    "Two valid copies with one sequence number differ.",
    "Every channel must carry the same bytes. The first copy is the one that is delivered.",
)
CAPTURE_DAMAGED = _rule(
    "capture-damaged",
    "warning",
    "Capture",
    "capture",
    "The capture ends inside a record, is corrupt, or exceeds a limit.",
    "All that could be read is analysed. Unless that holds an error, the verdict is inconclusive.",
)
CAPTURE_GAP = _rule(
    "capture-gap",
    "info",
    "Capture",
    "capture",
    "The capture, not the link, lost or cut frames.",
    "The peer confirmed PDUs that were not seen, or the snap length cut them. What the gap makes "
    "unknowable is not judged.",
)
UNREADABLE_TRAFFIC = _rule(
    "unreadable-traffic",
    "info",
    "Capture",
    "capture",
    "Some traffic cannot be read.",
    "TLS, encrypted OPC UA, or values whose subscription was not captured.",
)
SDI_VALUE = _rule(
    "sdi-value",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3.1",
    "An enumeration value is outside the specification.",
    "0, which the published NodeSet adds to some enumerations, is a warning.",
    lua=True,
)
SDI_TYPE = _rule(
    "sdi-type",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A data point's value has the wrong data type.",
    "The OPC UA type of each of the specification's data types is taken from the published NodeSet.",
    lua=True,
)
SDI_MISSING = _rule(
    "sdi-missing",
    "error",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "An instance lacks a mandatory attribute.",
    "Only a complete, unfiltered Browse of the instance shows this.",
)
SDI_SAMPLING = _rule(
    "sdi-sampling",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.1",
    "The server samples more slowly than specified.",
    "The client asked for the specified sampling interval, or a faster one, and the server revised it to "
    "a slower one.",
)
SDI_COUNTER = _rule(
    "sdi-counter",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "A counter falls with no sign of a reset.",
    "Counters count since the last reset, so they can only rise until then.",
)
SDI_SCI_MISMATCH = _rule(
    "sdi-sci-mismatch",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "Diagnostics and SCI disagree about an element.",
    "Fires when they disagree about one operational identifier for longer than sampling and publishing "
    "explain.",
)
