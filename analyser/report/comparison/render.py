"""A comparison as text and as HTML."""

from collections.abc import Iterator

from ...core.text import aligned, printable
from ..words.facts import some_of
from ..words.style import Style
from .changes import Comparison

_CELLS = {"not exercised": "-", None: "?"}


def as_text(comparison: Comparison, style: Style) -> str:
    role = "fail" if comparison.regressions else "heading"
    blocks = [
        _runs(comparison, style),
        *(_changes(comparison, style) if len(comparison.runs) > 1 else ()),
        _scenarios(comparison, style),
        [style.wrap(printable(note), "Note: ") for note in comparison.notes],
        [f"{style.paint('Result:', role)} {printable(comparison.result)}"],
    ]
    return "\n\n".join(filter(None, map("\n".join, blocks))) + "\n"


def as_html(comparison: Comparison) -> str:
    from ..formats.html.environment import templates

    return templates().get_template("html/comparison.html.j2").render(comparison=comparison)


def _table(rows: list[list[str]], style: Style) -> list[str]:
    heading, *lines = aligned([list(map(printable, row)) for row in rows])
    return [style.paint(heading, "heading"), *lines]


def _runs(comparison: Comparison, style: Style) -> list[str]:
    rows = [
        [str(number), run.name, run.start[:19].replace("T", " "), f"{run.verdict} ({run.reason})"]
        for number, run in enumerate(comparison.runs, 1)
    ]
    return _table([["Run", "Report", "Captured (UTC)", "Verdict"], *rows], style)


def _changes(comparison: Comparison, style: Style) -> Iterator[list[str]]:
    last = len(comparison.runs)
    for kind, changes in comparison.changes.items():
        lines = []
        for each in changes:
            head = style.paint(printable(f"{each.level} {each.example.rule}"), each.example.severity)
            facts = "; ".join(filter(None, (each.who, each.counts, each.remark)))
            lines += [f"  {head} ({printable(facts)})", style.wrap(printable(each.example.message), "    ")]
        if kind == "No longer exercised":
            for what, names in comparison.lapsed.items():
                lines.append(style.wrap(printable(some_of(names, 50)), f"  {what}: "))
        title = f"{kind} in run {last}, against run {last - 1}" if kind == "New" else kind
        yield [style.paint(title, "heading"), *(lines or ["  nothing"])]


def _scenarios(comparison: Comparison, style: Style) -> list[str]:
    if not comparison.scenarios:
        return []
    numbers = [f"Run {number}" for number in range(1, len(comparison.runs) + 1)]
    rows = [
        [row.id, *(_CELLS.get(each, each or "") for each in (*row.results, row.campaign)), row.scenario.name]
        for row in comparison.scenarios
    ]
    key = "A dash means not exercised" + ", and ? that the report does not tell" * any(
        "?" in row[1:] for row in rows
    )
    table = _table([["Scenario", *numbers, "Campaign", "Name"], *rows], style)
    return [*table, f"Scenarios: {comparison.covered}. {key}."]
