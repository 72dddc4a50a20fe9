"""What an interface's elements may do: the rows of its table, which one engine in each language runs."""

from collections.abc import Callable, Mapping
from typing import Literal

from msgspec import Struct

from .field_model import Field, Ranges
from .field_model import within as within

Basis = Literal["text", "model", "inferred"]
AspectKind = Literal["stop", "proceed", "none", "other"]
ReportRule = Literal["uncommanded-change", "wrong-answer", "filling-level-unrequested"]
Setting = Literal["t_answer_ms", "t_move_ms"]


class Term(Struct, frozen=True, eq=False):
    """A telegram with certain values, under the name by which rows and findings speak of it."""

    name: str
    type: int
    when: tuple[tuple[Field, Ranges], ...] = ()
    aspects: frozenset[AspectKind] = frozenset()  # empty: any

    def fits(self, message_type: int | None, values: Mapping[str, int]) -> bool:
        """`values` are by field key. `aspects` depend on the signal's history, and are left to the caller."""
        return message_type == self.type and all(
            within(values.get(field.key), ranges) for field, ranges in self.when
        )


Terms = tuple[Term, ...]  # any of them
Namer = Callable[[Term], str]


def _clause(words: str, terms: Terms, name: Namer) -> str:
    return words.format(" or ".join(map(name, terms))) if terms else ""


class Row(Struct, frozen=True, eq=False, kw_only=True):
    basis: Basis = "inferred"
    requirement: str = ""

    @property
    def severity(self) -> Literal["error", "warning"]:
        return "error" if self.basis == "text" else "warning"

    @property
    def draws(self) -> str | None:
        """The rule under which a breach is reported."""
        raise NotImplementedError

    def sentence(self, name: Namer) -> str:
        """The row in plain words."""
        raise NotImplementedError


class CommandRow(Row, frozen=True, kw_only=True):
    """What a command may get back. A telegram opens every row that it fits."""

    command: Terms
    answers: Terms
    settled_by: Terms = ()  # after one of these no answer is owed, but one may still come in time
    unless: Terms = ()  # statuses in which no answer is owed
    until: Terms = ()  # once a status has answered it, it stays in force until one of these
    owed: bool = True
    within_ms: int | None = None  # with 50 ms each way for the network. None: the site's time to answer
    setting: Setting | None = None  # the site's key that takes the place of `within_ms`

    @property
    def draws(self) -> str | None:
        return "unanswered-command" if self.owed or (self.within_ms and not self.until) else None

    def sentence(self, name: Namer) -> str:
        time = f"{self.within_ms} ms" if self.within_ms else "the time to answer"
        return (
            _clause("{}", self.command, name)
            + _clause(" must get {}" if self.owed else " may get {}", self.answers, name)
            + f" within {time}"
            + (f", or the site's {self.setting}." if self.setting else ".")
            + _clause(" Nothing is owed at {}.", self.unless, name)
            + _clause(" It is settled by {}.", self.settled_by, name)
            + _clause(" It stays in force until {}.", self.until, name)
        )


class ReportRow(Row, frozen=True, kw_only=True):
    """What a report needs. The first row that it breaks gives the finding."""

    report: Terms
    after: Terms = ()  # only where the element's previous status is known, and is one of these
    ignoring: Terms = ()  # statuses that do not count as the previous one
    during: Terms = ()  # only while such a command is open
    above: Field | None = None  # only where its value is higher than in each of those commands
    initial: bool = False  # only in an initial report, where no other row holds
    needs: Terms = ()  # one of these commands must be open. Empty: nothing allows the report
    rule: ReportRule = "uncommanded-change"

    @property
    def draws(self) -> str:
        return self.rule

    def sentence(self, name: Namer) -> str:
        return (
            _clause("{} in an initial report" if self.initial else "{}", self.report, name)
            + _clause(" after {}", self.after, name)
            + _clause(" (with or without {} in between)", self.ignoring, name)
            + _clause(" during {}", self.during, name)
            + (f" with a higher {self.above.key.replace('_', ' ')} than commanded" if self.above else "")
            + (_clause(" needs {}.", self.needs, name) or " is never allowed.")
        )


class ExcludedRow(Row, frozen=True, kw_only=True):
    """Values that contradict each other."""

    report: Terms

    @property
    def draws(self) -> str:
        return "inconsistent-fields"

    def sentence(self, name: Namer) -> str:
        return _clause("{} is never sent.", self.report, name)


class Aspect(Struct, frozen=True):
    """How a signal's telegrams tell stop from proceed, where the site file does not."""

    fields: tuple[str, ...]  # the keys of those that make an aspect, the basic aspect first
    stop: int  # of the basic aspect
    proceed: Ranges  # likewise
    none: int  # in every field


class Behaviour(Struct, frozen=True, eq=False):
    terms: Terms = ()  # all that the rows use
    commands: tuple[CommandRow, ...] = ()
    reports: tuple[ReportRow, ...] = ()
    excluded: tuple[ExcludedRow, ...] = ()
    aspect: Aspect | None = None
    borrowed_from: str = ""  # the built-in table whose rows these are, if not the table's own

    @property
    def rows(self) -> tuple[Row, ...]:
        return (*self.commands, *self.reports, *self.excluded)
