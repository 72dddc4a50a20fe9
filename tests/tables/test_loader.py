"""The loader takes what people save, and refuses a wrong table by naming the place."""

import re
from pathlib import Path

import pytest

from railshark.tables import schema
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, MAX_TABLES, load_tables
from railshark.tables.tomlfile import MAX_TOML_BYTES
from tests.support.paths import ROOT

FROZEN = Path(__file__).with_name("format-1.toml")
TEXT = FROZEN.read_text(encoding="utf-8")
HEATING = 'telegram "Set Heating"'
MODE = f'{HEATING}: field "Heating Mode"'
STATUS = 'telegram "Weather Status"'


def load(folder, text, name="ws.toml"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_tables([folder])


def built_in(name):
    return (BUILT_IN / name).read_text(encoding="utf-8")


def test_format_1_keeps_loading():
    table = load_tables([FROZEN]).interface(0xA0, 2)
    heating, status, log = table.telegrams.values()
    assert (table.key, table.element, table.cite(heating.section)) == ("ws", "sensor_id", "Eu.Doc.900 3.4.1")
    assert (heating.answered_by, heating.im_codes) == ((2,), {"008100", "008500"})
    assert [(value.low, value.label, value.deleted) for value in heating.fields[0].values] == [
        (1, "off", False),
        (2, "geprüft", False),
        (3, "boost", True),
    ]
    assert [field.key for field in status.repeat_key] == ["rail_id"]
    assert status.fields[2].label(0x0FFF) == "-5 mK"
    assert (status.length, status.counted.count.name) == (87, "Heaters")
    assert (log.length, log.sender) == (None, "unknown")


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("offset = 63", "offset = 62", f'{STATUS}: field "Rail ID"', 'overlaps "Sensor ID"'),
        ("offset = 63", "offset = 64", f'{STATUS}: field "Rail ID"', 'leaves a gap after "Sensor ID"'),
        ("offset = 43\nreq", "offset = 42\nreq", MODE, "overlaps the header"),
        ("length = 44", "length = 45", HEATING, 'leaves a gap after field "Heating Mode"'),
        ("length = 44", "length = 43", HEATING, 'cuts into field "Heating Mode"'),
        ("length = 44", 'length = "unknown"', HEATING, "cannot have fields"),
        ("length = 44", 'length = "44"', f"{HEATING}: length", "cannot be given as text in quotes"),
        ("type = 0x0002", "type = 0x0001", STATUS, 'already that of "Set Heating"'),
        ("type = 0x0002", "type = 0x0024", STATUS, "already that of the generic telegram"),
        ("type = 0x0002", "type = 0x10000", f"{STATUS}: type", "65535"),
        ('"Log Entry"', '"Set Heating"', HEATING, "the name stands twice"),
        ('values.0x01 = "off"', 'values.0x100 = "off"', MODE, "0x100 is too wide for 1 byte"),
        ('values.0x01 = "off"', 'values."0x04..0x100" = "off"', MODE, "too wide"),
        ('values.0x01 = "off"', 'values."0x09..0x04" = "off"', MODE, "runs backwards"),
        ('values.0x01 = "off"', 'values.0x02 = "off"', MODE, "0x02 is given twice"),
        ('values.0x01 = "off"', 'values.one = "off"', MODE, "neither a number"),
        ('values.0x01 = "off"', "values.0x01 = 1", MODE, "expected text in quotes"),
        ("requirement =", "requirment =", MODE, 'unknown key "requirment"; did you mean "requirement"?'),
        ("deleted =", "delted =", MODE, 'did you mean "deleted"?'),
        ("section =", "colour =", HEATING, 'unknown key "colour"; known keys: name, type'),
        ("pdi_version =", "pdi =", "interface", 'unknown key "pdi"'),
        ('kind = "command"\n', "", HEATING, 'missing key "kind"'),
        ('kind = "command"', 'kind = "order"', f"{HEATING}: kind", 'not one of "command"'),
        ('sender = "technical"', 'sender = "operational"', HEATING, "only one of sender and receiver"),
        ('["Weather Status"]', '["Wether Status"]', HEATING, 'did you mean "Weather Status"?'),
        ('["Rail ID"]', '["Rial ID"]', STATUS, 'did you mean "Rail ID"?'),
        ('element = "Sensor ID"', 'element = "Heaters"', "interface: element", "no field"),
        ('"008100", "008500"', '"8100"', HEATING, "not six digits"),
        ('"008100", "008500"', "", HEATING, "im_codes is empty"),
        ('"Rail ID"\noff', '"sensor-id"\noff', f'{STATUS}: field "sensor-id"', "same filter name"),
        ('"Heating Mode"', '"???"', f'{HEATING}: field "???"', "needs a Latin letter"),
        ('85\ntype = "opaque"', "85", f'{STATUS}: field "National Data"', "no permitted values"),
        ("signed_bits = 12", "signed_bits = 17", f'{STATUS}: field "Temperature"', "signed_bits"),
        ('count = "Heaters"', 'count = "Rail ID"', f'{STATUS}: field "Heater State"', "must name a number"),
        ("offset = 86", 'offset = 86\ncount = "Temperature"', f'{STATUS}: field "Heater State"', "the last"),
        ("sci.heating", "ip.src", MODE, "filter alias"),
        ('"SCI-WS"', '"SCI-TDS"', "interface", "has protocol type 0xA0 here and 0x20"),
        ('"SCI-WS"', '"SCI-expert"', "interface", "no usable filter name"),
        ("format = 1", "format = 2", "", "needs a newer railshark"),
        ("format = 1", "", "", 'missing key "format"'),
        ("[interface]", "[interfase]", "", 'did you mean "interface"?'),
        ("[interface]", "[interface", "", "line 4"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(tmp_path, old, new, place, cause):
    assert old in TEXT
    with pytest.raises(InputError) as refusal:
        load(tmp_path, TEXT.replace(old, new, 1))
    assert str(refusal.value).startswith(f"{tmp_path / 'ws.toml'}: {place}")
    assert cause in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_notepad_s_encodings_load_alike(tmp_path, encoding, line_end):
    table = load(tmp_path, TEXT.replace("\n", line_end).encode(encoding), "WS.TOML").interface(0xA0)
    assert table.telegrams[1].fields[0].label(2) == "geprüft"
    assert table.sha256 == load_tables([FROZEN]).interface(0xA0).sha256


def test_pasted_text_loads_alike(tmp_path):
    pasted = TEXT.replace(" = ", "\xa0=\xa0").encode().replace(b'"off"', b'"\xe9teint"')
    mode = load(tmp_path, pasted).interface(0xA0).telegrams[1].fields[0]
    assert [mode.label(1), mode.label(2)] == ["éteint", "geprüft"]


def test_keys_and_choices_may_be_in_any_case(tmp_path):
    text = TEXT.replace('kind = "command"', 'Kind = "Command"').replace("[interface]", "[Interface]")
    assert load(tmp_path, text).interface(0xA0).telegrams[1].kind == "command"


def test_a_table_replaces_the_built_in_one_of_its_version_only(tmp_path):
    tables = load(tmp_path, built_in("sci-tds-4.1.toml").replace('"Cancel"', '"Abort"'))
    assert tables.interface(0x20, 4).telegrams[8].name == "Abort"
    assert tables.interface(0x20, 3).telegrams[8].name == "Cancel"


def test_the_version_check_chooses_and_the_newest_is_the_default(tmp_path):
    text = built_in("sci-p.toml").replace("protocol_type = 0x40", "protocol_type = 0x40\npdi_version = 0")
    tables = load(tmp_path, text)
    assert [tables.interface(0x20, version).pdi_version for version in (3, 4, None)] == [3, 4, 4]
    assert tables.interface(0x20, 5) is None
    assert [tables.interface(0x40, version).pdi_version for version in (0, 7, None)] == [0, None, 0]


@pytest.mark.parametrize("name", ["sci-tds-4.1.toml", "sci-generic-3.3.toml"])
def test_two_tables_for_one_thing_in_a_folder_are_refused(tmp_path, name):
    load(tmp_path, built_in(name), "a.toml")
    with pytest.raises(InputError, match=r"b\.toml: .*a\.toml"):
        load(tmp_path, built_in(name), "b.toml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('to = "version_requested"', 'to = "version_requestd"', 'did you mean "version_requested"?'),
        ('["establishing", ', '["establishin", ', 'did you mean "establishing"?'),
        ("active = ", "closed = ", '"closed" is both a state and a group'),
        ('"Start Initialisation"', '"Start Initialization"', 'did you mean "Start Initialisation"?'),
        ('"Result PDI-Version check" =', '"Outcome" =', 'there is no field "Outcome"'),
    ],
)
def test_a_wrong_state_machine_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match='machine "field element"') as refusal:
        load(tmp_path, built_in("pdi-connection.toml").replace(old, new, 1))
    assert cause in str(refusal.value)


