"""The rules of this layer."""

from ...core.rule import Expert, Rule

TELEGRAM_LENGTH = Rule(
    "telegram-length",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "A telegram is longer or shorter than its definition.",
    "The length must be exactly the table's, with any counted field such as the version answer's "
    "checksum, and at most 1024 bytes. The fields of such a telegram are not judged.",
    plugin=Expert("MALFORMED", "Wrong telegram length"),
)
UNKNOWN_PROTOCOL_TYPE = Rule(
    "unknown-protocol-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.1",
    "The protocol type is not a listed one, or not the connection's.",
    "The first telegram of a RaSTA connection sets its protocol type. A table of your own can add a type "
    "to the nine that are listed.",
    plugin=Expert("PROTOCOL", "Unknown protocol type"),
)
UNKNOWN_MESSAGE_TYPE = Rule(
    "unknown-message-type",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "The message type is in neither the interface's table nor the generic one.",
    "A partner may use only the telegrams that the specification defines. For a national telegram, add it "
    "to a copy of the table.",
    plugin=Expert("PROTOCOL", "Unknown message type"),
)
NO_TABLE = Rule(
    "no-table",
    "info",
    "Telegrams",
    "Eu.Doc.93 2.1",
    "There is no table for this interface or PDI version.",
    "Reported once per connection. Its generic telegrams are still judged; the others are shown as bytes.",
)
INVALID_VALUE = Rule(
    "invalid-value",
    "error",
    "Telegrams",
    "Eu.Doc.93 2.2",
    "A field holds a value that is not permitted.",
    "Opaque and national fields take any value. A value that the specification marks as deleted is a "
    "warning.",
    plugin=Expert("PROTOCOL", "Value not permitted"),
)
INCONSISTENT_FIELDS = Rule(
    "inconsistent-fields",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4.2",
    "The version answer says that the versions differ, yet carries a checksum.",
    "With that result the checksum length must be zero.",
    plugin=Expert("PROTOCOL", "Fields contradict each other"),
)
BYTE_ORDER = Rule(
    "byte-order",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.1",
    "The message type is known only with its bytes swapped.",
    "Reported once per sender, whose telegrams are decoded all the same. With no table, a type of the "
    "form 0xNN00 counts as swapped. The interface specifications state no order: little-endian is known "
    "at second hand from Eu.Doc.16. A site file can declare the order.",
    plugin=Expert("PROTOCOL", "Message type in the wrong byte order"),
)
IDENTIFIER_FORMAT = Rule(
    "identifier-format",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.2",
    "An identifier is empty, not left-adjusted or holds control characters.",
    "So is a payload ID with text after its NUL padding. Other padding than underscores (sender, "
    "receiver) or NUL (payload IDs) is a warning. Reported once per identifier. An unused Overlap ID may "
    "be empty.",
    plugin=Expert("PROTOCOL", "Malformed identifier"),
)
WRONG_IDENTIFIER = Rule(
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
    plugin=Expert("PROTOCOL", "Wrong identifier"),
)
WRONG_DIRECTION = Rule(
    "wrong-direction",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.4",
    "A partner sends a telegram that is not its to send.",
    "Either only the other partner may send it, or this kind of interface does not use it. The first "
    "telegram that only one partner may send tells which end is the primary.",
    plugin=Expert("PROTOCOL", "Telegram from the wrong partner"),
)
REPEATED_TELEGRAM = Rule(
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
    plugin=Expert("SEQUENCE", "Repeated telegram"),
)
NOT_APPLICABLE = Rule(
    "not-applicable",
    "error",
    "Telegrams",
    "Eu.Doc.42 1.8",
    "A telegram or value does not apply to this infrastructure manager.",
    "Needs im_code in the site file. Where the specification's applicability column could not be aligned, "
    "the table says unknown and the rule does not fire.",
)
PDI_SEQUENCE = Rule(
    "pdi-sequence",
    "error",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "A telegram is not allowed in the PDI connection's state.",
    "Examples are a skipped step, a status before Start Initialisation, a command before Initialisation "
    "Completed and traffic after Close PDI. Telegrams that crossed on the wire, as RaSTA's confirmed "
    "sequence numbers show, are fine. The state machines follow the published EULYNX model.",
    plugin=Expert("SEQUENCE", "Telegram not allowed in this PDI state"),
)
PDI_VERSION = Rule(
    "pdi-version",
    "error",
    "PDI connection",
    "Eu.Doc.93 2.1",
    "The version check's result is wrong, or is ignored.",
    "The result contradicts the two versions, or initialisation goes on after a mismatch.",
    plugin=Expert("SEQUENCE", "Version check wrong or ignored"),
)
PDI_CLOSED = Rule(
    "pdi-closed",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "The PDI connection ended or failed for a reason other than a normal close.",
    "A version mismatch, a checksum mismatch, a Reset PDI, or a Close PDI with any reason but normal "
    "close. Towards a field element, a checksum mismatch shows as Release PDI for Maintenance right after "
    "the version answer.",
)
PDI_TIMEOUT = Rule(
    "pdi-timeout",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "Establishing the PDI connection takes too long.",
    "Measured from the version check to Initialisation Completed. 20 s is assumed; the site file's "
    "t_establish_ms overrides it.",
)
FILLING_LEVEL_UNREQUESTED = Rule(
    "filling-level-unrequested",
    "error",
    "PDI connection",
    "Eu.Doc.44 3.4.5",
    "A section reports a filling level that nobody asked for.",
    "Only the answer to Update Filling Level may carry a level. Not judged for the answer time after the "
    "start of the capture or a gap, when the command may have been missed.",
)
UNANSWERED_COMMAND = Rule(
    "unanswered-command",
    "warning",
    "PDI connection",
    "Eu.Doc.93 2.3",
    "A command gets no answer in time.",
    "The table's answered_by lists the answers, which are inferred. 5 s is assumed; the site file's "
    "t_answer_ms overrides it. Not judged when the connection or the capture ends first.",
)
MISSING_ELEMENT = Rule(
    "missing-element",
    "error",
    "PDI connection",
    "site file",
    "An element of the site is absent from the initial status report.",
    "Needs the elements from a site file or an identifier list, and an initial report that was captured "
    "completely.",
)
