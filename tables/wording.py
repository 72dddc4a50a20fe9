"""Rows and terms in plain words, for the reference and for comparing tables."""

from collections.abc import Callable

from .behaviour_model import CommandRow, ExcludedRow, Ranges, ReportRow, Row, Term, Terms
from .model import Field

Namer = Callable[[Term], str]


def span_words(field: Field, ranges: Ranges) -> str:
    return " or ".join(field.hex(low) + (f"..{field.hex(high)}" if high > low else "") for low, high in ranges)


def row_words(row: Row, name: Namer) -> str:
    """The whole row, with its rule, level and basis."""
    basis = ", ".join(filter(None, (row.basis, row.requirement)))
    return f"{row_sentence(row, name)} [{row_rule(row)}; {basis}]"


def row_rule(row: Row) -> str:
    """What breaking the row draws."""
    if isinstance(row, CommandRow):
        return f"unanswered-command, {row.severity}" if row.owed or row.within_ms else "no finding"
    return f"{row.rule if isinstance(row, ReportRow) else 'inconsistent-fields'}, {row.severity}"


def row_sentence(row: Row, name: Namer) -> str:
    def clause(words: str, terms: Terms) -> str:
        return words.format(" or ".join(map(name, terms))) if terms else ""

    if isinstance(row, CommandRow):
        return _command_sentence(row, clause)
    if isinstance(row, ExcludedRow):
        return clause("{} is never sent.", row.report)
    assert isinstance(row, ReportRow)
    return "".join(
        (
            clause("{}", row.report),
            " in an initial report" * row.initial,
            clause(" after {}", row.after),
            clause(" (with or without {} in between)", row.ignoring),
            clause(" during {}", row.during),
            clause(" needs {}.", row.needs) or " is never allowed.",
        )
    )


def _command_sentence(row: CommandRow, clause: Callable[[str, Terms], str]) -> str:
    time = f"{row.within_ms} ms" if row.within_ms else "the time to answer"
    return "".join(
        (
            clause("{}", row.command),
            clause(" must get {}" if row.owed else " may get {}", row.answers),
            f" within {time}" + (f" (or the site's {row.setting})." if row.setting else "."),
            clause(" Nothing is owed at {}.", row.unless),
            clause(" It is settled by {}.", row.settled_by),
            clause(" It stays in force until {}.", row.until),
        )
    )
