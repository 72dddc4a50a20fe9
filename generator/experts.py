"""The rules that the plugin raises, as Wireshark's expert fields."""

from typing import NamedTuple


class Expert(NamedTuple):
    protocol: str
    key: str  # the rule's name, with underscores
    group: str  # one of Wireshark's expert groups
    summary: str

    @property
    def filter(self) -> str:
        return f"{self.protocol}.expert.{self.key}"


EXPERTS = (
    Expert("sci", "telegram_length", "MALFORMED", "Wrong telegram length"),
    Expert("sci", "unknown_protocol_type", "PROTOCOL", "Unknown protocol type"),
    Expert("sci", "unknown_message_type", "PROTOCOL", "Unknown message type"),
    Expert("sci", "invalid_value", "PROTOCOL", "Value not permitted"),
    Expert("sci", "inconsistent_fields", "PROTOCOL", "Fields contradict each other"),
    Expert("sci", "byte_order", "PROTOCOL", "Message type in the wrong byte order"),
    Expert("sci", "identifier_format", "PROTOCOL", "Malformed identifier"),
    Expert("sci", "wrong_identifier", "PROTOCOL", "Wrong identifier"),
    Expert("sci", "wrong_direction", "PROTOCOL", "Telegram from the wrong partner"),
    Expert("sci", "repeated_telegram", "SEQUENCE", "Repeated telegram"),
    Expert("sci", "pdi_sequence", "SEQUENCE", "Telegram not allowed in this PDI state"),
    Expert("sci", "pdi_version", "SEQUENCE", "Version check wrong or ignored"),
    Expert("rasta", "rasta_malformed", "MALFORMED", "Malformed PDU"),
    Expert("rasta", "check_code", "CHECKSUM", "Wrong check code"),
    Expert("rasta", "safety_code", "CHECKSUM", "Wrong safety code"),
    Expert("rasta", "rasta_disconnect", "SEQUENCE", "Abnormal disconnection"),
)