def test_a_generic_table_needs_its_version_check(tmp_path):
    with pytest.raises(InputError, match="telegram 0x0025: the PDI-Version check must be defined"):
        load(tmp_path, built_in("sci-generic-3.3.toml").replace("type = 0x0025", "type = 0x0035"))


def test_the_example_in_the_reference_loads(tmp_path):
    example = (ROOT / "docs/table-format.md").read_text(encoding="utf-8").split("```")[1].removeprefix("toml")
    assert load(tmp_path, example).interface(0xA0).telegrams[3].counted.label(2) == "warm"


def test_the_reference_explains_every_key():
    pages = (ROOT / "docs/table-format.md", ROOT / "docs/behaviour.md")
    reference = "".join(page.read_text(encoding="utf-8") for page in pages)
    sections = [entry for name, entry in vars(schema).items() if name.endswith("Entry")]
    keys = {key for section in sections for key in getattr(section, "__struct_fields__", ())}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`\]]", reference)] == []


def test_folders_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match="cannot be read as a folder"):
        load_tables([tmp_path / "absent"])
    (tmp_path / "._ws.toml").write_bytes(b"\0\5\26\7")
    with pytest.raises(InputError, match="holds no table"):
        load_tables([tmp_path])


def test_limits(tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        load(tmp_path, b"#" * (MAX_TOML_BYTES + 1))
    with pytest.raises(InputError, match="nested too deeply"):
        load(tmp_path, "a = " + "[" * 5000)
    for number in range(MAX_TABLES):
        (tmp_path / f"{number}.toml").touch()
    with pytest.raises(InputError, match=f"limit of {MAX_TABLES} tables"):
        load_tables([tmp_path])
