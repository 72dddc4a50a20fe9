"""One document gives one table, as a PDF of any layout and as text from any extractor."""

import subprocess

import pypdfium2
import pytest
from reportlab.pdfgen.canvas import Canvas

from railshark.generator.importer import MAX_TEXT_BYTES, import_specification
from railshark.generator.importer.document import MAX_TELEGRAM_LINES, MAX_TELEGRAMS
from railshark.generator.importer.words import MAX_LINE_LENGTH, MAX_PAGES, MAX_WORDS
from railshark.generator.table_diff import differences
from railshark.tables.errors import InputError
from tests.support.specification import ALPINE, FROST, MANY, as_text, imported, weather_station, write_pdf

TABLE = b'Telegram definition for message "Lamp"\n00 Protocol Type: 0xA0 (1 Byte binary)\n'
LAYOUTS = {
    "plain": {},
    "centred headers": {"centred": True},
    "one header": {"headers": "first page"},
    "narrow": {"text_width": 250},
}


def assert_is_weather_station(table):
    assert (table.name, table.document, table.version) == ("SCI-WS", "Eu.Doc.900", "1.2")
    assert (table.protocol_type, table.pdi_version, table.partner) == (0xA0, 2, "field element")
    assert [
        (one.type, one.section, one.name, one.kind, one.sent_by, one.sender, one.receiver, one.length)
        for one in table.telegrams.values()
    ] == [
        (1, "3.4.1", "Set Heating", "command", "primary", "technical", "operational", 44),
        (2, "3.4.2", "Weather Status", "status", "secondary", "operational", "technical", 53),
        (3, "3.4.3", "State Of Heaters", "status", "secondary", "operational", "technical", 44),
        (4, "3.4.4", "Measurement failed", "event", "secondary", "operational", "technical", 43),
    ]
    mode, heaters = table.telegrams[1].fields[0], table.telegrams[3].counted
    rail, wind, temperature, *others = table.telegrams[2].fields
    assert [value.label for value in mode.values] == ["off", "on", "automatic"]
    assert [(value.low, value.label, value.deleted) for value in rail.values] == [
        (0x01, 'dry, "as new" \\ ]] geprüft', False),
        (0x02, FROST, False),
        (0x03, "Intentionally deleted", True),
        (0x10, "snow-covered", False),
    ]
    assert (wind.label(10), temperature.label(0x0FFE)) == ("20 km/h", "-2")
    assert [(field.key, field.type) for field in others] == [
        (key, "opaque") for key in ("air_pressure", "wind_direction", "reserved", "reserved_51")
    ]
    assert (heaters.count.offset, heaters.label(2)) == (43, "warm")


def im_codes(table):
    heating, status = table.telegrams[1], table.telegrams[2]
    return [heating.im_codes, status.im_codes, *(value.im_codes for value in heating.fields[0].values)]


RIGHT_CODES = [None, set(MANY), None, None, set(ALPINE)]


def extracted(pdf, *options):
    subprocess.run(["pdftotext", *options, pdf, pdf.with_suffix(".txt")], check=True)
    return pdf.with_suffix(".txt")


@pytest.mark.parametrize("rows_per_page", [3, 9, 12])
def test_columns_one_after_the_other(tmp_path, rows_per_page):
    table, _ = imported(tmp_path, as_text(weather_station(), rows_per_page))
    assert_is_weather_station(table)
    assert im_codes(table) == RIGHT_CODES


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("options", [None, ["-layout"], ["-raw"], ["-layout", "-enc", "Latin1"], []], ids=str)
def test_a_pdf_and_its_text(tmp_path, layout, options):
    pdf = write_pdf(tmp_path / "ws.pdf", weather_station(), **LAYOUTS[layout])
    table, _ = imported(tmp_path, pdf if options is None else extracted(pdf, *options))
    assert_is_weather_station(table)
    if options != []:
        assert im_codes(table) == RIGHT_CODES
        assert table.telegrams[1].fields[0].requirement == "Eu.SCI-WS.PDI.17"


@pytest.mark.parametrize("options", [None, ["-layout"]], ids=str)
def test_columns_that_nearly_touch(tmp_path, options):
    pdf = write_pdf(tmp_path / "ws.pdf", weather_station(), padding=2, centred=True)
    table, _ = imported(tmp_path, extracted(pdf, *options) if options else pdf)
    assert_is_weather_station(table)
    assert im_codes(table) == RIGHT_CODES


