"""Spellings and layouts that other documents may have. What is not understood is noted and not judged."""

import pytest

from tests.support.specification import (
    Requirement,
    as_text,
    document,
    field,
    imported,
    telegram,
    weather_station,
)

MODE = ("43", "Mode (1 Byte binary)")
COUNT = ("43", "Number k of channels (1 Byte binary)")
OFF_ON = [("0x01", "off"), ("0x02", "on")]


@pytest.fixture
def read(tmp_path):
    """Imports one message, and returns it with the notes."""

    def read(rows, *fields):
        message = telegram("3.4.1", "message", "Lamp Status", 1, rows, fields)
        table, notes = imported(tmp_path, document(message, overview=[("message", "Lamp Status", 1)]))
        return table.telegrams[1], notes

    return read


@pytest.fixture
def changed(tmp_path):
    """Imports the weather station with some of its text replaced."""

    def changed(*replacements):
        text = as_text(weather_station())
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        return imported(tmp_path, text)

    return changed


def layout(message):
    return [(field.name, field.offset, field.length) for field in message.fields]


@pytest.mark.parametrize(
    "place", ["43..44", "43-44", "43 - 44", "43 \u2013 44", "43\u202644", "43 ... 44", "43 to 44", "043..044"]
)
@pytest.mark.parametrize("size", ["(2 Bytes binary)", "(2 byte, binary)", "(2Bytes)", "(16 Bit binary)"])
def test_byte_ranges_and_sizes(read, place, size):
    message, _ = read([(place, f"Level (raw) {size}")], field("Level (raw)", 43, [("0x0100", "full")]))
    assert layout(message) == [("Level (raw)", 43, 2)]
    assert (message.fields[0].type, message.fields[0].label(256)) == ("number", "full")


@pytest.mark.parametrize(
    ("written", "low", "high"),
    [
        ("0X0a", 10, 10),
        ("0xA:", 10, 10),
        ("0x0A =", 10, 10),
        ("0x0A -", 10, 10),
        ("0x0A-0x0C", 10, 12),
        ("0x0A ... 0x0C", 10, 12),
        ("0x0A to 0x0C", 10, 12),
        ("(0x0C\u20260x0A)", 10, 12),
    ],
)
def test_values_and_ranges(read, written, low, high):
    message, _ = read([MODE], field("Mode", 43, [("0x01", "off"), (written, "dimmed.")]))
    assert message.fields[0].type == "number"
    assert [(v.low, v.high, v.label) for v in message.fields[0].values] == [
        (1, 1, "off"),
        (low, high, "dimmed"),
    ]


@pytest.mark.parametrize(
    ("label", "noted"), [("Reserved", True), ("(not used)", True), ("route reserved", False)]
)
def test_a_reserved_value_is_not_permitted_silently(read, label, noted):
    _, notes = read([MODE], field("Mode", 43, [("0x01", "off"), ("0x02..0xFE", label)]))
    assert ("is listed, and so permitted" in str(notes)) == noted


