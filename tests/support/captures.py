"""Writes capture files, and rewrites a recording into the forms that the field produces."""

import gzip
import random
import struct
import sys
from collections import Counter
from typing import NamedTuple

import lz4.frame

from railshark.analyser.capture.accounts import account
from railshark.analyser.capture.files.reader import read_records
from railshark.analyser.capture.timeline import Timeline
from railshark.analyser.core.findings import Findings
from railshark.analyser.core.journal import Journal
from railshark.analyser.core.ledger import Ledger
from railshark.analyser.rasta.framing import RastaFramer
from railshark.analyser.sdi.framing import OpcUaFramer

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PACKERS = {"gzip": gzip.compress, "LZ4": lz4.frame.compress, "Zstandard": zstd.compress}
SECOND = 10**9
START = 1_790_000_000 * SECOND
MACS = bytes.fromhex("020000000002 020000000001")
FRAMERS = (RastaFramer(), OpcUaFramer())
FIN, SYN, RST, ACK = 1, 2, 4, 16


class Frame(NamedTuple):
    time: int
    data: bytes
    link: int = 1
    cut: int = 0  # bytes that the snap length took


def load(path):
    """A recording's frames. Its times are rounded to microseconds, which every form can hold."""
    return [
        Frame(r.time // 1000 * 1000, r.data, r.link_type, r.wire_length - len(r.data))
        for r in read_records(path)
    ]


def timed(packets, step=SECOND // 1000):
    return [Frame(START + index * step, data) for index, data in enumerate(packets)]


class Row(NamedTuple):
    frame: int
    time: int
    flow: tuple
    payload: bytes
    wire_length: int
    kind: int
    after_gap: bool
    capture: str


class Notice(NamedTuple):
    kind: str
    place: tuple
    message: str


_KINDS = {
    "capture-damaged": "damaged",
    "capture-gap": "gap",
    "unreadable-traffic": "unreadable",
    "capture-clock": "clock",
}


def read(*sources, **options):
    """The rows and the notices of a timeline, which must keep the promises of Batch."""
    rows, notices, positions, flows = [], [], [], {}
    for batch in Timeline(sources, FRAMERS, **options):
        assert not batch.data[-64:].any()
        assert ((batch.length >= 0) & (batch.offset + batch.length <= len(batch.data) - 64)).all()
        assert (batch.length <= batch.wire_length).all()
        positions += batch.position.tolist()
        for row in range(len(batch)):
            place, flow = batch.place(row), batch.flow(row)
            assert flows.setdefault(flow, batch.flow_id[row]) == batch.flow_id[row]
            about = (int(batch.wire_length[row]), int(batch.kind[row]), bool(batch.after_gap[row]))
            rows.append(Row(place.frame, place.time, flow, batch.payload(row), *about, place.capture))
        notices += [Notice(_KINDS[b.rule.name], b.first, b.message) for b in batch.bookings if b.rule]
    assert positions == sorted(positions)
    assert len(set(flows.values())) == len(flows)
    return rows, notices


def accounts(*sources):
    """The frames in each account after the capture layer alone, and the count where there is one."""
    findings = Findings((), {}, Journal(), Ledger())
    for batch in Timeline(sources, FRAMERS):
        account(batch, findings)
    scope = findings.ledger.scope()
    frames, counts = Counter(judged=scope.judged, other=scope.other), Counter()
    for each in scope.unjudged:
        name = "row" if each.cause.code == "unaccounted" else each.cause.code
        frames[name] += each.frames
        counts[name] += each.count
    return {
        name: (own, counts[name]) if counts[name] else own
        for name, own in frames.items()
        if own or counts[name]
    }


def pcap(frames, order="<", nano=False, link=None):
    link = link or (frames[0].link if frames else 1)
    parts = [struct.pack(f"{order}IHHIIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 262144, link)]
    for time, data, _, cut in frames:
        stamp = (time // SECOND, time % SECOND // (1 if nano else 1000))
        parts += [struct.pack(f"{order}IIII", *stamp, len(data), len(data) + cut), data]
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=1, resolution=6, offset=0, order="<"):
    options = struct.pack(f"{order}HHB3xHHq4x", 9, 1, resolution, 14, 8, offset)
    return block(1, struct.pack(f"{order}H2xI", link, 0) + options, order)


def packet(frame, index=0, resolution=6, offset=0, order="<"):
    per_second = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
    ticks = -(-(frame.time - offset * SECOND) * per_second // SECOND)
    fields = (index, ticks >> 32, ticks & 0xFFFFFFFF, len(frame.data), len(frame.data) + frame.cut)
    return block(6, struct.pack(f"{order}IIIII", *fields) + frame.data, order)


def pcapng(frames, order="<", resolution=6, offset=0):
    links = sorted({frame.link for frame in frames})
    head = section(order) + b"".join(interface(link, resolution, offset, order) for link in links)
    return head + b"".join(packet(each, links.index(each.link), resolution, offset, order) for each in frames)


def ethernet(payload, ether_type=0x0800):
    return MACS + struct.pack(">H", ether_type) + payload


def ipv4(payload, protocol=17, source=b"\n\0\0\1", destination=b"\n\0\0\2", identification=1, fragment=0):
    fields = (0x45, 0, 20 + len(payload), identification, fragment, 64, protocol, 0)
    return struct.pack(">BBHHHBBH", *fields) + source + destination + payload


def ipv6(payload, protocol=17, source=b"\n\0\0\1", destination=b"\n\0\0\2"):
    addresses = b"".join(b"\xfd" + bytes(11) + address for address in (source, destination))
    return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def udp(payload, source=5000, destination=6000):
    return struct.pack(">HHHH", source, destination, 8 + len(payload), 0) + payload


def tcp(seq, payload=b"", flags=ACK, ack=0, ports=(5000, 6000), back=False):
    """A whole frame. `back` sends it the other way."""
    step = -1 if back else 1
    header = struct.pack(">HHIIBBHI", *ports[::step], seq % 2**32, ack % 2**32, 0x50, flags, 65535, 0)
    return ethernet(ipv4(header + payload, 6, *(b"\n\0\0\1", b"\n\0\0\2")[::step]))


def heartbeat(number, filler=b""):
    """A RaSTA PDU with no codes."""
    length = 36 + len(filler)
    return struct.pack("<HHIHHIIIIII", length, 0, number, length - 8, 6220, 97, 96, number, 0, 0, 0) + filler


def _parts(data):
    """The payload, protocol and addresses of a recorded frame."""
    return data[34 : 14 + int.from_bytes(data[16:18], "big")], data[23], data[26:30], data[30:34]


def _each(rewrite, link=1):
    return lambda frames: [Frame(frame.time, rewrite(frame.data), link) for frame in frames]


def _inserted(text):
    return _each(lambda data: data[:12] + bytes.fromhex(text) + data[12:])


def _in_gre(text):
    return _each(lambda data: ethernet(ipv4(bytes.fromhex(text) + data, 47)))


def _with_extensions(data):
    payload, protocol, *addresses = _parts(data)
    headers = bytes((60, 0, 1, 4, 0, 0, 0, 0, protocol, 1, 1, 12)) + bytes(12)
    return ethernet(ipv6(headers + payload, 0, *addresses), 0x86DD)


def fragmented(frames, version=4, size=24, step=1, numbered=True):
    result = []
    for number, frame in enumerate(frames):
        payload, protocol, *addresses = _parts(frame.data)
        own_size = size * (1 + len(payload) // 512)
        for at in range(0, len(payload), own_size)[::step]:
            piece, more = payload[at : at + own_size], at + own_size < len(payload)
            if version == 4:
                data = ethernet(ipv4(piece, protocol, *addresses, number * numbered, more << 13 | at // 8))
            else:
                header = struct.pack(">BxHI", protocol, at | more, number)
                data = ethernet(ipv6(header + piece, 44, *addresses), 0x86DD)
            result.append(Frame(frame.time, data))
    return result


def doubled(frames):
    return [frame for frame in frames for _ in range(2)]


UNRELATED = [
    ethernet(bytes.fromhex("0001080006040001") + bytes(20), 0x0806),  # ARP
    ethernet(bytes.fromhex("0207040200000000010000"), 0x88CC),  # LLDP
    ethernet(bytes.fromhex("424203") + bytes(35), 38),  # spanning tree
    ethernet(bytes.fromhex("aaaa0300000c2000") + bytes(20), 28),  # CDP
    ethernet(ipv6(bytes.fromhex("3a00050200000100 8f000000"), 0), 0x86DD),  # MLD
    ethernet(ipv4(bytes.fromhex("0303000000000000") + ipv4(udp(heartbeat(1))), 1)),  # ICMP, quoting RaSTA
    ethernet(ipv4(udp(b"\x23" + bytes(47), 123, 123))),  # NTP
    tcp(1, b"\x16\x03\x01\x00\x02hi", ports=(50000, 443)),
    tcp(1, b"GET / HTTP/1.1\r\n\r\n", ports=(50001, 80)),
]


def _with_unrelated(frames):
    noise = (Frame(frame.time, UNRELATED[index % len(UNRELATED)]) for index, frame in enumerate(frames))
    return [frame for pair in zip(noise, frames, strict=True) for frame in pair]


def _resegmented(rearrange):
    """Cuts each TCP segment into three pieces, which `rearrange` gets as (start, end) and may add to."""

    def rewrite(frames):
        result, choice = [], random.Random(1)
        for frame in frames:
            segment, protocol, *addresses = _parts(frame.data)
            header, payload = segment[: (segment[12] >> 4) * 4], segment[(segment[12] >> 4) * 4 :]
            if protocol != 6 or len(payload) < 3:
                result.append(frame)
                continue
            one, two = sorted(choice.sample(range(1, len(payload)), 2))
            for start, end in rearrange([(0, one), (one, two), (two, len(payload))]):
                seq = struct.pack(">I", (int.from_bytes(header[4:8], "big") + start) % 2**32)
                piece = header[:4] + seq + header[8:] + payload[start:end]
                result.append(Frame(frame.time, ethernet(ipv4(piece, 6, *addresses))))
        return result

    return rewrite


_cooked = _each(lambda data: struct.pack(">HHH8s", 0, 1, 6, data[6:12]) + data[12:], 113)
_raw = _each(lambda data: data[14:], 101)
_vxlan = _each(lambda data: ethernet(ipv4(udp(bytes.fromhex("0800000000000100") + data, 49152, 4789))))
_FRAME_FORMS = {
    "vlan": _inserted("81000064"),
    "qinq": _inserted("88a80001 81000064"),
    "hsr": _inserted("892f00400001"),
    "802.1cb": _inserted("f1c100000001"),
    "802.1br": _inserted("893f000000010000"),
    "802.1ah": _inserted("88e700000001 020000000004 020000000003"),
    "vn-tag": _inserted("892600010002"),
    "netanalyzer": _each(
        lambda data: struct.pack("<I", 0x400 | (len(data) + 4) << 16) + data + bytes(4), 240
    ),
    "802.11": _each(lambda data: b"\x08\0\0\0" + MACS + MACS[:8] + b"\xaa\xaa\3\0\0\0" + data[12:], 105),
    "snap": _each(lambda data: data[:12] + bytes.fromhex("05dc aaaa03000000") + data[12:]),
    "mpls": _each(lambda data: ethernet(bytes.fromhex("00064040 00065140") + data[14:], 0x8847)),
    "trailer": _each(lambda data: data + bytes(9) + b"\x12\x34\xa0\x40\x88\xfb"),
    "cooked-v1": _cooked,
    "cooked-v2": _each(lambda data: data[12:14] + struct.pack(">2xIHBB8s", 1, 1, 0, 6, b"") + data[14:], 276),
    "raw-ip": _raw,
    "loopback": _each(lambda data: b"\2\0\0\0" + data[14:], 0),
    "loopback-big-endian": _each(lambda data: b"\0\0\0\2" + data[14:], 108),
    "ppp": _each(lambda data: b"\xff\x03\x00\x21" + data[14:], 9),
    "ip-options": _each(
        lambda data: ethernet(b"\x46" + ipv4(b"\1\1\1\0" + _parts(data)[0], *_parts(data)[1:])[1:])
    ),
    "ipv6": _each(lambda data: ethernet(ipv6(*_parts(data)), 0x86DD)),
    "ipv6-extensions": _each(_with_extensions),
    "fragments": fragmented,
    "fragments-reversed": lambda frames: fragmented(frames, step=-1),
    "fragments-doubled": lambda frames: doubled(fragmented(frames)),
    "fragments-one-id": lambda frames: fragmented(frames, size=8, numbered=False),
    "fragments-ipv6": lambda frames: fragmented(frames, 6),
    "gre-bridge": _in_gre("20006558 00000001"),
    "erspan-1": _in_gre("000088be"),
    "erspan-2": _in_gre("100088be 00000001 10010001 00000000"),
    "erspan-3": _in_gre("100022eb 00000001 20010001 00000000 00000001 0000000000000000"),
    "vxlan": _vxlan,
    "fragments-around-vxlan": lambda frames: fragmented(_vxlan(frames), size=64),
    "fragments-inside-vxlan": lambda frames: _vxlan(fragmented(frames)),
    "doubled": doubled,
    "unrelated": _with_unrelated,
    "tcp-split": _resegmented(lambda pieces: pieces),
    "tcp-reordered": _resegmented(lambda pieces: pieces[::-1]),
    "tcp-retransmitted": _resegmented(lambda pieces: [pieces[1], (0, pieces[1][1]), pieces[0], *pieces[1:]]),
}


def _sections(frames):
    third = len(frames) // 3
    first, second, last = frames[:third], _cooked(frames[third : 2 * third]), _raw(frames[2 * third :])
    return pcapng(first, ">", 9) + pcapng(second, "<", 6, -3600) + pcapng(last, ">", 7, 1_700_000_000)


def _interfaces(frames):
    clocks = ((9, 0), (6, 1000), (0x80 | 30, 0))
    head = section() + b"".join(
        interface(link, *clock) for link, clock in zip((1, 113, 101), clocks, strict=True)
    )
    forms = (frames, _cooked(frames), _raw(frames))
    return head + b"".join(packet(forms[n % 3][n], n % 3, *clocks[n % 3]) for n in range(len(frames)))


def _other_blocks(frames):
    others = [
        block(0xBAD, struct.pack("<I", 32473) + b"note"),
        block(0x40000BAD, struct.pack("<I", 32473) + b"note"),
        block(9, b"__REALTIME_TIMESTAMP=%d\nMESSAGE=hello\n" % (frames[0].time // 1000)),
        block(5, bytes(12)),  # statistics
        block(4, bytes(4)),  # names
        block(0x80000001, b"private"),
    ]
    blocks = (packet(frame) + (b"" if n % 20 else b"".join(others)) for n, frame in enumerate(frames))
    return section() + interface() + b"".join(blocks)


# Each turns a recording's frames into the bytes of one file.
FORMS = {
    "pcap": pcap,
    "pcap-big-endian": lambda frames: pcap(frames, ">"),
    "pcap-nanoseconds": lambda frames: pcap(frames, nano=True),
    "pcap-big-endian-nanoseconds": lambda frames: pcap(frames, ">", nano=True),
    "pcapng-big-endian": lambda frames: pcapng(frames, ">"),
    "pcapng-sections": _sections,
    "pcapng-interfaces": _interfaces,
    "pcapng-other-blocks": _other_blocks,
    "pcapng-old-packets": lambda frames: (
        section() + interface() + b"".join(b"\2" + packet(frame)[1:] for frame in frames)
    ),
    "gzip": lambda frames: gzip.compress(pcap(frames)),
    "gzip-members": lambda frames: gzip.compress(pcapng(frames)[:999]) + gzip.compress(pcapng(frames)[999:]),
    **{name: lambda frames, form=form: pcap(form(frames)) for name, form in _FRAME_FORMS.items()},
}


def write_files(folder, groups):
    """One file for each group of frames. The names sort against the order of the groups."""
    paths = [folder / f"part-{len(groups) - index:05}.pcapng" for index in range(len(groups))]
    for path, frames in zip(paths, groups, strict=True):
        path.write_bytes(pcapng(frames))
    return paths


def ring(frames, size=17):
    return [frames[start : start + size] for start in range(0, len(frames), size)]


def by_conversation(frames):
    """One group for each pair of ports, that is, for each redundant channel."""
    groups = {}
    for frame in frames:
        groups.setdefault(frozenset((frame.data[34:36], frame.data[36:38])), []).append(frame)
    return list(groups.values())


def exchange(count, answer_time=4_000_000, port=5000, first=0):
    """Heartbeats of two ends in turn, each confirming the one before. The redundancy layer numbers them."""
    frames = []
    for n in range(count):
        time, step = START + n // 2 * 300_000_000 + n % 2 * answer_time, -1 if n % 2 else 1
        numbers = (first + n, first + n - 1, 7000 + 150 * n, 6850 + 150 * n)
        pdu = struct.pack(
            "<HHIHH6I", 36, 0, n, 28, 6220, *(97, 96)[::step], *(each % 2**32 for each in numbers)
        )
        datagram = udp(pdu, *(port, port + 1000)[::step])
        frames.append(Frame(time, ethernet(ipv4(datagram, 17, *(b"\n\0\0\1", b"\n\0\0\2")[::step]))))
    return frames


def two_ports(one, other, order=None):
    """A pcapng with an interface for each. Its frames stand in that order, or else by their times."""
    others = set(other)
    blocks = (packet(frame, int(frame in others)) for frame in order or sorted(one + other))
    return section() + interface(one[0].link) + interface(other[0].link) + b"".join(blocks)


def as_taps_leave_it(frames, choice, lag=None):
    """The files of a tap with a port for each direction, whose clocks may differ."""
    sides = [[], []]
    if lag is None:
        lag = choice.choice((0, 1, 50, 700, 6000)) * choice.choice((-1, 1)) * 1_000_000
    for frame in frames:
        side = (frame.data[26:30], frame.data[34:36]) > (frame.data[30:34], frame.data[36:38])
        sides[side].append(frame._replace(time=frame.time + lag * side))
    queues, blocks = [list(side) for side in sides], []
    while any(queues):
        queue, count = choice.choice(queues), choice.randrange(40)
        blocks += queue[:count]
        del queue[:count]
    forms = (
        lambda: [two_ports(*sides, order=blocks)],
        lambda: [pcap(blocks)],
        lambda: [pcapng(sides[0]) + pcapng(sides[1])],
        lambda: [pcap(side) for side in sides],
    )
    return choice.choice(forms)()
