"""What the JSON files say was sent in the OPC UA recordings."""

import json

from scapy.layers.inet import TCP
from scapy.utils import rdpcap

from samples.conversation import write_pcapng
from samples.opcua import Client
from tests.support.paths import RECORDINGS

SDI = RECORDINGS / "sdi"
NODESET = SDI / "instances.nodeset.xml"
CLEAN = ("clean", "clean_nodeopcua", "sign", "sign_chunked")


def recording(name):
    return SDI / f"{name}.pcapng"


def sent(name):
    return json.loads((SDI / f"{name}.json").read_text(encoding="utf-8"))


def recut(name, size, path):
    """The same two byte streams in segments of `size`, whatever the bounds of the messages."""
    port, runs = sent(name)["port"], []
    for packet in rdpcap(str(recording(name))):
        if data := bytes(packet[TCP].payload):
            from_client = packet[TCP].dport == port
            if not runs or runs[-1][0] != from_client:
                runs.append((from_client, bytearray()))
            runs[-1][1].extend(data)
    client = Client(server=("10.0.1.2", port))
    for from_client, data in runs:
        for start in range(0, len(data), size):
            client.send(bytes(data[start : start + size]), from_client)
    return write_pcapng(path, client.frames)
