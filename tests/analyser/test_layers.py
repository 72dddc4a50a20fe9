import json

import pytest
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

from railshark.analyser import layers
from railshark.analyser.layers import RastaData, RastaDisconnect, RastaRedundancy, RastaSafety, SciTelegram
from tests.support.paths import RECORDINGS

STANDARD = {
    "receiver": 0x96B43F,
    "sender": 0x23CACE,
    "sn": 0x22334456,
    "cs": 0x33445566,
    "ts": 0x157,
    "cts": 0xCB,
}
G101_TO_EIL01 = b"G101________________EIL01_______________"


def test_lengths_and_safety_code_are_filled_in():
    expected = "2c0000000100000024004c183fb49600ceca2300564433226655443357010000cb000000"
    assert bytes(RastaRedundancy(sn=1) / RastaSafety(**STANDARD)).hex() == expected + "83f0d052406bf492"
    other = RastaSafety(md4_iv=(0xAFB16782, 0x304C59DE, 0x98BADCFE, 0x10325476), **STANDARD)
    assert bytes(other).hex().endswith("939f1c8659cff503")
    assert str(0xAFB16782) not in repr(other) + other.show(dump=True)


def test_given_lengths_and_codes_are_kept():
    raw = bytes(
        RastaRedundancy(length=7, check_code=b"ab")
        / RastaSafety(safety_code=b"12345678")
        / RastaDisconnect(reason=4)
    )
    assert (raw[:2], raw[8:12], raw[-14:]) == (b"\x07\0", b"\x28\0\x48\x18", b"\0\0\x04\x0012345678ab")


def test_telegram_from_labels_and_a_negative_level():
    status = layers.TdsTvpsOccupancyStatus(
        sender="G101", receiver="EIL01", occupancy_status="occupied", filling_level=-1, change_trigger=0xFF
    )
    assert bytes(status) == b"\x20\x07\x00" + G101_TO_EIL01 + b"\x02\x01\xff\x7f\x01\x01\xff"
    again = SciTelegram(bytes(status))
    assert (type(again), again.sender, again.filling_level) == (layers.TdsTvpsOccupancyStatus, "G101", -1)


def test_counts_are_filled_in():
    answer = layers.MessagePdiVersionCheck(
        result_pdi_version_check=2, sender_pdi_version=4, checksum_data=b"abc"
    )
    assert bytes(answer)[43:] == b"\x02\x04\x03abc"
    route = layers.IlsRouteRequest(boundary_id="B1", route_id="R_1", route_type=2)
    assert bytes(route)[43:] == b"B1" + bytes(18) + b"R_1" + bytes(17) + b"\x02"


def test_every_telegram_has_a_layer_that_dissects_what_it_builds():
    assert sum(name.startswith("Ils") for name in layers.__all__) == 22
    for name in layers.telegram_layers():
        built = getattr(layers, name)(sender="A", receiver="B")
        assert type(SciTelegram(bytes(built))) is type(built)


def test_short_and_unknown_telegrams_keep_their_bytes():
    for raw in (
        b"\x20\x07",
        b"\x20\x07\x00" + G101_TO_EIL01 + b"\x01",
        b"\x21\x63\x00" + G101_TO_EIL01 + b"xyz",
    ):
        assert bytes(SciTelegram(raw)) == raw


@pytest.mark.parametrize("name", ["sbb_ils_clean_C_full", "sbb_tds_clean_B_half", "librasta_tds_clean_udp"])
def test_recordings_dissect_and_build_again(name):
    path = RECORDINGS / "rasta" / f"{name}.pcapng"
    truth, names = json.loads(path.with_suffix(".json").read_text()), set()
    for frame in rdpcap(str(path)):
        raw = bytes(frame[UDP].payload)
        pdu = RastaRedundancy(raw)
        assert (bytes(pdu), pdu.check_code_option) == (raw, truth["options"]["check_code"])
        pdu.length = pdu.check_code = pdu[RastaSafety].length = pdu[RastaSafety].safety_code = None
        assert bytes(pdu) == raw
        names |= {telegram.name for telegram in pdu[RastaData].telegrams} if RastaData in pdu else set()
    assert names == {entry["name"] for entry in truth["sent"]}
