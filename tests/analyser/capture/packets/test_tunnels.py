"""RaSTA in any tunnel is read, or else prevents a pass. scapy and tshark build and read the frames too."""

import random
import struct
import subprocess
from io import BytesIO

import pytest
from scapy.contrib.geneve import GENEVE
from scapy.contrib.gtp import GTP_U_Header
from scapy.contrib.macsec import MACsecSA
from scapy.contrib.mpls import MPLS
from scapy.contrib.tzsp import TZSP, TZSPTagEnd, TZSPTagRawRSSIByte
from scapy.layers.inet import IP, UDP
from scapy.layers.ipsec import ESP, SecurityAssociation
from scapy.layers.l2 import Ether

from railshark.analyser import check
from railshark.analyser.capture import timeline
from railshark.analyser.capture.packets.search import MAX_HEADER
from tests.support.captures import (
    MACS,
    START,
    Frame,
    accounts,
    ethernet,
    heartbeat,
    ipv4,
    ipv6,
    load,
    pcap,
    pcapng,
    read,
    tcp,
    timed,
    udp,
)
from tests.support.paths import RECORDINGS

PDU = heartbeat(1)
PLAIN = ethernet(ipv4(udp(PDU)))
INNER = {"udp": PLAIN, "ipv6": ethernet(ipv6(udp(PDU)), 0x86DD), "tcp": tcp(0, PDU)}
OUTER = Ether(src="02:00:00:00:01:01", dst="02:00:00:00:01:02") / IP(src="172.16.0.1", dst="172.16.0.2")


def macsec(frame, encrypt):
    association = MACsecSA(sci=1, an=0, pn=1, key=bytes(16), icvlen=16, encrypt=encrypt, send_sci=1)
    return bytes(association.encrypt(association.encap(Ether(frame))))


def esp(frame, algorithm, outer=OUTER[IP], key=None, **options):
    association = SecurityAssociation(
        ESP, 7, crypt_algo=algorithm, crypt_key=key, tunnel_header=outer, **options
    )
    return ethernet(bytes(association.encrypt(IP(frame[14:]))))


def nflog(frame):
    prefix = struct.pack("<HH", 68, 10) + b"dropped: ".ljust(64, b"\0")
    return b"\2\0\0\0" + prefix + struct.pack("<HH", len(frame) - 10, 9) + frame[14:]


TUNNELS = {
    "tzsp": lambda f: (
        bytes(OUTER / UDP(sport=9, dport=37008) / TZSP() / TZSPTagRawRSSIByte() / TZSPTagEnd() / f),
        1,
    ),
    "l2tpv3 on ip": lambda f: (
        ethernet(ipv4(bytes.fromhex("00000007 0102030405060708 00000000") + f, 115)),
        1,
    ),
    "l2tpv3 on udp": lambda f: (bytes(OUTER / UDP(sport=1701, dport=1701) / (b"\0\3\0\0\0\0\0\7" + f)), 1),
    "geneve": lambda f: (bytes(OUTER / UDP(sport=9, dport=6081) / GENEVE(proto=0x6558) / f), 1),
    "gtp": lambda f: (bytes(OUTER / UDP(sport=2152, dport=2152) / GTP_U_Header(gtp_type=255) / f[14:]), 1),
    "macsec": lambda f: (macsec(f, encrypt=0), 1),
    "pseudowire": lambda f: (ethernet(bytes(MPLS(label=99)) + b"\x45" + f[1:], 0x8847), 1),
    "nflog": lambda f: (nflog(f), 239),
    "cisco hdlc": lambda f: (b"\x0f\0" + f[12:], 104),
    "private link type": lambda f: (random.Random(1).randbytes(MAX_HEADER - 15) + f + bytes(8), 147),
    "one in another": lambda f: (ethernet(bytes(9) + ipv4(udp(bytes(5) + f, 7, 7)), 0x88B5), 1),
}


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("tunnel", TUNNELS)
def test_a_tunnel_gives_what_the_plain_frame_gives(tunnel, inner):
    rows, notices = read(BytesIO(pcap([Frame(START, *TUNNELS[tunnel](INNER[inner]))])))
    assert (rows, notices) == read(BytesIO(pcap([Frame(START, INNER[inner])])))
    assert [row.payload for row in rows] == [PDU]


