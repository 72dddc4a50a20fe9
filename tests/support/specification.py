"""An invented interface, SCI-WS (weather station), in the conventions of the EULYNX specifications."""

from itertools import count
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import PageBreak, Paragraph, SimpleDocTemplate, Spacer, Table

from railshark.generator.importer import import_specification
from railshark.tables.loader import load_tables

INTERLOCKING = "technical identifier of the Subsystem - Electronic Interlocking"
SENSOR = "operational identifier of the sensor"
ALPINE = ("008100", "008500")
MANY = ("007000", "007400", "007600", "007800", "007900", "008000", "008100", "008200", "008400", "008500")
FROST = "the rail is frozen, and will stay so until the heating has been on for at least the time configured"


class Requirement(NamedTuple):
    """A row of the document. Its text is paragraphs, and tables as lists of rows."""

    type: str
    text: list
    codes: tuple = ("Default",)
    package: str = ""
    change: str = ""


def field(name, first, values=(), sentence=None):
    """A field's description. A value is (number, label) or (number, label, IM codes)."""
    sentence = sentence or f"The message byte {first} shall contain the {name.lower()}."
    listing = [[["value", "meaning"], ["------------", "---------------"]]] if values else []
    rows = [Requirement("Req", [name, sentence + " Permitted values:" * bool(values), *listing], None)]
    return rows + [
        Requirement("Req", [[[number, label]]], *(codes or [None])) for number, label, *codes in values
    ]


def telegram(section, kind, name, number, rows=(), fields=(), codes=("Default",)):
    sender, receiver = (INTERLOCKING, SENSOR) if kind == "command" else (SENSOR, INTERLOCKING)
    cited = "according to ID Eu.SCI-XX.PDI.59 in ISO IEC 8859-1:1998 format."
    table = [
        ["Byte-Nr.", "Content"],
        ["00", "Protocol Type: 0xA0 (1 Byte binary)"],
        ["01..02", f"Message Type: 0x{number:04X} (2 Bytes binary)"],
        ["03..22", "Sender Identifier (20 Bytes ISO IEC 8859-1:1998)"],
        ["23..42", "Receiver Identifier (20 Bytes ISO IEC 8859-1:1998)"],
        *map(list, rows),
    ]
    texts = [
        ("Head", [f'{section} {kind.title()} "{name}"']),
        ("Info", [f"With this telegram the sender passes on a {kind} about the weather."]),
        ("Info", [f'Telegram definition for {kind} "{name}"', table]),
        ("Req", [f'Permitted values for {kind} "{name}":']),
        ("Req", ["Message Type", f"The message bytes 1 and 2 shall be set to 0x{number:04X}."]),
        ("Req", ["Sender Identifier", f"The message bytes 3-22 shall contain the {sender} {cited}"]),
        ("Req", ["Receiver Identifier", f"The message bytes 23-42 shall contain the {receiver} {cited}"]),
    ]
    described = [row._replace(codes=row.codes or codes) for rows in fields for row in rows]
    return [Requirement(type, text, codes) for type, text in texts] + described


def document(*telegrams, overview=()):
    listing = [["Message Type", "Value", "Purpose"]]
    listing += [
        [f"{kind}\n{name}", f"0x{number:04X}", "see its definition"] for kind, name, number in overview
    ]
    purpose = (
        "This document specifies the application layer for safe communication between the Subsystem - "
        "Electronic Interlocking and Subsystem - Weather Station (SCI-WS)."
    )
    return [
        Requirement("Head", ["1.1 Release information"]),
        Requirement("Info", ["[Eu.Doc.900]", "Interface specification SCI-WS", "Version: 1.2 (0.A)"]),
        Requirement("Head", ["1.3 Purpose"]),
        Requirement("Info", [purpose]),
        Requirement("Head", ["2.1 Version handling"]),
        Requirement(
            "Req",
            ["The PDI-version of the SCI-WS as described in this document is 0x02."],
            change="Object Text:\nThe PDI-version of the SCI-WS as described in this document is 0x010x02.",
        ),
        Requirement("Head", ["3.3 Message and command type overview"]),
        Requirement(
            "Info", ["The following table shows permitted message types for the SCI-WS.PDI.", listing]
        ),
        Requirement("Head", ["3.4 Telegram definitions"]),
        *(row for rows in telegrams for row in rows),
    ]


