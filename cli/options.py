"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
SiteFile = Annotated[
    Path | None, typer.Option("--site", metavar="FILE", help="Site file: identifiers, timing and severities.")
]
IdentifierList = Annotated[
    Path | None, typer.Option("--identifiers", metavar="LIST", help="The site's elements, as CSV or xlsx.")
]
Md4Iv = Annotated[
    str | None,
    typer.Option("--md4-iv", metavar="A,B,C,D", help="MD4 start values of the safety code, in hex."),
]
NodeSets = Annotated[
    list[Path] | None,
    typer.Option("--nodeset", metavar="FILE", help="OPC UA NodeSet that names the SDI instances."),
]
Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE", help="Write to this file, not to standard output."),
]
Select = Annotated[
    list[str] | None, typer.Option(metavar="RULES", help="Check only these rules, separated by commas.")
]
Ignore = Annotated[list[str] | None, typer.Option(metavar="RULES", help="Do not check these rules.")]
FailOn = Annotated[str, typer.Option(metavar="LEVEL", help="The level that fails: error or warning.")]
TsharkProgram = Annotated[
    Path | None,
    typer.Option("--tshark", metavar="PROGRAM", help="The tshark of the Wireshark to use, if not the usual."),
]
