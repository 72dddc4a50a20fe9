"""The rule repeated-telegram."""

from dataclasses import dataclass, field

from ...rasta.reporter import Reporter
from ..sighting import Sighting
from .declared import REPEATED_TELEGRAM


@dataclass(slots=True)
class _Element:
    """What each end last sent about one element."""

    telegram: list[Sighting | None] = field(default_factory=lambda: [None, None])
    command: list[Sighting | None] = field(default_factory=lambda: [None, None])
    status: tuple[dict[object, Sighting], ...] = field(default_factory=lambda: ({}, {}))


class Repeats:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._elements: dict[str | None, _Element] = {}
        self._keys: set[object] = set()

    def forget(self) -> None:
        self._elements.clear()
        self._keys.clear()

    def forget_element(self, name: str | None) -> None:
        self._elements.pop(name, None)

    def original(self, sighting: Sighting) -> Sighting | None:
        """The telegram that this one repeats, if it does. Either way it is remembered."""
        content, end = sighting.content, sighting.end
        assert content.definition
        if content.key not in self._keys:
            if not self._reporter.has_room(self._keys, sighting.place, end):
                return None
            self._keys.add(content.key)
        element = self._elements.get(content.element)
        if element is None:
            element = self._elements[content.element] = _Element()
        if content.definition.kind == "status":
            earlier, cause = element.status[end].get(content.key), element.command[1 - end]
            element.status[end][content.key] = sighting
        else:
            earlier, cause = element.telegram[end], element.telegram[1 - end]
            if content.definition.kind == "command":
                element.command[end] = sighting
        element.telegram[end] = sighting
        if earlier is None:
            return None
        self._reporter.tested.add(REPEATED_TELEGRAM)
        if earlier.content.raw != content.raw or (cause and _between(earlier, cause, sighting)):
            return None
        return earlier


def _between(first: Sighting, cause: Sighting, second: Sighting) -> bool:
    """Whether the partner's telegram came between the two, at the tap or at their sender."""
    return cause.place.position > first.place.position or (
        cause.index > first.knew and second.knew_at_most > first.knew
    )
