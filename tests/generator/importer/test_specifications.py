"""The three published texts give the built-in tables, which were typed without the importer."""

import pytest

from railshark.generator.importer import import_specification
from railshark.generator.table_diff import differences
from railshark.tables.errors import InputError
from railshark.tables.loader import load_tables
from tests.support.paths import SHARED, needs_shared
from tests.support.specification import imported

pytestmark = needs_shared
BUILT_IN = load_tables()
TABLES = {
    "Generic-3.3": BUILT_IN.generic,
    "TDS-4.1": BUILT_IN.interface(0x20),
    "ILS-4.3": BUILT_IN.interface(1),
}
# What no specification says.
INFERRED = ("answered by", "may be empty", "repeat key")


def text_of(name):
    return (SHARED / "specs" / f"SCI-{name}.txt").read_text(encoding="utf-8")


def changes(name, table):
    lines = (line.strip() for line in differences(TABLES[name], table))
    return [
        line
        for line in lines
        if not line.startswith(("~ telegram", "~ field", *(f"~ {x}" for x in INFERRED)))
    ]


def citations(table):
    telegrams = sorted(table.telegrams.items())
    fields = [field.requirement for _, telegram in telegrams for field in telegram.fields]
    return table.document, table.version, [telegram.section for _, telegram in telegrams], fields


@pytest.mark.parametrize("name", TABLES)
def test_the_import_equals_the_built_in_table(tmp_path, name):
    table, _ = imported(tmp_path, text_of(name))
    assert changes(name, table) == []
    *read, fields = citations(table)
    *built_in, expected = citations(TABLES[name])
    assert read == built_in
    # The text has lost the page of this ID, which the PDF has.
    assert fields == ["" if known == "Eu.SCI-XX.PDI.76" else known for known in expected]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252", "replace"),
        lambda text: text.encode("latin-1", "replace"),
        lambda text: text.replace(" \n", "\n").encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
    ],
    ids=["utf-16", "cp1252", "latin-1", "trimmed", "no-break spaces"],
)
def test_other_forms_of_the_text_give_the_same(tmp_path, name, resave):
    assert changes(name, imported(tmp_path, resave(text_of(name)))[0]) == []


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("old", "new"), [("\f", ""), ("\f", "\n"), ("\n\n", "\n")])
def test_without_form_feeds_or_empty_lines_only_im_codes_are_lost(tmp_path, name, old, new):
    table, _ = imported(tmp_path, text_of(name).replace(old, new))
    lost = [line for line in changes(name, table) if not line.startswith("~ value")]
    assert all(line.startswith("~ IM codes") and line.endswith(("unknown", "Default")) for line in lost)


def test_it_follows_the_text_and_not_what_it_knows_of_it(tmp_path):
    text = text_of("TDS-4.1").replace("SCI-TDS", "SCI-AXC").replace("Type: 0x20", "Type: 0x2A")
    text = text.replace("TDP Status", "Wheel Sensor State").replace("0x000B", "0x001B")
    table, _ = imported(tmp_path, text.replace("0x02 passed", "0x22 run over"))
    telegram = table.telegrams[0x1B]
    assert (table.name, table.protocol_type, table.partner) == ("SCI-AXC", 0x2A, "field element")
    assert telegram.name == "Wheel Sensor State"
    assert [telegram.fields[0].label(raw) for raw in (0x02, 0x22)] == [None, "run over"]


def test_a_missing_definition_is_only_named(tmp_path):
    text = text_of("TDS-4.1")
    table, notes = imported(tmp_path, text[: text.index('3.4.9 Message "TDP Status"')])
    assert (table.telegrams[0x0B].name, table.telegrams[0x0B].length) == ("TDP Status", None)
    assert "the overview lists type 0x000B, but it has no definition" in notes


def test_a_lost_value_is_noticed_by_its_id(tmp_path):
    _, notes = imported(tmp_path, text_of("TDS-4.1").replace("0x02 passed\n", ""))
    assert 'field "State of passing": its page has more IDs than requirements' in notes


def test_a_page_that_no_longer_aligns_has_unknown_codes(tmp_path):
    table, _ = imported(
        tmp_path, text_of("ILS-4.3").replace("0x04 cancelling", "0x04 cancelling\n\n0x05 held")
    )
    status = table.telegrams[0x08].fields[3]
    assert [status.lookup(raw).im_codes for raw in (4, 5)] == ["unknown", "unknown"]
    assert status.requirement == ""


def test_a_renamed_generic_telegram_keeps_the_name_that_the_state_machines_use(tmp_path):
    table, notes = imported(tmp_path, text_of("Generic-3.3").replace("Close PDI", "End PDI"))
    assert table.telegrams[0x27].name == "Close PDI"
    assert 'the text calls it "End PDI"' in notes


def test_the_diagnostics_specification_is_refused():
    with pytest.raises(InputError, match="has no telegram tables"):
        import_specification(SHARED / "specs" / "SDI-TDS-4.2.txt")


def published(tmp_path, name):
    return imported(tmp_path, (SHARED / "specs" / "pdf" / f"{name}.pdf").read_bytes())


def test_the_published_generic_pdf(tmp_path):
    table, _ = published(tmp_path, "Eu.Doc.93-SCI-Generic-3.3")
    assert changes("Generic-3.3", table) == []
    assert citations(table) == citations(BUILT_IN.generic)
    for number, telegram in table.telegrams.items():
        assert telegram.requirements == BUILT_IN.generic.telegrams[number].requirements


def test_the_published_light_signal_pdf(tmp_path):
    """The built-in table has shorter names and labels, so all else is compared."""

    def permitted(field):
        return [(v.low, v.high, v.deleted) for v in field.values if field.type != "opaque"]

    def facts(telegram):
        fields = [
            (field.offset, field.length, field.type, field.requirement, permitted(field))
            for field in telegram.fields
        ]
        header = telegram.kind, telegram.sent_by, telegram.sender, telegram.receiver, telegram.requirements
        return telegram.name, telegram.section, telegram.length, header, fields, telegram.resent_once

    table, notes = published(tmp_path, "Eu.Doc.33-SCI-LS-4.3")
    built_in = BUILT_IN.interface(0x30, 5)
    assert (table.document, table.version, table.pdi_version) == ("Eu.Doc.33", "4.3", 5)
    assert list(map(facts, table.telegrams.values())) == list(map(facts, built_in.telegrams.values()))
    assert [field.requirement[14:] for field in table.telegrams[3].fields] == (
        ["286", "287", "288", "289", "290", "291", "292", "331", "332", "333"]
    )
    assert (table.telegrams[4].kind, table.telegrams[3].fields[-1].type) == ("status", "bytes")
    assert [row.basis for row in table.behaviour.rows] == [row.basis for row in built_in.behaviour.rows]
    assert len(notes.splitlines()) == 3
    assert "12 field(s) are left to Eu.Doc.37" in notes
    assert "speaks of a half-byte" in notes
