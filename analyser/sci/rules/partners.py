"""Who the two partners are: the rule wrong-direction, and wrong-identifier for technical identifiers."""

from ....tables.model import IdentifierKind, Partner, Role
from ...core.text import printable, quoted
from ...rasta.reporter import Reporter
from .. import generic
from ..sighting import Sighting
from ..telegram import Fault
from .declared import WRONG_DIRECTION, WRONG_IDENTIFIER
from .elements import Elements


class Partners:
    def __init__(self, reporter: Reporter, elements: Elements) -> None:
        self.primary: int | None = None  # which end it is
        self.first: Sighting | None = None  # the telegram that last taught an identifier
        self._reporter = reporter
        self._elements = elements
        self._certain = False  # of the roles; until then a version check overrules them
        self._sources = ["", ""]  # where each end's identifier was learnt

    def reconnected(self) -> None:
        self._certain = False

    def role(self, end: int) -> Role | None:
        return None if self.primary is None else "primary" if end == self.primary else "secondary"

    def direction_fault(self, sighting: Sighting, partner: Partner) -> Fault | None:
        """Also learns the roles."""
        definition, end = sighting.content.definition, sighting.end
        assert definition
        name = printable(definition.name)
        if definition.partner not in (None, partner):
            message = f"{name} is used only with {definition.partner}s, not on {sighting.content.interface}"
            return Fault(WRONG_DIRECTION, message)
        if definition.sent_by == "either":
            return None
        primary = end if definition.sent_by == "primary" else 1 - end
        starts = definition.type == generic.VERSION_COMMAND
        if self.primary is None or (starts and not self._certain):
            self.primary, self._certain = primary, starts
        elif primary == self.primary:
            self._certain = True
            self._reporter.tested.add(WRONG_DIRECTION)
        else:
            message = f"{name} is sent by the {self.role(end)}; only the {definition.sent_by} may send it"
            return Fault(WRONG_DIRECTION, message)
        return None

    def learn(self, sighting: Sighting) -> bool:
        """Takes the technical identifiers from a version check or the first telegrams. True if any is new."""
        content, end, known = sighting.content, sighting.end, self._reporter.identifiers
        assert content.definition
        starts = content.type == generic.VERSION_COMMAND
        before = known.copy()
        for who, kind, name in (
            (end, content.definition.sender, content.sender),
            (1 - end, content.definition.receiver, content.receiver),
        ):
            plausible = name not in self._elements.seen and name not in before
            if kind == "technical" and (starts or (known[who] is None and plausible)):
                known[who] = name
                self._sources[who] = (
                    f"{'the version check in' if starts else 'first seen in'} frame {sighting.place.frame}"
                )
                self.first = sighting
        return starts or known != before

    def take_from_site(self) -> None:
        """The site's identifiers override those learnt."""
        settings, known = self._reporter.settings, self._reporter.identifiers
        if self.primary is None and settings.primary and settings.primary in known:
            self.primary = known.index(settings.primary)
        if self.primary is not None:
            for end, name in ((self.primary, settings.primary), (1 - self.primary, settings.secondary)):
                if name:
                    known[end], self._sources[end] = name, "site file"

    def identifier_fault(self, sighting: Sighting) -> Fault | None:
        content, end, known = sighting.content, sighting.end, self._reporter.identifiers
        assert content.definition
        sender = self._wrong(sighting, content.sender, content.definition.sender, end)
        receiver = self._wrong(sighting, content.receiver, content.definition.receiver, 1 - end)
        self._reporter.tested.add(WRONG_IDENTIFIER)
        if not sender and not receiver:
            return None
        name = printable(content.name)
        swapped = (content.definition.sender != "technical" or content.receiver == known[end]) and (
            content.definition.receiver != "technical" or content.sender == known[1 - end]
        )
        if swapped:
            route = f"from {quoted(content.sender)} to {quoted(content.receiver)}"
            return Fault(WRONG_IDENTIFIER, f"{name} goes {route}: sender and receiver are swapped")
        if sender:
            return Fault(WRONG_IDENTIFIER, f"{name} names {quoted(content.sender)} as its sender{sender}")
        return Fault(WRONG_IDENTIFIER, f"{name} names {quoted(content.receiver)} as its receiver{receiver}")

    def _wrong(self, sighting: Sighting, name: str, kind: IdentifierKind, end: int) -> str | None:
        """What is wrong with `name` as an identifier of `end`, as the rest of a sentence."""
        expected = self._reporter.identifiers[end]
        if kind == "technical" and name != expected:
            right = f"{quoted(expected)} ({self._sources[end]})" if expected else "the partner's own"
            if name in self._elements.seen:
                return f", an operational identifier; expected the technical one, {right}"
            return f"; expected {right}" if expected else None
        if kind == "operational" and name in self._reporter.identifiers:
            # Some implementations give an element its controller's name.
            excused = (sighting.content.unofficial and name == expected) or self._elements.is_listed(name)
            return (
                None if excused else ", a technical identifier; expected the element's operational identifier"
            )
        return None
