"""Keeps every finding on disk, for the formats that list them all."""

import sqlite3
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ....tables.errors import InputError
from ...core.finding import Finding
from ...core.text import printable
from ...core.waiver import Waiver

_AT_ONCE = 2000


class Row(NamedTuple):
    """A finding. Its text is printable."""

    position: int
    capture: str
    frame: int
    time: int
    severity: str
    rule: str
    connection: int | None
    who: str
    message: str
    requirement: str
    related_frames: str
    telegram: str
    cause: str
    waiver: str | int  # the reason, or empty. In the database, a number that stands for the question


class Spool:
    """A listener. Findings that are decided late arrive out of order, so a temporary database sorts them."""

    def __init__(self) -> None:
        self._pending: list[Row] = []
        # Whether a waiver covers a finding is certain only at the end. Many findings share the question.
        self._questions: dict[Callable[[], Waiver | None] | None, int] = {None: 0}
        self._database = sqlite3.connect("")
        self._database.execute(f"CREATE TABLE finding ({', '.join(Row._fields)})")
        self._database.execute("CREATE INDEX by_frame ON finding (capture, frame)")

    def __call__(self, event: object) -> None:
        if isinstance(event, Finding):
            self._pending.append(
                _row(event, self._questions.setdefault(event.waived_by, len(self._questions)))
            )
            if len(self._pending) == _AT_ONCE:
                self._store()

    def rows(self) -> Iterator[Row]:
        """In the order of the report's own list."""
        return self._select("ORDER BY position, ifnull(connection, 0), rule, rowid")

    def rows_of(self, capture: str) -> Iterator[Row]:
        return self._select("WHERE capture = ? ORDER BY frame, rowid", printable(capture))

    def close(self) -> None:
        self._database.close()

    def _select(self, clauses: str, *values: str) -> Iterator[Row]:
        self._store()
        waivers = (ask and ask() for ask in self._questions)
        reasons = [printable(waiver.reason) if waiver else "" for waiver in waivers]
        try:
            rows = self._database.execute(f"SELECT * FROM finding {clauses}", values)
            return (Row._make((*row[:-1], reasons[row[-1]])) for row in rows)
        except sqlite3.Error as error:
            raise _no_room(error) from None

    def _store(self) -> None:
        marks = ", ".join("?" * len(Row._fields))
        try:
            self._database.executemany(f"INSERT INTO finding VALUES ({marks})", self._pending)
        except sqlite3.Error as error:
            raise _no_room(error) from None
        self._pending.clear()


def _no_room(error: sqlite3.Error) -> InputError:
    return InputError(f"the findings cannot be kept in the folder for temporary files: {error}")


def _row(finding: Finding, question: int) -> Row:
    return Row(
        position=finding.place.position,
        capture=printable(finding.capture),
        frame=finding.frame,
        time=finding.place.stamp,
        severity=finding.severity,
        rule=finding.rule,
        connection=finding.connection,
        who=printable(finding.who),
        message=printable(finding.message),
        requirement=printable(finding.requirement),
        related_frames=" ".join(map(str, finding.related_frames)),
        telegram=printable(finding.telegram.name) if finding.telegram else "",
        cause=printable(finding.cause),
        waiver=question,
    )