@pytest.mark.parametrize(
    ("rows", "item"),
    [
        ([("44..44+k-1", "State (k Bytes binary)")], 1),
        ([("44..43+k", "State (each 1 Byte binary) (1 <= k <= 51)")], 1),
        ([("44 \u2026 (44 + k - 1)", "State (k Bytes binary)")], 1),
        ([("44..43+2*k", "State (2*k Bytes binary)")], 2),
        ([("44..44+2k-1", "State (k x 2 Bytes binary)")], 2),
        ([("43+k", "State k (1 Byte binary)")], 1),
        ([("43+n", "State n (1 Byte binary)\n(1 <= n <= k)")], 1),
        ([("44", "State 1 (1 Byte binary)"), ("...", "..."), ("43+k", "State k (1 Byte binary)")], 1),
        ([("42+2k..43+2k", "State k (2 Bytes binary)")], 2),
    ],
)
@pytest.mark.parametrize("subject", ["bytes 44..44+k-1", "byte 43+k", "byte (43 + k)"])
def test_counted_lists(read, rows, item, subject):
    states = field("State of a channel", 44, OFF_ON, f"The message {subject} shall contain the states.")
    message, _ = read([COUNT, *rows], field("Number k of channels", 43), states)
    assert (message.length, layout(message)[1:]) == (44, [("State", 44, item)])
    assert (message.counted.count.offset, message.counted.label(2)) == (43, "on")
    assert message.counted.count.lookup(200)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([COUNT, ("44..43+k", "State (k Bytes binary)"), ("44+k", "Sum (1 Byte binary)")], "follows a list"),
        ([COUNT, ("44..44+k", "State (k Bytes binary)")], "not a plain list"),
        ([MODE, ("44..43+k", "State (k Bytes binary)")], "no field clearly says how many"),
        ([("43", "Number k (1 Byte ASCII)"), ("44..43+k", "State (k Bytes)")], "no field clearly says"),
        ([("43..1023", "Text (max. 981 Bytes)")], "no fixed place and size"),
        ([MODE, ("44", "Extra (1 Byte binary, optional)")], "no fixed place and size"),
        ([MODE, ("45", "Level (1 Byte binary)")], "no row describes byte 44"),
        ([("43..44", "Mode (2 Bytes binary)"), ("44", "Level (1 Byte binary)")], "overlaps"),
        ([MODE, ("44..45", "Level (3 Bytes binary)")], "byte range and size disagree"),
        ([MODE, ("44.0..44.3", "Level (4 Bits binary)")], "could not be read"),
        ([("43..1100", "Text (1058 Bytes binary)")], "more than SCI allows"),
    ],
)
def test_a_layout_in_doubt_is_not_judged(read, rows, cause):
    message, notes = read(rows)
    assert (message.length, message.fields) == (None, ())
    assert cause in notes


def test_a_row_that_was_lost_shows_by_its_description(read):
    message, notes = read([MODE], field("Mode", 43, OFF_ON), field("Level", 44, OFF_ON))
    assert message.length is None
    assert "byte 44 is described, but is not in the byte table" in notes


@pytest.mark.parametrize("row", [("43", "Mode (2 Bytes binary)"), ("43..44", "Mode (1 Byte binary)")])
def test_the_next_row_settles_a_wrong_size(read, row):
    message, notes = read([row, ("44", "Level (1 Byte binary)")])
    assert layout(message) == [("Mode", 43, 1), ("Level", 44, 1)]
    assert "byte range and size disagree" in notes


@pytest.mark.parametrize(
    "rows",
    [
        [("43", "Front (4 Bit binary)"), ("43", "Rear (4 Bit binary)")],
        [("43", "Lamps (1 Byte binary)\nBit 0: red\nBit 1: green")],
        [("43", "Lamps (1 Byte BCD)")],
        [("43", "Lamps (1 Byte Gray code)")],
    ],
)
def test_bits_and_other_encodings_permit_any_value(read, rows):
    message, notes = read(rows, field("Lamps", 43, OFF_ON))
    assert [(field.length, field.type, field.values) for field in message.fields] == [(1, "opaque", ())]
    assert '"0x01 off"' in notes


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([*OFF_ON, ("...", ""), ("0x0E", "level 14")], "not understood as a value"),
        ([*OFF_ON, ("3", "dimmed")], '"3 dimmed" was not understood'),
        ([*OFF_ON, ("0x0G", "dimmed")], "not understood as a value"),
        ([*OFF_ON, ("0x03, 0x04", "dimmed")], "0x04"),
        ([*OFF_ON, ("0x03 or 0x04", "dimmed")], "0x04"),
        ([*OFF_ON, ("0x100", "dimmed")], "too wide"),
        ([*OFF_ON, ("0x02", "dimmed")], "repeats a value"),
        ([*OFF_ON, ("Note:", "0xFF is sent while the lamp is tested.")], "also speaks of the value 0xFF"),
        ([*OFF_ON, ("Note:", "Further values are national.")], "may be incomplete"),
        ([*OFF_ON, ("Note:", "Each nibble holds one of these.")], "coded in bits"),
        ([("0xFF", "mode not applicable")], "may be incomplete"),
    ],
)
def test_a_list_in_doubt_permits_any_value(read, values, cause):
    message, notes = read([MODE], field("Mode", 43, values))
    assert message.fields[0].type == "opaque"
    assert cause in notes


