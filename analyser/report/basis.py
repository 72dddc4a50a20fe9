"""What a verdict rests on: the tool, the tables, and the values that were given or assumed."""

from collections import defaultdict
from typing import NamedTuple

from ...tables.loader import origin
from ...tables.model import Table
from ..site.model import ASSUMED_T_ANSWER_MS, ASSUMED_T_ESTABLISH_MS, ASSUMED_T_MAX_MS
from .model import Report
from .summary import ConnectionSummary

UNOFFICIAL = "comes from implementations, not from a specification; it draws warnings at most"


class Setting(NamedTuple):
    """A value that the verdict rests on."""

    name: str
    value: str
    source: str  # "assumed" or "given"
    connections: list[int]


class TableUsed(NamedTuple):
    name: str
    document: str
    version: str
    source: str
    sha256: str
    file: str


def tool_version() -> str:
    from importlib.metadata import version

    return version("railshark")


def tables_used(report: Report) -> list[TableUsed]:
    used = {connection.table for connection in report.connections}
    sci: list[Table] = [report.tables.generic, *(each for each in report.tables.interfaces if each in used)]
    tables = [
        TableUsed(each.name, each.document, each.version, each.source, each.sha256, origin(each.path))
        for each in (sci if report.telegrams else ())
    ]
    if report.diagnostics:
        from ...tables.diagnostics import load_diagnostics

        sdi = load_diagnostics(report.setup.table_folders)
        tables.append(
            TableUsed(sdi.name, sdi.document, sdi.version, "specification", sdi.sha256, origin(sdi.path))
        )
    return tables


def table_title(table: Table | TableUsed) -> str:
    title = f"{table.name} {table.version}".strip()
    return f"{title} ({table.document})" if table.document else title


def settings_used(report: Report) -> list[Setting]:
    found: defaultdict[tuple[str, str, str], list[int]] = defaultdict(list)
    for connection in report.connections:
        for name, given, assumed in _settings(connection):
            if value := given or assumed:
                found[name, value, "given" if given else "assumed"].append(connection.number)
    return [Setting(*key, numbers) for key, numbers in found.items()]


def _settings(connection: ConnectionSummary) -> list[tuple[str, str | None, str | None]]:
    def milliseconds(value: int | None) -> str | None:
        return f"{value} ms" if value else None

    site = connection.settings
    has_code = any(end.safety_code_length for end in connection.ends)
    return [
        ("Tmax", milliseconds(site.t_max_ms), milliseconds(ASSUMED_T_MAX_MS)),
        ("heartbeat period", milliseconds(site.t_heartbeat_ms), None),
        ("time to establish", milliseconds(site.t_establish_ms), milliseconds(ASSUMED_T_ESTABLISH_MS)),
        ("time to answer", milliseconds(site.t_answer_ms), milliseconds(ASSUMED_T_ANSWER_MS)),
        ("byte order", site.byte_order and f"{site.byte_order}-endian", "little-endian"),
        ("payload byte order", site.payload_byte_order and f"{site.payload_byte_order}-endian", None),
        ("MD4 start values", "not shown" if site.md4_iv else None, "default" if has_code else None),
        ("IM code", site.im_code, None),
    ]
