"""The JSON report. docs/reports.md lists its keys."""

import json
from collections.abc import Iterator
from itertools import islice

from ...capture.batch import CaptureFile
from ...core.finding import Finding, Group
from ...core.findings import MAX_FINDINGS_PER_RULE
from ...core.place import Place
from ...core.rule import Coverage
from ...core.scope import Account
from ...core.text import iso_time
from ...rasta.summary import Channel
from ...sci.scenarios.results import ScenarioSummary
from ...sdi.summary import DiagnosticsSummary
from ...secure.summary import SecuredChannel
from ..diagnosis import Story, diagnose
from ..model import Report
from ..model.omissions import Omission
from ..model.summary import ConnectionSummary, EndSummary, PdiConnection, common
from ..model.waivers import WaiverUse
from ..words import answers, basis, facts, scope
from ..words.problems import problems
from ..words.telegrams import telegram_record

SCHEMA = 1
_Object = dict[str, object]


def render(report: Report) -> Iterator[str]:
    """In pieces. It is ASCII, so that no shell's code page can change it on the way."""
    pieces = json.JSONEncoder(indent=2).iterencode(_report(report))
    while some := "".join(islice(pieces, 10_000)):
        yield some
    yield "\n"


def _report(report: Report) -> _Object:
    return {
        "schema": SCHEMA,
        "project": report.setup.site.project,
        "verdict": report.verdict,
        "reason": report.reason,
        "ledger": _ledger(report),
        "notes": report.secure.notes,
        "frames": report.frames,
        "telegrams": report.telegrams,
        "counts": report.counts,
        "severities": {level: report.severities[level] for level in ("error", "warning", "info")},
        "waived": report.waived,
        "waivers": list(map(_waiver, report.waivers)),
        "groups": [_group(report, group) for problem in problems(report) for group in problem.groups],
        "findings": [_finding(finding) for finding in report.findings],
        "truncated": bool(report.unlisted),
        "findings_limit": MAX_FINDINGS_PER_RULE,
        "unlisted": report.unlisted,
        "diagnosis": [_story(report, story) for story in diagnose(report)],
        "captures": [_capture(capture) for capture in report.captures],
        "connections": [_connection(connection) for connection in report.connections],
        "secured_channels": [_secured(report, channel) for channel in report.secure.channels],
        "diagnostics": [_diagnostics(summary) for summary in report.diagnostics],
        "coverage": _coverage(report.coverage),
        "scenarios": [_scenario(report, scenario) for scenario in report.scenarios],
        "tables": [table._asdict() for table in basis.tables_used(report)],
        "settings": [setting._asdict() for setting in basis.settings_used(report)],
        "fail_on": report.setup.fail_on,
        "version": basis.tool_version(),
    }


def _place(place: Place) -> _Object:
    return {"capture": place.capture, "frame": place.frame, "time": iso_time(place.stamp)}


def _ledger(report: Report) -> _Object:
    return {
        "scope": scope.scope_words(report),
        "frames": report.scope.frames,
        "judged": report.scope.judged,
        "not_judged": sum(omission.frames for omission in report.omissions),
        "other": report.scope.other,
        "judged_share": scope.judged_share(report),
        "accounts": [_account(account, each) for each in report.omissions for account in each.accounts],
    }


def _account(account: Account, omission: Omission) -> _Object:
    return {
        "cause": account.cause.code,
        "what": account.detail or account.cause.what,
        "who": account.who,
        "connection": account.connection,
        "first": account.first and _place(account.first),
        "frames": account.frames,
        "count": account.count,
        "unit": account.unit,
        "supply": account.cause.supply,
        "prevents_pass": omission.prevents_pass,
        "accepted": omission.accepted,
        "accepted_by": account.cause.accepted_by,
    }


def _waiver(use: WaiverUse) -> _Object:
    waiver = use.waiver
    return {
        "number": waiver.number,
        "rule": waiver.rule,
        **use.conditions,
        "expires": waiver.expires and waiver.expires.isoformat(),
        "reason": waiver.reason,
        "count": use.findings,
        "status": use.status,
    }


def _group(report: Report, group: Group) -> _Object:
    return {
        "rule": group.rule,
        "cause": group.cause,
        "severity": group.severity,
        "connection": group.connection,
        "pdi": group.pdi,
        "partners": facts.partners(report, group),
        "count": group.count,
        "first_frame": group.first.frame,
        "last_frame": group.last.frame,
        "first": _place(group.first.place),
        "last": _place(group.last),
        "telegram": group.first.telegram and group.first.telegram.name,
        "message": group.first.message,
        "waiver": group.waiver,
    }


def _finding(finding: Finding) -> _Object:
    return {
        "rule": finding.rule,
        "severity": finding.severity,
        **_place(finding.place),
        "cause": finding.cause,
        "element": finding.element,
        "waiver": finding.waiver,
        "message": finding.message,
        "requirement": finding.requirement,
        "related_frames": finding.related_frames,
        "connection": finding.connection,
        "pdi": finding.pdi,
        "who": finding.who,
        "telegram": telegram_record(finding.telegram) if finding.telegram else None,
    }


