from railshark.generator.table_diff import differences
from railshark.tables.loader import BUILT_IN, load_tables

MOVES = '"Move Point right" (byte 43 0x01) or "Move Point left" (byte 43 0x02)'


def test_each_kind_of_change_is_shown_under_its_telegram_and_field(tmp_path):
    text = (BUILT_IN / "sci-p.toml").read_text(encoding="utf-8")
    for old, new in [
        ('"unintended position"', '"trailed"'),
        ('values.0x03 = "not degraded"', 'values."0x04..0x06" = "worn"'),
        ('"Ability"', '"Readiness"'),
        (
            "length = 44\n\n[[telegram.layout.field]]",
            "length = 44\nwhen = { Position = 4 }\n[[telegram.layout.field]]",
        ),
        ('after = ["right", "left"]', 'after = "right"'),
        ("type = 0x000C", "type = 0x000E"),
        ('sent_by = "primary"', 'sent_by = "either"'),
    ]:
        text = text.replace(old, new)
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    assert differences(load_tables().interface(0x40), load_tables([tmp_path]).interface(0x40)) == [
        '~ telegram 0x0001 "Move Point"',
        "    ~ sent by: primary -> either",
        "    ~ answered by: 0x000B, 0x000C -> 0x000B, 0x000E",
        '~ telegram 0x000B "Point Position"',
        '    ~ field "Position" at byte 43',
        '        ~ value 0x04 "trailed"',
        "            ~ label: unintended position -> trailed",
        '    ~ field "Degraded Position" at byte 44',
        '        - value 0x03 "not degraded"',
        '        + value 0x04..0x06 "worn"',
        '    ~ layout "legacy"',
        "        ~ chosen by: none -> Position 0x04",
        '- telegram 0x000C "Movement Failed"',
        '~ telegram 0x000D "Ability To Move Point"',
        '    ~ field "Readiness" at byte 43',
        "        ~ name: Ability -> Readiness",
        '+ telegram 0x000E "Movement Failed"',
        '- row (wrong-answer, model): "Movement Failed" after "right" (byte 43 0x01) '
        f'or "left" (byte 43 0x02) needs {MOVES}.',
        f'+ row (wrong-answer, model): "Movement Failed" after "right" (byte 43 0x01) needs {MOVES}.',
    ]
