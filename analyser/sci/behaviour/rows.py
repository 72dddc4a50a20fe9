"""What the rows make of one telegram, whatever came before it."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ....tables.behaviour_model import CommandRow, ReportRow, Term
from ....tables.model import Interface
from ...site.model import MILLISECOND, Settings

Terms = frozenset[Term]
_WIRED_NETWORK_MS = 50  # each way, which a row's own time includes (Eu.PoS.1063)


class Meaning(NamedTuple):
    """What the rows make of a telegram."""

    terms: Terms
    opens: list[tuple[CommandRow, Terms]]  # the rows of a command, each with the terms that it has there
    bound_by: list[ReportRow]
    ends: list[CommandRow]  # by their `until`
    starts: list[CommandRow]  # those with an `until` that it answers
    counts_for: list[
        ReportRow | None
    ]  # as the previous status: rows with an `ignoring`, and None for the rest
    risky_after: Terms | None  # with no command open, it can break a row only after one of these, if given
    is_plain: bool  # `risky_after` is given, and the rows do no more with it than remember it


@lru_cache(4096)
def meaning(table: Interface, terms: Terms, aspect: str) -> Meaning:
    terms = frozenset(term for term in terms if not term.aspects or aspect in term.aspects)
    commands, reports = table.behaviour.commands, table.behaviour.reports
    bound_by = [row for row in reports if any_of(terms, row.report)]
    starts = [
        row for row in commands if row.until and any_of(terms, row.answers) and not any_of(terms, row.until)
    ]
    counts_for = [None, *(row for row in reports if row.ignoring and not any_of(terms, row.ignoring))]
    risky_after = _risky_after(bound_by)
    return Meaning(
        terms,
        [(row, terms.intersection(row.command)) for row in commands if any_of(terms, row.command)],
        bound_by,
        [row for row in commands if any_of(terms, row.until)],
        starts,
        counts_for,
        risky_after,
        is_plain=risky_after is not None and not starts and counts_for == [None],
    )


def any_of(terms: Terms, others: Iterable[Term]) -> bool:
    return not terms.isdisjoint(others)


def time_limit(row: CommandRow, settings: Settings) -> tuple[int, int | None]:
    """In nanoseconds, and the site's figure where it gives one."""
    given = getattr(settings, row.setting, None) if row.setting else None
    if given:
        return given * MILLISECOND, given
    if row.within_ms is None:
        return settings.t_answer, settings.t_answer_ms
    network = 2 * ((settings.t_network_ms or _WIRED_NETWORK_MS) - _WIRED_NETWORK_MS)
    return max(row.within_ms + network, 1) * MILLISECOND, None


@lru_cache(1024)
def crosses_types(row: ReportRow) -> bool:
    """Whether its `after` names another telegram than its `report`."""
    return len({term.type for term in (*row.report, *row.after)}) > 1


@lru_cache(1024)
def needed_rows(table: Interface, row: ReportRow) -> list[CommandRow]:
    return [each for each in table.behaviour.commands if not set(row.needs).isdisjoint(each.command)]


def _risky_after(rows: list[ReportRow]) -> Terms | None:
    idle = [row for row in rows if not (row.during or row.initial)]
    if any(row.ignoring or crosses_types(row) or not row.after for row in idle):
        return None
    return frozenset(term for row in idle for term in row.after)
