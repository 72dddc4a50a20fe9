import re

import pytest

from railshark.tables.diagnostics import check_comparisons, load_diagnostics
from railshark.tables.errors import InputError
from railshark.tables.loader import BUILT_IN, load_tables
from tests.support.paths import SHARED, needs_shared

MODEL = load_diagnostics()
CLASSES = {listed.name: listed for listed in MODEL.classes.values()}
SPECIFIED = [attribute for listed in CLASSES.values() for attribute in listed.own if not attribute.defined_in]
TEXT = (BUILT_IN / "sdi-tds-4.2.toml").read_text(encoding="utf-8")


def test_the_model_is_whole():
    assert (len(CLASSES), len(SPECIFIED), len(MODEL.enumerations)) == (18, 48, 21)
    check_comparisons(MODEL, load_tables())


def test_attributes_are_inherited():
    head = CLASSES["DetectionDevicePunctiformCountingHeadMagnetic"]
    assert {attribute.name for attribute in head.attributes.values() if not attribute.optional} == {
        *("isActive", "isInputSignalFailure", "statusTechnical", "index", "isMagneticFieldFailure"),
        *(
            "counterAxlesReferenceDirection",
            "counterAxlesAgainstReferenceDirection",
            "counterUndefinedPattern",
        ),
    }
    assert not CLASSES["DetectionDevicePunctiformPresenceDetectorMagnetic"].attributes["driftstatus"].optional


def test_not_applicable_is_numbered_differently_in_sci():
    assert CLASSES["TvpSectionAxleCounter"].attributes["changetrigger"].comparison.values[7] == 0xFF


def column(text, words):
    return re.findall(rf"^({words})$", text, re.MULTILINE)


@needs_shared
def test_every_column_agrees_with_the_specification():
    text = (SHARED / "specs" / "SDI-TDS-4.2.txt").read_text(encoding="utf-8").replace("\f", "\n")
    text = text[text.index("2.3 Telegrams SDI-TDS") : text.index("2.3.2 TDS class diagram")]
    cells = re.split(r"\n\n+", text)
    typed = [
        re.fullmatch(r"(\w+):([\w\[\]*]+)", re.sub(r"\s", "", cell))
        for cell in cells
        if " :" in cell.replace("\n", " ")
    ]
    rows = zip(
        (match.groups() for match in typed if match),
        column(text, "diagnosis|configuration|counter|raw data"),
        map(int, column(text, "50|250|1000")),
        column(text, "Mandatory|Optional"),
        strict=True,
    )
    ours = [
        ((a.name, a.type.replace(" ", "")), a.kind, a.sampling_ms, "Optional" if a.optional else "Mandatory")
        for a in SPECIFIED
    ]
    assert sorted(rows) == sorted(ours)
    # Each enumeration's values follow its name, in the order of their numbers.
    listing = "\n".join(
        part.partition("\nMeaning\n")[0] for part in text.partition("2.3.1")[2].split("Requirement\n")
    )
    for enumeration in MODEL.enumerations[:20]:
        labels = [value.label for value in enumeration.values.values() if not value.nodeset_only]
        assert "\n\n".join([enumeration.name, *labels]) in re.sub(r"\n\n+", "\n\n", listing)
        assert min(enumeration.permitted) == (labels[0] != "Unknown")


def test_a_table_of_the_user_replaces_the_model(tmp_path):
    text = TEXT.replace('version = "4.2"', 'VERSION = "4.3"').replace('kind = "counter"', 'Kind = "Counter"')
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16", newline="\r\n")
    assert load_diagnostics([tmp_path]).version == "4.3"
    (tmp_path / "other.toml").write_text(TEXT, encoding="utf-8")
    with pytest.raises(InputError, match="second diagnostics table"):
        load_diagnostics([tmp_path])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sampling_ms", "sample_ms", 'attribute "isFailureOperational": unknown key "sample_ms"'),
        ('type = "OccupancyStatus"', 'type = "OcupancyStatus"', 'did you mean "OccupancyStatus"'),
        ('parent = "TvpSection"', 'parent = "TvpSectionTrackCircuit"', "no earlier class"),
        ("node = 1075", "node = 1077", 'node "1077" stands twice'),
        ('name = "fillingLevel"', 'name = "StatusTechnical"', 'attribute "StatusTechnical" stands twice'),
        ('values.2 = "Able"', 'values.two = "Able"', 'enumeration "AbilityToFCStatus": value "two"'),
        ('values.2 = "Able"', 'values.01 = "Able"', 'value "1" stands twice'),
        ('"UInt64"', '"Float"', "must be a whole number"),
        ('"UInt64"', '"ULong"', 'no OPC UA type "ULong"'),
        ('= "Byte[20]"', '= "Byte[x]"', "is not written like"),
        ("7 = 0xFF", "8 = 0xFF", "is no value of ChangeTrigger"),
        ("7 = 0xFF", "7 = 0x07", '0x07 is no value of "Change Trigger"'),
        ('field = "Change Trigger"', 'field = "Change Triger"', 'did you mean "Change Trigger"'),
        ('telegram = "TDP Status"', 'telegram = "TDP"', "no SCI-TDS telegram"),
        ('attribute = "passingStatus"', 'attribute = "passing"', 'no attribute "passing"'),
        ("healthy = [false]", "healthy = [0]", "healthy: 0 is no value of Boolean"),
        ("statusTechnical = [2, 3, 4]", "statusTechnical = [5]", "meaning 1: 5 is no value"),
        ('counted_by = "counterDrfcFc"', 'counted_by = "counter"', "no TvpSectionAxleCounter attribute"),
        ('counted_by = "counterDrfcFc"', 'counted_by = "operationalIdentifier"', "not a whole number"),
        ('counted_by = "counterDrfcFc"', "", "meaning 4: needs"),
    ],
)
def test_a_wrong_table_is_refused(old, new, message, tmp_path):
    assert old in TEXT
    (tmp_path / "mine.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(message)}"):
        load_diagnostics([tmp_path])
