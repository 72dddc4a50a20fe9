"""Bit fields, BCD, runs and layouts, from the table to decoded values, findings and scapy layers."""

import pytest

from railshark.analyser import check, decode
from railshark.analyser.layers import SciTelegram, telegram_layers
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, load_tables, standing
from samples.conversation import PRIMARY, SECONDARY, Conversation
from samples.telegrams import Partners, telegram
from tests.support.paths import ROOT

TABLE = ROOT / "tests/tables/layouts.toml"
LAYERS = telegram_layers(TABLE)
WHEEL = "0125 c103 010202"  # 125 km/h; bit 0 set, and bits 6 to 9 all set


def sent(type_, payload, protocol=0xA1):
    return telegram(protocol, type_, "E1", "EIL01", bytes.fromhex(payload))


@pytest.fixture
def seen(tmp_path):
    """A telegram's values, and the messages about its form."""

    def seen(raw, version=None, end=SECONDARY):
        link = Conversation()
        if version:
            link.connect()
            link.establish(Partners(raw[0], "EIL01", "OC1"), version=version)
        link.send(end, raw)
        path = link.write(tmp_path / "one.pcapng")
        *_, last = decode(path, tables=[TABLE])
        findings = check(path, tables=[TABLE]).findings
        return last, [each.message for each in findings if each.rule in ("invalid-value", "telegram-length")]

    return seen


@pytest.mark.parametrize(
    ("type_", "payload", "values"),
    [
        (1, WHEEL, {"speed": 125, "side": 1, "slope": -1, "lamps": "010202"}),
        (1, "ffff 7efc 010101", {"speed": 0xFFFF, "side": 0, "slope": 1, "lamps": "010101"}),
        (1, "0400", {"speed": 400}),
        (2, "01 0c00", {"information_type": 1, "axles": 12}),
        (2, "02 4100", {"information_type": 2, "train": "A"}),
        (2, "03 000000", {"information_type": 3}),
    ],
)
def test_values(seen, type_, payload, values):
    decoded, faults = seen(sent(type_, payload))
    assert ({key: field.value for key, field in decoded.fields.items()}, faults) == (values, [])


@pytest.mark.parametrize(
    ("type_", "payload", "fault"),
    [
        (1, "012a c103 010202", "Speed is 0x012A"),
        (1, "0401 c103 010202", "Speed is 0x0401"),
        (1, "0125 0001 010202", "Slope is 0x4"),
        (1, "0125 c103 010200", "Lamps is 0x00"),
        (1, "0125 c103", "has 47 bytes; expected 50"),
        (2, "01 0c0000", "has 47 bytes; expected 46"),
        (2, "", "has 43 bytes"),
    ],
)
def test_faults(seen, type_, payload, fault):
    (message,) = seen(sent(type_, payload))[1]
    assert fault in message


def big_endian(raw):
    return raw[:1] + raw[2:0:-1] + raw[3:]


@pytest.mark.parametrize("version", [None, 1])
@pytest.mark.parametrize(
    ("protocol", "type_", "payload", "labels"),
    [
        (
            0x30,
            1,
            "04ffffffffff 02 3f ff",
            {"route_in_advance": "route 3 in advance", "dark_switching": "dark"},
        ),
        (0x30, 3, "01ffffffffff 01", {"basic_aspect": "stop danger 1", "dark_switching": "lit"}),
        (0x30, 3, "01ffffffffff ff", {"dark_switching": "dark"}),
        (0x30, 4, "ff", {"luminosity": "undefined"}),
        (0x40, 0x0B, "04", {"position": "trailed"}),
    ],
)
def test_legacy_telegrams(seen, version, protocol, type_, payload, labels):
    decoded, faults = seen(
        big_endian(sent(type_, payload, protocol)), version, PRIMARY if type_ == 1 else SECONDARY
    )
    assert ({key: decoded.fields[key].label for key in labels}, faults) == (labels, [])


@pytest.mark.parametrize(
    ("payload", "fault"),
    [
        ("01ffffffffff fe fd 01" + "01" * 8 + "fe", None),
        ("01ffffffffff 01", "has 50 bytes; expected 61"),
        ("01ffffffffff 80 ff 01" + "fe" * 9, "Downgrade is 0x80"),
        ("01ffffffffff ff 00 01" + "fe" * 9, "Route is 0x00"),
        ("01ffffffffff ff ff 01" + "fe" * 8 + "ff", "National Data is 0xFF"),
    ],
)
def test_light_signal_4_3(seen, payload, fault):
    faults = seen(sent(3, payload, 0x30), version=5)[1]
    assert [fault in message for message in faults] == ([True] if fault else [])