def test_a_counted_list_in_doubt_keeps_its_labels_and_permits_any_value(read):
    message, _ = read(
        [COUNT, ("44..43+k", "State (k Bytes)")], field("State", 44, [*OFF_ON, ("3", "dimmed")])
    )
    assert message.counted.label(2) == "on"
    assert all(message.counted.lookup(raw) for raw in range(256))


def test_a_national_range_among_other_values_is_just_a_range(read):
    message, _ = read(
        [MODE], field("Mode", 43, [*OFF_ON, ("0x80..0xFE", "defined by national specifications")])
    )
    assert message.fields[0].type == "number"


@pytest.mark.parametrize(
    "label", ['"a" \\n \\', "]] --[[ ]=]", "\x1b[31m\x7f", "# \u017c\u00f3\u0142\u0107 \U0001f6a6"]
)
def test_any_label_is_written_as_text(read, label):
    message, _ = read([("43", f"Mode {label} (1 Byte binary)")], field("Mode", 43, [("0x01", label)]))
    assert (message.fields[0].name, message.fields[0].label(1)) == (f"Mode {label}", label)


@pytest.mark.parametrize(
    "replacement",
    [
        ('"Set Heating"', "\u201cSet Heating\u201d"),
        ('"Set Heating"', "\u201eSet Heating\u201c"),
        ('"Set Heating"', "Set Heating"),
        ('"Set Heating"', '"Set\nHeating"'),
        ("1.3 Purpose", "1.3 Purpose\n\0 a bullet"),
        ("43 Heating Mode (1 Byte binary)", "43 Heating Mode (1 Byte binary)\n007"),
        ("3.4.1 Command", "3.4.1\nCommand"),
        ("Telegram definition for", "Telegram Definition of the"),
        ('Telegram definition for command "Set Heating"\n', ""),
        ("Byte-Nr. Content", "Byte No. Contents"),
        ("Byte-Nr. Content\n", ""),
        ("value meaning\n------------ ---------------\n", ""),
        ("Heating Mode\nThe message byte", "Heating Mode\n\nThe messages Byte"),
        ("Heating Mode\nThe message byte", "The message byte"),
        ("Heating Mode\nThe message byte 43 shall contain", "Heating Mode\nThis is"),
        ("Heating Mode\nThe message byte 43", "Heating Mode\nThe message byte 44"),
        ("shall be set to 0x0001.", "shall be set to\n0x0001."),
        ("0x02 on\n\n0x03", "0x02 on\n\nPage 3 of 9\n\n0x03"),
        ("1.1 Release", '3.4.1 Command "Set Heating" 4\n3.4.9 Message Gone ...... 9\n1.1 Release'),
    ],
)
def test_uneven_spellings(changed, replacement):
    table, _ = changed(replacement)
    command = table.telegrams[1]
    assert (len(table.telegrams), command.name, command.section, command.length) == (
        4,
        "Set Heating",
        "3.4.1",
        44,
    )
    assert (command.fields[0].type, [value.low for value in command.fields[0].values]) == (
        "number",
        [1, 2, 3],
    )