def weather_station():
    heating = field("Heating Mode", 43, [("0x01", "off"), ("0x02", "on"), ("0x03", "automatic", ALPINE)])
    heating[2] = heating[2]._replace(change="Object Text:\n0x07 formerly boost\na_JIRA_BL4R3:\nEUWS-12")
    speeds = [("0x00..0xC8", "wind speed in 2 km/h increments"), ("0xFF", "wind speed not applicable")]
    temperatures = [("0x0000..0x07FF", "0 until 2.047"), ("(0x0FFF\u20260x0800)", "-1 until -2.048")]
    rails = [
        ("0x01", 'dry, "as new" \\ ]] gepr\u00fcft'),
        ("0x02", FROST),
        ("0x03", "Intentionally deleted"),
        ("0x10", "snow-covered", ALPINE),
    ]
    status = telegram(
        "3.4.2",
        "message",
        "Weather Status",
        0x0002,
        [
            ("43", "Rail Condition (1 Byte binary)"),
            ("44", "Wind Speed (1 Byte binary)"),
            ("45..46", "Temperature (2 Bytes binary - signed integer)"),
            ("47..48", "Air Pressure (2 Bytes BCD)"),
            ("49", "Wind Direction (1 Byte binary)"),
            ("50", "Reserved (1 Byte binary)"),
            ("51..52", "Reserved (2 Bytes binary)"),
        ],
        [
            field("Rail Condition", 43, rails),
            field("Wind Speed", 44, speeds),
            field("Temperature", 45, temperatures, "The message bytes 45-46 shall contain the temperature."),
            field("Air Pressure", 47, sentence="The message bytes 47-48 shall contain the air pressure."),
            field(
                "Wind Direction",
                49,
                [("0x1", "north"), ("0x2", "south")],
                "The message byte 49 shall contain the wind in the high nibble and gusts in the low one.",
            ),
        ],
        MANY,
    )
    heaters = telegram(
        "3.4.3",
        "message",
        "State Of Heaters",
        0x0003,
        [("43", "Number n of heaters (1 Byte binary)"), ("44..44+n-1", "Heater State (n Bytes binary)")],
        [
            field("Number n of heaters", 43, [("0x01..0x10", "number of heaters")]),
            field(
                "Heater State",
                44,
                [("0x01", "cold"), ("0x02", "warm")],
                "The message bytes 44..44+n-1 shall contain the state of each heater.",
            ),
        ],
    )
    return document(
        telegram(
            "3.4.1", "command", "Set Heating", 0x0001, [("43", "Heating Mode (1 Byte binary)")], [heating]
        ),
        status,
        heaters,
        telegram("3.4.4", "message", "Measurement failed", 0x0004),
        overview=[
            ("command", "Set Heating", 1),
            ("message", "Weather Status", 2),
            ("message", "State Of Heaters", 3),
            ("message", "Measurement failed", 4),
        ],
    )


def text_lines(requirement):
    for part in requirement.text:
        yield from [part] if isinstance(part, str) else (" ".join(row) for row in part)


def as_text(requirements, rows_per_page=9):
    """Each page's columns one after the other, as many extractors give them."""
    numbers = count(1)
    pages = []
    for start in range(0, len(requirements), rows_per_page):
        rows = requirements[start : start + rows_per_page]
        cells = ["ID", *(f"Eu.SCI-WS.PDI.{next(numbers)}" for _ in rows), "Type", *(row.type for row in rows)]
        cells += ["Requirement", *("\n".join(text_lines(row)) for row in rows)]
        cells += ["Appl.", *("\n".join(row.codes) for row in rows)]
        cells += ["JIRA 1.2 (0.A) > 1.1 (0.A)", *(row.change for row in rows if row.change)]
        pages.append("\n\n".join(cells) + "\n")
    return "\f".join(pages)


def write_pdf(
    path, requirements, *, centred=False, headers="every page", valign="TOP", padding=6, text_width=380
):
    """A landscape document with a title page and six columns, whose rows break across pages."""
    plain = ParagraphStyle("plain", fontName="Helvetica", fontSize=8, leading=10)
    bold = ParagraphStyle("bold", plain, fontName="Helvetica-Bold", alignment=int(centred))

    def cell(text, style=plain):
        return Paragraph(escape(text).replace("\n", "<br/>"), style)

    def inner(rows):
        widths = [90, text_width - 105] if len(rows[0]) == 2 else [110, 45, text_width - 170]
        style = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("TOPPADDING", (0, 0), (-1, -1), 0)]
        return Table([[cell(text) for text in row] for row in rows], widths, style=style, hAlign="LEFT")

    def frame(canvas, _):
        canvas.setFont("Helvetica", 8)
        canvas.drawString(30, 570, "Interface specification SCI-WS")
        canvas.drawString(30, 20, "Invented for testing")
        canvas.drawRightString(810, 20, f"Page {canvas.getPageNumber()} of 9")

    names = ("ID", "Type", "Requirement", "Appl.", "Func.\nPkg.", "1.2 (0.A) > 1.1 (0.A)")
    rows = [[cell(name, bold) for name in names]] if headers else []
    for number, row in enumerate(requirements, 1):
        text = [cell(part) if isinstance(part, str) else inner(part) for part in row.text]
        package = row.package or ("" if row.type == "Head" else "Basic WS\nAC")
        side = ("\n".join(row.codes), package, row.change)
        rows.append([cell(f"Eu.SCI-WS.PDI.{number}"), cell(row.type), text, *map(cell, side)])
    style = [("GRID", (0, 0), (-1, -1), 0.3, "black"), ("VALIGN", (0, 0), (-1, -1), valign)]
    style += [(side, (0, 0), (-1, -1), padding) for side in ("LEFTPADDING", "RIGHTPADDING")]
    table = Table(
        rows,
        [83 + 2 * padding, 23 + 2 * padding, text_width, 28 + 2 * padding, 55, 150],
        style=style,
        repeatRows=int(headers == "every page"),
        splitInRow=1,
    )
    title = [Spacer(1, 100), cell("Interface specification SCI-WS", bold), PageBreak()]
    margins = {"leftMargin": 25, "rightMargin": 25, "topMargin": 35, "bottomMargin": 35}
    pdf = SimpleDocTemplate(str(path), pagesize=landscape(A4), invariant=True, **margins)
    pdf.build([*title, table], onFirstPage=frame, onLaterPages=frame)
    return path


def imported(folder, specification):
    """The loaded table and the notes, for a file, its bytes, its text or a list of requirements."""
    if not isinstance(specification, Path):
        content = as_text(specification) if isinstance(specification, list) else specification
        specification = folder / "specification.txt"
        specification.write_bytes(content.encode() if isinstance(content, str) else content)
    draft, text = import_specification(specification)
    path = folder / "imported.toml"
    path.write_text(text, encoding="utf-8")
    tables = load_tables([path])
    table = next(table for table in (tables.generic, *tables.interfaces) if table.path == str(path))
    return table, "\n".join(draft.all_notes())
