"""Link, IP and UDP headers, against scapy's reading of them."""

from io import BytesIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.contrib.erspan import ERSPAN_II
from scapy.layers.inet import IP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrRouting
from scapy.layers.l2 import GRE, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether
from scapy.layers.ppp import PPP, PPPoE
from scapy.layers.vxlan import VXLAN

from railshark.analyser.capture.packets.fragments import MAX_WAITING_PACKETS
from tests.support.captures import (
    SECOND,
    START,
    Frame,
    doubled,
    ethernet,
    fragmented,
    heartbeat,
    ipv4,
    pcap,
    pcapng,
    read,
    timed,
    udp,
)

PDU = heartbeat(1, b"0123456789")
FRAME = ethernet(ipv4(udp(PDU)))
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
OUTER = IP(src="10.9.9.1", dst="10.9.9.2")


@st.composite
def stacks(draw):
    """A link type, and scapy layers down to UDP."""
    link, layers = draw(st.sampled_from([(1, ETHER), (113, CookedLinux()), (276, CookedLinuxV2())]))
    if link == 1:
        for tag in draw(st.lists(st.sampled_from([Dot1Q(), Dot1AD() / Dot1Q()]), max_size=2)):
            layers /= tag
    tunnels = [
        OUTER / GRE(chksum_present=draw(st.booleans()), key_present=draw(st.booleans())),
        OUTER / GRE(seqnum_present=1) / ERSPAN_II() / ETHER,
        OUTER / UDP(dport=4789) / VXLAN(flags=8) / ETHER / Dot1Q(),
        OUTER,
    ]
    for tunnel in draw(st.lists(st.sampled_from(tunnels), max_size=2)):
        layers /= tunnel
    if draw(st.booleans()):
        source, destination = (str(draw(st.ip_addresses(v=4))) for _ in range(2))
        layers /= IP(src=source, dst=destination, options=[IPOption_NOP()] * draw(st.integers(0, 9)))
    else:
        layers /= IPv6(src=f"fd00::{draw(st.integers(1, 9))}", dst=f"fd01::{draw(st.integers(1, 9))}")
        for header in draw(st.lists(st.sampled_from([IPv6ExtHdrDestOpt(), IPv6ExtHdrRouting()]), max_size=2)):
            layers /= header
    ports = st.integers(20000, 20003)
    return link, layers / UDP(sport=draw(ports), dport=draw(ports)) / draw(st.binary(max_size=60))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(stacks(), st.binary(max_size=6)), min_size=1, max_size=6))
def test_the_arrays_agree_with_scapy(drawn):
    frames, expected = [], []
    for (link, layers), trailer in drawn:
        frames.append(Frame(START, bytes(layers) + trailer, link))
        dissected = list(type(layers)(frames[-1].data).iterpayloads())
        network = [layer for layer in dissected if type(layer) in (IP, IPv6)][-1]
        datagram = [layer for layer in dissected if type(layer) is UDP][-1]
        payload = bytes(datagram.payload)[: datagram.len - 8]
        expected.append((("udp", (network.src, datagram.sport), (network.dst, datagram.dport)), payload))
    rows, notices = read(BytesIO(pcapng(frames)))
    assert ([(row.flow[:3], row.payload) for row in rows], notices) == (expected, [])


def test_pppoe():
    rows, _ = read(BytesIO(pcap([Frame(START, bytes(ETHER / PPPoE() / PPP() / IP(FRAME[14:])))])))
    assert [row.payload for row in rows] == [PDU]


@pytest.mark.parametrize("length", range(len(FRAME)))
def test_the_snap_length(length):
    rows, notices = read(BytesIO(pcap([Frame(START, FRAME[:length], 1, len(FRAME) - length)] * 2)))
    assert [(row.payload, row.wire_length) for row in rows] == [(PDU[: length - 42], 46)] * 2 * (length >= 42)
    assert [notice.kind for notice in notices] == ["gap"] * (length < 42)


@pytest.mark.parametrize(
    ("at", "value", "expected"),
    [
        (16, 0, [PDU]),  # offload leaves the IP length at 0
        (16, 38, [PDU[:10]]),
        (16, 19, []),
        (38, 18, [PDU[:10]]),
        (38, 999, [PDU]),
        (38, 7, []),
        (36, 4789, [PDU]),  # the VXLAN port
        (14, 0x4400, []),
    ],
)
def test_header_fields(at, value, expected):
    rows, notices = read(BytesIO(pcap(timed([FRAME[:at] + value.to_bytes(2, "big") + FRAME[at + 2 :]]))))
    assert [(row.payload, row.wire_length) for row in rows] == [(each, len(each)) for each in expected]
    assert not notices


def payloads(frames):
    rows, notices = read(BytesIO(pcap(frames)))
    assert not notices
    return [row.payload for row in rows]


def test_fragments_of_two_packets_are_not_mixed():
    other = heartbeat(2, b"abcdefghij")
    pieces = fragmented(timed([FRAME, ethernet(ipv4(udp(other)))]), numbered=False)
    assert payloads(doubled(pieces)) == [PDU, other]
    assert payloads(pieces[:2] + pieces[3:]) == [other]
    late = [piece._replace(time=START + 60 * SECOND) for piece in pieces[3:]]
    assert payloads(pieces[2:3] + late) == [other]


def test_overlapping_fragments():
    small, large = fragmented(timed([FRAME]), size=16), fragmented(timed([FRAME]), size=24)
    assert payloads([large[0], small[1], small[3], small[2]]) == [PDU]


def test_a_fragment_cut_by_the_snap_length_cuts_its_packet():
    pieces = fragmented(timed([FRAME]))
    pieces[1] = Frame(START, pieces[1].data[:-4], 1, 4)
    [row], _ = read(BytesIO(pcap(pieces)))
    assert (row.payload, row.wire_length) == (PDU[:36], 46)


@pytest.mark.parametrize(("content", "expected"), [(PDU, ["damaged", "gap"]), (bytes(46), [])])
def test_too_many_incomplete_packets_matter_only_if_they_are_ours(content, expected):
    firsts = (
        ipv4(udp(content)[:48], identification=n, fragment=0x2000) for n in range(MAX_WAITING_PACKETS + 1)
    )
    _, notices = read(BytesIO(pcap(timed(map(ethernet, firsts), step=1000))))
    assert [notice.kind for notice in notices] == expected
