"""The rows of a sequence chart. The template draws them."""

from collections.abc import Sequence
from typing import NamedTuple

from ....core.finding import Finding
from ....core.place import Place
from ....core.text import iso_time, plural, printable
from ....rasta.pdu import DISCONNECT_REASONS
from ....sci.telegram import Telegram
from ...model.summary import ConnectionSummary
from ...words.telegrams import content_words
from .recorder import Scene, Step

_LABEL_LETTERS, _NAME_LETTERS = 96, 48


class Arrow(NamedTuple):
    direction: str  # "right", "left", or "" for a remark between the two ends
    label: str
    frame: str = ""
    time: str = ""
    role: str = ""  # a finding's level, "related" or "control"


class Chart(NamedTuple):
    left: str
    right: str
    rows: list[Arrow]


def chart(
    connection: ConnectionSummary,
    pdi: int | None,
    steps: Sequence[Step | int],
    finding: Finding | None = None,
) -> Chart:
    ends = next((each.ends for each in connection.pdis if each.number == pdi), connection.ends)
    left = int(ends[0].role == "secondary")
    rows = [
        Arrow("", f"{plural(step, 'more telegram')} or control PDU{'s' * (step > 1)}")
        if isinstance(step, int)
        else _arrow(step, left, finding)
        for step in steps
    ]
    return Chart(
        shortened(ends[left].name, _NAME_LETTERS), shortened(ends[1 - left].name, _NAME_LETTERS), rows
    )


def around(connection: ConnectionSummary, scene: Scene) -> Chart:
    finding, steps = scene.finding, list(scene.steps)
    if finding.telegram and not any(_is_subject(step, finding) for step in steps):
        steps.insert(sum(step.place <= finding.telegram.place for step in steps), finding.telegram)
    drawn = chart(connection, finding.pdi, steps, finding)
    if not any(row.role == finding.severity for row in drawn.rows):
        remark = Arrow("", finding.rule, *_when(finding.place), finding.severity)
        drawn.rows.insert(sum(step.place <= finding.place for step in steps), remark)
    return drawn


def _is_subject(step: Step, finding: Finding) -> bool:
    if isinstance(step, Telegram) and finding.telegram:
        return (step.place, step.raw) == (finding.telegram.place, finding.telegram.raw)
    return step.place == finding.place


def _when(place: Place) -> tuple[str, str]:
    return str(place.frame), iso_time(place.stamp)[11:23]


def _arrow(step: Step, left: int, finding: Finding | None) -> Arrow:
    if isinstance(step, Telegram):
        element, words = step.content.element, content_words(step.content)
        label = f"{step.name} {element}" if element and not words.startswith(element) else step.name
        label, role = f"{label}: {words}" if words else label, ""
    else:
        reason = "" if step.reason is None else f": {DISCONNECT_REASONS.get(step.reason, step.reason)}"
        label, role = f"RaSTA {step.type.name}{reason}", "control"
    if finding and _is_subject(step, finding):
        role = finding.severity
    elif finding and step.place in finding.related:
        role = "related"
    direction = "right" if step.end == left else "left"
    return Arrow(direction, shortened(printable(label), _LABEL_LETTERS), *_when(step.place), role)


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"
