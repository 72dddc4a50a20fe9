"""Turns the state of a connection into its summary."""

from collections.abc import Collection, Mapping

from ...tables.model import Tables
from ..core.rule import Severity
from ..rasta.connection import Connection
from ..sci.pdi import Pdi
from .coverage import connection_coverage
from .summary import ConnectionSummary, EndSummary


def summarise(
    connection: Connection,
    pdi: Pdi,
    tables: Tables,
    counts: Mapping[str, Mapping[Severity, int]],
    enabled: Collection[str],
) -> ConnectionSummary:
    """`counts` are this connection's findings, by rule and level."""
    reporter = connection.reporter
    protocol, elements = pdi.inspection.protocol, pdi.inspection.elements
    summary = ConnectionSummary(
        number=reporter.number,
        ends=(_end(connection, pdi, 0), _end(connection, pdi, 1)),
        first=connection.first,
        last=connection.last,
        frames=sum(path.frames for path in connection.channels.paths),
        cut_frames=connection.cut_frames,
        gaps=pdi.gaps,
        settings=reporter.settings,
        interface=protocol.name if protocol else None,
        table=tables.interface(protocol.type, pdi.inspection.pdi_version) if protocol else None,
        pdi_version=pdi.inspection.pdi_version,
        pdi_state=_pdi_state(connection, pdi),
        channels=connection.channels.channels,
        sessions=connection.sessions,
        attempts=pdi.establishment.attempts,
        accepted_checksum=pdi.establishment.accepted_checksum,
        telegram_types=dict(pdi.names),
        elements=sorted(elements.seen),
        initial_report=elements.reported,
        statuses=[status.telegram(reporter.number) for status in pdi.statuses.values()],
        round_trips=connection.round_trips,
        finding_counts={rule: sum(levels.values()) for rule, levels in sorted(counts.items())},
    )
    has_elements = elements.own is not None or any(map(elements.is_listed, elements.seen))
    summary.coverage = connection_coverage(summary, reporter.tested, counts, enabled, has_elements)
    return summary


def _end(connection: Connection, pdi: Pdi, end: int) -> EndSummary:
    paths, reporter = connection.channels.paths, connection.reporter
    addresses = {str(path.flow.source): None for path in paths if path.end == end}
    addresses = addresses or {str(path.flow.destination): None for path in paths}
    check_code, safety_code_length = connection.codes.options[end] or (None, None)
    return EndSummary(
        rasta_id=reporter.rasta_ids[end],
        identifier=reporter.identifiers[end],
        name=reporter.name(end),
        role=pdi.inspection.partners.role(end),
        addresses=list(addresses),
        check_code=check_code,
        safety_code_length=safety_code_length,
        safety_code_verified=connection.codes.verified[end],
        pdus=connection.pdus[end],
        telegrams=pdi.delivered[end],
        last_heard=max((path.last for path in paths if path.end == end), default=None),
    )


def _pdi_state(connection: Connection, pdi: Pdi) -> str:
    session, sequence = connection.session, pdi.order.sequence
    if session and session.summary.disconnection:
        return "RaSTA disconnected"
    if sequence is None:
        return "no PDI connection" if session and session.summary.client is not None else "unknown"
    return sequence.description
