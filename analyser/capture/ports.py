"""Ports that say what a conversation is not."""

from .batch import Flow

# Web, mail, directory, name service, syslog, telephony, remote desktop and management, MQTT, wireless.
UNRELATED_PORTS = frozenset(
    {443, 8443, 465, 587, 993, 995, 636, 3269, 853, 989, 990, 6514, 5061, 5349, 3389, 5986, 8883}
    | {5223, 5228, 5246, 5247, 5684}
)


def may_be_signalling(flow: Flow) -> bool:
    return UNRELATED_PORTS.isdisjoint((flow.source.port, flow.destination.port))
