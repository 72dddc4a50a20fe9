"""Which findings the HTML report shows, and with what."""

from typing import NamedTuple

from ....core.finding import Finding
from ....core.rule import Rule
from ....sci.telegram import Telegram
from ...catalogue import RULES
from ...diagnosis import Story
from ...model import Report
from ...words.problems import Problem, leading
from . import sequence
from .recorder import Recorder

# Shared out among the problems. They keep the file small, a browser quick and the print short.
MAX_PROBLEMS = 400
MAX_LISTED = 1000
MAX_CHARTS = 400
_LISTED_PER_PROBLEM = 20
_LISTED_IF_WAIVED = 3
_OPEN_PROBLEMS = 10  # each with its first finding
_ALL_OPEN_UP_TO = 20  # findings
_SHOWN_BYTES = 128


class Entry(NamedTuple):
    number: int  # in the report's list, from 1
    finding: Finding
    wireshark_filter: str
    chart: sequence.Chart | None
    is_open: bool


class Shown(NamedTuple):
    anchor: str
    problem: Problem
    rule: Rule
    story: Story | None  # that explains its first finding
    entries: list[Entry]


def shown(report: Report, problems: list[Problem], stories: list[Story], recorder: Recorder) -> list[Shown]:
    numbers = {id(finding): number for number, finding in enumerate(report.findings, 1)}
    problems = leading(problems, MAX_PROBLEMS)
    samples = list(map(_sample, problems))
    listed, charted = (_share(list(map(len, samples)), most) for most in (MAX_LISTED, MAX_CHARTS))
    all_open = len(report.findings) <= _ALL_OPEN_UP_TO
    result: list[Shown] = []
    for index, (problem, sample) in enumerate(zip(problems, samples, strict=True)):
        entries = [
            Entry(
                numbers[id(each)],
                each,
                _filter(each),
                _chart(report, recorder, each) if i < charted else None,
                not problem.waiver and (all_open or (i == 0 and index < _OPEN_PROBLEMS)),
            )
            for i, each in enumerate(sample[:listed])
        ]
        rule = RULES[problem.first.rule]
        anchor = f"problem-{index + 1}" if any(each.rule is rule for each in result) else f"rule-{rule.name}"
        result.append(Shown(anchor, problem, rule, _story(problem.first, stories), entries))
    return result


def _sample(problem: Problem) -> list[Finding]:
    """Each controller's first finding is chosen before any second."""
    firsts = {id(group.first): group.first for group in problem.groups}
    chosen = [*firsts.values(), *(each for each in problem.findings if id(each) not in firsts)]
    most = _LISTED_IF_WAIVED if problem.waiver else _LISTED_PER_PROBLEM
    return sorted(chosen[:most], key=lambda finding: finding.place.position)


def _story(finding: Finding, stories: list[Story]) -> Story | None:
    for story in stories:
        if story.kind != "findings" and finding.rule in story.rules and story.is_about(finding):
            return story
    return None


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