def _story(report: Report, story: Story) -> _Object:
    found = report.connections[story.number - 1].finding_counts if story.number else {}
    return {
        "connection": story.number,
        "pdi": story.pdi,
        "kind": story.kind,
        "text": story.text,
        "check": story.check,
        "rules": [rule for rule in story.rules if rule in found or rule == story.kind],
        "frames": [_place(place) for place in story.places],
    }


def _capture(capture: CaptureFile) -> _Object:
    first, last = (None if t is None else iso_time(t) for t in (capture.first_time, capture.last_time))
    return {
        "name": capture.name,
        "sha256": capture.sha256,
        "frames": capture.frames,
        "first_time": first,
        "last_time": last,
    }


def _coverage(coverage: dict[str, Coverage]) -> _Object:
    return {rule: entry._asdict() for rule, entry in coverage.items()}


def _connection(connection: ConnectionSummary) -> _Object:
    pdis = list(map(_pdi, connection.pdis))
    return {
        "number": connection.number,
        "name": connection.name,
        "interface": connection.interface,
        "pdi_version": connection.pdi_version,
        "pdi_state": connection.pdi_state,
        "table": common(pdi["table"] for pdi in pdis),
        "first": _place(connection.first),
        "last": _place(connection.last),
        "frames": connection.frames,
        "telegrams": connection.telegrams,
        "sessions": connection.sessions.count,
        "gaps": connection.gaps,
        "longest_round_trip_ms": facts.longest_round_trip(connection),
        "ends": [_end(end) for end in connection.ends],
        "channels": [_channel(channel) for channel in connection.channels],
        "telegram_types": connection.telegram_types,
        "elements": connection.elements,
        "counts": connection.finding_counts,
        "coverage": _coverage(connection.coverage),
        "answer_times": _answer_times(connection.pdis),
        "pdi_connections": pdis,
    }


def _pdi(pdi: PdiConnection) -> _Object:
    return {
        "number": pdi.number,
        "name": pdi.name,
        **{
            role: common(e.identifier for e in pdi.ends if e.role == role)
            for role in ("primary", "secondary")
        },
        "interface": pdi.interface,
        "pdi_version": pdi.pdi_version,
        "pdi_state": pdi.state,
        "table": basis.table_title(pdi.table) if pdi.table else None,
        "telegrams": sum(pdi.telegrams),
        "telegram_types": pdi.telegram_types,
        "elements": pdi.elements,
        "counts": pdi.finding_counts,
        "coverage": _coverage(pdi.coverage),
        "answer_times": _answer_times([pdi]),
    }


def _answer_times(pdis: list[PdiConnection]) -> list[_Object]:
    keys = ("command", "count", "min_ms", "median_ms", "max_ms", "limit_ms")
    return [{key: getattr(times, key) for key in keys} for times, _ in answers.by_command(pdis)]


def _scenario(report: Report, scenario: ScenarioSummary) -> _Object:
    keys = ("id", "name", "document", "status", "passed", "failed", "requirements")
    seen = [
        {
            "connection": each.connection,
            "pdi": each.pdi,
            "partners": facts.subject(report, each.connection, each.pdi).name,
            **_place(each.first),
            "last_frame": each.last.frame,
            "status": "passed" if each.passed else "failed",
            "rule": each.rule or None,
        }
        for each in scenario.seen
    ]
    return {key: getattr(scenario, key) for key in keys} | {"seen": seen}


def _end(end: EndSummary) -> _Object:
    identity = ("rasta_id", "identifier", "role", "addresses")
    traffic = ("check_code", "safety_code_length", "safety_code_verified", "pdus", "telegrams")
    return {key: getattr(end, key) for key in identity + traffic}


def _channel(channel: Channel) -> _Object:
    flow = channel.paths[0].flow
    return {
        "number": channel.number,
        "transport": flow.transport,
        "addresses": [str(flow.source), str(flow.destination)],
        "frames": sum(path.frames for path in channel.paths),
        "missed": channel.missed,
        "down": channel.down,
        "outages": [{"start": _place(o.start), "end": o.end and _place(o.end)} for o in channel.outages],
    }


def _secured(report: Report, channel: SecuredChannel) -> _Object:
    link = ("protocol", "client", "server", "version", "cipher", "status", "connections", "handshakes")
    connection, failure = facts.hosts_connection(report, channel), channel.failure
    return {key: getattr(channel, key) for key in link} | {
        "connection": connection and connection.number,
        "first": _place(channel.first),
        "last": _place(channel.last),
        "certificates": [certificate._asdict() for certificate in channel.certificates],
        "failure": failure and failure._asdict() | {"place": _place(failure.place)},
    }


def _diagnostics(summary: DiagnosticsSummary) -> _Object:
    link = ("client", "server", "endpoint_url", "reverse_connect", "security", "policy", "connections")
    content = ("messages", "named_values", "judged_values", "unnamed_values", "events", "unreadable", "notes")
    return {key: getattr(summary, key) for key in link + content} | {
        "first": _place(summary.first),
        "last": _place(summary.last),
        "instances": [
            {"name": each.name, "class": each.class_name, "identifier": each.identifier}
            for each in summary.instances
        ],
        "coverage": {
            rule: {"judged": summary.judged[rule], "reason": entry.reason}
            for rule, entry in summary.coverage.items()
        },
    }