@pytest.mark.parametrize(
    ("replacement", "note"),
    [
        (
            ("Message Type: 0x0001", "Message Type: 0x0009"),
            "0x0009 in the byte table, 0x0001 in the description",
        ),
        (("set to 0x0001", "set to 0x0009"), "0x0009 in the description, 0x0001 in the overview"),
        (("Set Heating 0x0001", "Set Heating 0x0009"), "0x0009 in the overview; 0x0001 was taken"),
        (("command\nSet Heating", "message\nSet Heating"), "the overview calls it a message"),
        (("command\nSet Heating", "command\nSwitch"), 'the overview calls it "Switch"'),
        (("command\nSet Heating 0x0001 see its definition\n", ""), "0x0001 is not in the overview"),
        (("3.3 Message and command type overview", "3.3 Other"), "no overview"),
        (
            (
                "0xA0 (1 Byte binary)\n01..02 Message Type: 0x0001",
                "0xA1 (1 Byte)\n01..02 Message Type: 0x0001",
            ),
            "0xA1",
        ),
        (("document is 0x02.\n\n3", "document is open.\n\n3"), "no PDI version was found"),
    ],
)
def test_the_document_s_own_contradictions_are_noted(changed, replacement, note):
    table, notes = changed(replacement)
    assert (table.protocol_type, table.telegrams[1].name, table.telegrams[1].length) == (
        0xA0,
        "Set Heating",
        44,
    )
    assert note in notes


def test_two_definitions_of_one_type_are_not_judged(changed):
    table, notes = changed(("0x0004", "0x0001"))
    assert (table.telegrams[1].length, table.telegrams[1].sent_by) == (None, "either")
    assert '"Measurement failed" has the same message type' in notes


def test_a_generic_type_is_left_to_the_generic_table(changed):
    table, notes = changed(("0x0004", "0x0024"))
    assert list(table.telegrams) == [1, 2, 3]
    assert '"Measurement failed" was left out' in notes


def test_a_command_and_a_message_of_one_name(changed):
    table, _ = changed(("Weather Status", "Set Heating"))
    assert [table.telegrams[number].name for number in (1, 2)] == [
        "Command Set Heating",
        "Message Set Heating",
    ]


def test_the_name_of_another_protocol_type_is_not_taken(changed):
    assert changed(("SCI-WS", "SCI-TDS"))[0].name == "SCI-TDS-A0"


def test_an_adjacent_system_s_roles_are_left_open(changed):
    table, notes = changed(("Subsystem - Weather Station", "External Weather Service"))
    assert (table.partner, table.telegrams[1].sent_by) == ("adjacent system", "either")
    assert "does not say which partner is primary" in notes


def test_an_identifier_of_no_stated_kind_is_not_judged(changed):
    assert changed(("operational identifier", "identifier"))[0].telegrams[1].receiver == "unknown"


def test_the_chapter_after_the_telegrams_is_not_read_into_the_last(tmp_path):
    appendix = [Requirement("Head", ["4 Examples"]), Requirement("Info", ["0x09 is what a tester sends"])]
    message = telegram("3.4.1", "message", "Lamp Status", 1, [MODE], [field("Mode", 43, OFF_ON)])
    mode = imported(tmp_path, document(message, appendix))[0].telegrams[1].fields[0]
    assert (mode.type, len(mode.values)) == ("number", 2)


def test_values_for_each_byte_of_a_run(read):
    sentence = "The message bytes 43 to 48 shall contain the lamps.\nPermitted values for each byte:"
    lamps = field("Lamps", 43, [("0x01..FD", "lit"), ("0xFE", "none")], sentence)
    (run,) = read([("43..48", "Lamps (6 Bytes binary)")], lamps)[0].fields
    assert (run.type, run.length, [(v.low, v.high) for v in run.values]) == (
        "bytes",
        6,
        [(1, 0xFD), (0xFE, 0xFE)],
    )


def test_a_label_that_looks_like_the_end_of_a_range(read):
    message, _ = read([MODE], field("Mode", 43, [("0x01 -", "face up"), ("0x02 to", "be lit")]))
    assert [(value.low, value.high) for value in message.fields[0].values] == [(1, 1), (2, 2)]
