"""What a finding says when a row is broken."""

from collections.abc import Iterable

from ....tables.behaviour_model import CommandRow, ReportRow, Row, Term
from ...core.rule import Rule
from ...core.text import duration, printable, quoted
from ...rasta.reporter import limit_words
from ...site.model import Settings
from ..sighting import Sighting
from ..telegram import Content, Fault
from .rows import Terms, time_limit

_MAX_NAMED = 5  # commands in one message


def broken_report(
    rule: Rule,
    row: ReportRow,
    report: Sighting,
    terms: Terms,
    previous: Sighting | None,
    defied: Sighting | None,
    last_command: Sighting | None,
) -> Fault:
    content = report.content
    what = next(term.name for term in row.report if term in terms)
    message = f"{_subject(content)} reports {_words(content)}"
    if row.initial:
        message += " in its initial status report"
    if previous:
        message += f", after {_words(previous.content)} in frame {previous.place.frame}"
    if defied:
        message += f", while {_words(defied.content)} of frame {defied.place.frame} is open"
    named = "that" if what == content.name else f'"{what}"'
    if row.needs:
        needed = _names(row.needs) if len(row.needs) <= _MAX_NAMED else "a command"
        message += f"; {named} needs {needed}" + (" of its own" if defied else ", and none is open")
    elif row.above:
        message += f"; its {row.above.name} is higher than commanded"
    else:
        message += f"; {named} is not allowed there"
    if row.needs and last_command and not defied:
        message += (
            f" (the last command was {_words(last_command.content)} in frame {last_command.place.frame})"
        )
    return _fault(rule, message, row, f"{content.code()}:{what}")


def no_answer(rule: Rule, row: CommandRow, command: Content, settings: Settings) -> Fault:
    message = (
        f"{_words(command)} for {_subject(command)} got no answer within {_limit(row, settings)}; "
        f"expected {_names(row.answers)}"
    )
    return _fault(rule, message, row, command.code())


def late_answer(rule: Rule, row: CommandRow, command: Content, settings: Settings, taken: int) -> Fault:
    message = (
        f"{_words(command)} for {_subject(command)} was answered only after {duration(taken)}; "
        f"expected within {_limit(row, settings)}"
    )
    return _fault(rule, message, row, f"{command.code()}:late")


def excluded(rule: Rule, row: Row, content: Content, term: Term) -> Fault:
    message = f'{_subject(content)} reports {_words(content)}; "{term.name}" is excluded'
    return _fault(rule, message, row, f"{content.code()}:{term.name}")


def _fault(rule: Rule, message: str, row: Row, cause: str) -> Fault:
    """At the level of the row's basis."""
    cited = row.requirement or "inferred; the table's row names no requirement"
    return Fault(rule, printable(message), row.severity, requirement=cited, by_table=True, cause=cause)


def _limit(row: CommandRow, settings: Settings) -> str:
    limit, given = time_limit(row, settings)
    stated = row.basis == "text" and row.within_ms and not given
    return duration(limit) if stated else limit_words(limit, given)


def _names(terms: Iterable[Term]) -> str:
    return " or ".join(f'"{term.name}"' for term in terms)


def _subject(content: Content) -> str:
    return quoted(content.element or content.sender)


def _words(content: Content) -> str:
    return f"{content.name} ({content.detail})" if content.detail else content.name