@pytest.mark.parametrize(
    ("name", "values", "payload"),
    [
        ("WdWheel", {"speed": 125, "side": 1, "slope": -1, "lamps": b"\1\2\2"}, WHEEL),
        ("WdWheelShort", {"speed": b"\xff\xff"}, "ffff"),
        ("WdReportName", {"train": "A"}, "02 4100"),
        (
            "LsIndicateSignalAspectLegacy",
            {"route_in_advance": 3, "route_in_rear": 15},
            "01010101010101 3f 01",
        ),
        ("LsIndicateSignalAspectLegacy", {"route": 0x21}, "01010101010101 21 01"),
        ("LsIndicatedSignalAspect", {}, "01" * 9 + "fe" * 9),
    ],
)
def test_layers_build_and_dissect(name, values, payload):
    raw = bytes(LAYERS[name](**values))
    assert raw[43:] == bytes.fromhex(payload)
    again = LAYERS[name](raw)
    assert {key: again.getfieldval(key) for key in values} == values
    again.clear_cache()
    assert bytes(again) == raw


@pytest.mark.parametrize("name", ["name", "class", "2nd", "sender"])
def test_a_field_whose_name_python_or_scapy_has_taken(tmp_path, name):
    text = TABLE.read_text(encoding="utf-8").replace('"Speed"', f'"{name}"')
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    assert bytes(telegram_layers(tmp_path)["WdWheelShort"](**{f"field_{name}": 12}))[43:] == b"\0\x12"


def test_a_legacy_telegram_dissects_to_its_layout():
    layer = SciTelegram(big_endian(sent(3, "01ffffffffff ff", 0x30)))
    assert (type(layer).__name__, layer.dark_switching) == ("LsIndicatedSignalAspectLegacy", 0xFF)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"6..9"', '"0..3"', 'field "Slope": its bits overlap those of "Side"'),
        ('"6..9"', '"13..16"', "there is no bit 16 in 2 byte(s)"),
        ('"6..9"', '"6-9"', 'bits "6-9" is neither'),
        ('1 = "right"', '2 = "right"', "value 2 is too wide for 1 bit(s)"),
        ("bits = 0\n", "bits = 0\nbcd = true\n", "bcd needs four bits for each digit"),
        ('"0..400"', '"0..40000"', "too wide for 2 byte(s)"),
        ('0x02 = "on"', '0x102 = "on"', "too wide for 1 byte(s)"),
        ('type = "bytes"', 'type = "bytes"\nbits = "0..3"', "bits and bcd need one number"),
        (
            'type = "bytes"',
            'type = "bytes"\nvalues_of = "Sped"',
            'no earlier field "Sped"; did you mean "Speed"?',
        ),
        (
            "length = 45",
            "length = 50",
            'layout "short": neither its length nor `when` tells it from the others',
        ),
        ("length = 45", "length = 46", 'layout "short": length 46 leaves a gap after field "Speed"'),
        ("length = 45", 'length = "unknown"', "needs `when`"),
        ('Type" = 2', 'Type" = 1', 'layout "name": neither'),
        ('name = "name"', 'name = "count"', 'layout "count": the name stands twice'),
        ('Type" = 2', 'Typ" = 2', 'layout "name": when: there is no field "Information Typ"'),
    ],
)
def test_a_wrong_layout_is_refused(tmp_path, old, new, cause):
    (tmp_path / "own.toml").write_text(
        TABLE.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8"
    )
    with pytest.raises(InputError, match=r"own\.toml: telegram") as refusal:
        load_tables([tmp_path])
    assert cause in str(refusal.value)


def test_an_edited_table_is_told_from_the_built_in_one(tmp_path):
    def standing_of(text, protocol=0x40):
        (tmp_path / "own.toml").write_text(text, encoding="utf-8")
        table = load_tables([tmp_path]).interface(protocol)
        return standing(table.name, table.path, table.sha256)

    point = (BUILT_IN / "sci-p.toml").read_text(encoding="utf-8")
    assert standing_of(point + "# A comment changes nothing.") == ""
    assert standing_of(point.replace("15000", "9000")).startswith(
        f"edited: {tmp_path / 'own.toml'}, SHA-256 "
    )
    assert standing_of(TABLE.read_text(encoding="utf-8"), 0xA1).startswith("not built in: ")
