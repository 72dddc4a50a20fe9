"""A telegram names its PDI connection's partners and elements."""

from collections.abc import Collection

from ....tables.errors import nearest
from ....tables.model import IdentifierKind
from ...core.rule import Expert, Rule
from ...core.text import printable, quoted
from ...site.model import Settings, lists
from .. import generic
from ..check import PdiCheck
from ..pdi import Pdi
from ..sighting import Sighting
from ..site_view import Expected
from ..telegram import Content, Fault

WRONG_IDENTIFIER = Rule(
    "wrong-identifier",
    "error",
    "Telegrams",
    "Eu.Doc.93 3.2",
    "A telegram names the wrong sender, receiver or element.",
    "The version check names both technical identifiers, and a TDS's initial status report names its "
    "elements. A later telegram must not have another technical identifier, swap sender and receiver, put "
    "a technical identifier where an operational one belongs or the reverse, name an element that a "
    "completely captured initial report lacked, or take a TVPS for a TDP. Mid-connection, the first "
    "telegrams set the technical identifiers, and an unknown element may belong to another PDI "
    "connection. A site file or an identifier list overrides what is learnt. A controller that it does "
    "not list is accused only if it has the elements of a listed one or stands in its place.",
    idle="no telegram had a table",
    plugin=Expert("PROTOCOL", "Wrong identifier"),
)


_KIND, _OPERATIONAL, _TECHNICAL = (f"Eu.Doc.93 3.2, Eu.SCI-XX.PDI.{number}" for number in (60, 61, 62))
_LIKELY_MISSPELLING = 0.7
_MAX_SUGGESTIONS = 200  # each compares with every known name, so there is an end to them


