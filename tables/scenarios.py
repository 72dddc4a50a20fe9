"""The specifications' scenarios, as scenarios.toml says that they show on the wire."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Literal

import msgspec

from .errors import InputError, did_you_mean
from .loader import SCENARIOS, table_paths
from .model import Partner, Tables
from .tomlfile import Section, convert, read_toml


class _Term(Section):
    telegram: str
    values: list[int] = []


class Scenario(Section, eq=False, kw_only=True):
    id: str
    name: str
    document: str = ""
    requirement: str = ""


class ConnectionScenario(Scenario, eq=False, kw_only=True):
    """Generic telegrams, with no other between them."""

    partner: Partner
    steps: list[str]
    not_after: list[str] = []


class ElementScenario(Scenario, eq=False, kw_only=True):
    """A command, a report or both, in the terms of the interface's table. A list means any of them."""

    interface: str
    after: list[str] = []  # the element's status before
    command: list[str] = []  # none: the report comes unasked
    report: list[str] = []  # none: the command gets no answer
    as_before: bool | None = None  # whether the command asks for what that status showed
    as_commanded: bool | None = None  # whether the report shows what the command asked for
    initial: bool = False  # the report is part of an initial one


class _File(Section):
    format: Literal[1] = 1
    terms: dict[str, _Term] = {}
    connection: list[ConnectionScenario] = []
    element: list[ElementScenario] = []


class Scenarios(msgspec.Struct, eq=False):
    connections: list[ConnectionScenario]
    elements: list[ElementScenario]
    terms: dict[str, _Term]

    def words(self, telegram: str, value: int | None) -> frozenset[str]:
        """What the steps may call a generic telegram, whose first field has `value`."""
        fitting = (
            name
            for name, term in self.terms.items()
            if term.telegram == telegram and (not term.values or value in term.values)
        )
        return frozenset((telegram, *fitting))


def load_scenarios(tables: Tables, folders: Iterable[Path] = ()) -> Scenarios:
    """The built-in ones, then those of each folder, which replace earlier ones with the same id."""
    by_id: dict[str, Scenario] = {}
    terms: dict[str, _Term] = {}
    telegrams = [telegram.name for telegram in tables.generic.telegrams.values()]
    own = [path for folder in folders for path in table_paths(folder) if path.name.lower() == SCENARIOS]
    for path in (Path(__file__).with_name(SCENARIOS), *own):
        file = convert(read_toml(path), _File, path)
        for name, term in file.terms.items():
            _check([term.telegram], telegrams, f'{path}: term "{name}"')
        terms |= file.terms
        for scenario in file.connection:
            place = f'{path}: scenario "{scenario.id}"'
            if not scenario.steps:
                raise InputError(f"{place}: it has no steps")
            _check(scenario.steps + scenario.not_after, [*telegrams, *terms], place)
        # The built-in ones may name terms that a user's copy of a table lacks. They are then never seen.
        for element in file.element if path in own else ():
            _check_element(element, tables, f'{path}: scenario "{element.id}"')
        by_id |= {scenario.id: scenario for scenario in (*file.connection, *file.element)}
    return Scenarios(
        [scenario for scenario in by_id.values() if isinstance(scenario, ConnectionScenario)],
        [scenario for scenario in by_id.values() if isinstance(scenario, ElementScenario)],
        terms,
    )


def _check_element(scenario: ElementScenario, tables: Tables, place: str) -> None:
    _check([scenario.interface], [table.name for table in tables.interfaces], place)
    if not (scenario.command or scenario.report):
        raise InputError(f"{place}: it has neither a command nor a report")
    named = [table for table in tables.interfaces if table.name == scenario.interface]
    known = {term.name for table in named for term in table.behaviour.terms}
    known |= {telegram.name for table in named for telegram in table.telegrams.values()}
    _check(scenario.after + scenario.command + scenario.report, known, place)


def _check(names: Iterable[str], known: Collection[str], place: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'{place}: there is no "{name}"{did_you_mean(name, known)}')
