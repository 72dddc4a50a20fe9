"""Holds an instance's data points against each other, by the `meaning` rows of the table.

Data points are sampled and published apart. So a breach counts only once all that it rests on is known to
have held for longer than that explains.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct

from ....tables.diagnostics_model import Attribute, Meaning
from ...core.place import Place
from ...core.rule import Rule
from ...core.text import printable
from ...site.nodes import NodeKey
from ..check import MARGIN_MS, Reading, SdiCheck, allowance
from ..link import Link
from ..space import Instance
from ..values import named

if TYPE_CHECKING:
    from ..subscriptions import Item, Subscription

SDI_MEANING = Rule(
    "sdi-meaning",
    "warning",
    "SDI-TDS",
    "Eu.Doc.81 2.3",
    "Data points of one instance contradict what the specification says they mean.",
    "Fires when they do so for longer than sampling and publishing explain. The diagnostics table lists "
    "the meanings, which are inferred from the specification's text.",
    idle="no instance showed all the data points that a meaning speaks of",
)


class _Known(Struct):
    """A data point's sound value."""

    attribute: Attribute
    value: Any
    since: Place
    heard: int = 0
    item: "Item | None" = None  # that reports its every change
    subscription: "Subscription | None" = None
    before: tuple[Any, int] | None = None  # the value that it had, and when that was last certain

    @property
    def certain_until(self) -> int:
        return max(self.heard, self.subscription.emptied if self.item and self.subscription else 0)

    @property
    def allowance(self) -> int:
        return allowance(self.attribute, self.item, self.subscription)

    def __str__(self) -> str:
        return (
            f"{self.attribute.name} is {named(self.attribute.wire_type, self.value, self.attribute, False)}"
        )


class _Breach(NamedTuple):
    instance: Instance
    place: Place


class _Memory:
    def __init__(self) -> None:
        self.values: defaultdict[NodeKey, dict[str, _Known]] = defaultdict(
            dict
        )  # by instance, then by name in lower case
        self.open: dict[tuple[NodeKey, Meaning], _Breach] = {}
        self.reported: set[tuple[NodeKey, Meaning]] = set()  # until it ends
        # From when to when the server is known to have held a Publish request, and so had no change to tell.
        self.quiet: tuple[int, int] | None = None

    def __len__(self) -> int:
        return sum(map(len, self.values.values()))


