"""Arguments and options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..analyser.site.setup import Setup

Captures = Annotated[
    list[str],
    typer.Argument(
        metavar="CAPTURE...",
        help="pcap or pcapng files, folders or wildcards, read as one timeline; - is standard input.",
        show_default=False,
    ),
]
TableFolders = Annotated[
    list[Path] | None,
    typer.Option(
        "--tables",
        metavar="DIR",
        help="More tables. One replaces a built-in table of the same interface and PDI version.",
    ),
]
Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE", help="Write to this file, not to standard output."),
]
PartnerNames = Annotated[
    list[str] | None,
    typer.Option(
        "--partner", metavar="NAME", help="Only this partner's traffic, by its technical identifier."
    ),
]
TIME_FORMS = "(UTC): 2026-03-01T10:15:02, 10:15:02, or seconds from the start"
Since = Annotated[
    str | None, typer.Option("--since", "--from", metavar="TIME", help=f"From this time {TIME_FORMS}.")
]
Until = Annotated[str | None, typer.Option("--until", "--to", metavar="TIME", help="Up to this time.")]
TsharkProgram = Annotated[
    Path | None,
    typer.Option("--tshark", metavar="PROGRAM", help="The tshark of the Wireshark to use, if not the usual."),
]
NodeSets = Annotated[
    list[Path] | None,
    typer.Option(
        "--nodeset", metavar="FILE", help="OPC UA NodeSet that names SDI instances or a diagnostic model."
    ),
]


@dataclass
class Reading:
    """The options of every command that reads captures. Each is a keyword of `load_setup`."""

    tables: TableFolders = None
    site: Annotated[
        Path | None,
        typer.Option("--site", metavar="FILE", help="Site file: identifiers, timing and severities."),
    ] = None
    identifiers: Annotated[
        list[Path] | None,
        typer.Option("--identifiers", metavar="LIST", help="The site's elements, as CSV or xlsx."),
    ] = None
    md4_iv: Annotated[
        str | None,
        typer.Option("--md4-iv", metavar="A,B,C,D", help="MD4 start values of the safety code, in hex."),
    ] = None
    nodesets: NodeSets = None
    keylogs: Annotated[
        list[Path] | None,
        typer.Option("--keylog", metavar="FILE", help="Key log of TLS, DTLS or OPC UA links."),
    ] = None

    def load(self) -> "Setup":
        from ..analyser.options import load_setup

        return load_setup(**vars(self))


@dataclass
class Judging(Reading):
    """Those of a command that also gives a verdict."""

    select: Annotated[
        list[str] | None, typer.Option(metavar="RULES", help="Check only these rules, separated by commas.")
    ] = None
    ignore: Annotated[list[str] | None, typer.Option(metavar="RULES", help="Do not check these rules.")] = (
        None
    )
    fail_on: Annotated[str, typer.Option(metavar="LEVEL", help="The level that fails: error or warning.")] = (
        "error"
    )
