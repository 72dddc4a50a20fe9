"""Which findings the HTML report shows, and with what."""

from collections import defaultdict
from typing import NamedTuple

from ...core.findings import Finding
from ...core.rule import Rule
from ...sci.telegram import Telegram
from ..catalogue import RULES
from ..model import Report
from . import sequence
from .recorder import Recorder

# Shared out among the rules. They keep the file small and a browser quick.
MAX_LISTED = 1000
MAX_CHARTS = 400
_OPEN_PER_RULE = 2
_ALL_OPEN_UP_TO = 20
_SHOWN_BYTES = 128
_LEVELS = ("error", "warning", "info")


class Entry(NamedTuple):
    number: int  # in the report's list, from 1
    finding: Finding
    wireshark_filter: str
    chart: sequence.Chart | None
    is_open: bool


class Group(NamedTuple):
    rule: Rule
    level: str  # the gravest
    total: int
    entries: list[Entry]


def groups(report: Report, recorder: Recorder) -> list[Group]:
    """The gravest first."""
    by_rule: defaultdict[str, list[tuple[int, Finding]]] = defaultdict(list)
    for number, finding in enumerate(report.findings, 1):
        by_rule[finding.rule].append((number, finding))
    sizes = [len(numbered) for numbered in by_rule.values()]
    listed, charted = _share(sizes, MAX_LISTED), _share(sizes, MAX_CHARTS)
    opened = listed if len(report.findings) <= _ALL_OPEN_UP_TO else _OPEN_PER_RULE
    result = []
    for name, numbered in by_rule.items():
        numbered.sort(key=lambda pair: _LEVELS.index(pair[1].severity))
        entries = [
            Entry(
                number,
                each,
                _filter(each),
                _chart(report, recorder, each) if i < charted else None,
                i < opened,
            )
            for i, (number, each) in enumerate(numbered[:listed])
        ]
        result.append(Group(RULES[name], entries[0].finding.severity, report.counts[name], entries))
    return sorted(result, key=lambda group: _LEVELS.index(group.level))


def _share(sizes: list[int], total: int) -> int:
    """The most that each may have, where small ones leave their rest to the others."""
    for index, size in enumerate(sorted(sizes)):
        if size > (share := total // (len(sizes) - index)):
            return share
        total -= size
    return max(sizes, default=0)


def _filter(finding: Finding) -> str:
    frames = sorted({finding.frame, *finding.related_frames[:20]})
    return " || ".join(f"frame.number == {frame}" for frame in frames)


def _chart(report: Report, recorder: Recorder, finding: Finding) -> sequence.Chart | None:
    scene = recorder.scenes.get(id(finding))
    return sequence.around(report.connections[scene.connection - 1], scene) if scene else None


def field_rows(telegram: Telegram) -> list[tuple[str, str]]:
    kind = "" if telegram.type is None else f" (0x{telegram.type:04X})"
    rows = [("Telegram", f"{telegram.interface or 'unknown interface'}: {telegram.name}{kind}")]
    rows += [("Sender", telegram.sender), ("Receiver", telegram.receiver)]
    definition, numbers = telegram.content.definition, dict(telegram.content.numbers)
    for field in definition.fields if definition else ():
        if field.key not in telegram.fields:
            continue
        value, label = telegram.fields[field.key]
        if isinstance(value, int) and field in numbers:
            code = field.hex(numbers[field])
            words = f"{label} ({code})" if label else code
        else:
            words = label or str(value)
        rows.append((field.name, sequence.shortened(words, 160)))
    return rows


def shown_bytes(telegram: Telegram) -> str:
    more = f" … ({len(telegram.raw):,} bytes)" if len(telegram.raw) > _SHOWN_BYTES else ""
    return telegram.raw[:_SHOWN_BYTES].hex(" ") + more