class WrongIdentifier(PdiCheck):
    """The partners' identifiers, and the element where those are right."""

    rules = (WRONG_IDENTIFIER,)
    turn = 8

    def __init__(self, pdi: Pdi) -> None:
        super().__init__(pdi)
        self._expected: Expected | None = None  # what the elements seen so far were held against
        self._first: dict[int, Sighting] = {}  # each end's first generic telegram
        self._suggestions: dict[str, tuple[str | None, bool]] = {}

    def inspect(self, sighting: Sighting) -> None:
        pdi, content = self.pdi, sighting.content
        if content.generic and not sighting.misdirected:
            self._first.setdefault(sighting.end, sighting)
        if pdi.expected != self._expected:
            # What came before a version check may have been another subsystem's.
            self._review(pdi.expected, earlier=content.type != generic.VERSION_COMMAND)
        if sighting.misdirected or sighting.misnamed or not content.definition:
            return
        pdi.tested.add(WRONG_IDENTIFIER)
        if fault := self._partner_fault(sighting):
            sighting.misnamed = True
        elif fault := self._element_fault(sighting):
            sighting.suspect = True
        elif not sighting.route.astray:
            pdi.elements.note(sighting)
        if fault:
            pdi.report(sighting, fault)

    def _partner_fault(self, sighting: Sighting) -> Fault | None:
        content, end, known = sighting.content, sighting.end, self.pdi.partners.identifiers
        definition = content.definition
        assert definition
        sender = self._wrong(content, "sender", content.sender, definition.sender, end)
        fault = sender or self._wrong(content, "receiver", content.receiver, definition.receiver, 1 - end)
        swapped = (definition.sender != "technical" or content.receiver == known[end]) and (
            definition.receiver != "technical" or content.sender == known[1 - end]
        )
        if fault and swapped:
            route = f"from {quoted(content.sender)} to {quoted(content.receiver)}"
            message = f"{printable(content.name)} goes {route}: sender and receiver are swapped"
            return Fault(WRONG_IDENTIFIER, message, requirement=_KIND, cause="swapped")
        return fault

    def _wrong(self, content: Content, part: str, name: str, kind: IdentifierKind, end: int) -> Fault | None:
        """What is wrong with `name` as an identifier of `end`."""
        partners = self.pdi.partners
        expected = partners.identifiers[end]
        if kind == "technical" and name != expected:
            right = f"{quoted(expected)} ({partners.sources[end]})" if expected else "the partner's own"
            misplaced = name in self.pdi.elements.seen
            if not misplaced and not expected:
                return None
            rest = (
                f", an operational identifier; expected the technical one, {right}"
                if misplaced
                else f"; expected {right}"
            )
        elif kind == "operational" and name in partners.identifiers:
            # Some implementations give an element its controller's name.
            if (content.unofficial and name == expected) or self._is_listed(name):
                return None
            misplaced, rest = True, ", a technical identifier; expected the element's operational identifier"
        else:
            return None
        message = f"{printable(content.name)} names {quoted(name)} as its {part}{rest}"
        return Fault(
            WRONG_IDENTIFIER,
            message,
            requirement=_KIND if misplaced else _TECHNICAL,
            cause=f"{part}:{printable(name)}",
            by_table=misplaced,
        )

    def _is_listed(self, name: str) -> bool:
        return lists(self.pdi.settings.elements or (), name) or lists(self.pdi.site.all_listed.elements, name)

    def _element_fault(self, sighting: Sighting) -> Fault | None:
        pdi, content, report = self.pdi, sighting.content, self.pdi.elements.report
        if content.element is None:
            return None
        if pdi.expected and (fault := self._unlisted(sighting, pdi.expected)):
            return fault
        if report is None or content.raw[0] != generic.SCI_TDS:
            return None
        assert content.definition
        where = f"the initial status report, which ended in frame {report.end.place.frame},"
        kinds, about = report.elements.get(content.element), content.definition.about
        if kinds and about and not kinds & {about, ""}:
            message = (
                f"{content.name} names {quoted(content.element)} as a {about}, "
                f"but {where} has it as a {' and '.join(sorted(kinds))}"
            )
            return Fault(WRONG_IDENTIFIER, printable(message), requirement=content.cite(), by_table=True)
        if kinds or pdi.expected or sighting.route.guessed:
            return None
        return self._unknown(sighting, report.elements, f"{where} lacks it")

    def _unlisted(self, sighting: Sighting, expected: Expected) -> Fault | None:
        element = sighting.content.element or ""
        if lists(expected.elements, element) or lists(self.pdi.site.unowned, element):
            return None
        why = "the site's elements lack it" if expected.own else "the identifier list lacks it"
        return self._unknown(sighting, expected.elements, why)

    def _unknown(self, sighting: Sighting, known: Collection[str], why: str) -> Fault:
        element = sighting.content.element or ""
        if element not in self._suggestions and len(self._suggestions) < _MAX_SUGGESTIONS:
            likely = bool(nearest(element, known, _LIKELY_MISSPELLING))
            self._suggestions[element] = nearest(element, known, 0.5), likely
        near, likely = self._suggestions.get(element, (None, False))
        near = near if near in known else None
        sighting.meant = near if likely else None
        # On a shared RaSTA connection the name may be meant for any of its PDI connections.
        hint = f"; did you mean {quoted(near)}?" if near and not sighting.route.astray else ""
        message = f"{printable(sighting.content.name)} names {quoted(element)}, but {why}{hint}"
        return Fault(
            WRONG_IDENTIFIER, message, requirement=_OPERATIONAL, cause=f"element:{printable(element)}"
        )

    def _review(self, expected: Expected | None, earlier: bool = True) -> None:
        """Judges the elements that were seen before `expected` was found to apply."""
        self._expected, seen = expected, self.pdi.elements.seen
        for name, sighting in list(seen.items()) if earlier else ():
            if expected and (fault := self._unlisted(sighting, expected)):
                self.pdi.report(sighting, fault)
                del seen[name]

    def finish(self) -> None:
        pdi = self.pdi
        if pdi.misfit:
            self._report_misfit(pdi.misfit.entry, pdi.misfit.source)
        if pdi.expected != self._expected:
            self._review(pdi.expected)

    def _report_misfit(self, entry: Settings, source: str) -> None:
        pdi, partners = self.pdi, self.pdi.partners
        pairs = zip(("primary", "secondary"), partners.pair, (entry.primary, entry.secondary), strict=True)
        wrong = [
            f"the {role} is {quoted(actual)}, but {source} expects {quoted(expected)}"
            for role, actual, expected in pairs
            if actual and expected and actual != expected
        ]
        if not wrong or not partners.first:
            return
        fault = Fault(WRONG_IDENTIFIER, "; ".join(wrong), requirement=_TECHNICAL, cause="partners")
        if not entry.rasta_ids:
            pdi.report(partners.first, fault)
            return
        # The RaSTA IDs say who the two really are, and each that uses the name is set up wrongly.
        primary = partners.primary or 0
        names = {primary: entry.primary, 1 - primary: entry.secondary}
        for sighting in self._first.values() or [partners.first]:
            ends = sighting.end, 1 - sighting.end
            pdi.report(
                sighting, fault, who=" -> ".join(printable(names[end] or pdi.name(end)) for end in ends)
            )

    def caveat(self, rule: Rule) -> str:
        pdi = self.pdi
        if pdi.expected:
            return ""
        if pdi.protocol and pdi.protocol.type != generic.SCI_TDS:
            return "elements not judged: no site file lists them"
        if pdi.elements.report is None:
            return "elements not judged: no site file lists them, and no whole initial report was captured"
        return ""