def test_the_vlan_is_the_one_inside_the_tunnel():
    tagged = PLAIN[:12] + b"\x81\0\0\x2a" + PLAIN[12:]
    outer = TUNNELS["geneve"](tagged)[0]
    [row], _ = read(BytesIO(pcap(timed([outer[:12] + b"\x81\0\0\7" + outer[12:]]))))
    assert row.flow.vlan == 42


def test_esp_without_encryption_is_read():
    rows, _ = read(BytesIO(pcap(timed([esp(PLAIN, "NULL", auth_algo="HMAC-SHA1-96", auth_key=b"k")]))))
    assert [row.payload for row in rows] == [PDU]


@pytest.mark.parametrize(
    ("frame", "link", "who"),
    [
        (bytes(MAX_HEADER) + PLAIN, 147, "link type 147"),
        (ethernet(b"head" + PDU, 0x88B5), 1, "EtherType 0x88B5"),
        (ethernet(ipv4(bytes(8) + udp(PDU) + bytes(14), 50)), 1, "IP protocol 50"),
        (ethernet(ipv4(udp(b"head" + PDU, 7, 4000))), 1, "UDP to port 4000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rasta_without_a_packet_around_it_prevents_a_pass(frame, link, who):
    clean = load(RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng")
    data = pcapng([*clean, Frame(clean[-1].time, frame, link)])
    report = check(BytesIO(data))
    assert report.verdict == "inconclusive"
    assert [(a.cause.code, a.who, a.frames) for a in report.scope.unjudged] == [("unknown-tunnel", who, 1)]
    assert check(BytesIO(data), ignore="unreadable-traffic").verdict == "pass"


def test_noise_holds_no_packets():
    choice = random.Random(2)
    frames = [Frame(START, choice.randbytes(choice.randrange(300)), 147) for _ in range(20_000)]
    assert accounts(BytesIO(pcap(frames))) == {"other": 20_000}


def test_a_sampled_frame_is_not_counted_twice():
    rows, _ = read(BytesIO(pcap(timed([ethernet(ipv4(udp(bytes(80) + PLAIN, 7, 6343)))]))))
    assert [row.flow.destination.port for row in rows] == [6343]


def sealed(kind, source):
    """An encrypted frame from a host of the recording, or from a stranger."""
    outer = IP(src=source[0], dst="172.16.0.2")
    if kind == "MACsec":
        return macsec(b"\2\0\0\0\7\7" + source[1] + PLAIN[12:], encrypt=1)
    data = esp(PLAIN, "AES-GCM", outer, bytes(20))
    return (
        data
        if kind == "ESP"
        else bytes(Ether(MACS + b"\x08\0") / outer / UDP(sport=4500, dport=4500) / data[34:])
    )


@pytest.mark.parametrize("batch_frames", [9, 1000])
@pytest.mark.parametrize("signalling", [False, True])
@pytest.mark.parametrize("kind", ["ESP", "ESP in UDP", "MACsec"])
def test_an_encrypted_tunnel_is_named_and_matters_at_a_signalling_host(
    kind, signalling, batch_frames, monkeypatch
):
    monkeypatch.setattr(timeline, "MAX_BATCH_FRAMES", batch_frames)
    clean = load(RECORDINGS / "rasta" / "sbb_tds_clean_A_half.pcapng")
    host = (
        (IP(clean[0].data[14:]).src, clean[0].data[6:12]) if signalling else ("172.16.0.1", b"\2\0\0\0\7\1")
    )
    report = check(BytesIO(pcap([Frame(clean[0].time, sealed(kind, host))] * 20 + clean)))
    [account] = report.scope.unjudged
    assert (account.cause.code, account.frames) == ("encrypted-tunnel", 20)
    assert kind.split()[0] + " between" in account.who
    assert report.verdict == ("inconclusive" if signalling else "pass")


@pytest.mark.parametrize("name", ["sbb_tds_clean_A_half", "librasta_ils_clean_tcp"])
@pytest.mark.parametrize("layer", ["IP", "OSI layer 4"])
def test_pdus_that_tshark_has_exported(name, layer, tmp_path):
    recording, exported = RECORDINGS / "rasta" / f"{name}.pcapng", tmp_path / "exported.pcapng"
    subprocess.run(
        ["tshark", "-Q", "-r", recording, "-U", layer, "-w", exported], check=True, capture_output=True
    )
    found, expected = (
        [(row.flow[:3], row.payload) for row in read(each)[0]] for each in (exported, recording)
    )
    assert found == expected