class Meanings(SdiCheck):
    rules = (SDI_MEANING,)

    def concerns(self, attribute: Attribute) -> bool:
        return bool(attribute.healthy or attribute.folded in self.model.meant)

    def value(self, reading: Reading) -> None:
        assert reading.point and reading.attribute
        memory, instance, place = reading.link.memory(_Memory), reading.point.instance, reading.place
        values, name = memory.values[instance.key], reading.attribute.folded
        known, item = values.get(name), reading.item
        if known and known.item and not item:  # a Read adds nothing but a race
            return
        if not reading.sound:
            values.pop(name, None)
        else:
            if known is None:
                known = values[name] = _Known(reading.attribute, reading.value, place)
            elif known.value != reading.value:
                known.before = known.value, place.time if known.item else known.heard
                known.value, known.since = reading.value, place
            known.heard, known.subscription = place.time, reading.subscription
            known.item = item if item and item.follows else None
            if known.since is not place:
                return
        for meaning in self.model.meant.get(name, ()):
            if not (instance.model_class and meaning.class_name in instance.model_class.lineage):
                continue
            complete = values.keys() >= meaning.names
            reading.link.peer.judged[SDI_MEANING] += complete
            if complete and _is_broken(meaning, values):
                if (instance.key, meaning) not in memory.reported and meaning.changes in ("", name):
                    memory.open.setdefault((instance.key, meaning), _Breach(instance, place))
            elif memory.open or memory.reported:
                memory.open.pop((instance.key, meaning), None)
                if complete:
                    memory.reported.discard((instance.key, meaning))

    def gap(self, link: Link, items: "frozenset[Item] | None", place: Place) -> None:
        memory = link.memory(_Memory)
        self._settle(link, memory)
        for key, values in memory.values.items():
            memory.values[key] = {
                n: k for n, k in values.items() if items is not None and k.item not in items
            }
        memory.open = {
            key: breach for key, breach in memory.open.items() if key[1].names <= memory.values[key[0]].keys()
        }

    def activity(
        self, link: Link, place: Place, from_server: bool, ready: bool, emptied: "Subscription | None"
    ) -> None:
        memory = link.memory(_Memory)
        if not (memory.open and ready):
            memory.quiet = None
        elif from_server or not memory.quiet:
            memory.quiet = (memory.quiet or (place.time,))[0], place.time
        if from_server and memory.open:
            self._settle(link, memory)

    def closed(self, link: Link) -> None:
        self._settle(link, link.memory(_Memory))

    def _settle(self, link: Link, memory: _Memory) -> None:
        for key, (instance, place) in list(memory.open.items()):
            meaning, values = key[1], memory.values[instance.key]
            witnesses = [values[name] for name in meaning.ordered]
            start = place.time
            if not _outlasts(witnesses, start, memory.quiet):
                continue
            if meaning.explained_by:
                others = list(self._explanations(link, memory, instance, meaning))
                known = [each for each in others if each and each.value in each.attribute.healthy]
                if len(known) < len(others):
                    continue
                # What explained it may have just ended, and the status be about to follow.
                start = max([start, *(each.since.time for each in known)])
                if not _outlasts(witnesses + known, start, memory.quiet):
                    continue
            del memory.open[key]
            memory.reported.add(key)
            cited = self.model.cite("2.3", meaning.requirement)
            message = f"{printable(instance.name)} {_words(meaning, values)}: {meaning.says}"
            related = sorted({each.since for each in witnesses} - {place})
            attribute = witnesses[0].attribute
            cause = "/".join(each.attribute.key for each in witnesses)
            link.peer.report(SDI_MEANING, place, message, instance, attribute, cited, None, related, cause)

    def _explanations(
        self, link: Link, memory: _Memory, instance: Instance, meaning: Meaning
    ) -> Iterator[_Known | None]:
        """The data points that could explain a status. None for one whose value the capture lacks."""
        space = link.peer.server.space
        for each in (instance, *space.parts(instance)):
            values, present = memory.values.get(each.key, {}), space.part_names(each)
            for name, attribute in each.model_class.attributes.items() if each.model_class else ():
                its_own = each is instance and name in meaning.names
                if attribute.healthy and not its_own and (name in present or not attribute.optional):
                    yield values.get(name)
        for key, _ in list(space.lineage(instance.key))[1:]:
            yield from (each for each in memory.values.get(key, {}).values() if each.attribute.healthy)


def _outlasts(witnesses: list[_Known], start: int, quiet: tuple[int, int] | None) -> bool:
    silence = quiet[1] - max(quiet[0], start) if quiet else 0
    return all(
        max(each.certain_until - start, silence if each.item else 0) > each.allowance for each in witnesses
    )


def _differs(values: dict[str, _Known], wanted: dict[str, list[int]]) -> bool:
    for name in wanted:  # noqa: SIM110, since this runs for most values and any() takes thrice as long
        if values[name].value not in wanted[name]:
            return True
    return False


def _is_broken(meaning: Meaning, values: dict[str, _Known]) -> bool:
    if _differs(values, meaning.when):
        return False
    if meaning.explained_by:
        return not values[meaning.explained_by].value
    if not meaning.changes:
        return _differs(values, meaning.then)
    changed, counter = values[meaning.changes], values[meaning.counted_by]
    # A counter at 0 tells of a reset. Its first value is no change, but may hide one that was just made.
    if not (changed.before and counter.value):
        return False
    patience = counter.allowance - (0 if counter.before else MARGIN_MS * 1_000_000)
    return counter.since.time < changed.before[1] - patience


def _words(meaning: Meaning, values: dict[str, _Known]) -> str:
    condition = " and ".join(str(values[name]) for name in meaning.when)
    if meaning.explained_by:
        message = values[meaning.explained_by].attribute.name
        return f"{condition}, but {message} is empty and the other data points are healthy"
    if meaning.changes:
        changed, counter = values[meaning.changes], values[meaning.counted_by]
        assert changed.before
        return (
            f"{changed.attribute.name} changes from {changed.before[0]} to {changed.value}, "
            f"but {counter.attribute.name} stays {counter.value}"
        )
    return f"{' and '.join(str(values[name]) for name in meaning.then)}, although {condition}"
