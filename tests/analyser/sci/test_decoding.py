"""Field values, with the bytes typed from the specifications."""

import pytest

from railshark.analyser import decode
from samples.conversation import SECONDARY, Conversation
from samples.telegrams import OCCUPIED, telegram
from tests.support.cases import ILS, TDS


@pytest.fixture
def decoded(tmp_path):
    def run(raw, site=""):
        link = Conversation()
        link.send(SECONDARY, raw)
        (tmp_path / "site.toml").write_text(site)
        (only,) = decode(link.write(tmp_path / "one.pcapng"), site=tmp_path / "site.toml")
        return only

    return run


@pytest.mark.parametrize(
    ("raw", "level"), [(0, 0), (0x3FFF, 16383), (0x4000, -16384), (0x7FFF, -1), (0xFFFF, 0xFFFF)]
)
def test_filling_level_is_15_bit_twos_complement(decoded, raw, level):
    field = decoded(TDS.status("G101", OCCUPIED, level=raw)).fields["filling_level"]
    assert field.value == level
    assert ("not applicable" in field.label) == (raw == 0xFFFF)


def test_payload_byte_order_of_the_site(decoded):
    status = TDS.status("G101", OCCUPIED, level=0x0C00)
    assert decoded(status, '[sci]\npayload_byte_order = "big"').fields["filling_level"].value == 12


def test_speeds_count_in_5_km_h(decoded):
    fields = decoded(ILS.about(1, 0x09, "R_1_", 1, "", 1, 2, 0xFF, 16, 0xFF, 2)).fields
    assert fields["entrance_speed"] == (16, "80 km/h")
    assert fields["target_speed"] == (0xFF, "target speed not applicable")
    assert (fields["route_id"].value, fields["overlap_id"].value) == ("R_1_", "")


def test_identifiers_are_iso_8859_1(decoded):
    assert decoded(TDS.status(b"S\xfcd".ljust(20, b"_"), OCCUPIED)).sender == "Süd"


def test_checksum_and_counted_list(decoded):
    assert decoded(TDS.version_answer(checksum=b"\x01\xfe")).fields["checksum_data"].value == "01fe"
    assert [1, 3, 2] in [
        f.value for f in decoded(telegram(0x90, 0x03, "IO1", "EIL01", b"\x03\x01\x03\x02")).fields.values()
    ]
