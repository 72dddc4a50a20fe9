"""What a verdict rests on: the tool, the tables, and the values that were given or assumed."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ....tables.loader import MACHINES_NAME, origin, standing
from ....tables.model import Machine, Table
from ...site.model import ASSUMED_T_ANSWER_MS, ASSUMED_T_ESTABLISH_MS, ASSUMED_T_MAX_MS
from ..model import Report
from ..model.summary import ConnectionSummary

if TYPE_CHECKING:
    from ....tables.diagnostics_model import DiagnosticsModel

UNOFFICIAL = "comes from implementations, not from a specification; it draws warnings at most"


class Setting(NamedTuple):
    """A value that the verdict rests on."""

    name: str
    value: str
    source: str  # "assumed" or "given"
    basis: str  # where the specifications give an assumed value
    connections: list[int]


class TableUsed(NamedTuple):
    name: str
    document: str
    version: str
    source: str
    sha256: str
    file: str
    edited: bool  # its content is not that of a built-in one


def tool_version() -> str:
    from importlib.metadata import version

    return version("railshark")


def tables_used(report: Report) -> list[TableUsed]:
    used = {pdi.table for connection in report.connections for pdi in connection.pdis}
    sci: list[Table] = [report.tables.generic, *(each for each in report.tables.interfaces if each in used)]
    tables = [_used(each.name, each, each.version, each.source) for each in (sci if report.telegrams else ())]
    # The built-in state machines are part of the tool.
    machines = {each.path: each for each in report.tables.machines.values() if report.telegrams}
    tables += [own for each in machines.values() if (own := _used(MACHINES_NAME, each)).edited]
    if report.diagnostics:
        from ....tables.diagnostics import load_diagnostics

        sdi = load_diagnostics(report.setup.table_folders)
        tables.append(_used(sdi.name, sdi, sdi.version))
        tables += [
            TableUsed(each.title, "", "", "model", each.sha256, each.path, False)
            for each in report.setup.nodesets
        ]
    return tables


def _used(
    name: str, table: "Table | Machine | DiagnosticsModel", version: str = "", source: str = "specification"
) -> TableUsed:
    edited = bool(standing(name, table.path, table.sha256))
    return TableUsed(name, table.document, version, source, table.sha256, origin(table.path), edited)


def table_title(table: Table | TableUsed) -> str:
    title = f"{table.name} {table.version}".strip()
    edited = (
        standing(table.name, table.file, table.sha256)
        if isinstance(table, TableUsed) and table.edited
        else ""
    )
    remarks = "; ".join(filter(None, (table.document, edited)))
    return f"{title} ({remarks})" if remarks else title


def settings_used(report: Report) -> list[Setting]:
    found: defaultdict[tuple[str, str, str, str], dict[int, None]] = defaultdict(dict)
    for connection in report.connections:
        for name, given, assumed, basis in _settings(connection):
            if given:
                found[name, given, "given", ""][connection.number] = None
            elif assumed:
                found[name, assumed, "assumed", basis][connection.number] = None
    return [Setting(*key, list(numbers)) for key, numbers in found.items()]


def _settings(connection: ConnectionSummary) -> Iterator[tuple[str, str | None, str | None, str]]:
    """Name, given value, assumed value and that one's basis."""
    link = connection.settings
    has_code = any(end.safety_code_length for end in connection.ends)
    yield "Tmax", _ms(link.t_max_ms), _ms(ASSUMED_T_MAX_MS), "Eu.Doc.92, Eu.SCI.50 and 228"
    yield "heartbeat period", _ms(link.t_heartbeat_ms), None, ""
    yield "RaSTA profile", link.profile, None, ""
    if link.carries == "other":
        yield "content", "not SCI, so judged as RaSTA only", None, ""
    for site in [pdi.settings for pdi in connection.pdis] or [link] * (link.carries != "other"):
        establish = _ms(site.t_establish_ms), _ms(ASSUMED_T_ESTABLISH_MS)
        yield "time to establish", *establish, "Eu.Doc.119, Eu.Gen-SCI.438 and 199"
        yield "time to answer", _ms(site.t_answer_ms), _ms(ASSUMED_T_ANSWER_MS), ""
        yield "time to move a point", _ms(site.t_move_ms), None, ""
        yield "network delay", _ms(site.t_network_ms), None, ""
        yield "stop aspect", site.stop_aspect.hex(" ") if site.stop_aspect else None, None, ""
        yield "byte order", site.byte_order and f"{site.byte_order}-endian", None, ""
        yield "payload byte order", site.payload_byte_order and f"{site.payload_byte_order}-endian", None, ""
        yield "IM code", site.im_code, None, ""
    yield "MD4 start values", "not shown" if link.md4_iv else None, "default" if has_code else None, ""


def _ms(value: int | None) -> str | None:
    return f"{value} ms" if value else None