@pytest.mark.parametrize("layout", [{"padding": 2, "centred": True}, {"valign": "BOTTOM"}], ids=str)
def test_text_that_the_extractor_scrambled_forbids_nothing_that_is_permitted(tmp_path, layout):
    right, _ = imported(tmp_path, weather_station())
    table, notes = imported(tmp_path, extracted(write_pdf(tmp_path / "ws.pdf", weather_station(), **layout)))
    assert "lines may be out of order" in notes
    for number, expected in right.telegrams.items():
        assert table.telegrams[number].length in (None, expected.length)
        for field, truth in zip(table.telegrams[number].fields, expected.fields, strict=False):
            assert field.type == "opaque" or (truth.values and all(field.lookup(v.low) for v in truth.values))


def test_a_pdf_with_no_header_row(tmp_path):
    table, _ = imported(tmp_path, write_pdf(tmp_path / "ws.pdf", weather_station(), headers=None))
    assert_is_weather_station(table)
    assert im_codes(table) == RIGHT_CODES


@pytest.mark.parametrize("valign", ["MIDDLE", "BOTTOM"])
def test_cells_that_are_not_level_give_no_wrong_codes(tmp_path, valign):
    table, notes = imported(tmp_path, write_pdf(tmp_path / "ws.pdf", weather_station(), valign=valign))
    assert_is_weather_station(table)
    assert im_codes(table)[:2] == ["unknown", "unknown"]
    assert "does not align" in notes


def test_a_landscape_page_that_is_stored_upright(tmp_path):
    pdf = write_pdf(tmp_path / "ws.pdf", weather_station())
    source, turned = pypdfium2.PdfDocument(pdf), pypdfium2.PdfDocument.new()
    for number in range(len(source)):
        content, page = source.page_as_xobject(number, turned).as_pageobject(), turned.new_page(596, 842)
        content.transform(pypdfium2.PdfMatrix().rotate(90, ccw=True).translate(596, 0))
        page.insert_obj(content)
        page.gen_content()
        page.set_rotation(90)
    turned.save(tmp_path / "turned.pdf")
    assert differences(imported(tmp_path, pdf)[0], imported(tmp_path, tmp_path / "turned.pdf")[0]) == []


def test_a_value_that_the_extractor_moved_leaves_its_field_open(tmp_path):
    text = extracted(write_pdf(tmp_path / "ws.pdf", weather_station())).read_text(encoding="utf-8")
    caption = 'Telegram definition for message "Weather Status"\n'
    table, notes = imported(
        tmp_path, text.replace("0x02\n\non\n", "").replace(caption, caption + "0x02\n\non\n")
    )
    assert table.telegrams[1].fields[0].type == "opaque"
    assert '"0x02" further down is out of place' in notes


def scan(path, **options):
    canvas = Canvas(str(path), **options)
    canvas.rect(50, 50, 400, 400, fill=True)
    canvas.save()
    return path.read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (scan, "a scan needs text recognition"),
        (lambda path: scan(path, encrypt="secret"), "protected by a password"),
        (lambda path: scan(path)[:200], "the PDF is damaged"),
        (lambda _: b"\f\n\f", "holds no text"),
        (lambda _: b"PK\3\4" + bytes(50), "save it as PDF"),
        (lambda _: bytes(range(16)) * 20, "is not a text file"),
        (lambda _: b"1 Introduction\nA report on something else.", "has no telegram tables"),
        (lambda _: as_text(weather_station()).replace(": 0xA0", "").encode(), "protocol type"),
        (lambda _: TABLE * (MAX_TELEGRAMS + 1), "limit of 1,000 telegrams"),
        (lambda _: TABLE + b"a\n" * MAX_TELEGRAM_LINES, "limit of 3,000 lines"),
        (lambda _: b"a\f" * MAX_PAGES, "limit of 2,000 pages"),
        (lambda _: b"a\n" * MAX_WORDS, "limit of 500,000 words"),
        (lambda _: b"a" * (MAX_LINE_LENGTH + 1), "characters in a line"),
        (lambda _: b"a" * (MAX_TEXT_BYTES + 1), "limit of 16 MiB"),
    ],
)
def test_what_cannot_be_imported_is_refused_with_the_reason(tmp_path, content, cause):
    path = tmp_path / "input"
    path.write_bytes(content(path))
    with pytest.raises(InputError, match=cause):
        import_specification(path)
