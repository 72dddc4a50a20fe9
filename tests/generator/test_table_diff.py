from railshark.generator.table_diff import differences
from railshark.tables.loader import BUILT_IN, load_tables


def test_each_kind_of_change_is_shown_under_its_telegram_and_field(tmp_path):
    text = (BUILT_IN / "sci-p.toml").read_text(encoding="utf-8")
    for old, new in [
        ('"unintended position"', '"trailed"'),
        ('values.0x03 = "not degraded"', 'values."0x04..0x06" = "worn"'),
        ('name = "Ability"', 'name = "Readiness"'),
        ("type = 0x000C", "type = 0x000E"),
        ('sent_by = "primary"', 'sent_by = "either"'),
    ]:
        text = text.replace(old, new)
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    assert differences(load_tables().interface(0x40), load_tables([tmp_path]).interface(0x40)) == [
        '~ telegram 0x0001 "Move Point"',
        "    ~ sent by: primary -> either",
        '~ telegram 0x000B "Point Position"',
        '    ~ field "Position" at byte 43',
        '        ~ value 0x04 "trailed"',
        "            ~ label: unintended position -> trailed",
        '    ~ field "Degraded Position" at byte 44',
        '        - value 0x03 "not degraded"',
        '        + value 0x04..0x06 "worn"',
        '- telegram 0x000C "Movement Failed"',
        '~ telegram 0x000D "Ability To Move Point"',
        '    ~ field "Readiness" at byte 43',
        "        ~ name: Ability -> Readiness",
        '+ telegram 0x000E "Movement Failed"',
    ]
