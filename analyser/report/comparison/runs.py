"""Reads what a comparison needs from a JSON report, of this release or an earlier one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ....tables.errors import InputError
from ....tables.textfile import read_text

MAX_REPORT_BYTES = 256 << 20
SCHEMA = 1
LEVELS = ("error", "warning", "info")

_NOT_A_REPORT = "is not a JSON report of `railshark check`"
_LEVEL_OF = {"failed": "error", "warning": "warning"}

T = TypeVar("T")


class Group(NamedTuple):
    rule: str
    partners: str
    cause: str | None  # None where the report does not tell
    severity: str
    total: int
    message: str
    waived: bool
    telegram: str = ""  # its name


@dataclass
class Link:
    """What one pair of partners did."""

    rasta_ids: tuple[int, ...] = ()  # where it has a RaSTA connection to itself
    exercised: set[str] = field(default_factory=set)  # rules
    telegrams: set[str] = field(default_factory=set)


class Scenario(NamedTuple):
    name: str
    document: str
    status: str


@dataclass
class Run:
    name: str
    verdict: str
    reason: str
    fail_on: str
    start: str  # of its captures; empty where there is none
    scope: str | None  # None where the report does not tell, like `scenarios`
    project: dict[str, str]
    groups: list[Group]
    has_causes: bool
    exercised: set[str]  # rules
    links: dict[str, Link]  # by their partners' names
    scenarios: dict[str, Scenario] | None  # by ID


class _Object:
    """A JSON object that knows its place, for errors."""

    def __init__(self, content: object, place: str) -> None:
        if not isinstance(content, dict):
            raise InputError(f"{place} should be an object")
        self.content: dict[str, Any] = content
        self._place = place

    def get(self, key: str, kind: type[T], default: T | None = None) -> T:
        value = self.content.get(key)
        value = default if value is None else value
        if not isinstance(value, kind):
            wanted = {str: "text", int: "a number", list: "a list"}.get(kind, "an object")
            raise InputError(f'{self._place} "{key}" should be {wanted}')
        return value

    def choice(self, key: str, choices: tuple[str, ...], default: str | None = None) -> str:
        if (value := self.get(key, str, default)) not in choices:
            raise InputError(f'{self._place} "{key}" should be one of {", ".join(choices)}')
        return value

    def part(self, key: str) -> "_Object":
        return _Object(self.get(key, dict, {}), f"{self._place} {key}:")

    def parts(self, key: str) -> list["_Object"]:
        return [_Object(each, f"{self._place} {key}[{i}]:") for i, each in enumerate(self.get(key, list, []))]


def read_run(path: Path) -> Run:
    report = _read(path)
    connections = report.parts("connections")
    has_causes = "groups" in report.content
    starts = [capture.get("first_time", str, "") for capture in report.parts("captures")]
    return Run(
        name=str(path),
        verdict=report.choice("verdict", ("pass", "fail", "inconclusive")),
        reason=report.get("reason", str, ""),
        fail_on=report.choice("fail_on", LEVELS[:2], "error"),
        start=min(filter(None, starts), default=""),
        scope=report.part("ledger").get("scope", str, "") or None,
        project={key: str(value) for key, value in report.part("project").content.items()},
        groups=list(_groups(report) if has_causes else _earlier_groups(report, connections)),
        has_causes=has_causes,
        exercised=_exercised(report),
        links=_links(connections, report.parts("diagnostics")),
        scenarios=dict(map(_scenario, report.parts("scenarios"))) if "scenarios" in report.content else None,
    )


def _read(path: Path) -> _Object:
    try:
        with path.open("rb") as file:
            head = (
                file.read(64).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
                if path.is_file()
                else b""
            )
    except OSError:
        head = b""  # reading it will say why
    if head[:1] not in (b"{", b""):
        raise InputError(f"{path}: {_NOT_A_REPORT}; make one with `railshark check CAPTURE -o report.json`")
    try:
        content = json.loads(read_text(path, MAX_REPORT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}: {_NOT_A_REPORT}, or is cut off: {error.msg}"
        ) from None
    except (ValueError, RecursionError):
        content = None
    if not (isinstance(content, dict) and {"schema", "verdict", "findings"} <= content.keys()):
        raise InputError(f"{path}: {_NOT_A_REPORT}")
    report = _Object(content, f"{path}:")
    if (schema := report.get("schema", int)) != SCHEMA:
        raise InputError(f"{path}: has schema {schema}, and this railshark reads schema {SCHEMA}")
    return report


def _groups(report: _Object) -> Iterator[Group]:
    for each in report.parts("groups"):
        yield Group(
            each.get("rule", str),
            each.get("partners", str, ""),
            each.get("cause", str, ""),
            each.choice("severity", LEVELS),
            each.get("count", int),
            each.get("message", str, ""),
            each.content.get("waiver") is not None,
            each.get("telegram", str, ""),
        )


def _earlier_groups(report: _Object, connections: list[_Object]) -> Iterator[Group]:
    """By rule and partners alone. Each connection's counts also have what the list of findings lacks."""
    names = {each.get("number", int): each.get("name", str) for each in connections}
    found: dict[tuple[str, str], Group] = {}
    for each in report.parts("findings"):
        partners = names.get(each.get("connection", int, 0)) or each.get("who", str, "")
        rule, level = each.get("rule", str), each.choice("severity", LEVELS)
        known = found.get((rule, partners))
        if known is None or LEVELS.index(level) < LEVELS.index(known.severity):
            total = known.total if known else 0
            known = Group(rule, partners, None, level, total, each.get("message", str, ""), False)
        found[rule, partners] = known._replace(total=known.total + 1)
    for each in connections:
        counts, partners = each.part("counts"), each.get("name", str)
        for rule in counts.content:
            level = _LEVEL_OF.get(each.part("coverage").part(rule).get("status", str, ""), "info")
            known = found.get((rule, partners)) or Group(
                rule, partners, None, level, 0, "(not listed)", False
            )
            gravest = min(level, known.severity, key=LEVELS.index)
            found[rule, partners] = known._replace(
                severity=gravest, total=max(known.total, counts.get(rule, int))
            )
    return iter(found.values())


def _exercised(holder: _Object) -> set[str]:
    coverage = holder.part("coverage")
    return {rule for rule in coverage.content if coverage.part(rule).get("status", str) != "not exercised"}


def _links(connections: list[_Object], diagnostics: list[_Object]) -> dict[str, Link]:
    found: dict[str, Link] = {}
    for connection in connections:
        pdis = connection.parts("pdi_connections")
        for each in (connection, *pdis):
            link = found.setdefault(each.get("name", str), Link())
            link.exercised |= _exercised(each)
            link.telegrams.update(each.part("telegram_types").content)
        if len(pdis) <= 1:
            ids = tuple(end.get("rasta_id", int) for end in connection.parts("ends"))
            found[connection.get("name", str)].rasta_ids = ids
    for each in diagnostics:
        coverage = each.part("coverage")
        link = found.setdefault(f"{each.get('server', str)} -> {each.get('client', str)}", Link())
        link.exercised |= {rule for rule in coverage.content if coverage.part(rule).get("judged", int, 0)}
    return found


def _scenario(entry: _Object) -> tuple[str, Scenario]:
    status = entry.choice("status", ("passed", "failed", "not exercised"))
    return entry.get("id", str), Scenario(entry.get("name", str, ""), entry.get("document", str, ""), status)
