"""The rules of this layer."""

from ...core.rule import Expert, Rule

RASTA = "DIN VDE V 0831-200"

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
SAFETY_CODE = Rule(
    "safety-code",
    "error",
    "RaSTA",
    RASTA,
    "The MD4 safety code is wrong.",
    "Fires when the start values were given, or when this sender's other PDUs verify. A PDU with a wrong "
    "safety code is not delivered.",
    plugin=Expert("CHECKSUM", "Wrong safety code"),
)
SAFETY_CODE_UNVERIFIED = Rule(
    "safety-code-unverified",
    "warning",
    "RaSTA",
    RASTA,
    "The safety codes do not verify under the default start values.",
    "The site probably has start values of its own: give them with --md4-iv or in the site file. Reported "
    "once per connection. The analysis goes on, but cannot notice corrupted PDUs.",
)
RASTA_SEQUENCE = Rule(
    "rasta-sequence",
    "error",
    "RaSTA",
    RASTA,
    "Sequence numbers, confirmations, time stamps or the order of PDUs break the protocol.",
    "Numbers are compared modulo 2^32. Sending more unconfirmed PDUs than the peer's N_sendmax counts "
    "too. A quirk that real receivers accept is a warning. Faults that follow from the first are not "
    "reported until both ends have been in step again.",
)
RASTA_RETRANSMISSION = Rule(
    "rasta-retransmission",
    "warning",
    "RaSTA",
    RASTA,
    "A retransmission took place.",
    "The link lost a PDU on every channel. A retransmission that changes or drops data is an error.",
)
RASTA_TIMEOUT = Rule(
    "rasta-timeout",
    "warning",
    "RaSTA",
    RASTA,
    "An end was silent for too long.",
    "Silence beyond Tmax (1800 ms assumed), or a PDU more than a quarter later than the site's heartbeat "
    "period. It is an error where the site's Tmax is passed and nobody disconnects.",
)
RASTA_DISCONNECT = Rule(
    "rasta-disconnect",
    "warning",
    "RaSTA",
    RASTA,
    "The RaSTA connection was closed for a reason other than user request.",
    "The finding gives the reason that the disconnection request states.",
    plugin=Expert("SEQUENCE", "Abnormal disconnection"),
)
RASTA_NO_ANSWER = Rule(
    "rasta-no-answer",
    "warning",
    "RaSTA",
    RASTA,
    "Connection requests go unanswered.",
    "One finding for each series of requests. A server stays silent when the address, RaSTA IDs, check "
    "code or MD4 start values do not match its own.",
)
CHANNEL_LOSS = Rule(
    "channel-loss",
    "warning",
    "RaSTA",
    RASTA,
    "A redundant channel falls silent or loses PDUs while another carries them.",
    "One finding per outage. A copy counts as lost when it is more than Tmax late. The wire cannot tell a "
    "copy that the channel lost from one that only the capture lost, nor show a channel that was never "
    "seen.",
)
CHANNEL_MISMATCH = Rule(
    "channel-mismatch",
    "error",
    "RaSTA",
    RASTA,
    "Two valid copies with one sequence number differ.",
    "Every channel must carry the same bytes. The first copy is the one that is delivered.",
)
