"""The built-in tables against figures typed from the specifications and other sources."""

import pytest

from railshark.tables.loader import load_tables

TABLES = load_tables()
TDS, ILS = TABLES.interface(0x20), TABLES.interface(0x01)
NINE = {"007000", "007400", "007800", "007900", "008000", "008200", "008400", "008800", "310900"}


def lengths(table):
    return " ".join(f"{number:02X}:{telegram.length}" for number, telegram in sorted(table.telegrams.items()))


def field(table, message_type, key):
    return next(field for field in table.telegrams[message_type].fields if field.key == key)


def permitted(field):
    return [raw for raw in range(256) if field.lookup(raw)]


def test_all_42_telegrams_have_their_type_and_length():
    assert lengths(TABLES.generic) == "21:43 22:43 23:43 24:44 25:46 26:43 27:44 28:43 29:43 2A:43 2B:44"
    assert lengths(TDS) == "01:44 02:43 03:43 06:44 07:50 08:43 0B:45 10:44 11:44"
    assert lengths(ILS) == (
        "01:84 02:84 03:64 04:64 05:64 06:67 07:84 08:85 09:110 0A:83 0B:64 0C:70 0D:65 0E:63 0F:84 "
        "10:86 11:63 12:65 13:64 14:64 15:65 16:83"
    )


def test_the_further_interfaces():
    assert lengths(TABLES.interface(0x40)) == "01:44 0B:45 0C:43 0D:44"
    assert lengths(TABLES.interface(0x30)) == "01:61 02:44 03:61 04:44"
    assert lengths(TABLES.interface(0x90)) == "01:44 02:44 03:44"
    assert lengths(TABLES.interface(0x20, 3)) == lengths(TDS)
    assert TABLES.interface(0xC0).telegrams[0x20].name == "Status Of Activation Point"
    assert TABLES.interface(0x70).telegrams[0x65].name == "Abort Command"
    assert [table.name for table in TABLES.interfaces if table.source == "specification"] == [
        "SCI-ILS",
        "SCI-TDS",
        "SCI-LS",
    ]


def test_io_channels_are_a_counted_list_of_at_most_51():
    states = TABLES.interface(0x90).telegrams[1].counted
    assert (states.offset, permitted(states), max(permitted(states.count))) == (44, [1, 2, 3], 51)


def test_a_partial_list_of_aspects_permits_any_value():
    aspect = field(TABLES.interface(0x30), 1, "basic_aspect")
    assert (aspect.type, aspect.label(0x04)) == ("opaque", "proceed clear 1")


@pytest.mark.parametrize(
    ("raw", "label"),
    [(0x3FFF, "16383"), (0x4000, "-16384"), (0x7FFF, "-1"), (0x8000, None), (0xFFFE, None)],
)
def test_filling_level_has_15_bits(raw, label):
    assert field(TDS, 7, "filling_level").label(raw) == label


def test_restriction_types_jump_and_differ_between_request_and_status():
    request, status = (field(ILS, number, "access_restriction_type") for number in (0x03, 0x12))
    assert permitted(request) == [*range(0x01, 0x0A), *range(0x10, 0x14), 0xFF]
    assert permitted(status) == [*range(0x01, 0x0A), *range(0x10, 0x19), 0xFF]


def test_speeds_count_in_fives():
    assert field(ILS, 9, "entrance_speed").label(0x20) == "160 km/h"


@pytest.mark.parametrize(
    ("message_type", "codes"),
    [
        (0x01, "unknown"),
        (0x04, NINE),
        (0x05, NINE - {"008000", "008200"}),
        (0x07, None),
        (0x0A, NINE),  # the heading's cell runs over the page's end
        (0x0E, {"007000", "007800", "007900", "008800", "310900"}),
        (0x11, {"007400"}),
        (0x12, NINE - {"008400", "008800"}),
    ],
)
def test_im_codes_of_telegrams(message_type, codes):
    assert ILS.telegrams[message_type].im_codes == codes


@pytest.mark.parametrize(
    ("message_type", "key", "raw", "codes"),
    [
        (0x04, "line_status", 0x03, {"310900"}),
        (0x06, "line_direction_control_information", 0x04, NINE - {"008200"}),
        (0x07, "route_type", 0x01, None),
        (0x07, "route_type", 0x02, (NINE | {"007600"}) - {"008200", "008400"}),  # over the page's end
        (0x08, "route_status", 0x04, {"008400"}),
        (0x09, "entrance_speed", 0x10, {"008400"}),
        (0x12, "access_restriction_type", 0x10, {"008200"}),
    ],
)
def test_im_codes_of_values(message_type, key, raw, codes):
    assert field(ILS, message_type, key).lookup(raw).im_codes == codes


def test_requirement_ids():
    assert field(TDS, 7, "occupancy_status").requirement == "Eu.SCI-TDS.PDI.201"
    assert field(TABLES.generic, 0x25, "checksum_data").requirement == "Eu.SCI-XX.PDI.93"
    assert field(ILS, 1, "activation_zone_status").requirement == ""
